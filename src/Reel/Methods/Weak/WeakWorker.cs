using System.Numerics.Tensors;
using Reel.Data;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// Integrates a unit's sums in space against the windows in time, and measures the noise of the result. Its part has one
/// block, whose equations are: the model's for each of the summary's blocks, the same for the noise, and the scores.
/// </summary>
/// <param name="columns">What was summed.</param>
/// <param name="plan">The windows.</param>
/// <param name="noise">How the noise is measured.</param>
/// <param name="integrate">Gives a unit's sums in space, as [frame, column, window]: of the data, or of a replica of them.</param>
internal sealed class WeakWorker(
    WeakColumns columns, WindowPlan plan, WindowNoise noise, Func<WindowUnit, int, double[]> integrate) : IUnitWorker<WindowUnit>
{
    /// <summary>Longer stretches of lost frames are not bridged.</summary>
    private const int MostLost = 3;

    private readonly int equations = columns.Rows.Columns.Length;

    public void Add(WindowUnit unit, Summary part)
    {
        int windows = (int)unit.Zone.Cells;
        double[] all = integrate(unit, 0);
        int[] frames = PresentFrames(unit.Episode, all, windows);
        if (frames.Length < (plan.Shape.Frames == 0 ? 1 : 2))
        {
            return;
        }

        int length = columns.Count * windows;
        double[] Kept(double[] sums) => frames.Length == unit.Episode.Frames
            ? sums
            : [.. frames.SelectMany(frame => new ArraySegment<double>(sums, (frame - unit.Episode.First) * length, length))];
        double[] times = Array.ConvertAll(frames, frame => unit.Episode.Run.Times[frame]), own = Kept(all);
        TimeWindows integrals = new(times, columns.Rows.Discretisation, plan.Shape.Nodes);
        List<WindowRows> rows = [];
        foreach ((int index, (int from, int to)) in unit.Spans.Index())
        {
            (int first, int last) = (Array.BinarySearch(frames, from), Array.BinarySearch(frames, to));
            (first, last) = (first < 0 ? ~first : first, last < 0 ? ~last - 1 : last);
            TimeWindow? window = last > first ? integrals.Between(first, last, plan.Shape.TimePower, columns.Derivatives.Max())
                : last == first && plan.Shape.Frames == 0 ? new(first, [[1], [0], [0]])
                : null;
            if (window is { Frames: > 0 })
            {
                rows.Add(new(columns, windows, window, unit.Number + index, own));
                AddGrams(unit, rows[^1], (times[first] + times[last]) / 2, part);
            }
        }

        if (noise.Replicas == 0)
        {
            noise.AddFromRoughness(unit.Zone, times, own, rows, part);
        }

        for (int replica = 0; replica < noise.Replicas; replica++)
        {
            double[] moved = new double[own.Length];
            TensorPrimitives.Subtract<double>(Kept(integrate(unit, replica + 1)), own, moved);
            noise.AddReplica(replica, moved, rows, part);
        }
    }

    public void Dispose()
    {
    }

    private static bool IsLost(Run run, int frame, int cells) =>
        run.Sources.Any(source => DataHash.Pieces(source, frame, cells).All(piece => piece.All(double.IsNaN)));

    /// <summary>The frames that are not lost. The polynomials then span the gap as they do any uneven step.</summary>
    private int[] PresentFrames(Episode episode, double[] sums, int windows)
    {
        bool LacksARate(int frame) => Enumerable.Range(0, equations).Any(equation =>
        {
            int rate = columns.Rows.First(equation) + columns.Rows.Columns[equation] - 1;
            return !new ArraySegment<double>(sums, ((frame * columns.Count) + rate) * windows, windows).Any(double.IsFinite);
        });
        bool bridges = TimeWindows.Interpolates(columns.Rows.Discretisation);
        bool[] lost = [.. Enumerable.Range(0, episode.Frames).Select(frame =>
            bridges && LacksARate(frame) && IsLost(episode.Run, episode.First + frame, columns.Rows.Program.Tiling.Grid.Cells))];
        int LostInARow(int frame) =>
            lost.Skip(frame).TakeWhile(each => each).Count() + lost.Take(frame).Reverse().TakeWhile(each => each).Count();
        return [.. Enumerable.Range(0, episode.Frames)
            .Where(frame => !lost[frame] || LostInARow(frame) > MostLost)
            .Select(frame => episode.First + frame)];
    }

    /// <summary>
    /// The summary's blocks are periods of time, each cut into slabs along the slowest axis, so that few windows overlap
    /// another block's.
    /// </summary>
    private void AddGrams(WindowUnit unit, WindowRows rows, double time, Summary part)
    {
        int place = plan.Counts.A > 1 ? 0 : plan.Counts.B > 1 ? 1 : 2;
        (int across, int each) = (plan.Counts[place], rows.Windows / unit.Zone.Size[place]);
        double square = Math.Sqrt((double)Summary.MostBlocks * plan.TimeWindowCount / across);
        int periods = Math.Clamp((int)Math.Round(square), 1, Math.Min(plan.TimeWindowCount, Summary.MostBlocks));
        (int slabs, int period) =
            (Math.Min(across, Summary.MostBlocks / periods), (int)((long)rows.Number * periods / plan.TimeWindowCount));
        int Edge(int slab) =>
            each * Math.Clamp((int)((long)across * slab / slabs) - unit.Zone.Start[place], 0, unit.Zone.Size[place]);
        for (int equation = 0; equation < equations; equation++)
        {
            for (int slab = 0; slab < slabs; slab++)
            {
                (int from, int to, int target) = (Edge(slab), Edge(slab + 1), (((period * slabs) + slab) * equations) + equation);
                part.Count(0, target, rows.Usable(equation, from, to), to - from, time);
                rows.AddGram(rows.Values, equation, from, to, 1, part.Gram(0, target));
            }
        }
    }
}
