using MathNet.Numerics.Distributions;
using Reel.Inference;

namespace Reel.Tests.Inference;

public sealed class ClippingTests
{
    private const double Deviation = 0.05;

    [Theory]
    [InlineData(60, 0)]
    [InlineData(5000, 0)]
    [InlineData(5000, Deviation / 4)]
    public void Piles_at_the_extremes_of_noisy_data_are_limits(int count, double step)
    {
        double[] samples = Rounded(Noisy(count, Math.Sin), step);
        Assert.Equal(new(-0.8, null), Clipping.Of([.. samples.Select(sample => Math.Max(sample, -0.8))], Deviation));
        Assert.Equal(new(null, 0.9), Clipping.Of([.. samples.Select(sample => Math.Min(sample, 0.9))], Deviation));
        Assert.Equal(new(-0.5, 0.5), Clipping.Of([double.NaN, .. samples.Select(sample => Math.Clamp(sample, -0.5, 0.5))], Deviation));
    }

    [Fact]
    public void Noise_that_is_cut_off_at_zero_has_a_floor() =>
        Assert.Equal(new(0, null), Clipping.Of([.. Noisy(500, Bump).Select(sample => Math.Max(sample, 0))], Deviation));

    [Theory]
    [InlineData(0)]
    [InlineData(Deviation / 4)]
    [InlineData(Deviation)]
    [InlineData(4 * Deviation)]
    public void Rounding_is_no_limit(double step)
    {
        Assert.False(Clipping.Of(Rounded(Noisy(5000, Math.Sin), step), Deviation).Any);
        Assert.False(Clipping.Of(Rounded(Noisy(5000, x => 1 + Bump(x)), step), Deviation).Any);
    }

    [Fact]
    public void A_plateau_that_noise_does_not_reach_is_no_limit()
    {
        Random random = new(1);
        double[] clean = [.. Enumerable.Range(0, 2000).Select(at => Bump(at / 100.0))];
        Assert.False(Clipping.Of([.. clean.Select(value => 1 + value)], 0).Any);
        Assert.False(Clipping.Of([.. clean.Select(value => value * Normal.Sample(random, 1, Deviation))], Deviation).Any);
        Assert.False(Clipping.Of([.. clean.Select(value => (double)Poisson.Sample(random, 0.3 + (100 * value)))], 7).Any);
    }

    private static double Bump(double x) => Math.Max(0, Math.Sin(x));

    private static double[] Noisy(int count, Func<double, double> signal) =>
        [.. Enumerable.Range(0, count).Select(at => signal(4 * Math.PI * at / count) + (Deviation * Hashing.Normal((ulong)at)))];

    private static double[] Rounded(double[] samples, double step) =>
        step == 0 ? samples : [.. samples.Select(sample => step * Math.Round(sample / step))];
}
