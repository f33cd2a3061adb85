using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>A lattice of the mesh: some <see cref="Staggered.Points"/> along each axis.</summary>
internal readonly record struct Location
{
    /// <summary>Two bits for each axis.</summary>
    private int Code { get; init; }

    public Location(int axis, Points points) => Code = (int)points << (2 * axis);

    public static Location Nodes => default;

    /// <summary>The first axis along which it leaves the nodes.</summary>
    public int Axis => Code == 0 ? 0 : int.TrailingZeroCount(Code) / 2;

    /// <summary>Those along <see cref="Axis"/>.</summary>
    public Points Points => Along(Axis);

    /// <summary>True if it leaves the nodes along several axes.</summary>
    public bool IsCompound => this != new Location(Axis, Points);

    public static Location On(Side side) => Nodes.Onto(side);

    public Points Along(int axis) => (Points)((Code >> (2 * axis)) & 3);

    public Location With(int axis, Points points) => new() { Code = (Code & ~(3 << (2 * axis))) | ((int)points << (2 * axis)) };

    public Location Onto(Side side) => With(side.Axis, side.Upper ? Points.UpperSide : Points.LowerSide);
}
