using System.Numerics;
using Reel.Data;
using Reel.Kernels;

namespace Reel.Streaming;

/// <summary>
/// A stream's last few frames, and the one that is being filled. They lie outside the collector's heap, which a host may
/// keep small.
/// </summary>
internal sealed class FrameRing : IDisposable
{
    private readonly Block block;

    /// <summary>The kept values, indexed by slot and by a frame's number modulo the depth. A steady input has none.</summary>
    private readonly AlignedBuffer?[][] boxes;
    private readonly IReadOnlyList<AlignedBuffer?> steady;
    private readonly double[] times;
    private readonly Run whole;

    /// <summary>The place of the window's first frame.</summary>
    private int first;

    /// <summary>
    /// <paramref name="steady"/> holds, by slot, the values of the inputs that never change. They stay their owner's.
    /// </summary>
    public FrameRing(Block block, int depth, IReadOnlyList<AlignedBuffer?> steady)
    {
        (this.block, this.steady, times) = (block, steady, new double[depth]);
        boxes = [.. steady.Select(_ => new AlignedBuffer?[depth])];
        whole = SeenAs(block, new double[depth]);
    }

    public int Depth => times.Length;

    /// <summary>The frames so far, of which only the last are kept.</summary>
    public long Count { get; set; }

    /// <summary>The first frame that outlives the filling of the next.</summary>
    public long Oldest => Math.Max(0, Count - Depth + 1);

    public ref double Time(long frame) => ref times[frame % Depth];

    public AlignedBuffer Box(int slot, long frame) => steady[slot] ?? (boxes[slot][frame % Depth] ??= new((int)block.Box.Cells));

    /// <summary>Gives up a slot's first frame, to be its steady values.</summary>
    public AlignedBuffer MakeSteady(int slot)
    {
        AlignedBuffer values = Box(slot, 0);
        boxes[slot][0] = null;
        return values;
    }

    /// <summary>The sum of a slot's squared changes from frame to frame. Holes do not count.</summary>
    public double Change(int slot)
    {
        double sum = 0;
        for (long frame = Math.Max(1, Count - Depth + 1); frame < Count; frame++)
        {
            ReadOnlySpan<double> before = Box(slot, frame - 1).Span, after = Box(slot, frame).Span;
            for (int cell = 0; cell < before.Length; cell++)
            {
                double step = after[cell] - before[cell];
                sum += double.IsNaN(step) || step == 0 ? 0 : Math.Max(step * step, double.Epsilon);
            }
        }

        return sum;
    }

    /// <summary>
    /// Fills the next frame's slot from an array whose first cell is the box's: all of it, or only the
    /// <paramref name="parts"/>.
    /// </summary>
    public void Put<T>(int slot, HostArray<T> array, List<Extent>? parts = null)
        where T : unmanaged, INumberBase<T>
    {
        Span<double> box = Box(slot, Count).Span;
        if (parts is null)
        {
            array.CopyTo(box, block.Box.Size, new(default, block.Box.Size));
            return;
        }

        foreach (Extent part in parts)
        {
            array.CopyTo(box, block.Box.Size, part);
        }
    }

    public void Push(double time) => Time(Count++) = time;

    /// <summary>The frames that are kept, as a run. It is valid until the next <see cref="Put"/>.</summary>
    public Run Window()
    {
        Run run = Count >= Depth ? whole : whole with { Times = new double[Count] };
        first = (int)((Count - run.Frames) % Depth);
        for (int frame = 0; frame < run.Frames; frame++)
        {
            run.Times[frame] = Time(Count - run.Frames + frame);
        }

        return run;
    }

    /// <summary>The same, on the grid of another block that has the same box.</summary>
    public Run Window(Block view) => SeenAs(view, Window().Times);

    public void Dispose()
    {
        foreach (AlignedBuffer? box in boxes.SelectMany(slot => slot))
        {
            box?.Dispose();
        }
    }

    private Run SeenAs(Block view, double[] frameTimes) =>
        new("the stream", frameTimes, [.. boxes.Select((_, slot) => new RingSource(this, view, slot))]);

    private sealed class RingSource(FrameRing ring, Block view, int slot) : FrameSource
    {
        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells) => view.Read(Box(frame), offset, cells);

        public override ReadOnlySpan<double> DoublesInPlace(int frame) => view.FillsGrid ? Box(frame) : default;

        private Span<double> Box(int frame) => ring.Box(slot, ring.first + frame).Span;
    }
}
