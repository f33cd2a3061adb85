using System.Collections.Concurrent;

namespace Reel.Data;

/// <summary>Remembers decoded frames, within a budget, for work that comes back to the same few.</summary>
internal sealed class KeptFrames(FrameSource source, int cellsPerFrame, long mostFrames) : FrameSource
{
    /// <summary>The budget, for all arrays together.</summary>
    public const long Values = 6 << 20;

    private readonly ConcurrentDictionary<int, double[]> kept = [];

    public override bool Direct => false;

    public override bool Steady => source.Steady;

    /// <summary>The same data, with every source that is slow to read behind a memory.</summary>
    public static Recording Over(Recording data, long budget = Values)
    {
        long sources = Math.Max(1, data.Runs.Sum(run => (long)run.Sources.Count(each => !each.Direct)));
        long share = budget / data.Grid.Cells / sources;
        FrameSource Keep(FrameSource each) => each.Direct ? each : new KeptFrames(each, data.Grid.Cells, share);
        return data with { Runs = [.. data.Runs.Select(run => run with { Sources = [.. run.Sources.Select(Keep)] })] };
    }

    public override void Read(int frame, int offset, Span<double> cells)
    {
        if (kept.TryGetValue(frame, out double[]? values))
        {
            values.AsSpan(offset, cells.Length).CopyTo(cells);
            return;
        }

        source.Read(frame, offset, cells);
        if (cells.Length == cellsPerFrame && kept.Count < mostFrames)
        {
            kept.TryAdd(frame, cells.ToArray());
        }
    }
}
