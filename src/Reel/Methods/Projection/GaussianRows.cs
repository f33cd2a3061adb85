using System.Numerics;
using System.Runtime.CompilerServices;

namespace Reel.Methods.Projections;

/// <summary>
/// An endless matrix of independent standard normal numbers, each a function of a key, its row and its column. They are
/// made by the Box-Muller transform in single precision, from correctly rounded operations only, so they are the same
/// at any vector width and on any processor.
/// </summary>
internal static class GaussianRows
{
    /// <summary>A row is drawn in blocks of this many entries: the cosines of 16 pairs, then their sines.</summary>
    public const int Block = 2 * Pairs;

    private const int Pairs = 16;

    /// <summary>Draws a row's entries from column <paramref name="first"/> on, in whole blocks.</summary>
    public static void Fill(ulong key, int row, int first, Span<double> entries)
    {
        if (first % Block != 0 || entries.Length % Block != 0)
        {
            throw new ArgumentException("a row is drawn in whole blocks");
        }

        ulong one = Hashing.Key((long)key, row), other = Hashing.Mix(one);
        Vector<uint> counterKey = new((uint)one), radiusKey = new((uint)(one >> 32)), angleKey = new((uint)other);
        for (int pair = 0; pair < entries.Length / 2; pair += Vector<uint>.Count)
        {
            Vector<uint> state = Mix(new Vector<uint>((uint)((first / 2) + pair)) + Vector<uint>.Indices + counterKey);
            Vector<float> radius = Radius(Mix(state ^ radiusKey));
            (Vector<float> cosine, Vector<float> sine) = Direction(Mix(state + angleKey));
            int at = pair + (pair & -Pairs);
            Store(radius * cosine, entries[at..]);
            Store(radius * sine, entries[(at + Pairs)..]);
        }
    }

    // MurmurHash3's finaliser: a bijection of 32 bits in which every input bit affects every output bit.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<uint> Mix(Vector<uint> x)
    {
        x = (x ^ (x >>> 16)) * 0x85EBCA6B;
        x = (x ^ (x >>> 13)) * 0xC2B2AE35;
        return x ^ (x >>> 16);
    }

    // √(−2 ln u) for u uniform in (0, 1]. With u = 2ᵉ·m and m in [√½, √2), ln m = 2·atanh(s) for s = (m − 1)/(m + 1).
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<float> Radius(Vector<uint> bits)
    {
        const int RootHalf = 0x3F3504F3, Mantissa = 23;
        Vector<int> scaled = Vector.AsVectorInt32(Vector.ConvertToSingle(Vector.AsVectorInt32(bits >>> 1) | Vector<int>.One));
        Vector<int> exponent = (scaled - new Vector<int>(RootHalf)) >> Mantissa;
        Vector<float> m = Vector.AsVectorSingle(scaled - (exponent << Mantissa));
        Vector<float> s = (m - Vector<float>.One) / (m + Vector<float>.One), z = s * s;
        Vector<float> series = Horner(z, 4f, Horner(z, 4f / 3, Horner(z, 4f / 5, new Vector<float>(4f / 7))));
        return Vector.SquareRoot((Vector.ConvertToSingle(new Vector<int>(31) - exponent) * 1.38629436f) - (s * series));
    }

    // A uniform point of the unit circle: Taylor series on [−π/2, π/2], and the lowest bit for the cosine's sign.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (Vector<float> Cosine, Vector<float> Sine) Direction(Vector<uint> bits)
    {
        Vector<float> x = Vector.ConvertToSingle(Vector.AsVectorInt32(bits)) * (MathF.PI / 4294967296f), z = x * x;
        Vector<float> sine = Horner(z, 1f, Horner(z, -1f / 6, Horner(z, 1f / 120, Horner(z, -1f / 5040,
            Horner(z, 1f / 362880, new Vector<float>(-1f / 39916800))))));
        Vector<float> cosine = Horner(z, 1f, Horner(z, -1f / 2, Horner(z, 1f / 24, Horner(z, -1f / 720,
            Horner(z, 1f / 40320, new Vector<float>(-1f / 3628800))))));
        return (cosine ^ Vector.AsVectorSingle(bits << 31), x * sine);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<float> Horner(Vector<float> z, float coefficient, Vector<float> rest) =>
        new Vector<float>(coefficient) + (z * rest);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<float> values, Span<double> entries)
    {
        Vector.WidenLower(values).CopyTo(entries);
        Vector.WidenUpper(values).CopyTo(entries[Vector<double>.Count..]);
    }
}
