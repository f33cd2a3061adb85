using System.Numerics.Tensors;
using Reel.Inference;
using Reel.Models;

namespace Reel.Bench;

/// <summary>The paper's training, which keeps every projected row and reads it in every epoch. Reel itself keeps only their Gram matrices.</summary>
internal sealed class RowDescent(Split split)
{
    private const int SearchEpochs = 10, Epochs = 100;

    private readonly List<(int Equation, double[][] Columns)> parts = [];
    private readonly int[] unknowns = NormalEquations.Unknowns(split.System.Scalars), starts = [.. split.Columns.Select((_, e) => split.Columns[..e].Sum())];

    /// <summary>A <see cref="Methods.Projections.RowSink"/>.</summary>
    public void Keep(int equation, ReadOnlySpan<double> columns, int stride, int rows)
    {
        double[][] kept = new double[split.Columns[equation]][];
        for (int column = 0; column < kept.Length; column++)
        {
            kept[column] = columns.Slice(column * stride, rows).ToArray();
        }

        parts.Add((equation, kept));
    }

    /// <summary>Tries each learning rate briefly, and then trains with the best. A batch is one equation in one frame.</summary>
    public double[] Train()
    {
        Tape tape = new([.. split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient).Append(-1))], unknowns);
        (double[] phi, double[] slopes, double[] residual) = (new double[split.Columns.Sum()], new double[split.Columns.Sum() * unknowns.Length], new double[parts.Max(part => part.Columns[0].Length)]);
        double[] weights = [.. starts.Select((_, e) => 1 / parts.Where(part => part.Equation == e).Sum(part => TensorPrimitives.SumOfSquares<double>(part.Columns[^1])))];
        double Combine((int Equation, double[][] Columns) part, Func<int, double> factor)
        {
            Span<double> sum = residual.AsSpan(0, part.Columns[0].Length);
            sum.Clear();
            for (int column = 0; column < part.Columns.Length; column++)
            {
                Dense.AddScaled(sum, factor(starts[part.Equation] + column), part.Columns[column]);
            }

            return weights[part.Equation] * TensorPrimitives.SumOfSquares<double>(sum);
        }

        // Each parameter moves in units of its own effect on the loss.
        tape.Evaluate(split.System.Values, phi);
        tape.Differentiate(slopes);
        double[] curvatures = [.. unknowns.Select((_, i) => parts.Sum(part => Combine(part, column => slopes[(column * unknowns.Length) + i])))];
        (double[] Values, double Loss) Run(double rate, int epochs)
        {
            (double[] values, double loss) = (split.System.Values, 0);
            for (int step = 0; step < epochs * parts.Count; step++)
            {
                var part = parts[step % parts.Count];
                tape.Evaluate(values, phi);
                tape.Differentiate(slopes);
                loss = (step % parts.Count == 0 ? 0 : loss) + Combine(part, column => phi[column]);
                foreach ((int column, double[] rows) in part.Columns.Index())
                {
                    double pull = rate * parts.Count / starts.Length * weights[part.Equation] * TensorPrimitives.Dot<double>(rows, residual.AsSpan(0, rows.Length));
                    for (int i = 0; i < unknowns.Length; i++)
                    {
                        values[unknowns[i]] = Math.Max(0, values[unknowns[i]] - (pull * slopes[((starts[part.Equation] + column) * unknowns.Length) + i] / curvatures[i]));
                    }
                }
            }

            return (values, double.IsFinite(loss) ? loss : double.MaxValue);
        }

        return Run(GradientDescent.LearningRates.MinBy(rate => Run(rate, SearchEpochs).Loss), Epochs).Values;
    }
}
