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

    /// <summary>
    /// True if a pass over all the data is faster through <see cref="ReadBulk"/> than in place. That holds for a large mapped file:
    /// the system copies a page faster than it maps and unmaps one, and without a lock that all threads share.
    /// </summary>
    public virtual bool PrefersBulk => false;

    /// <summary>As <see cref="Read"/>, for a long stretch of cells that will not be asked for again soon.</summary>
    public virtual void ReadBulk(int frame, int offset, Span<double> cells) => Read(frame, offset, cells);

    /// <summary>
    /// The whole frame where it lies, if it is stored just as <see cref="Read"/> gives it; else empty. It lasts as long as
    /// the source.
    /// </summary>
    public virtual ReadOnlySpan<double> DoublesInPlace(int frame) => default;

    /// <summary>The same for a frame that is stored in single precision.</summary>
    public virtual ReadOnlySpan<float> SinglesInPlace(int frame) => default;
}

/// <summary>Frames that lie one after another in memory.</summary>
internal sealed class MemoryFrames(ReadOnlyMemory<double> values, int cellsPerFrame, bool steady = false) : FrameSource
{
    public override bool Direct => true;

    public override bool Steady => steady;

    public override void Read(int frame, int offset, Span<double> cells) =>
        values.Span.Slice((steady ? 0 : frame * cellsPerFrame) + offset, cells.Length).CopyTo(cells);

    public override ReadOnlySpan<double> DoublesInPlace(int frame) =>
        values.Span.Slice(steady ? 0 : frame * cellsPerFrame, cellsPerFrame);
}
