using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The paper's training: stochastic gradient descent, or Adam, with the learning rate searched over 10⁻¹ … 10⁻⁵. A
/// batch is one of the summary's blocks. Each parameter moves in units of its own effect on the loss, so that the rates
/// mean the same in any units.
/// </summary>
/// <param name="objective">What to minimise.</param>
/// <param name="scalars">Which scalars are learned, and their bounds.</param>
/// <param name="adam">False for gradient descent with momentum.</param>
/// <param name="seed">Orders the batches.</param>
internal sealed class GradientDescent(SummaryObjective objective, Scalar[] scalars, bool adam, long seed)
{
    private const int EpochsPerRound = 50, MostRounds = 400;

    /// <summary>The decay of the gradient's running mean, and of its square's: Adam's β₁ and β₂.</summary>
    private const double Momentum = 0.9, SquareDecay = 0.999;

    private readonly int[] unknowns = NormalEquations.Unknowns(scalars);

    public static IReadOnlyList<double> LearningRates { get; } = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5];

    public Minimum Minimise(double[] start)
    {
        Minimum best = new(start, objective.Loss(start), false);
        double rate = 0;
        for (int round = 0; round < MostRounds && double.IsFinite(best.Loss); round++)
        {
            NormalEquations local = objective.Linearise(best.Values);
            if (HasArrived(best.Values, local))
            {
                return best with { Converged = true };
            }

            // The first round searches. Later ones lower the rate when the batches' scatter outweighs the descent.
            double[] units = [.. unknowns.Select((_, i) => local.Diagonal(i) > 0 ? 1 / Math.Sqrt(local.Diagonal(i)) : 0)];
            (double tried, Minimum next) = (round == 0 ? LearningRates : [rate])
                .Select(each => (each, Train(best.Values, units, each, round)))
                .MinBy(trial => double.IsNaN(trial.Item2.Loss) ? double.PositiveInfinity : trial.Item2.Loss);
            (rate, best) = next.Loss < best.Loss ? (Math.Min(1.2 * tried, LearningRates[0]), next) : (tried / 3, best);
        }

        return best;
    }

    /// <summary>
    /// True if a Gauss-Newton step would stay well within the error bars, or leave five digits of each value.
    /// </summary>
    private bool HasArrived(double[] values, NormalEquations local)
    {
        bool CanMove(int i) => local.Gradient[i] > 0
            ? values[unknowns[i]] > scalars[unknowns[i]].Lower
            : values[unknowns[i]] < scalars[unknowns[i]].Upper;
        int[] free = [.. Enumerable.Range(0, unknowns.Length).Where(CanMove)];
        double[] gradient = [.. free.Select(i => local.Gradient[i])];
        double[] step = new PivotedCholesky(Dense.Part(local.Hessian, local.Size, free), free.Length, 1e-12).Solve(gradient);

        // A step of one standard error gains one row's share of the loss.
        return Dense.Dot(gradient, step) <= Significance.Negligible * local.Loss / local.Rows
            || free.Zip(step).All(pair => Math.Abs(pair.Second) <= Solution.Precise * Math.Abs(values[unknowns[pair.First]]));
    }

    private static double AdamStep(double mean, double square, int step) =>
        mean / (1 - Math.Pow(Momentum, step)) / (Math.Sqrt(square / (1 - Math.Pow(SquareDecay, step))) + 1e-300);

    private Minimum Train(double[] start, double[] units, double rate, int round)
    {
        double[] values = [.. start], gradient = new double[unknowns.Length];
        double[] mean = new double[unknowns.Length], square = new double[unknowns.Length];
        int[] blocks = [.. Enumerable.Range(0, objective.Summary.Blocks)];
        for (int epoch = 0, step = 1; epoch < EpochsPerRound; epoch++)
        {
            Array.Sort(Array.ConvertAll(blocks, block => Hashing.Key(seed, (round * EpochsPerRound) + epoch, block)), blocks);
            foreach (int block in blocks)
            {
                objective.Gradient(values, block, gradient);
                foreach ((int i, int index) in unknowns.Index())
                {
                    double slope = blocks.Length * units[i] * gradient[i];
                    mean[i] = (Momentum * mean[i]) + ((1 - Momentum) * slope);
                    square[i] = (SquareDecay * square[i]) + ((1 - SquareDecay) * slope * slope);
                    double move = adam ? AdamStep(mean[i], square[i], step) : mean[i] / (1 - Momentum);
                    values[index] =
                        Math.Clamp(values[index] - (rate * units[i] * move), scalars[index].Lower, scalars[index].Upper);
                }

                step++;
            }
        }

        return new(values, objective.Loss(values), false);
    }
}
