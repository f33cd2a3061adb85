using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Reel.Interop;

namespace Reel.Methods;

/// <summary>The steps of a drift to the nearest cell, however long: where each frame correlates best with the one before.</summary>
internal static class CorrelationPeaks
{
    public static double[] Of(DriftSteps drift, int[] fields)
    {
        (Grid grid, Boundary[] boundaries) = (drift.Film.Grid, drift.Film.Discretisation.Boundaries);
        int Count(int axis) => grid.Axes[axis].Count;
        int Lag(int cell, int axis) => (((cell / grid.Stride(axis)) + (Count(axis) / 2)) % Count(axis)) - (Count(axis) / 2);

        // Open edges fade out, or they would match each other best without any shift.
        double[] taper = Product(grid, (axis, at) =>
            boundaries[axis] == Boundary.Periodic ? 1 : Math.Sin(Math.PI * (at + 0.5) / Count(axis)));

        // A regular pattern matches itself a wavelength further on too, so shorter steps are preferred.
        double[] preference = Product(grid, (axis, at) =>
            drift.Axes.Contains(axis) ? 1 - Math.Pow((double)Math.Min(at, Count(axis) - at) / Count(axis), 2) : at == 0 ? 1 : 0);
        using FftPlan plan = Fft.Default.Plan([.. grid.Axes.Select(axis => axis.Count)]);
        IEnumerable<double[]> Steps(int run, int first, int last)
        {
            (AlignedArray cells, AlignedArray spectrum, Complex[][]? before) = (new(plan.Cells), new(plan.SpectrumLength), null);
            for (int frame = first; frame <= last; frame++)
            {
                Complex[][] after = Array.ConvertAll(fields, field =>
                {
                    drift.Film.Data.Runs[run].Sources[field].Read(frame, 0, cells.Span);
                    CentreAndTaper(cells.Span, taper);
                    plan.Forward(cells.Span, spectrum.Span);
                    return MemoryMarshal.Cast<double, Complex>(spectrum.Span).ToArray();
                });
                if (before is not null)
                {
                    CrossSpectrum(before, after, MemoryMarshal.Cast<double, Complex>(spectrum.Span));
                    plan.Inverse(spectrum.Span, cells.Span);
                    int peak = Peak(cells.Span, preference);
                    yield return [.. drift.Axes.Select(axis => (double)Lag(peak, axis))];
                }

                before = after;
            }
        }

        return drift.Measure(Steps);
    }

    /// <summary>For each cell, the product over the axes of factor(axis, place along it).</summary>
    private static double[] Product(Grid grid, Func<int, int, double> factor) =>
        Enumerable.Range(0, grid.Rank).Aggregate((double[])[1], (outer, axis) =>
        {
            double[] line = [.. Enumerable.Range(0, grid.Axes[axis].Count).Select(at => factor(axis, at))];
            return [.. outer.SelectMany(_ => line, (first, second) => first * second)];
        });

    /// <summary>Holes count as the mean.</summary>
    private static void CentreAndTaper(Span<double> cells, double[] taper)
    {
        (double sum, double weight) = (0, double.Epsilon);
        for (int cell = 0; cell < cells.Length; cell++)
        {
            (sum, weight) = double.IsFinite(cells[cell]) ? (sum + (taper[cell] * cells[cell]), weight + taper[cell]) : (sum, weight);
        }

        for (int cell = 0; cell < cells.Length; cell++)
        {
            cells[cell] = double.IsFinite(cells[cell]) ? taper[cell] * (cells[cell] - (sum / weight)) : 0;
        }
    }

    /// <summary>That of all the fields' correlation coefficients together, so that units do not matter.</summary>
    private static void CrossSpectrum(Complex[][] before, Complex[][] after, Span<Complex> sum)
    {
        static double Norm(Complex[] modes) => TensorPrimitives.Norm<double>(MemoryMarshal.Cast<Complex, double>(modes));
        sum.Clear();
        foreach ((Complex[] earlier, Complex[] later) in before.Zip(after))
        {
            double norms = Norm(earlier) * Norm(later);
            for (int mode = 0; norms > 0 && mode < sum.Length; mode++)
            {
                sum[mode] += later[mode] * Complex.Conjugate(earlier[mode]) / norms;
            }
        }
    }

    private static int Peak(ReadOnlySpan<double> correlations, double[] preference)
    {
        int peak = 0;
        for (int cell = 1; cell < correlations.Length; cell++)
        {
            peak = preference[cell] * correlations[cell] > preference[peak] * correlations[peak] ? cell : peak;
        }

        return peak;
    }
}
