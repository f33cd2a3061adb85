using System.Numerics;
using Reel.Data;

namespace Reel.Streaming;

/// <summary>A stream's last few frames, and the one that is being filled.</summary>
internal sealed class FrameRing
{
    private readonly Block block;

    /// <summary>By slot, and by a frame's number modulo the depth. A steady input has one array in all places.</summary>
    private readonly double[]?[][] boxes;
    private readonly double[] times;
    private readonly Run whole;

    /// <summary>The place of the window's first frame.</summary>
    private int first;

    /// <summary><paramref name="steady"/> holds, by slot, the values of the inputs that never change.</summary>
    public FrameRing(Block block, int depth, IReadOnlyList<double[]?> steady)
    {
        (this.block, times) = (block, new double[depth]);
        boxes = [.. steady.Select(values => Enumerable.Repeat(values, depth).ToArray())];
        whole = new("the stream", new double[depth], [.. boxes.Select(slot => new Source(this, slot))]);
    }

    public int Depth => times.Length;

    /// <summary>The frames so far, of which only the last are kept.</summary>
    public long Count { get; set; }

    /// <summary>The first frame that outlives the filling of the next.</summary>
    public long Oldest => Math.Max(0, Count - Depth + 1);

    public ref double Time(long frame) => ref times[frame % Depth];

    public double[] Box(int slot, long frame) => boxes[slot][frame % Depth] ??= new double[block.Box.Cells];

    /// <summary>From now on the slot has these values in every frame.</summary>
    public void Freeze(int slot, double[] values) => Array.Fill(boxes[slot], values);

    /// <summary>Fills the next frame's slot from an array whose first cell is the box's: all of it, or only the <paramref name="parts"/>.</summary>
    public void Put<T>(int slot, HostArray<T> array, List<Extent>? parts = null)
        where T : unmanaged, INumberBase<T>
    {
        double[] box = Box(slot, Count);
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

    private sealed class Source(FrameRing ring, double[]?[] frames) : FrameSource
    {
        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            int place = ring.first + frame;
            ring.block.Read(frames[place < frames.Length ? place : place - frames.Length]!, offset, cells);
        }
    }
}
