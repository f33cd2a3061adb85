using Reel.Data.Meshes;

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

/// <summary>
/// Dense data at points that stay in place, bound to a model. A frame of a source has one value for each point, and steady data
/// have one frame. Points may coincide, where their values differ, as on the two sides of a contact.
/// </summary>
/// <param name="Points">Where the values lie, in every run.</param>
/// <param name="Runs">Each with a source for every field, and then for every input.</param>
internal sealed record PointRecording(PointCloud Points, IReadOnlyList<Run> Runs)
{
    /// <summary>Reads the mesh whose nodes or cell centres the points are; it gives null for bare points.</summary>
    public Func<Mesh?> ReadMesh { get; init; } = () => null;
}
