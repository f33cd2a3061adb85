namespace Reel;

/// <summary>What lies beyond the ends of an axis.</summary>
public enum Boundary
{
    /// <summary>Unknown: only cells whose whole stencil is inside are used.</summary>
    Open,

    /// <summary>The axis wraps around.</summary>
    Periodic,

    /// <summary>The fields are mirrored half a cell outside.</summary>
    NoFlux,

    /// <summary>The edge cells follow the data.</summary>
    Fixed,
}
