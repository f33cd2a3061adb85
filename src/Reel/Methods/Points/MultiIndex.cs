namespace Reel.Methods.Points;

/// <summary>The powers of a monomial, or the orders of a derivative, along x, y and z.</summary>
internal readonly record struct MultiIndex(int X, int Y, int Z)
{
    /// <summary>Each entry of a <see cref="Code"/> is below this.</summary>
    public const int Radix = 32;

    public int Order => X + Y + Z;

    public int Code => X + (Radix * (Y + (Radix * Z)));

    public int this[int axis] => axis == 0 ? X : axis == 1 ? Y : Z;

    public static MultiIndex operator +(MultiIndex a, MultiIndex b) => new(a.X + b.X, a.Y + b.Y, a.Z + b.Z);

    public static MultiIndex Along(int axis, int order) => new(axis == 0 ? order : 0, axis == 1 ? order : 0, axis == 2 ? order : 0);

    public static MultiIndex FromCode(int code) => new(code % Radix, code / Radix % Radix, code / Radix / Radix);

    /// <summary>All up to a total degree, with x fastest.</summary>
    public static MultiIndex[] UpTo(int degree, int rank) =>
    [
        .. from z in Enumerable.Range(0, rank > 2 ? degree + 1 : 1)
           from y in Enumerable.Range(0, rank > 1 ? degree - z + 1 : 1)
           from x in Enumerable.Range(0, degree - y - z + 1)
           select new MultiIndex(x, y, z),
    ];

    /// <summary>How many there are.</summary>
    public static int CountUpTo(int degree, int rank) => rank == 0 ? 1 : CountUpTo(degree, rank - 1) * (degree + rank) / rank;
}
