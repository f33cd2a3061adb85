namespace Reel.Data;

/// <summary>An array with normal noise added, which is a function of the key, the frame and the cell.</summary>
internal sealed class NoisyFrames(FrameSource source, double deviation, ulong key) : FrameSource
{
    public override bool Direct => source.Direct;

    public override bool Steady => source.Steady;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, offset, cells);
        ulong first = Hashing.Key((long)key, frame) + (ulong)offset;
        for (int cell = 0; cell < cells.Length; cell++)
        {
            cells[cell] += deviation * Hashing.Normal(first + (ulong)cell);
        }
    }
}
