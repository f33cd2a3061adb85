using System.Numerics;
using Reel.Interop;

namespace Reel.Tests.Interop;

public sealed class FftTests
{
    [Theory]
    [MemberData(nameof(BackEnds.FftNames), MemberType = typeof(BackEnds))]
    public void A_batch_equals_the_defining_sum_and_the_inverse_undoes_it(string name)
    {
        var random = new Random(2);
        for (int trial = 0; trial < 45; trial++)
        {
            int rank = 1 + (trial % 3);
            int[] shape = [.. Enumerable.Range(0, rank).Select(_ => random.Next(1, rank == 1 ? 70 : rank == 2 ? 14 : 7))];
            using FftPlan plan = Fft.Open(name).Plan(shape, random.Next(1, 4));
            AlignedArray cells = BackEnds.Noise(plan.Batch * plan.CellStride, trial), back = new(cells.Length);
            var spectra = new AlignedArray(plan.Batch * plan.SpectrumStride);
            plan.Forward(cells.Span, spectra.Span);
            for (int i = 0; i < plan.Batch * plan.SpectrumLength / 2; i++)
            {
                (int array, int mode) = Math.DivRem(i, plan.SpectrumLength / 2);
                Span<double> found = spectra.Slice((array * plan.SpectrumStride) + (2 * mode), 2);
                Complex expected = DefiningSum(cells.Slice(array * plan.CellStride, plan.Cells), shape, mode);
                Assert.InRange((expected - new Complex(found[0], found[1])).Magnitude, 0, 1e-11);
            }

            plan.Inverse(spectra.Span, back.Span);
            for (int i = 0; i < plan.Batch * plan.Cells; i++)
            {
                int at = (i / plan.Cells * plan.CellStride) + (i % plan.Cells);
                Assert.Equal(cells.Span[at], back.Span[at] / plan.Cells, 1e-13);
            }
        }
    }

    [Fact]
    public void Threads_that_plan_at_once_get_the_same_bits()
    {
        Fft fftw = Fft.Open("fftw");
        double[][] results = [.. Enumerable.Range(0, 64).AsParallel().AsOrdered().WithDegreeOfParallelism(8).Select(i =>
        {
            using FftPlan plan = fftw.Plan([30 + (i % 4), 42]);
            var spectrum = new AlignedArray(plan.SpectrumLength);
            plan.Forward(BackEnds.Noise(plan.Cells, 0).Span, spectrum.Span);
            return spectrum.Span.ToArray();
        })];
        Assert.All(results, (result, i) => Assert.Equal(results[i % 4], result));
    }

    [Fact]
    public void FFTW_is_never_given_a_short_or_misaligned_array()
    {
        using FftPlan plan = Fft.Open("fftw").Plan([16]);
        AlignedArray cells = new(17), spectrum = new(18);
        Assert.Throws<ArgumentException>(() => plan.Forward(cells.Slice(1, 16), spectrum.Span));
        Assert.Throws<ArgumentOutOfRangeException>(() => plan.Forward(cells.Span, spectrum.Slice(0, 16)));
    }

    private static Complex DefiningSum(ReadOnlySpan<double> cells, int[] shape, int mode)
    {
        Complex sum = 0;
        for (int cell = 0; cell < cells.Length; cell++)
        {
            double turns = 0;
            for (int axis = shape.Length - 1, j = cell, k = mode; axis >= 0; axis--)
            {
                int modes = axis == shape.Length - 1 ? (shape[axis] / 2) + 1 : shape[axis];
                turns += (double)(j % shape[axis] * (k % modes)) / shape[axis];
                (j, k) = (j / shape[axis], k / modes);
            }

            sum += Complex.FromPolarCoordinates(cells[cell], -2 * Math.PI * turns);
        }

        return sum;
    }
}
