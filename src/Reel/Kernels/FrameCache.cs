using Reel.Data;

namespace Reel.Kernels;

/// <summary>One worker's last few frames of a source that can only be read whole, so that tiles can be cut from them.</summary>
internal sealed class FrameCache(int cellsPerFrame, int window) : FrameSource, IDisposable
{
    private readonly AlignedBuffer?[] frames = new AlignedBuffer?[window];
    private readonly int[] held = new int[window];
    private FrameSource? source;

    public override bool Direct => true;

    /// <summary>Direct access to <paramref name="next"/>: itself if it offers that, else this cache.</summary>
    public FrameSource Over(FrameSource next)
    {
        if (!next.Direct && !ReferenceEquals(next, source))
        {
            source = next;
            Array.Fill(held, -1);
        }

        return next.Direct ? next : this;
    }

    public override void Read(int frame, int offset, Span<double> cells)
    {
        frame = source!.Steady ? 0 : frame;
        int place = frame % window;
        AlignedBuffer buffer = frames[place] ??= new(cellsPerFrame);
        if (held[place] != frame)
        {
            held[place] = -1;
            source.Read(frame, 0, buffer.Span);
            held[place] = frame;
        }

        buffer.Span.Slice(offset, cells.Length).CopyTo(cells);
    }

    public void Dispose() => Array.ForEach(frames, frame => frame?.Dispose());
}
