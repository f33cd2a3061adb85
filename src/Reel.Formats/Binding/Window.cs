using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>The part of an array that one run uses.</summary>
/// <param name="Array">The array.</param>
/// <param name="Ranges">The indices used along each of its axes.</param>
/// <param name="TimeAxis">Its time axis; −1 if it has none.</param>
/// <param name="Space">For each of the grid's axes, the array's axis (−1 if it is constant along it) and the number of cells.</param>
internal sealed record Window(StoredArray Array, IndexRange[] Ranges, int TimeAxis, (int Axis, int Count)[] Space)
{
    public int Frames => TimeAxis < 0 ? 1 : Ranges[TimeAxis].Count;

    /// <summary>The smallest box around the window.</summary>
    public Box Box => new([.. Ranges.Select(range => Math.Min(range.Start, range.Last))], [.. Ranges.Select(range => Math.Abs(range.Last - range.Start) + 1)]);

    /// <summary>The window of <paramref name="count"/> of these frames.</summary>
    public Window Part(int first, int count) =>
        this with { Ranges = [.. Ranges.Select((range, axis) => axis == TimeAxis ? new IndexRange(range[first], range.Step, count) : range)] };
}
