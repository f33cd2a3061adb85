using Reel.Data;

namespace Reel.Kernels;

/// <summary>
/// One worker's copy of the last few frames of a source, or of the same stretch of each, so that tiles can be cut from
/// them.
/// </summary>
internal sealed class FrameCache(int cellsPerFrame, int window) : FrameSource, IDisposable
{
    private readonly AlignedBuffer?[] frames = new AlignedBuffer?[window];
    private readonly (FrameSource? Source, int Frame, int First, int Count)[] held = new (FrameSource?, int, int, int)[window];
    private FrameSource? source;

    public override bool Direct => true;

    /// <summary>Direct access to <paramref name="next"/>: itself if it offers that, else this cache.</summary>
    public FrameSource Over(FrameSource next)
    {
        source = next;
        return next.Direct ? next : this;
    }

    public override void Read(int frame, int offset, Span<double> cells) =>
        Cells(source!, frame, 0, cellsPerFrame).Slice(offset, cells.Length).CopyTo(cells);

    /// <summary>Some cells of a frame. They last until other cells are asked for.</summary>
    public ReadOnlySpan<double> Cells(FrameSource from, int frame, int first, int count)
    {
        frame = from.Steady ? 0 : frame;
        int place = frame % window;
        if (held[place] != (from, frame, first, count))
        {
            held[place] = default;
            if (frames[place] is null || frames[place]!.Length < count)
            {
                frames[place]?.Dispose();
                frames[place] = new(count);
            }

            from.ReadBulk(frame, first, frames[place]!.Span[..count]);
            held[place] = (from, frame, first, count);
        }

        return frames[place]!.Span[..count];
    }

    public void Dispose() => Array.ForEach(frames, frame => frame?.Dispose());
}
