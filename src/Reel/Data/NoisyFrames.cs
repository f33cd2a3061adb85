namespace Reel.Data;

/// <summary>An array with white noise added, which is a function of the key, the frame and the cell.</summary>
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
            cells[cell] += deviation * NearlyNormal(Hashing.Mix(first + (ulong)cell));
        }
    }

    /// <summary>The sum of four uniform numbers, with a mean of 0 and a variance of 1. It needs no logarithm.</summary>
    private static double NearlyNormal(ulong bits)
    {
        const double Mean = 4 * 32767.5, Scale = 1.7320508075688772 / 65536;
        return ((ushort)bits + (ushort)(bits >> 16) + (ushort)(bits >> 32) + (ushort)(bits >> 48) - Mean) * Scale;
    }
}
