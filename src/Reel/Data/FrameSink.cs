namespace Reel.Data;

/// <summary>Where a simulation's frames go. Disposing it before <see cref="Complete"/> leaves nothing behind.</summary>
internal interface IFrameSink : IDisposable
{
    /// <summary>Called once, first. <paramref name="steady"/> arrays have no time axis and are written at frame 0 only.</summary>
    void Begin(Grid grid, IReadOnlyList<double> times, IReadOnlyList<string> names, IReadOnlyList<bool> steady);

    /// <summary>Stores one array of one frame, in the grid's order. Frames come in order.</summary>
    void Write(int frame, int array, ReadOnlySpan<double> cells);

    /// <summary>Makes the result visible, all at once.</summary>
    void Complete();
}
