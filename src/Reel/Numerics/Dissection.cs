namespace Reel.Numerics;

/// <summary>A nested dissection of a mesh: a tree of fronts, each a set of points that parts those of its children.</summary>
/// <param name="Fronts">The front of each point.</param>
/// <param name="Parents">The parent of each front, which comes after it; −1 for the last.</param>
internal sealed record Dissection(int[] Fronts, int[] Parents);
