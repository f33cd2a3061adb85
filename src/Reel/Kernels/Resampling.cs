using System.Numerics.Tensors;
using Reel.Data;

namespace Reel.Kernels;

/// <summary>
/// Carries noisy data from irregular points to smoothly spaced ones. A window averages a stencil's noise away only if the
/// weights change smoothly from cell to cell; on irregular points, tens of times as much is left.
/// </summary>
internal static class Resampling
{
    /// <summary>The new values are exact for polynomials of lower degree, as those of the finest stencils are.</summary>
    private const int FewestTaps = 8;

    /// <summary>Where points crowd together or leave a gap, least squares over up to so many keep the noise down.</summary>
    private const int MostTaps = 16;

    /// <summary>The noise of a new value, over that of the old, that needs no more taps.</summary>
    private const double Gain = 1.25;

    /// <summary>The deviation in cells of the Gaussian that smooths the steps: about a window's.</summary>
    private const int Smoothing = 8;

    /// <summary>
    /// Steps whose third differences are a smaller share of them add less noise than a window's own curvature does.
    /// </summary>
    private const double SmoothSteps = 0.02;

    /// <summary>The points of the two differences that tell noise from signal. The first sees what the taps leave out.</summary>
    private const int Shorter = FewestTaps + 1, Longer = Shorter + 4;

    /// <summary>The noise is looked for in about so many places of each of so many pairs of frames.</summary>
    private const int Places = 400, Looks = 3;

    /// <summary>The data, moved along each irregular axis on which some field's noise hides the error of doing so.</summary>
    public static Recording IfNoisy(Recording data, int fields, Boundary[] boundaries, Diagnostics diagnostics)
    {
        Recording given = data;
        for (int a = 0; a < data.Grid.Rank; a++)
        {
            if (IsIrregular(given.Grid.Axes[a]) && Enumerable.Range(0, fields).Any(field => IsNoisy(given, field, a)))
            {
                data = Along(data, a, boundaries[a]);
                diagnostics.Note("discretisation", $"the data are noisy and {Grid.AxisNames[a]} is irregular, "
                    + "so they were interpolated to smoothly spaced points");
            }
        }

        return data == given ? data : KeptFrames.Over(data);
    }

    private static bool IsIrregular(Axis axis)
    {
        if (axis.Uneven is not { Steps: double[] h } || axis.Count < MostTaps)
        {
            return false;
        }

        double Roughness(int i) => (h[i] - (3 * h[i + 1]) + (3 * h[i + 2]) - h[i + 3]) / (h[i + 1] + h[i + 2]) * 2;
        return Math.Sqrt(Enumerable.Range(0, h.Length - 3).Average(i => Math.Pow(Roughness(i), 2))) > SmoothSteps;
    }

    /// <summary>
    /// Noise is as large in a longer difference as in a shorter, and a signal smaller. It is also new in each frame, which the
    /// roughness that a solver leaves on irregular points is not.
    /// </summary>
    private static bool IsNoisy(Recording data, int field, int a)
    {
        (Run run, Grid grid, double[] points) = (data.Runs.MaxBy(each => each.Frames)!, data.Grid, data.Grid.Axes[a].Points());
        int stride = grid.Stride(a);
        (List<double> shorter, List<double> longer, List<double> changes, List<double> sizes) = ([], [], [], []);
        (double[] now, double[] next) = (new double[grid.Cells], new double[grid.Cells]);
        double Difference(double[] frame, int cell, int count)
        {
            double[] weights = new double[count];
            DifferenceWeights.Roughness(points.AsSpan(cell / stride % points.Length, count), weights);
            return weights.Select((weight, j) => weight * frame[cell + (j * stride)]).Sum();
        }

        for (int look = 0; look < Looks && run.Frames > 1; look++)
        {
            int frame = ((2 * look) + 1) * (run.Frames - 1) / (2 * Looks);
            run.Sources[field].Read(frame, 0, now);
            run.Sources[field].Read(frame + 1, 0, next);
            IEnumerable<int> cells =
                Enumerable.Range(0, Places).Select(place => (int)(Hashing.Uniform(Hashing.Key(look, place)) * grid.Cells));
            foreach (int cell in cells.Where(cell => (cell / stride % points.Length) + Longer <= points.Length))
            {
                shorter.Add(Difference(now, cell, Shorter));
                longer.Add(Difference(now, cell, Longer));
                changes.Add(Difference(next, cell, Longer) - longer[^1]);
                sizes.Add(now[cell]);
            }
        }

        // Noise makes the first ratio 1 and the second √2. The rounding of doubles is too faint to matter.
        const double Rounding = 1e-12;
        double level = Median(longer);
        return level > 0.5 * Median(shorter) && Median(changes) > level && level > Rounding * Median(sizes);
    }

    private static double Median(List<double> values)
    {
        double[] sizes = [.. values.Where(double.IsFinite).Select(Math.Abs).Order()];
        return sizes.Length > 0 ? sizes[sizes.Length / 2] : double.NaN;
    }

    private static Recording Along(Recording data, int a, Boundary boundary)
    {
        Axis[] axes = [.. data.Grid.Axes];
        (Axis old, bool ring) = (axes[a], boundary == Boundary.Periodic);
        axes[a] = Smoothed(old, ring);
        Taps[] taps = [.. axes[a].Points().Select(point => TapsAt(point, old.Uneven!, ring))];
        FrameSource Moved(FrameSource source) => new ResampledFrames(source, data.Grid.Cells, data.Grid.Stride(a), taps);
        return data with { Grid = new(axes), Runs = [.. data.Runs.Select(run => run with { Sources = [.. run.Sources.Select(Moved)] })] };
    }

    /// <summary>As many points between the same ends, whose steps are running means of the old.</summary>
    private static Axis Smoothed(Axis axis, bool ring)
    {
        int[] lags = [.. Enumerable.Range(-4 * Smoothing, (8 * Smoothing) + 1)];
        double[] bell = Array.ConvertAll(lags, lag => Math.Exp(-0.5 * lag * lag / (Smoothing * Smoothing)));
        double[] places = new double[ring ? axis.Count + 1 : axis.Count];
        for (int i = 1; i < places.Length; i++)
        {
            double[] steps =
                Array.ConvertAll(lags, lag => axis.Uneven!.StepAfter(i - 1 + lag, ring ? Boundary.Periodic : Boundary.Open));
            places[i] = places[i - 1] + TensorPrimitives.Dot<double>(bell, steps);
        }

        double length = ring ? axis.Length : axis[axis.Count - 1] - axis.Origin;
        Axis smooth = Axis.Through(places.Select(place => axis.Origin + (length * place / places[^1])));
        return ring ? smooth.WithoutRepeat() : smooth;
    }

    /// <summary>The fewest taps around a point that keep the noise down.</summary>
    private static Taps TapsAt(double point, UnevenPoints old, bool ring)
    {
        int count = old.Points.Length, found = Array.BinarySearch(old.Points, point), after = found < 0 ? ~found : found;
        for (int width = FewestTaps; ; width += 2)
        {
            int first = ring ? after - (width / 2) : Math.Clamp(after - (width / 2), 0, count - width);
            double Place(int cell) => old.Points[(cell + count) % count] + (Math.Floor((double)cell / count) * old.Period) - point;
            double[] weights = LeastSquaresAtZero([.. Enumerable.Range(first, width).Select(Place)]);
            if (width == MostTaps || TensorPrimitives.Norm<double>(weights) <= Gain)
            {
                return new((first + count) % count, weights);
            }
        }
    }

    /// <summary>
    /// Σ qₖ(0)·qₖ(place), over the polynomials qₖ that are orthonormal on the places. Each is held with its value at 0
    /// last.
    /// </summary>
    private static double[] LeastSquaresAtZero(double[] places)
    {
        int count = places.Length;
        double[] weights = new double[count], factors = [.. places, 0];
        List<double[]> basis = [];
        while (basis.Count < FewestTaps)
        {
            double[] next = basis.Count == 0
                ? [.. factors.Select(_ => 1.0)]
                : [.. basis[^1].Zip(factors, (value, place) => value * place)];

            // A second round takes off what rounding left of the first.
            foreach (double[] earlier in basis.Concat(basis))
            {
                double overlap = TensorPrimitives.Dot<double>(next.AsSpan(0, count), earlier.AsSpan(0, count));
                TensorPrimitives.MultiplyAdd(earlier, -overlap, next, next);
            }

            TensorPrimitives.Divide(next, TensorPrimitives.Norm<double>(next.AsSpan(0, count)), next);
            TensorPrimitives.MultiplyAdd(next.AsSpan(0, count), next[count], weights, weights);
            basis.Add(next);
        }

        return weights;
    }
}
