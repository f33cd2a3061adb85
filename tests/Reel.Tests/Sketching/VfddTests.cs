using System.Numerics.Tensors;
using Reel.Interop;
using Reel.Methods.Projections;
using Reel.Tests.Interop;

namespace Reel.Tests.Sketching;

public sealed class VfddTests
{
    [Theory]
    [MemberData(nameof(BackEnds.FftNames), MemberType = typeof(BackEnds))]
    public void The_parts_of_any_two_columns_keep_their_inner_product(string name) => OnRandomGrids((grid, seed) =>
    {
        int columns = 2 + (seed % 5);
        using FftPlan plan = Vfdd.Plan(Fft.Open(name), grid, columns);
        AlignedArray frame = BackEnds.Noise(columns * plan.CellStride, seed);
        var parts = Parts(plan, frame, columns, new Cut(0.5));
        double expected = TensorPrimitives.Dot<double>(frame.Slice(0, grid.Cells), frame.Slice((columns - 1) * plan.CellStride, grid.Cells));
        Assert.Equal(expected, Dot(parts[0].Value, parts[^1].Value) + Dot(parts[0].Frequency, parts[^1].Frequency), 1e-10);
        Assert.Equal(0, Dot(parts[0].Value, parts[^1].Frequency));
    });

    [Theory]
    [MemberData(nameof(BackEnds.FftNames), MemberType = typeof(BackEnds))]
    public void The_parts_in_Fourier_space_are_those_of_the_two_fields(string name) => OnRandomGrids((grid, seed) =>
    {
        const double Lambda = 10;
        using FftPlan plan = Vfdd.Plan(Fft.Open(name), grid, 1);
        AlignedArray frame = BackEnds.Noise(grid.Cells, seed);
        var (value, frequency) = Vfdd.Fields(Fft.Open(name), grid, frame.Span, 0.5);
        var parts = Parts(plan, frame, 1, new Cut(0.5, Lambda))[0];
        Assert.Equal(Dot(value, value), Dot(parts.Value, parts.Value), 1e-10);
        Assert.Equal(Lambda * Dot(frequency, frequency), Dot(parts.Frequency, parts.Frequency), 1e-9);
        Assert.Equal(0, Dot(value, frequency), 1e-10);
    });

    [Theory]
    [MemberData(nameof(BackEnds.FftNames), MemberType = typeof(BackEnds))]
    public void A_wave_and_a_spike_are_told_apart(string name)
    {
        var grid = new Grid(new Axis(30, 1), new Axis(45, 1));
        double[] wave = Wave(grid), frame = [.. wave];
        frame[700] += 1;
        var (value, frequency) = Vfdd.Fields(Fft.Open(name), grid, frame, 1);

        // The wave's two modes take 2/cells of the spike with them.
        double leak = 2.001 / grid.Cells;
        Assert.All(value, (cell, i) => Assert.Equal(i == 700 ? 1 : 0, cell, leak));
        Assert.All(frequency, (cell, i) => Assert.Equal(wave[i], cell, leak));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Only_a_shared_mask_keeps_a_linear_relation_between_the_columns(bool ownMask)
    {
        using FftPlan plan = Vfdd.Plan(Fft.Default, new Grid(new Axis(16, 1), new Axis(12, 1)), 3);
        AlignedArray frame = BackEnds.Noise(3 * plan.Cells, 5);
        TensorPrimitives.Add(frame.Slice(0, plan.Cells), frame.Slice(plan.Cells, plan.Cells), frame.Slice(2 * plan.Cells, plan.Cells));
        var parts = Parts(plan, frame, 3, new Cut(0.5, OwnMask: ownMask));
        double gap = parts[2].Value.Select((sum, i) => Math.Abs(sum - parts[0].Value[i] - parts[1].Value[i])).Max();
        Assert.InRange(gap, ownMask ? 0.1 : 0, ownMask ? 10 : 1e-14);
    }

    [Fact]
    public void Sparsity_counts_the_modes_of_a_wave_and_the_cells_of_spikes()
    {
        var grid = new Grid(new Axis(60, 1), new Axis(45, 1));
        using FftPlan plan = Vfdd.Plan(Fft.Default, grid, 1);
        double[] wave = Wave(grid), spikes = new double[grid.Cells];
        foreach (int cell in new[] { 17, 300, 851, 1290, 2222 })
        {
            spikes[cell] = 16;
        }

        const int Waves = 0, Spikes = 1, Both = 2;
        using Sparsity of = SparsityOf(plan, wave, spikes, [.. wave.Zip(spikes, (a, b) => a + b)]);
        Assert.InRange(of.Frequency(Waves) * grid.Cells, 1, 2);
        Assert.InRange(of.Value(Spikes) * grid.Cells, 4, 5);
        Assert.All([of.Value(Waves), of.Frequency(Spikes), of.Value(Both), of.Frequency(Both)], share => Assert.InRange(share, 0.5, 1));
        Assert.InRange(of.BestSplits([0, 0, 1])[Both].Share * grid.Cells, 6, 40);
    }

    [Fact]
    public void Beta_lets_through_the_share_of_modes_that_was_asked_for()
    {
        var grid = new Grid(new Axis(100, 1), new Axis(101, 1));
        using FftPlan plan = Vfdd.Plan(Fft.Default, grid, 1);

        // The unitary spectrum of white noise of variance 1/3 has P(|F| > β) = exp(−3β²).
        using Sparsity sparsity = SparsityOf(plan, BackEnds.Noise(grid.Cells, 0).Span.ToArray());
        double beta = sparsity.Beta(0, 0.2);
        Assert.Equal(0.2, Math.Exp(-3 * beta * beta), 0.03);
    }

    private static Sparsity SparsityOf(FftPlan plan, params double[][] signals) => new(plan, Array.ConvertAll(signals, values =>
    {
        Reel.Kernels.AlignedBuffer frame = new(plan.SpectrumLength);
        values.CopyTo(frame.Span);
        return new[] { frame };
    }), threads: 2);

    private static double Dot(double[] a, double[] b) => TensorPrimitives.Dot<double>(a, b);

    private static double[] Wave(Grid grid)
    {
        int nx = grid.Axes[0].Count, ny = grid.Axes[1].Count;
        return [.. Enumerable.Range(0, grid.Cells).Select(i => Math.Cos(2 * Math.PI * ((2.0 * (i / ny) / nx) + (4.0 * (i % ny) / ny))))];
    }

    private static void OnRandomGrids(Action<Grid, int> check)
    {
        var random = new Random(3);
        for (int seed = 0; seed < 45; seed++)
        {
            int rank = 1 + (seed % 3), most = rank == 1 ? 300 : rank == 2 ? 30 : 10;
            check(new Grid([.. Enumerable.Range(0, rank).Select(_ => new Axis(random.Next(1, most), 1))]), seed);
        }
    }

    private static (double[] Value, double[] Frequency)[] Parts(FftPlan plan, AlignedArray frame, int columns, Cut cut)
    {
        var vfdd = new Vfdd(plan, columns);
        var parts = new (double[] Value, double[] Frequency)[columns];
        for (int column = columns - 1; column >= 0; column--)
        {
            parts[column] = (new double[plan.SpectrumLength], new double[plan.SpectrumLength]);
            vfdd.Separate(frame.Span, column, cut, parts[column].Value, parts[column].Frequency);
        }

        return parts;
    }
}
