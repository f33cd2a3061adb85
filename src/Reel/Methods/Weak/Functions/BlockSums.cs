using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// Collects the runs of programs over one block, to do them side by side. Their rows are empty until <see cref="Run"/>.
/// </summary>
internal sealed class BlockSums(Job job, RowBlock block, FunctionColumns columns, TimeDifference scheme, FieldNoise noise)
{
    private readonly List<Action> runs = [], afterwards = [];
    private readonly Dictionary<(int, TimeDifference?), double[][]> modes = [];
    private readonly Dictionary<(FrameSource[], int), FrameSource[]> summed = [];
    private readonly Equation[] equations = columns.Equations;

    /// <summary>The data as they are.</summary>
    public FrameSource[] Plain { get; } = [.. block.Run.Sources];

    public Grid Grid => job.Data.GridOf(block.Run);

    /// <summary>The data with a replica of their noise added, and with the same taken away.</summary>
    private FrameSource[][] Pair => field ??= [Moved(1), Moved(-1)];

    /// <summary>rows = scale·(rows − others).</summary>
    public static void Subtract(double[][] rows, double[][] others, double scale)
    {
        foreach ((double[] own, double[] other) in rows.Zip(others))
        {
            TensorPrimitives.Subtract(own, other, own);
            TensorPrimitives.Multiply(own, scale, own);
        }
    }

    public void Run()
    {
        WorkerPool.For(runs.Count, job.Threads, (_, number) => runs[number]());
        WorkerPool.For(afterwards.Count, job.Threads, (_, number) => afterwards[number]());
    }

    /// <summary>The rows of each equation's residuals.</summary>
    public double[][] Residuals(FrameSource[] sources) => Balance(columns.Residuals, sources, scheme);

    /// <summary>For each equation, its field's change, less its right-hand side's integral if there is a scheme for that.</summary>
    public double[][] Balance(RowProgram program, FrameSource[] sources, TimeDifference? integral)
    {
        double[][] rows = Array.ConvertAll(equations, equation => new double[Modes(equation.Field, null).Length * block.Windows]);
        Queue(block, program, sources,
        [
            .. rows.Select((own, e) => (2 * e, Modes(e, null), own)),
            .. rows.Take(integral is null ? 0 : rows.Length).Select((own, e) => ((2 * e) + 1, Modes(e, integral), own)),
        ]);
        return rows;
    }

    /// <summary>For each unknown of the group, the derivative of its equation's residuals.</summary>
    public double[][] Slopes(ColumnGroup group, FrameSource[] sources)
    {
        (double[][] weights, RowBlock read) = (Modes(group.Equation, scheme), block);
        double[][] rows = Array.ConvertAll(group.Unknowns, _ => new double[weights.Length * block.Windows]);
        if (group.IsStatic && sources.Skip(equations.Length).All(input => input.Steady) && weights.Length > 0
            && weights.Length + 1 < block.Frames)
        {
            (sources, weights) = (Summed(sources, group.Equation), ModeFrames.Weights(weights));
            read = block with { First = 0, Frames = weights.Length + 1 };
        }

        Queue(read, group.Program, sources, [.. rows.Select((own, output) => (output, weights, own))]);
        return rows;
    }

    /// <summary>Rows without the bias that noise gives them, to order σ², and a replica of their noise.</summary>
    public (double[][] Clean, double[][]? Noise) Unbiased(Func<FrameSource[], double[][]> rows, bool isAffine)
    {
        double[][] clean = rows(Plain);
        if (!noise.Biases)
        {
            return (clean, null);
        }

        (double[][] up, double[][]? down) = (rows(Pair[0]), isAffine ? null : rows(Pair[1]));
        afterwards.Add(() =>
        {
            for (int k = 0; k < clean.Length && down is not null; k++)
            {
                for (int row = 0; row < clean[k].Length; row++)
                {
                    clean[k][row] = (2 * clean[k][row]) - (0.5 * (up[k][row] + down[k][row]));
                }
            }

            Subtract(up, down ?? clean, down is null ? 1 : 0.5);
        });
        return (clean, up);
    }

    /// <summary>
    /// For each equation, the bias of order σ⁴ that <see cref="Unbiased"/> leaves in the residuals. For normal noise that is σ⁴f⁗/6,
    /// and the fourth difference of the residuals, over steps of one replica, is σ⁴f⁗.
    /// </summary>
    public double[][] Remainder()
    {
        double[] weights = [1 / 6.0, -4 / 6.0, 1, -4 / 6.0, 1 / 6.0];
        double[][] sum = Array.ConvertAll(equations, equation => new double[Modes(equation.Field, null).Length * block.Windows]);
        (double[][] Rows, double Weight)[] terms = [.. weights.Select((weight, k) => (Residuals(Moved(k - 2)), weight))];
        afterwards.Add(() =>
        {
            foreach ((double[][] rows, double weight) in terms)
            {
                for (int e = 0; e < sum.Length; e++)
                {
                    TensorPrimitives.MultiplyAdd(rows[e], weight, sum[e], sum[e]);
                }
            }
        });
        return sum;
    }

    private FrameSource[] Moved(int times) => noise.Replica(block.Run, Grid, times, Hashing.Key(job.Seed, block.Number));

    private void Queue(RowBlock read, RowProgram program, FrameSource[] sources, (int, double[][], double[])[] sums) =>
        runs.Add(() => read.Add(program, sources, sums, job.Cancellation));

    private FrameSource[] Summed(FrameSource[] sources, int equation)
    {
        if (!summed.TryGetValue((sources, equations[equation].Order), out FrameSource[]? sums))
        {
            summed[(sources, equations[equation].Order)] = sums = [.. sources.Select((source, slot) =>
                slot < equations.Length ? new ModeFrames(source, block.First, Modes(equation, scheme), Grid.Cells) : source)];
        }

        return sums;
    }

    /// <summary>The weights of an equation's field, or with a scheme, those of minus its right-hand side.</summary>
    private double[][] Modes(int equation, TimeDifference? integral)
    {
        int order = equations[equation].Order;
        if (!modes.TryGetValue((order, integral), out double[][]? weights))
        {
            modes[(order, integral)] = weights = integral is null
                ? TimeModes.OfField(block.Times, order)
                : Array.ConvertAll(TimeModes.OfRightSide(block.Times, order, integral.Value), row =>
                    Array.ConvertAll(row, weight => -weight));
        }

        return weights;
    }
}
