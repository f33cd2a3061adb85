using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// How a simulation compares with the data, in a summary whose blocks are zones of space in periods of time. For each
/// field, its columns are the sensitivities, the error, and the change in the data that a simulation should explain.
/// Two more equations, of one entry each, count evaluations of the rates.
/// </summary>
internal sealed class FrameComparison
{
    private readonly Summary summary, total;
    private readonly int size;

    public FrameComparison(Summary summary)
    {
        (this.summary, total, size) = (summary, summary.Total(), summary.Columns[0] - 2);
        int[] fields = [.. Enumerable.Range(0, summary.Columns.Length - 2)];
        Errors = Array.ConvertAll(fields, field => total.Gram(0, field)[(size * (size + 2)) + size]);
        Changes = Array.ConvertAll(fields, field => total.Gram(0, field)[^1]);
        Rows = Array.ConvertAll(fields, field => total.Rows(0, field));
        Dropped = fields.Sum(field => total.Dropped(0, field));
    }

    /// <summary>Other settings that were simulated alongside, with these sensitivities.</summary>
    public (ShotSetting Setting, FrameComparison Comparison)[] Rivals { get; private init; } = [];

    /// <summary>For a rival, each field's sum of the products of its errors and those of the setting that it was simulated with.</summary>
    public double[] Shared { get; private init; } = [];

    /// <summary>Each field's sum of squared differences.</summary>
    public double[] Errors { get; }

    /// <summary>The same for a model without any rates.</summary>
    public double[] Changes { get; }

    /// <summary>The cells that were compared, for each field.</summary>
    public double[] Rows { get; }

    public double Dropped { get; }

    /// <summary>No fewer than the most evaluations of the rates from one frame to the next.</summary>
    public long Cost => (long)Enumerable.Range(0, summary.Blocks).Max(block => summary.Gram(block, Rows.Length)[0]);

    /// <summary>What all the steps cost, counted in evaluations of the rates.</summary>
    public double Work => total.Gram(0, Rows.Length + 1)[0];

    /// <summary>Each field's mean squared difference.</summary>
    public double[] Variances => [.. Errors.Zip(Rows, (error, rows) => error / Math.Max(1, rows))];

    /// <summary>The share of each field's change that is left unexplained.</summary>
    public double[] Residuals => [.. Errors.Zip(Changes, (error, change) => error == 0 ? 0 : Math.Sqrt(error / Math.Max(change, error)))];

    /// <summary>From a summary that has a column of errors for each of the <paramref name="rivals"/>, before its own.</summary>
    public static FrameComparison Of(Summary summary, ShotSetting[] rivals)
    {
        int unknowns = summary.Columns[0] - 2 - rivals.Length;
        Summary WithErrors(int column) => Selected(summary, [.. Enumerable.Range(0, unknowns), unknowns + column, summary.Columns[0] - 1]);
        Summary all = summary.Total();
        double[] Products(int column) => [.. Enumerable.Range(0, summary.Columns.Length - 2)
            .Select(field => all.Gram(0, field)[((unknowns + column) * summary.Columns[0]) + unknowns + rivals.Length])];
        return new(rivals.Length == 0 ? summary : WithErrors(rivals.Length))
        {
            Rivals = [.. rivals.Select((rival, column) => (rival, new FrameComparison(WithErrors(column)) { Shared = Products(column) }))],
        };
    }

    public static int[] Columns(int fields, int unknowns) => [.. Enumerable.Repeat(unknowns + 2, fields), 1, 1];

    public static void CountCost(Summary part, long evaluations)
    {
        ref double cost = ref part.Gram(0, part.Columns.Length - 2)[0];
        cost = Math.Max(cost, evaluations);
    }

    public static void CountWork(Summary part, long evaluations) => part.Gram(0, part.Columns.Length - 1)[0] += evaluations;

    /// <summary>The normal equations of each block, with a weight for each field.</summary>
    public NormalEquations[] Blocks(double[] weights) =>
        [.. Enumerable.Range(0, summary.Blocks).Select(block => Normal(summary, block, weights))];

    public NormalEquations Total(double[] weights) => Normal(total, 0, weights);

    /// <summary>Each field's errors that a step of the unknowns would leave, to first order.</summary>
    public double[] ErrorsAfter(double[] step) =>
        [.. Errors.Select((_, field) => Math.Max(0, Dense.Quadratic(total.Gram(0, field), [.. step, 1, 0])))];

    /// <summary>The summary with only some of each field's columns.</summary>
    private static Summary Selected(Summary whole, int[] columns)
    {
        int fields = whole.Columns.Length - 2;
        Summary part = new(Columns(fields, columns.Length - 2), whole.Blocks);
        for (int block = 0; block < whole.Blocks; block++)
        {
            foreach ((int equation, int count) in whole.Columns.Index())
            {
                Dense.Part([.. whole.Gram(block, equation)], count, equation < fields ? columns : [0]).CopyTo(part.Gram(block, equation));
                part.Rows(block, equation) = whole.Rows(block, equation);
                part.Dropped(block, equation) = whole.Dropped(block, equation);
            }
        }

        return part;
    }

    private NormalEquations Normal(Summary source, int block, double[] weights)
    {
        NormalEquations normal = new(size);
        foreach ((int field, double weight) in weights.Index())
        {
            Span<double> gram = source.Gram(block, field);
            for (int i = 0; i < size; i++)
            {
                Dense.AddScaled(normal.Hessian.AsSpan(i * size, size), weight, gram[(i * (size + 2))..]);
                normal.Gradient[i] += weight * gram[(i * (size + 2)) + size];
            }

            normal.Loss += weight * gram[(size * (size + 2)) + size];
            normal.Signal += weight * gram[^1];
            normal.Rows += source.Rows(block, field);
        }

        return normal;
    }
}
