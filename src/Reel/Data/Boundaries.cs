namespace Reel;

/// <summary>A boundary kind for each axis. Null leaves an axis to the model's <c>boundary</c> statement, or to the default.</summary>
/// <param name="X">Along x.</param>
/// <param name="Y">Along y.</param>
/// <param name="Z">Along z.</param>
public readonly record struct Boundaries(Boundary? X = null, Boundary? Y = null, Boundary? Z = null)
{
    internal Boundary? this[int axis] => axis == 0 ? X : axis == 1 ? Y : Z;

    /// <summary>The same kind on every axis.</summary>
    public static implicit operator Boundaries(Boundary all) => new(all, all, all);

    internal static Boundaries Of(IReadOnlyList<Boundary?>? kinds) =>
        kinds is null ? default : new(kinds.ElementAtOrDefault(0), kinds.ElementAtOrDefault(1), kinds.ElementAtOrDefault(2));

    internal static Boundaries Of(IReadOnlyList<Boundary> kinds) => Of([.. kinds.Cast<Boundary?>()]);

    /// <summary>These, with the gaps filled from <paramref name="other"/>.</summary>
    internal Boundaries Or(Boundaries other) => new(X ?? other.X, Y ?? other.Y, Z ?? other.Z);

    internal Boundary[] Resolve(int rank, Boundary fallback) => ((Boundary[])[X ?? fallback, Y ?? fallback, Z ?? fallback])[..rank];
}
