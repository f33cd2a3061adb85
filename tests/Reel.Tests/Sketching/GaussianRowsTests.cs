using System.Numerics.Tensors;
using MathNet.Numerics.Distributions;
using Reel.Methods.Projections;

namespace Reel.Tests.Sketching;

public sealed class GaussianRowsTests
{
    // Each bound below fails for truly normal numbers with at most this probability.
    private const double FailureProbability = 1e-9;

    [Fact]
    public void The_entries_follow_the_normal_distribution()
    {
        double[] entries = Row(1, 0, 0, 1 << 19);
        Array.Sort(entries);
        double distance = entries.Select((entry, i) => Math.Abs(Normal.CDF(0, 1, entry) - ((i + 0.5) / entries.Length))).Max();

        // The Dvoretzky-Kiefer-Wolfowitz inequality; then the tail, which it hardly sees.
        Assert.InRange(distance, 0, Math.Sqrt(Math.Log(2 / FailureProbability) / (2 * entries.Length)));
        double expected = 2 * Normal.CDF(0, 1, -3) * entries.Length;
        Assert.Equal(expected, entries.Count(entry => Math.Abs(entry) > 3), Math.Sqrt(3 * expected * Math.Log(2 / FailureProbability)));
    }

    [Fact]
    public void Neighbouring_rows_keys_and_entries_are_uncorrelated()
    {
        const int Length = 1 << 18;
        double[] row = Row(1, 0, 0, Length + 64);
        double limit = -Normal.InvCDF(0, 1, FailureProbability / 2) / Math.Sqrt(Length);
        double[][] others = [Row(1, 1, 0, Length), Row(2, 0, 0, Length), .. new[] { 1, 2, 16, 32 }.Select(lag => row[lag..(lag + Length)])];
        Assert.All(others, other => Assert.InRange(TensorPrimitives.Dot<double>(row.AsSpan(0, Length), other) / Length, -limit, limit));
    }

    [Fact]
    public void An_entry_does_not_depend_on_where_the_draw_began() => Assert.Equal(Row(7, 3, 0, 256)[96..160], Row(7, 3, 96, 64));

    private static double[] Row(ulong key, int row, int first, int length)
    {
        double[] entries = new double[length];
        GaussianRows.Fill(key, row, first, entries);
        return entries;
    }
}
