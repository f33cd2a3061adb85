namespace Reel.Data;

/// <summary>
/// One array of a run, as frames of doubles in the grid's order (x slowest). A missing value is NaN.
/// Many threads read at once, in any order, though mostly forward in time.
/// </summary>
internal abstract class FrameSource
{
    /// <summary>
    /// True if a short <see cref="Read"/> is as cheap per cell as a long one (memory, a mapped file) and
    /// allocates nothing. Otherwise callers read whole frames only, and keep them.
    /// </summary>
    public abstract bool Direct { get; }

    /// <summary>True for an input without a time axis: every frame is the same.</summary>
    public virtual bool Steady => false;

    /// <summary>Copies the frame's cells from <paramref name="offset"/> on, to fill <paramref name="cells"/>.</summary>
    public abstract void Read(int frame, int offset, Span<double> cells);
}

/// <summary>Frames that lie one after another in memory.</summary>
internal sealed class MemoryFrames(ReadOnlyMemory<double> values, int cellsPerFrame, bool steady = false) : FrameSource
{
    public override bool Direct => true;

    public override bool Steady => steady;

    public override void Read(int frame, int offset, Span<double> cells) =>
        values.Span.Slice((steady ? 0 : frame * cellsPerFrame) + offset, cells.Length).CopyTo(cells);
}
