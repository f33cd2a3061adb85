using Reel.Models;

namespace Reel.Inference;

/// <summary>Where a search ended, with a value for each of the model's scalars.</summary>
internal sealed record Minimum(double[] Values, double Loss, bool Converged);

/// <summary>
/// Bounded least squares. Positive parameters first move in their logarithm, which crosses orders of magnitude and
/// straightens products; then all move in their value, which can reach a bound of zero.
/// </summary>
/// <param name="objective">What to minimise.</param>
/// <param name="scalars">Which scalars are learned, and their bounds.</param>
internal sealed class LevenbergMarquardt(IObjective objective, Scalar[] scalars)
{
    private const double LongestLogStep = 2, LeastDamping = 1e-15, MostDamping = 1e10;
    private const int Rounds = 3;

    private readonly int[] unknowns = NormalEquations.Unknowns(scalars);

    /// <summary>The most steps in each phase.</summary>
    public int Steps { get; init; } = 300;

    /// <summary>The search has converged when a full Gauss-Newton step promises less than this share of the loss.</summary>
    public double Tolerance { get; init; } = 1e-15;

    /// <summary>Or less than this share of the signal, where the residual is rounding.</summary>
    public double Floor { get; init; } = 1e-29;

    /// <summary>False to skip the logarithmic phase, for a start that is known to be near.</summary>
    public bool Far { get; init; } = true;

    public Minimum Minimise(double[] start)
    {
        Minimum best = new([.. start.Select((value, i) => scalars[i].Learned ? Math.Clamp(value, scalars[i].Lower, scalars[i].Upper) : value)], double.NaN, false);
        for (int round = 0; round < Rounds && !best.Converged; round++)
        {
            bool[] logarithmic = Array.ConvertAll(unknowns, i => (Far || round > 0) && scalars[i].Lower >= 0 && best.Values[i] > 0);
            best = Descend(logarithmic.Contains(true) ? Descend(best.Values, logarithmic).Values : best.Values, new bool[unknowns.Length]);
        }

        return best;
    }

    private Minimum Descend(double[] values, bool[] logarithmic)
    {
        bool rough = logarithmic.Contains(true);
        (double damping, int idle) = (rough ? 1e-2 : 1e-7, 0);
        double[] metric = new double[unknowns.Length];
        double loss = double.NaN;
        for (int step = 0; step < Steps; step++)
        {
            NormalEquations local = Local(values, logarithmic);
            loss = local.Loss;
            if (!double.IsFinite(loss) || !local.Hessian.All(double.IsFinite))
            {
                break;
            }

            // A parameter on its way to zero never arrives in its logarithm, so that phase also ends when it gains little.
            double promise = Dense.Dot(local.Gradient, new Root(local.Hessian, local.Size).Solve(local.Gradient));
            if (promise <= (Tolerance * loss) + (Floor * local.Signal) || (rough && idle > 4))
            {
                return new(values, loss, true);
            }

            UpdateMetric(metric, local, logarithmic);
            for (double growth = 4; ; (damping, growth) = (damping * growth, growth * 2))
            {
                if (damping > MostDamping)
                {
                    // Not even a short step downhill gains: this is the minimum to rounding, or a kink.
                    return new(values, loss, true);
                }

                (double[] trial, double predicted) = Trial(values, local, [.. metric.Select(scale => damping * scale)], logarithmic);
                double gain = predicted > 0 ? loss - objective.Loss(trial) : 0;
                if (gain > 0)
                {
                    damping = Math.Max(LeastDamping, damping * Math.Max(0.1, 1 - Math.Pow((2 * gain / predicted) - 1, 3)));
                    (values, idle, loss) = (trial, gain < 1e-8 * loss ? idle + 1 : 0, loss - gain);
                    break;
                }
            }
        }

        return new(values, loss, false);
    }

    /// <summary>The normal equations in the phase's variables, without those that press against a bound.</summary>
    private NormalEquations Local(double[] values, bool[] logarithmic)
    {
        NormalEquations local = objective.Linearise(values);
        double[] scale = [.. unknowns.Select((index, i) =>
            (local.Gradient[i] > 0 ? values[index] <= scalars[index].Lower : values[index] >= scalars[index].Upper) ? 0 : logarithmic[i] ? values[index] : 1)];
        for (int i = 0; i < scale.Length; i++)
        {
            local.Gradient[i] *= scale[i];
            for (int j = 0; j < scale.Length; j++)
            {
                local.Hessian[(i * scale.Length) + j] *= scale[i] * scale[j];
            }
        }

        return local;
    }

    /// <summary>Values are damped by their own curvature. Logarithms are all damped alike, or the weakest would leap to zero first.</summary>
    private static void UpdateMetric(double[] metric, NormalEquations local, bool[] logarithmic)
    {
        double stiffest = Enumerable.Range(0, metric.Length).Max(i => logarithmic[i] ? local.Diagonal(i) : 0);
        for (int i = 0; i < metric.Length; i++)
        {
            metric[i] = logarithmic[i] ? stiffest : Math.Max(0.5 * metric[i], local.Diagonal(i));
        }
    }

    private (double[] Values, double PredictedGain) Trial(double[] values, NormalEquations local, double[] damping, bool[] logarithmic)
    {
        double[] damped = [.. local.Hessian], trial = [.. values];
        for (int i = 0; i < local.Size; i++)
        {
            damped[(i * local.Size) + i] += damping[i];
        }

        double[] step = new Root(damped, local.Size).Solve(local.Gradient);
        double shrink = Math.Min(1, LongestLogStep / step.Select((length, i) => logarithmic[i] ? Math.Abs(length) : 0).Max());
        foreach ((int i, int index) in unknowns.Index())
        {
            double from = values[index], move = -shrink * step[i];
            trial[index] = Math.Clamp(logarithmic[i] ? Math.Max(from * Math.Exp(move), double.Epsilon) : from + move, scalars[index].Lower, scalars[index].Upper);
            step[i] = logarithmic[i] ? Math.Log(trial[index] / from) : trial[index] - from;
        }

        return (trial, -(2 * Dense.Dot(local.Gradient, step)) - Dense.Quadratic(local.Hessian, step));
    }
}
