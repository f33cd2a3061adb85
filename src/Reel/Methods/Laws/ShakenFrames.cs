using Reel.Data;

namespace Reel.Methods.Laws;

/// <summary>An array with ±<paramref name="size"/> added to each cell, by signs that are a function of the key, the frame and the cell.</summary>
internal sealed class ShakenFrames(FrameSource source, double size, ulong key) : FrameSource
{
    private const int Bits = 64;

    public override bool Direct => source.Direct;

    /// <summary>A run's sources, with each field moved by its own size times a factor.</summary>
    public static FrameSource[] Over(Run run, double[] sizes, double factor, ulong key) => [.. run.Sources.Select((source, slot) =>
        slot < sizes.Length && sizes[slot] > 0 ? new ShakenFrames(source, factor * sizes[slot], Hashing.Key((long)key, slot)) : source)];

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, offset, cells);
        ulong first = Hashing.Key((long)key, frame);
        ReadOnlySpan<double> moves = [size, -size];
        for (int i = 0; i < cells.Length;)
        {
            (int word, int used) = Math.DivRem(offset + i, Bits);
            ulong bits = Hashing.Mix(first + (ulong)word) >> used;
            for (int end = Math.Min(cells.Length, i + Bits - used); i < end; i++, bits >>= 1)
            {
                cells[i] += moves[(int)(bits & 1)];
            }
        }
    }
}
