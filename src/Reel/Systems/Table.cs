using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using Reel.Systems.Staggered;

namespace Reel.Systems;

/// <summary>
/// Data that drive a simulation: a series, a map or frames. It is linear between its times, and constant beyond them.
/// </summary>
/// <param name="Values">Over [t, x, y, z], without holes.</param>
/// <param name="Times">Empty if it does not change. A repeated time is a jump.</param>
/// <param name="Positions">The rising coordinates along each axis; empty for a series.</param>
internal sealed record Table(double[] Values, double[] Times, double[][] Positions)
{
    /// <summary>The body, whose rings and mirrors continue the table past its outermost points.</summary>
    public Body? Body { get; init; }

    /// <summary>The observed array that the values were taken from, whose noise they then carry.</summary>
    public string? MeasuredAs { get; init; }

    /// <summary>The input that it is, if it is one.</summary>
    public string? Input { get; init; }

    /// <summary>The region of a mesh that it marks, if it does.</summary>
    public string? Region { get; init; }

    /// <summary>For values that lie on no lattice, what gives the value at a place from those of a frame.</summary>
    public Func<double[], double[], double>? Sampler { get; init; }

    /// <summary>What the input does between the rows of its file. Unless that is linear, each step is a jump in the table.</summary>
    public Interpolation Between { get; private init; }

    public int Cells => Values.Length / Math.Max(1, Times.Length);

    /// <summary>A measured lattice as a table: repeats are averaged, and holes filled from their neighbours.</summary>
    public static Table Of(Measurement measured, bool keepJumps)
    {
        double[][] axes = [measured.Times.Length == 0 ? [0] : measured.Times, .. measured.Positions];
        double[] values = measured.Values;
        if (keepJumps && values.Length == measured.Times.Length)
        {
            // A blank between two rows of a series is no row. Those at the ends say how long it lasts.
            (int first, int last) = (Array.FindIndex(values, double.IsFinite), Array.FindLastIndex(values, double.IsFinite));
            bool IsRow(double _, int row) => row <= first || row >= last || !double.IsNaN(measured.Values[row]);
            (values, axes[0]) = ([.. values.Where(IsRow)], [.. axes[0].Where(IsRow)]);
        }

        for (int axis = keepJumps ? 1 : 0; axis < axes.Length; axis++)
        {
            values = Merge(values, axes, axis);
        }

        for (int axis = 0; axis < axes.Length && values.Any(double.IsNaN); axis++)
        {
            values = Fill(values, axes, axis);
        }

        return new(values, axes[0].Length > 1 ? axes[0] : [], axes[1..]);
    }

    /// <summary>The places of a lattice, with the last axis fastest.</summary>
    public static IEnumerable<double[]> PointsOf(double[][] lattice) => lattice.Aggregate(
        (IEnumerable<double[]>)[[]], (points, along) => points.SelectMany(point => along.Select(x => (double[])[.. point, x])));

    /// <summary>This input with each row's value lasting until the next row, or since the one before.</summary>
    public Table Stepped(Interpolation between)
    {
        if (between == Interpolation.Linear || Times.Length < 2)
        {
            return this;
        }

        ArraySegment<double> Frame(int row) => new(Values, row * Cells, Cells);
        List<(double Time, int Row)> corners = [(Times[0], 0)];
        for (int row = 1; row < Times.Length; row++)
        {
            if (!Frame(row).AsSpan().SequenceEqual(Frame(row - 1)))
            {
                double jump = Times[between == Interpolation.Held ? row : row - 1];
                corners.AddRange([(jump, row - 1), (jump, row)]);
            }
        }

        corners.Add((Times[^1], Times.Length - 1));
        return this with
        {
            Values = [.. corners.SelectMany(corner => Frame(corner.Row))],
            Times = [.. corners.Select(corner => corner.Time)],
            Between = between,
        };
    }

    /// <summary>
    /// The frame at or before a time, and the share of the next one. At the very time of a jump, an averaged input still
    /// has the value that was logged then, and any other has the new one.
    /// </summary>
    public (int Frame, double Share) Locate(double time)
    {
        if (Times.Length < 2)
        {
            return (0, 0);
        }

        bool before = Between == Interpolation.Averaged;
        int passed = ~Times.AsSpan().BinarySearch(new Instant(time, before));
        int frame = Math.Clamp(passed - 1, 0, Times.Length - 2);
        double share = passed == 0 ? 0 : passed == Times.Length ? 1 : (time - Times[frame]) / (Times[frame + 1] - Times[frame]);
        return (frame, share);
    }

    /// <summary>The times that are repeated.</summary>
    public IEnumerable<double> Jumps() => Times.Where((time, frame) => frame > 0 && time == Times[frame - 1]);

    /// <summary>A series' value.</summary>
    public double At(double time)
    {
        (int frame, double share) = Locate(time);
        return share == 0 ? Values[frame] : Values[frame] + (share * (Values[frame + 1] - Values[frame]));
    }

    /// <summary>
    /// The share of a smooth series' spread that straight lines between its rows cut off. It is 0 for noise and for
    /// jumps, whose second differences alternate, and so for an input that is held or averaged.
    /// </summary>
    public double CutShare()
    {
        double[] cuts = [.. Enumerable.Range(0, Cells == 1 ? Values.Length : 0).Select(Cut)];
        double shared = cuts.Zip(cuts.Skip(1), (a, b) => a * b).Sum();
        return shared > 0 ? Math.Sqrt(shared / SumsOfSquares.AboutMean(Values, Values)) : 0;
    }

    /// <summary>A series whose straight lines lie on this one's curve on average. One that is never negative stays so.</summary>
    public Table Uncut()
    {
        double least = Values.Min() >= 0 ? 0 : double.NegativeInfinity;
        return this with { Values = [.. Values.Select((value, row) => Math.Max(least, value + Cut(row)))] };
    }

    /// <summary>The times at which some cell's slope changes.</summary>
    public IEnumerable<double> Kinks()
    {
        const double Rounding = 1e-12;
        int cells = Cells;
        bool Bends(int frame, int cell)
        {
            int at = (frame * cells) + cell;
            (double before, double here, double after) = (Values[at - cells], Values[at], Values[at + cells]);
            double share = (Times[frame] - Times[frame - 1]) / (Times[frame + 1] - Times[frame - 1]);
            return !(Math.Abs(before + (share * (after - before)) - here) <= Rounding * Math.Abs(here));
        }

        bool IsEnd(int frame) => frame == 0 || frame == Times.Length - 1;
        return Times.Where((time, frame) => IsEnd(frame) || time == Times[frame + 1]
            || Enumerable.Range(0, cells).Any(cell => Bends(frame, cell)));
    }

    /// <summary>One frame at scattered places, given as [axis][place].</summary>
    public double[] Scatter(int frame, double[][] places)
    {
        double[] values = Values[(frame * Cells)..((frame + 1) * Cells)];
        double Along((int[] Sources, double[] Weights, int Below)[] stencils, int axis, int line)
        {
            if (axis == stencils.Length)
            {
                return values[line];
            }

            (int[] sources, double[] weights, int below) = stencils[axis];
            Span<double> inner = stackalloc double[sources.Length];
            for (int k = 0; k < inner.Length; k++)
            {
                inner[k] = Along(stencils, axis + 1, (line * Positions[axis].Length) + sources[k]);
            }

            return Limited(TensorPrimitives.Dot<double>(weights, inner), inner[below], inner[Math.Min(below + 1, inner.Length - 1)]);
        }

        return [.. places[0].Select((_, k) => Sampler?.Invoke(values, Array.ConvertAll(places, along => along[k]))
            ?? Along([.. Positions.Select((own, axis) => own.Length == 1 ? ([0], [1], 0) : Stencil(axis, places[axis][k]))], 0, 0))];
    }

    /// <summary>One frame on another lattice.</summary>
    public double[] Resample(int frame, double[][] lattice)
    {
        double[] values = Values[(frame * Cells)..((frame + 1) * Cells)];
        if (Sampler is not null)
        {
            return [.. PointsOf(lattice).Select(point => Sampler(values, point))];
        }

        for (int axis = 0, outer = 1; axis < lattice.Length; outer *= lattice[axis++].Length)
        {
            int count = axis < Positions.Length ? Positions[axis].Length : 1;
            int inner = values.Length / (outer * count);
            double[] next = new double[outer * lattice[axis].Length * inner];
            for (int row = 0; row < lattice[axis].Length; row++)
            {
                (int[] sources, double[] weights, int below) = count == 1 ? ([0], [1], 0) : Stencil(axis, lattice[axis][row]);
                for (int line = 0; line < outer * inner; line++)
                {
                    int first = (line / inner * count * inner) + (line % inner);
                    double sum = 0;
                    for (int k = 0; k < sources.Length; k++)
                    {
                        sum += weights[k] * values[first + (sources[k] * inner)];
                    }

                    double a = values[first + (sources[below] * inner)];
                    double b = values[first + (sources[Math.Min(below + 1, sources.Length - 1)] * inner)];
                    next[(((line / inner * lattice[axis].Length) + row) * inner) + (line % inner)] = Limited(sum, a, b);
                }
            }

            values = next;
        }

        return values;
    }

    /// <summary>An input may be a mask or a conductivity, which must not overshoot its neighbours.</summary>
    private double Limited(double value, double a, double b) =>
        MeasuredAs is null ? Math.Clamp(value, Math.Min(a, b), Math.Max(a, b)) : value;

    /// <summary>Lagrange's weights at a place, and which of their points is the last below it.</summary>
    private (int[] Sources, double[] Weights, int Below) Stencil(int axis, double x)
    {
        double[] places = Positions[axis];
        int n = places.Length;
        (double firstGap, double lastGap) = (places[1] - places[0], places[^1] - places[^2]);
        Interval span = Body!.Axes[axis];
        double seam = places[0] + span.Length - places[^1];
        bool ring = Body.Closures[2 * axis] == Closure.Periodic && seam > 0.1 * lastGap && seam < 2 * lastGap;
        x = ring ? x : Math.Clamp(x, places[0] - (0.5 * firstGap), places[^1] + (0.5 * lastGap));
        int found = Array.BinarySearch(places, x);
        int below = found >= 0 ? found : ~found - 1;

        // Polynomials swing between uneven points and near an end, so only the inside of an even axis gets six.
        bool inside = ring || (below >= 2 && below < n - 3);
        bool even = Math.Abs(((places[^1] - places[0]) / (n - 1)) - firstGap) < 0.01 * firstGap;
        int count = Math.Min(n, inside && even ? 6 : 4);
        int first = ring ? below + 1 - (count / 2) : Math.Clamp(below + 1 - (count / 2), 0, n - count);
        int[] sources = [.. Enumerable.Range(first, count).Select(k => (k + n) % n)];
        double[] offsets =
            [.. sources.Select((source, k) => (places[source] + ((first + k - source) / n * span.Length) - x) / firstGap)];
        double[] weights = new double[count];
        DifferenceWeights.Compute(offsets, 0, 0, weights);
        return (sources, weights, Math.Clamp(below - first, 0, Math.Max(0, count - 2)));
    }

    /// <summary>How far a series' curve lies above its straight lines about a row, on average; 0 at an end or a jump.</summary>
    private double Cut(int row)
    {
        if (row == 0 || row == Times.Length - 1 || Times[row - 1] == Times[row] || Times[row] == Times[row + 1])
        {
            return 0;
        }

        // The row lies h²f″/2 off the line through its neighbours, and a chord h²f″/12 off the curve.
        double share = (Times[row] - Times[row - 1]) / (Times[row + 1] - Times[row - 1]);
        return (Values[row] - double.Lerp(Values[row - 1], Values[row + 1], share)) / 6;
    }

    /// <summary>Averages the values that share a coordinate along one axis, and replaces that axis.</summary>
    private static double[] Merge(double[] values, double[][] axes, int axis)
    {
        double[] places = axes[axis];
        double[] distinct = axes[axis] = [.. places.Distinct()];
        if (distinct.Length == places.Length)
        {
            return values;
        }

        int inner = axes[(axis + 1)..].Aggregate(1, (product, each) => product * each.Length);
        int[] rows = Array.ConvertAll(places, place => Array.BinarySearch(distinct, place));
        double[] sums = new double[values.Length / places.Length * distinct.Length];
        int[] counts = new int[sums.Length];
        foreach ((int at, double value) in values.Index().Where(each => !double.IsNaN(each.Item)))
        {
            int target =
                (((at / inner / places.Length * distinct.Length) + rows[at / inner % places.Length]) * inner) + (at % inner);
            sums[target] += value;
            counts[target]++;
        }

        return [.. sums.Zip(counts, (sum, count) => sum / count)];
    }

    /// <summary>Fills holes linearly along one axis, in each line that has any value.</summary>
    private static double[] Fill(double[] values, double[][] axes, int axis)
    {
        double[] places = axes[axis];
        double[] filled = [.. values];
        int inner = axes[(axis + 1)..].Aggregate(1, (product, each) => product * each.Length);
        for (int line = 0; line < values.Length / places.Length; line++)
        {
            int first = (line / inner * places.Length * inner) + (line % inner);
            int[] held = [.. Enumerable.Range(0, places.Length).Where(k => !double.IsNaN(values[first + (k * inner)]))];
            Table series = new([.. held.Select(k => values[first + (k * inner)])], [.. held.Select(k => places[k])], []);
            for (int k = 0; k < places.Length && held.Length > 0; k++)
            {
                ref double value = ref filled[first + (k * inner)];
                value = double.IsNaN(value) ? series.At(places[k]) : value;
            }
        }

        return filled;
    }

    /// <summary>A moment just before a time or just after it, so that a search never ends among repeats of that time.</summary>
    private readonly struct Instant(double time, bool before) : IComparable<double>
    {
        public int CompareTo(double other) => time < other || (before && time == other) ? -1 : 1;
    }
}

/// <summary>A table on one lattice, or at scattered places, at one time after another.</summary>
internal sealed class TableView
{
    private readonly Table table;
    private readonly Func<int, double[]> resample;
    private readonly (int Frame, double[] Values)[] held = [(-1, []), (-1, []), (-1, []), (-1, [])];

    public TableView(Table table, double[][] places, bool scattered = false)
    {
        (this.table, resample) = (table, frame => scattered ? table.Scatter(frame, places) : table.Resample(frame, places));
        Values = resample(0);
    }

    public double[] Values { get; }

    public void MoveTo(double time)
    {
        if (table.Times.Length < 2)
        {
            return;
        }

        (int frame, double share) = table.Locate(time);
        TensorPrimitives.Lerp<double>(Frame(frame), Frame(frame + 1), share, Values);
        if (table.MeasuredAs is not null && table.Times.Length >= held.Length)
        {
            Bend(frame, time);
        }
    }

    /// <summary>
    /// Takes the cubic through four frames, unless their gaps are so unlike that it would magnify the noise.
    /// Straight lines weaken a cycle of 24 samples by 0.6%, which a fit to a measured side would take for physics.
    /// </summary>
    private void Bend(int frame, double time)
    {
        const double MostGapRatio = 3;
        double[] times = table.Times;
        int first = Math.Clamp(frame - 1, 0, times.Length - held.Length);
        double gap = times[frame + 1] - times[frame];
        for (int k = first; k + 1 < first + held.Length; k++)
        {
            if (MostGapRatio * (times[k + 1] - times[k]) < gap)
            {
                return;
            }
        }

        Array.Clear(Values);
        for (int k = first; k < first + held.Length; k++)
        {
            double weight = 1;
            for (int other = first; other < first + held.Length; other++)
            {
                weight *= other == k ? 1 : (Math.Clamp(time, times[0], times[^1]) - times[other]) / (times[k] - times[other]);
            }

            TensorPrimitives.MultiplyAdd(Frame(k), weight, Values, Values);
        }
    }

    private double[] Frame(int frame)
    {
        ref (int Frame, double[] Values) kept = ref held[frame % held.Length];
        kept = kept.Frame == frame ? kept : (frame, resample(frame));
        return kept.Values;
    }
}
