using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// How a simulation is compared with the data: cell by cell, in a summary. Its blocks are zones of space in periods of
/// time. For each field, its columns are the sensitivities, the error, and the data's change since the shot's start.
/// One more equation counts the cost: its only entry is the most evaluations of the rates from one frame to the next.
/// </summary>
internal sealed class FrameComparison
{
    private readonly Summary summary;
    private readonly int size;

    /// <summary><paramref name="weights"/> are by field.</summary>
    public FrameComparison(Summary summary, double[] weights)
    {
        (this.summary, size) = (summary, summary.Columns[0] - 2);
        Summary total = summary.Total();
        int[] fields = [.. Enumerable.Range(0, weights.Length)];
        Errors = Array.ConvertAll(fields, field => total.Gram(0, field)[(size * (size + 2)) + size]);
        Changes = Array.ConvertAll(fields, field => total.Gram(0, field)[^1]);
        Rows = Array.ConvertAll(fields, field => total.Rows(0, field));
        Dropped = fields.Sum(field => total.Dropped(0, field));
        Blocks = [.. Enumerable.Range(0, summary.Blocks).Select(block => Normal(block, weights))];
    }

    /// <summary>A shot's frames share their start's noise, so they stay in one block.</summary>
    public NormalEquations[] Blocks { get; }

    /// <summary>By field, the sum of the squared differences.</summary>
    public double[] Errors { get; }

    /// <summary>By field, the sum of the data's squared changes since each shot's start.</summary>
    public double[] Changes { get; }

    /// <summary>By field, the cells compared.</summary>
    public double[] Rows { get; }

    public double Dropped { get; }

    /// <summary>The most evaluations of the rates from one frame to the next.</summary>
    public long Cost => (long)Enumerable.Range(0, summary.Blocks).Max(block => summary.Gram(block, Rows.Length)[0]);

    public double Loss => Blocks.Sum(block => block.Loss);

    public double MeanLoss => Loss / Rows.Sum();

    /// <summary>By field, the share of its change that is left unexplained.</summary>
    public double[] Residuals => [.. Errors.Zip(Changes, (error, change) => error == 0 ? 0 : Math.Sqrt(error / Math.Max(change, error)))];

    public static int[] Columns(int fields, int unknowns) => [.. Enumerable.Repeat(unknowns + 2, fields), 1];

    /// <summary>Adds a frame of a field to <paramref name="part"/>, whose blocks are the zones.</summary>
    public static void Add(Summary part, int field, double[] observed, ReadOnlySpan<double> start, NudgedSimulation simulation)
    {
        (double[] row, int[] driven) = (new double[part.Columns[field]], simulation.Driven);
        for (int cell = 0, nextDriven = 0; cell < observed.Length; cell++)
        {
            int zone = (int)((long)cell * part.Blocks / observed.Length);
            bool follows = nextDriven < driven.Length && driven[nextDriven] == cell;
            nextDriven += follows ? 1 : 0;
            if (!double.IsFinite(observed[cell]))
            {
                part.Dropped(zone, field)++;
            }
            else if (!follows)
            {
                int at = (field * observed.Length) + cell;
                simulation.Slopes(at, row);
                (row[^2], row[^1]) = (simulation.State[at] - observed[cell], observed[cell] - start[at]);
                AddOuterProduct(part.Gram(zone, field), row);
                part.Rows(zone, field)++;
            }
        }

        ref double cost = ref part.Gram(0, part.Columns.Length - 1)[0];
        cost = Math.Max(cost, simulation.Cost);
    }

    private static void AddOuterProduct(Span<double> gram, double[] row)
    {
        for (int i = 0, at = 0; i < row.Length; i++)
        {
            foreach (double other in row)
            {
                gram[at++] += row[i] * other;
            }
        }
    }

    private NormalEquations Normal(int block, double[] weights)
    {
        NormalEquations normal = new(size);
        foreach ((int field, double weight) in weights.Index())
        {
            Span<double> gram = summary.Gram(block, field);
            for (int i = 0; i < size; i++)
            {
                Dense.AddScaled(normal.Hessian.AsSpan(i * size, size), weight, gram[(i * (size + 2))..]);
                normal.Gradient[i] += weight * gram[(i * (size + 2)) + size];
            }

            normal.Loss += weight * gram[(size * (size + 2)) + size];
            normal.Signal += weight * gram[^1];
            normal.Rows += summary.Rows(block, field);
        }

        return normal;
    }
}
