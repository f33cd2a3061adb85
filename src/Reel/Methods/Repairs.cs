using Reel.Data;
using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>Mends what cameras and loggers do to single cells: clipping, outliers, and cells that are stuck at one value.</summary>
internal static class Repairs
{
    /// <summary>
    /// Whole frames are searched, with about so many cells in all, but no fewer frames than can show a stuck cell.
    /// </summary>
    private const int Cells = 1 << 20, FewestFrames = 6;

    /// <summary>
    /// The problem with its noisy fields repaired, and a note of what was done; itself if there is nothing to mend.
    /// </summary>
    public static Problem Apply(Problem problem, Diagnostics diagnostics)
    {
        // A random source puts true spikes into its field.
        if (problem.Forcings.Length > 0)
        {
            return problem;
        }

        problem = ClippedFields.Restore(problem, diagnostics);
        Recording data = problem.Job.Data;
        foreach ((int field, NoiseLevel level) in problem.Noise.Index().Where(each => each.Item.IsNoisy))
        {
            data = Repaired(problem, data, field, level.Largest, diagnostics);
        }

        return ReferenceEquals(data, problem.Job.Data)
            ? problem
            : new(problem.Model, problem.Job with { Data = KeptFrames.Over(data) }, problem.Options) { Clippings = problem.Clippings };
    }

    private static Recording Repaired(Problem problem, Recording data, int field, double deviation, Diagnostics diagnostics)
    {
        Schedule schedule = new(data, (0, 0));
        long sampled = Math.Min(schedule.Frames, Math.Max(FewestFrames, Cells / data.Grid.Cells));
        double[] frame = new double[data.Grid.Cells];
        IEnumerable<(Run Run, int At)> ReadSampled() => Enumerable.Range(0, (int)sampled).Select(each =>
        {
            problem.Job.Cancellation.ThrowIfCancellationRequested();
            (Run run, int at) = schedule[each * schedule.Frames / sampled];
            run.Sources[field].Read(at, 0, frame);
            return (run, at);
        });
        RepairedFrames Over(Run run, int[] stuck, bool inTime) =>
            new(run.Sources[field], data.Grid, problem.Job.Discretisation.Boundaries, deviation, stuck)
            {
                InTime = inTime ? new(run.Sources[field], data.Grid, run.Times) : null,
            };

        IEnumerable<double[]> Frames() => ReadSampled().Select(_ => frame);
        int[] stuck = sampled < FewestFrames
            ? []
            : StuckCells(Frames, Over(data.Runs[0], [], false), data.Grid, problem.Noise[field].Rounding);
        IEnumerable<long> Counts(bool inTime) =>
            ReadSampled().Select(each => (long)Over(each.Run, stuck, inTime).Repair(each.At, frame));

        // Looking along time reads five frames for one, so it waits until space has shown that there are outliers.
        bool hasOutliers = Counts(inTime: false).Any(count => count > 0);
        long outliers = hasOutliers ? Counts(inTime: true).Sum() * schedule.Frames / sampled : 0;
        if (outliers == 0 && stuck.Length == 0)
        {
            return data;
        }

        static string? Counted(long count, string thing) => count == 0 ? null : $"{count} {thing}{(count == 1 ? "" : "s")}";
        string about = outliers > 0 && sampled < schedule.Frames ? "about " : "";
        string?[] mended = [Counted(outliers, "outlier"), Counted(stuck.Length, "stuck cell")];
        diagnostics.Note(
            "outliers",
            $"replaced {about}{Spelling.List(mended.OfType<string>())} of {problem.System.Fields[field]} from their neighbours");
        return data.WithSource(field, (run, _) => Over(run, stuck, hasOutliers));
    }

    /// <summary>
    /// The cells that show no noise at all, and do not follow their neighbours. Edges, and regions of several such cells,
    /// may be truly held, as a wall or a saturated patch is; and <paramref name="rounding"/> may hide a small change.
    /// </summary>
    private static int[] StuckCells(Func<IEnumerable<double[]>> frames, RepairedFrames neighbours, Grid grid, double rounding)
    {
        const int LargestCluster = 2, RoundingSteps = 3;
        double[]? held = null;
        foreach (double[] frame in frames())
        {
            held ??= [.. frame];
            for (int cell = 0; cell < held.Length; cell++)
            {
                held[cell] = held[cell] == frame[cell] ? held[cell] : double.NaN;
            }
        }

        bool IsAlone(int cell)
        {
            for (int axis = grid.Rank - 1, stride = 1; axis >= 0; stride *= grid.Axes[axis--].Count)
            {
                (int at, int step) = (cell / stride % grid.Axes[axis].Count, stride);
                IEnumerable<int> near = Enumerable.Range(-LargestCluster, (2 * LargestCluster) + 1)
                    .Where(move => (uint)(at + move) < grid.Axes[axis].Count);
                bool isEnd = grid.Rank == 1 && (at == 0 || at == grid.Cells - 1);
                if (isEnd || near.Count(move => !double.IsNaN(held![cell + (move * step)])) > LargestCluster)
                {
                    return false;
                }
            }

            return true;
        }

        int[] still = [.. Enumerable.Range(0, grid.Cells).Where(cell => !double.IsNaN(held![cell]) && IsAlone(cell))];
        HashSet<int> stuck = [];
        foreach (double[] frame in still.Length > 0 ? frames() : [])
        {
            Array.ForEach(still, cell => frame[cell] = double.NaN);
            stuck.UnionWith(still.Where(cell =>
                Math.Abs(held![cell] - neighbours.Interpolate(frame, cell)) > RoundingSteps * rounding));
        }

        return [.. stuck.Order()];
    }
}
