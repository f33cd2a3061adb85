using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Frames decoded as they are read, in slabs of as many as the file packs together.</summary>
internal sealed class BlockFrames(Window window, int depth, SlabCache cache) : FrameSource
{
    public override bool Direct => false;

    public override bool Steady => window.TimeAxis < 0;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        var (first, count) = Steady ? (0, 1) : SlabOf(frame);
        var part = window.Part(first, count);
        if (count == 1 && !Steady)
        {
            using var view = window.Array.Contents.Open(part.Box);
            new StridedFrames(view, part).Read(0, offset, cells);
            return;
        }

        var slab = cache.Take(this, first, part);
        try
        {
            new StridedFrames(slab.View.Value, part).Read(frame - first, offset, cells);
        }
        finally
        {
            cache.Return(slab);
        }
    }

    /// <summary>The frames that are stored in the same blocks as this one.</summary>
    private (int First, int Count) SlabOf(int frame)
    {
        var times = window.Ranges[window.TimeAxis];
        int stored = times[frame], before = stored % depth / times.Step, after = (depth - 1 - (stored % depth)) / times.Step;
        int first = Math.Max(0, frame - before);
        return (first, Math.Min(times.Count - 1 - frame, after) + frame + 1 - first);
    }
}

/// <summary>The slabs last used, shared by all runs so that memory does not grow with their number.</summary>
internal sealed class SlabCache(int sources) : IDisposable
{
    private const long Budget = 96 << 20;

    /// <summary>The least recently used first.</summary>
    private readonly List<Slab> slabs = [];

    public Slab Take(BlockFrames owner, int first, Window part)
    {
        lock (slabs)
        {
            var slab = slabs.Find(slab => slab.Owner == owner && slab.First == first)
                ?? new Slab(owner, first, new Lazy<View>(() => part.Array.Contents.Open(part.Box)));
            slabs.Remove(slab);
            slabs.Add(slab);
            slab.Users++;

            // Before the new slab is unpacked, so that it can take the room of an old one.
            Trim();
            return slab;
        }
    }

    public void Return(Slab slab)
    {
        lock (slabs)
        {
            slab.Users--;
            Trim();
        }
    }

    public void Dispose()
    {
        slabs.ForEach(slab => slab.Free());
        slabs.Clear();
    }

    /// <summary>Each thread works near one time, and a stencil may straddle two slabs.</summary>
    private void Trim()
    {
        bool TooMany() => slabs.Count > sources * (Environment.ProcessorCount + 2);
        bool TooLarge() => slabs.Count > 2 * sources && slabs.Sum(kept => kept.Size) > Budget;
        while ((TooMany() || TooLarge()) && slabs.Find(kept => kept.Users == 0) is { } idle)
        {
            slabs.Remove(idle);
            idle.Free();
        }
    }

    internal sealed class Slab(BlockFrames owner, int first, Lazy<View> view)
    {
        public BlockFrames Owner => owner;

        public int First => first;

        public Lazy<View> View => view;

        public int Users { get; set; }

        public long Size => view.IsValueCreated ? view.Value.Bytes.Length : 0;

        public void Free()
        {
            if (view.IsValueCreated)
            {
                view.Value.Dispose();
            }
        }
    }
}
