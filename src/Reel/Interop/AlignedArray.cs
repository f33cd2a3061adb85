using System.Runtime.CompilerServices;

namespace Reel.Interop;

/// <summary>Zeroed doubles that start on a cache line and never move, as native libraries want them.</summary>
internal readonly struct AlignedArray
{
    private const int LineBytes = 64;
    private const int LineDoubles = LineBytes / sizeof(double);

    private readonly double[] store;
    private readonly int start;

    public unsafe AlignedArray(int length)
    {
        store = GC.AllocateArray<double>(length + LineDoubles, pinned: true);
        start = (int)(-(nint)Unsafe.AsPointer(ref store[0]) & (LineBytes - 1)) / sizeof(double);
        Length = length;
    }

    public int Length { get; }

    public Span<double> Span => store.AsSpan(start, Length);

    /// <summary>The least multiple of a cache line that holds so many doubles.</summary>
    public static int Pad(int length) => (length + LineDoubles - 1) / LineDoubles * LineDoubles;

    public Span<double> Slice(int offset, int length) => Span.Slice(offset, length);
}
