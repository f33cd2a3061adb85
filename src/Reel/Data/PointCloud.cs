namespace Reel.Data;

/// <summary>Points in one to three dimensions, in any order.</summary>
/// <param name="Rank">The number of axes.</param>
/// <param name="Coordinates">Point by point, and all finite.</param>
internal sealed record PointCloud(int Rank, double[] Coordinates)
{
    public int Count => Coordinates.Length / Rank;

    public ReadOnlySpan<double> this[int point] => Coordinates.AsSpan(point * Rank, Rank);

    /// <summary>One coordinate of every point.</summary>
    public double[] Along(int axis) => [.. Enumerable.Range(0, Count).Select(point => Coordinates[(point * Rank) + axis])];
}
