using Reel.Data;
using Reel.Inference;

namespace Reel.Tests.Fitting;

/// <summary>The second moments of replicas, against those that were asked for. Each mean is over 32,768 values or more.</summary>
public class ReplicaTests
{
    private const int Cells = 256, Frames = 256;

    private static readonly Grid Ring = Formula.Ring(Cells);
    private static readonly NoiseReplica Noise = new(7);
    private static readonly MemoryFrames Zeros = new(new double[Frames * Cells], Cells);

    [Fact]
    public void White_noise_has_its_size_and_no_correlation()
    {
        double[] noise = All(Noise.AddTo(Zeros, 0.5));
        Assert.Equal(0, noise.Average(), 0.01);
        Assert.Equal(0.25, Covariance(noise, 0), 1e-12);
        Assert.All((int[])[1, 64, Cells], lag => Assert.Equal(0, Covariance(noise, lag), 0.005));
    }

    [Fact]
    public void A_part_of_a_frame_and_a_plain_array_get_the_same_draw()
    {
        (double[] whole, double[] part) = (All(Noise.AddTo(Zeros, 1)), new double[100]);
        Noise.AddTo(Zeros, 1).Read(3, 61, part);
        Assert.Equal(whole.Skip((3 * Cells) + 61).Take(100), part);
        Assert.Equal(whole[..Cells], Noise.AddTo(new double[Cells], 1));
    }

    [Fact]
    public void A_steady_array_stays_steady()
    {
        FrameSource replica = Noise.AddTo(new MemoryFrames(new double[Cells], Cells, steady: true), 1);
        Assert.True(replica.Steady);
        Assert.Equal(1, Covariance(All(replica), Cells));
    }

    /// <summary>(u + n)² has the bias σ² and the random part 2un.</summary>
    [Fact]
    public void An_antithetic_pair_parts_the_bias_from_the_random_error()
    {
        double[] Replica(int number) =>
            NoiseReplica.Antithetic(seed: 5, number, array: 0).AddTo([.. Enumerable.Repeat(3.0, Cells)], 0.5);
        Assert.All(Replica(2).Zip(Replica(3)), pair =>
        {
            (double bias, double random) = NoiseReplica.Effect(9, pair.First * pair.First, pair.Second * pair.Second);
            Assert.Equal((0.25, 3), (bias, Math.Abs(random)));
        });
        Assert.InRange(Replica(0).Zip(Replica(2)).Count(pair => pair.First == pair.Second), 96, 160);
    }

    /// <summary>64 cells renew their signs together, so these means have an error of about 0.015.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public void Correlation_in_time_fades_geometrically(int lag) =>
        Assert.Equal(Math.Pow(0.8, lag), Covariance(Modelled(new(1, 1, false) { TimeCorrelation = 0.8 }), lag * Cells), 0.06);

    [Fact]
    public void Correlation_in_space_keeps_the_variance()
    {
        double[] noise = Modelled(new(1, 1, false) { SpaceCorrelation = 0.6 });
        Assert.Equal(1, Covariance(noise, 0), 0.03);
        Assert.Equal(0.6, Covariance(noise, 1), 0.03);
        Assert.Equal(0, Covariance(noise, Cells), 0.03);
    }

    [Fact]
    public void Distant_frames_share_a_fixed_pattern()
    {
        double[] noise = Modelled(new(1, 1, false) { Pattern = 0.6, TimeCorrelation = 0.36 });
        Assert.Equal(1, Covariance(noise, 0), 0.02);
        Assert.Equal(0.36, Covariance(noise, 100 * Cells), 0.02);
    }

    [Fact]
    public void The_variance_is_linear_in_the_signal()
    {
        double[] signal = [.. Enumerable.Range(0, Frames * Cells).Select(at => at % 3.0)];
        NoiseLevel level = new(2, 1, true) { BySignal = (1, 3) };
        double[] replica = All(Noise.AddTo(new MemoryFrames(signal, Cells), Ring, level, signal: (0, 2)));
        Assert.All(signal.Zip(replica).Take(Cells), pair =>
            Assert.Equal(1 + (4 * pair.First), Math.Pow(pair.Second - pair.First, 2), 1e-12));
    }

    [Fact]
    public void Flicker_scales_whole_frames()
    {
        MemoryFrames twos = new(Enumerable.Repeat(2.0, Frames * Cells).ToArray(), Cells);
        double[] replica = All(Noise.AddTo(twos, Ring, new(0.5, 1, false) { Flicker = 0.25 }, default));
        Assert.All(replica.Chunk(Cells), frame => Assert.Single(frame.Distinct()));
        Assert.Equal([1.5, 2.5], replica.Distinct().Order());
    }

    /// <summary>The data are a wave with noise that is three times as large in the later frames, and is the same in pairs of frames.</summary>
    [Theory]
    [InlineData(false, 0)]
    [InlineData(true, 0.5)]
    public void The_wild_bootstrap_finds_the_noise_without_a_model(bool keepsSigns, double correlation)
    {
        const int Half = Frames * Cells / 2;
        double Value(int at) => (100 * Math.Sin(2 * Math.PI * at / Cells))
            + ((at < Half ? 1 : 3) * Hashing.Normal(Hashing.Key(at / Cells / 2, at % Cells)));
        double[] data = [.. Enumerable.Range(0, 2 * Half).Select(Value)];
        FrameSource replica = Noise.AddOwnRoughness(new MemoryFrames(data, Cells), new(Ring, [Boundary.Periodic]), 20, keepsSigns);
        double[] added = [.. All(replica).Zip(data, (after, before) => after - before)];
        Assert.Equal(1, Covariance(added[..Half], 0), 0.08);
        Assert.Equal(1, Covariance(added[Half..], 0) / 9, 0.08);
        Assert.Equal(correlation, Covariance(added[..Half], Cells), 0.06);
    }

    [Fact]
    public void The_wild_bootstrap_leaves_a_front_alone()
    {
        double[] step = [.. Enumerable.Range(0, Frames * Cells).Select(at => at % Cells < 100 ? 0.0 : 1000)];
        double[] replica = All(Noise.AddOwnRoughness(new MemoryFrames(step, Cells), new(Ring, [Boundary.Open]), 1, keepsSigns: false));
        Assert.InRange(replica.Zip(step).Max(pair => Math.Abs(pair.First - pair.Second)), 0, 1e-9);
    }

    private static double[] Modelled(NoiseLevel level) => All(Noise.AddTo(Zeros, Ring, level, default));

    private static double[] All(FrameSource source)
    {
        double[] values = new double[Frames * Cells];
        for (int frame = 0; frame < Frames; frame++)
        {
            source.Read(frame, 0, values.AsSpan(frame * Cells, Cells));
        }

        return values;
    }

    private static double Covariance(double[] values, int lag) => values.Zip(values.Skip(lag), (a, b) => a * b).Average();
}
