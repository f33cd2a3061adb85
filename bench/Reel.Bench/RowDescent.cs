using System.Numerics.Tensors;
using Reel.Inference;
using Reel.Models;

namespace Reel.Bench;

/// <summary>The paper's training, which keeps every projected row and reads it in every epoch. Reel itself keeps only their Gram matrices.</summary>
internal sealed class RowDescent
{
    private const int SearchEpochs = 10, Epochs = 100;

    private readonly Split split;
    private readonly List<StoredPart> parts;
    private readonly Tape tape;
    private readonly int[] unknowns, counts, starts;
    private readonly double[] phi, slopes, residual, weights, curvatures;

    public RowDescent(Split split, List<StoredPart> parts)
    {
        (this.split, this.parts, counts, unknowns) = (split, parts, split.Columns, NormalEquations.Unknowns(split.System.Scalars));
        starts = [.. counts.Select((_, e) => counts[..e].Sum())];
        tape = new([.. split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient).Append(-1))], unknowns);
        (phi, slopes, residual) =
            (new double[counts.Sum()], new double[counts.Sum() * unknowns.Length], new double[parts.Max(part => part.Rows)]);
        double Signal(StoredPart part) => TensorPrimitives.SumOfSquares<double>(part.Column(counts[part.Equation] - 1));
        weights = [.. counts.Select((_, e) => 1 / parts.Where(part => part.Equation == e).Sum(Signal))];

        // Each parameter moves in units of its own effect on the loss.
        tape.Evaluate(Start, phi);
        tape.Differentiate(slopes);
        curvatures = new double[unknowns.Length];
        foreach (StoredPart part in parts)
        {
            for (int i = 0; i < unknowns.Length; i++)
            {
                curvatures[i] += Combine(part, slopes.AsSpan(i), unknowns.Length);
            }
        }
    }

    /// <summary>The search for the learning rate, and then the training.</summary>
    public static int AllEpochs => (GradientDescent.LearningRates.Count * SearchEpochs) + Epochs;

    public double[] Start => split.System.Values;

    /// <summary>Tries each learning rate briefly, and then trains with the best.</summary>
    public double[] Train() => Run(GradientDescent.LearningRates.MinBy(rate => Run(rate, SearchEpochs).Loss), Epochs).Values;

    /// <summary>Moves the values by one step for each equation in each frame, and returns the loss that it met.</summary>
    public double Epoch(double[] values, double rate)
    {
        double loss = 0;
        foreach (StoredPart part in parts)
        {
            tape.Evaluate(values, phi);
            tape.Differentiate(slopes);
            loss += Combine(part, phi, 1);
            double step = rate * parts.Count / counts.Length * weights[part.Equation];
            for (int column = 0; column < counts[part.Equation]; column++)
            {
                double pull = step * TensorPrimitives.Dot<double>(part.Column(column), residual.AsSpan(0, part.Rows));
                int first = (starts[part.Equation] + column) * unknowns.Length;
                for (int i = 0; i < unknowns.Length; i++)
                {
                    values[unknowns[i]] = Math.Max(0, values[unknowns[i]] - (pull * slopes[first + i] / curvatures[i]));
                }
            }
        }

        return loss;
    }

    private (double[] Values, double Loss) Run(double rate, int epochs)
    {
        (double[] values, double loss) = (Start, 0);
        for (int epoch = 0; epoch < epochs; epoch++)
        {
            loss = Epoch(values, rate);
        }

        return (values, double.IsFinite(loss) ? loss : double.MaxValue);
    }

    /// <summary>
    /// Sums a part's columns into the residual, by factors that lie <paramref name="stride"/> apart, and returns its
    /// weighted square.
    /// </summary>
    private double Combine(StoredPart part, ReadOnlySpan<double> factors, int stride)
    {
        Span<double> sum = residual.AsSpan(0, part.Rows);
        sum.Clear();
        for (int column = 0; column < counts[part.Equation]; column++)
        {
            if (factors[(starts[part.Equation] + column) * stride] is double factor and not 0)
            {
                Dense.AddScaled(sum, factor, part.Column(column));
            }
        }

        return weights[part.Equation] * TensorPrimitives.SumOfSquares<double>(sum);
    }
}
