namespace Reel.Numerics;

/// <summary>What sets a state apart from a plain field that evolves, which has the default.</summary>
internal readonly record struct StateRole
{
    /// <summary>True if its equation has no time derivative, so that M is 0 in all its rows.</summary>
    public bool IsSolved { get; init; }

    /// <summary>True if it is solved, but absent from its own equation, as a pressure is.</summary>
    public bool IsMultiplier { get; init; }

    /// <summary>
    /// True for a multiplier in which all equations are linear. It is right once the other states are, and its rounding grows with
    /// 1/step, so no error is judged by it.
    /// </summary>
    public bool IsUnjudged { get; init; }

    /// <summary>True for one number. Point 0 holds it, in the <see cref="Border"/>, and the other points are copies.</summary>
    public bool IsLumped { get; init; }

    /// <summary>For a component of a vector, the vector's first state and the component's axis.</summary>
    public (int Vector, int Axis)? Component { get; init; }
}
