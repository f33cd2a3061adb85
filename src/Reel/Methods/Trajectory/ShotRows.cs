using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>Adds the frames of one shot to a summary, in the columns of a <see cref="FrameComparison"/>.</summary>
internal sealed class ShotRows
{
    /// <summary>Rows are gathered in chunks that fit the first-level cache.</summary>
    private const int Chunk = 128;

    private readonly ShotSimulation[] groups, predictions;
    private readonly int[] order;
    private readonly bool[] compared;
    private readonly double[][] observed;

    /// <summary>
    /// What a model without any rates would predict. It is NaN until a cell has been seen, and the simulation is a guess
    /// there.
    /// </summary>
    private readonly double[][] still;
    private readonly double[] columns;
    private readonly int[] chosen = new int[Chunk];

    /// <summary>
    /// The shot starts at frame <paramref name="first"/> of the run <paramref name="prepared"/>. Zones are stretches of the
    /// cells in that <paramref name="order"/>. The <paramref name="groups"/> give the sensitivities, and each of the
    /// <paramref name="predictions"/> a column of errors.
    /// </summary>
    public ShotRows(ShotSimulation[] groups, ShotSimulation[] predictions, int[] order, int[] leftOut, Run prepared, int first, int fields)
    {
        int cells = groups[0].Field(0, 0).Length;
        (this.groups, this.predictions, this.order, compared) = (groups, predictions, order, new bool[cells]);
        Array.Fill(compared, true);
        Array.ForEach(leftOut, cell => compared[cell] = false);
        observed = [.. Enumerable.Range(0, fields).Select(_ => new double[cells])];
        still = Array.ConvertAll(observed, _ => new double[cells]);
        for (int field = 0; field < fields; field++)
        {
            prepared.Sources[field].Read(first, 0, still[field]);
        }

        columns = new double[(groups.Sum(group => group.Tangents) + predictions.Length + 1) * Chunk];
    }

    /// <summary>Adds a frame to <paramref name="part"/>, whose blocks are zones of space, and returns its fields.</summary>
    public double[][] Compare(Run measured, int frame, double gain, Summary part)
    {
        int Start(int zone) => (int)((long)zone * compared.Length / part.Blocks);
        foreach ((int field, double[] values) in observed.Index())
        {
            measured.Sources[field].Read(frame, 0, values);
            for (int zone = 0; zone < part.Blocks; zone++)
            {
                for (int from = Start(zone); from < Start(zone + 1); from += Chunk)
                {
                    Add(field, from, Math.Min(from + Chunk, Start(zone + 1)), part, zone);
                }
            }

            double[] level = still[field];
            for (int cell = 0; cell < level.Length; cell++)
            {
                double moved = double.IsFinite(level[cell]) ? level[cell] + (gain * (values[cell] - level[cell])) : values[cell];
                level[cell] = double.IsFinite(moved) ? moved : level[cell];
            }
        }

        FrameComparison.CountCost(part, groups[0].Cost);
        return observed;
    }

    private static void AddGram(ReadOnlySpan<double> columns, int rows, Span<double> gram)
    {
        int size = columns.Length / Chunk;
        for (int i = 0; i < size; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                gram[(j * size) + i] = gram[(i * size) + j] += Lines.Dot(columns.Slice(i * Chunk, rows), columns[(j * Chunk)..]);
            }
        }
    }

    private void Add(int field, int from, int to, Summary part, int zone)
    {
        (double[] values, double[] level, int rows, int dropped) = (observed[field], still[field], 0, 0);
        foreach (int cell in order.AsSpan(from..to))
        {
            bool known = double.IsFinite(values[cell] - level[cell]);
            chosen[rows] = cell;
            rows += known && compared[cell] ? 1 : 0;
            dropped += known ? 0 : 1;
        }

        int at = 0;
        foreach (ShotSimulation group in groups)
        {
            for (int lane = 1; lane <= group.Tangents; lane++, at += Chunk)
            {
                ReadOnlySpan<double> slopes = group.Field(lane, field);
                for (int row = 0; row < rows; row++)
                {
                    columns[at + row] = slopes[chosen[row]];
                }
            }
        }

        foreach (ShotSimulation prediction in predictions)
        {
            ReadOnlySpan<double> simulated = prediction.Field(0, field);
            for (int row = 0; row < rows; row++)
            {
                columns[at + row] = simulated[chosen[row]] - values[chosen[row]];
            }

            at += Chunk;
        }

        for (int row = 0; row < rows; row++)
        {
            columns[at + row] = values[chosen[row]] - level[chosen[row]];
        }

        AddGram(columns, rows, part.Gram(zone, field));
        part.Rows(zone, field) += rows;
        part.Dropped(zone, field) += dropped;
    }
}
