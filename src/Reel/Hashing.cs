using System.Runtime.CompilerServices;

namespace Reel;

/// <summary>Counter-based randomness: a draw is a function of its keys, so it is the same on any thread or rank.</summary>
internal static class Hashing
{
    /// <summary>The SplitMix64 step, a bijection that spreads every input bit over the output.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Mix(ulong x)
    {
        x += 0x9E3779B97F4A7C15;
        x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
        x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
        return x ^ (x >> 31);
    }

    public static ulong Key(long a, long b, long c = 0) => Mix(Mix(Mix((ulong)a) ^ (ulong)b) ^ (ulong)c);

    /// <summary>A number in (0, 1).</summary>
    public static double Uniform(ulong key) => ((Mix(key) >> 12) + 0.5) / (1UL << 52);

    /// <summary>A standard normal number, by the Box-Muller transform.</summary>
    public static double Normal(ulong key) => Math.Sqrt(-2 * Math.Log(Uniform(key))) * Math.Cos(2 * Math.PI * Uniform(~key));
}
