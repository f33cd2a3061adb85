using Reel.Data;

namespace Reel.Systems.Grids;

/// <summary>A source of one frame for each slot, which can be pointed at other memory between calls of a program.</summary>
internal sealed class SlotSources(int slots, int cells)
{
    private readonly Slab[] slabs = [.. Enumerable.Range(0, slots).Select(_ => new Slab(cells))];

    public IReadOnlyList<FrameSource> Sources => slabs;

    /// <summary>
    /// Points <paramref name="count"/> slots at the arrays of <paramref name="values"/> from number
    /// <paramref name="first"/> on.
    /// </summary>
    public void Point(int slot, int count, double[] values, int first = 0)
    {
        for (int i = 0; i < count; i++)
        {
            (slabs[slot + i].Values, slabs[slot + i].Start) = (values, (first + i) * cells);
        }
    }

    private sealed class Slab(int length) : FrameSource
    {
        public double[] Values { get; set; } = [];

        public int Start { get; set; }

        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells) => Values.AsSpan(Start + offset, cells.Length).CopyTo(cells);

        public override ReadOnlySpan<double> DoublesInPlace(int frame) => Values.AsSpan(Start, length);
    }
}
