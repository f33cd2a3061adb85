using System.Numerics.Tensors;
using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>
/// The means of a known function under the windows of a lattice. The axes are integrated one inside another, each by Boole's
/// rule on panels, of which the worst is halved first. A panel is bad too if the function's bounds show what its points do not.
/// </summary>
internal sealed class CellMeans
{
    /// <summary>Over one, two or three axes: the largest error of a panel as a share of the whole, and the most halvings.</summary>
    private static readonly (double Tolerance, int Halvings)[] Efforts = [(1e-9, 50_000), (1e-6, 1000), (1e-5, 200)];

    private static readonly double[] Boole = [7 / 90.0, 32 / 90.0, 12 / 90.0, 32 / 90.0, 7 / 90.0];

    private readonly KnownFunction function;

    /// <summary>Those that only pick points come first. The last varies fastest in the means.</summary>
    private readonly Window[] windows;
    private readonly (double Tolerance, int Halvings) effort;

    /// <summary>A point along the outer axes, and the whole body along the inner ones.</summary>
    private readonly Interval[] box = new Interval[3];

    private CellMeans(KnownFunction function, Window[] lattice)
    {
        this.function = function;
        windows = [.. function.Axes.Select(axis => lattice[axis]).OrderBy(window => window.Shares is not null)];
        effort = Efforts[Math.Max(0, windows.Count(window => window.Shares is not null) - 1)];
        Array.ForEach(windows, Release);
    }

    /// <summary>The range of a function's means, with its present settings.</summary>
    public static double Range(KnownFunction function, Window[] lattice)
    {
        double[] means = new CellMeans(function, lattice).From(0).Means;
        return means.Max() - means.Min();
    }

    /// <summary>
    /// A pointwise expression for the means m(s) of a formula with the settings s, as m(s₀) + (s − s₀)·m′(s₀) with s₀ frozen at s.
    /// The program integrates again whenever a setting has changed.
    /// </summary>
    /// <param name="program">Gets the arrays.</param>
    /// <param name="formula">What to average.</param>
    /// <param name="lattice">A window for each axis of the mesh.</param>
    public static Expr AddTo(MeshProgram program, Expr formula, Window[] lattice)
    {
        CellMeans means = new(new(formula), lattice);
        Expr[] settings = means.function.Settings;
        int[] slots = Array.ConvertAll(settings, program.Numbers.Slot), sources = means.Sources(lattice);
        int[] learned = [.. Enumerable.Range(0, settings.Length).Where(setting => settings[setting].Has(Uses.Scalars))];
        double[][] arrays = [.. Enumerable.Range(0, 1 + learned.Length).Select(_ => new double[sources.Length])];
        bool stale = true;
        void Update(double time)
        {
            for (int setting = 0; setting < slots.Length; setting++)
            {
                stale |= means.function[setting] != program.Numbers.Values[slots[setting]];
                means.function[setting] = program.Numbers.Values[slots[setting]];
            }

            double[] own = stale ? means.From(0).Means : [];
            for (int k = 0; k < arrays.Length && stale; k++)
            {
                double[] found = k == 0 ? own : means.Slope(learned[k - 1], own);
                for (int point = 0; point < sources.Length; point++)
                {
                    arrays[k][point] = found[sources[point]];
                }
            }

            stale = false;
        }

        Expr[] leaves = Array.ConvertAll(arrays, array => program.AddKnown(array, Update));
        return leaves[0] + Algebra.Sum(learned.Select((setting, k) =>
            (settings[setting] - program.Numbers.Freeze(settings[setting])) * leaves[1 + k]));
    }

    /// <summary>For each point of the whole lattice, its place among the means.</summary>
    private int[] Sources(Window[] lattice)
    {
        int[] sources = [0];
        foreach (Window window in lattice)
        {
            int stride = windows.Contains(window) ? CountFrom(Array.IndexOf(windows, window) + 1) : 0;
            sources = [.. sources.SelectMany(first => Enumerable.Range(0, window.Count).Select(point => first + (point * stride)))];
        }

        return sources;
    }

    private int CountFrom(int level) => windows.Skip(level).Aggregate(1, (product, window) => product * window.Count);

    private void Release(Window window) => box[window.Axis] = new(window.Places[0], window.Places[^1]);

    /// <summary>
    /// The derivative by a setting. It is a difference, since an edge has no derivative at any point. Nothing tells a setting's
    /// own scale, so the step is sought at which the means change by about the root of their error.
    /// </summary>
    private double[] Slope(int setting, double[] means)
    {
        const double NearEnough = 30, MostFactor = 1e3;
        const int MostTries = 7;
        (double value, double wanted) = (function[setting], 3 * Math.Sqrt(effort.Tolerance));
        (double step, double[] slopes) = (wanted * (value == 0 ? 1 : Math.Abs(value)), new double[means.Length]);
        for (int tried = 0; tried < MostTries; tried++)
        {
            function[setting] = value + step;
            double[] changes = From(0).Means;
            TensorPrimitives.Subtract(changes, means, changes);
            double change = TensorPrimitives.SumOfMagnitudes<double>(changes);
            if (!double.IsFinite(change))
            {
                break;
            }

            TensorPrimitives.Divide(changes, step, slopes);
            double factor = change == 0 ? MostFactor : wanted * TensorPrimitives.SumOfMagnitudes<double>(means) / change;
            if (factor is > 1 / NearEnough and < NearEnough)
            {
                break;
            }

            step *= Math.Clamp(factor, 1 / MostFactor, MostFactor);
        }

        function[setting] = value;
        return slopes;
    }

    /// <summary>The means over the windows from <paramref name="level"/> on, at the point that the earlier ones stand at.</summary>
    private Sample From(int level)
    {
        if (level == windows.Length)
        {
            double value = function.At(box);
            return new([value], new(value, value));
        }

        Sample found = function.Over(box) is { Lower: 0, Upper: 0 } ? new(new double[CountFrom(level)], default)
            : windows[level].Shares is null ? Pick(level)
            : Gather(level, Panels(level));
        Release(windows[level]);
        return found;
    }

    private Sample At(int level, double x)
    {
        box[windows[level].Axis] = new(x, x);
        return From(level + 1);
    }

    private Sample Pick(int level) => new([.. windows[level].Places.SelectMany(x => At(level, x).Means)], default);

    private IEnumerable<Panel> Panels(int level)
    {
        Window window = windows[level];
        PriorityQueue<Panel, double> worst = new();
        double whole = 0;
        void Add(int segment, Interval span, Sample lower, Sample middle, Sample upper)
        {
            Sample[] samples = [lower, At(level, span.Lower + (span.Length / 4)), middle, At(level, span.Upper - (span.Length / 4)), upper];
            Panel panel = new(segment, span, samples, Size(span, samples, window.Curvature));
            worst.Enqueue(panel, -Error(level, panel));
            whole += panel.Size;
        }

        Sample[] ends = Array.ConvertAll(window.Places, x => At(level, x));
        for (int segment = 0; segment + 1 < ends.Length; segment++)
        {
            Interval span = new(window.Places[segment], window.Places[segment + 1]);
            Add(segment, span, ends[segment], At(level, span.Middle), ends[segment + 1]);
        }

        for (int left = effort.Halvings; left > 0 && worst.TryPeek(out _, out double error) && -error > effort.Tolerance * whole; left--)
        {
            (int segment, Interval span, Sample[] samples, double size) = worst.Dequeue();
            whole = Math.Max(0, whole - size);
            Add(segment, span with { Upper = span.Middle }, samples[0], samples[1], samples[2]);
            Add(segment, span with { Lower = span.Middle }, samples[2], samples[3], samples[4]);
        }

        return worst.UnorderedItems.Select(item => item.Element);
    }

    private static double Size(Interval span, Sample[] samples, int curvature)
    {
        double sum = 0;
        for (int k = 0; k < samples.Length; k++)
        {
            sum += Weight(span, k, curvature) * TensorPrimitives.SumOfMagnitudes<double>(samples[k].Means);
        }

        return sum / samples[0].Means.Length;
    }

    private static double Place(Interval span, int sample) => span.Lower + (span.Length * sample / (Boole.Length - 1));

    private static double Weight(Interval span, int sample, int curvature) =>
        span.Length * Boole[sample] * (curvature == 0 ? 1 : Math.Pow(Place(span, sample), curvature));

    /// <summary>That of Simpson's rule, from the fourth difference; or all that the bounds allow, if they hide something.</summary>
    private double Error(int level, Panel panel)
    {
        (Window window, Interval span, Sample[] at) = (windows[level], panel.Span, panel.Samples);
        if (!(span.Lower < Place(span, 1) && Place(span, 3) < span.Upper))
        {
            return 0;
        }

        double difference = 0;
        for (int k = 0; k < at[0].Means.Length; k++)
        {
            difference += Math.Abs(at[0].Means[k] + at[4].Means[k] - (4 * (at[1].Means[k] + at[3].Means[k])) + (6 * at[2].Means[k]));
        }

        Interval seen = at[0].Seen.With(at[1].Seen).With(at[2].Seen).With(at[3].Seen).With(at[4].Seen);
        Interval allowed = new(seen.Lower - seen.Length, seen.Upper + seen.Length);
        box[window.Axis] = span;

        // Bounds over the whole of an inner axis do not tighten as this one is halved, so there a point must bear them out.
        Interval bounds = function.Over(box);
        bool hides = !allowed.Holds(bounds) && (level + 1 == windows.Length || function.Escape(box, allowed) is not null);
        double height = hides ? double.MinNumber(bounds.Length, double.MaxValue) : difference / (12 * at[0].Means.Length);
        return height * span.Length * Math.Pow(span.Upper, window.Curvature);
    }

    private Sample Gather(int level, IEnumerable<Panel> panels)
    {
        (Window window, int inner, Interval? seen) = (windows[level], CountFrom(level + 1), null);
        double[] moments = new double[window.Shares!.Inputs * inner], means = new double[window.Count * inner];
        static void Add(ReadOnlySpan<double> source, double factor, Span<double> sum) =>
            TensorPrimitives.MultiplyAdd(source, factor, sum[..source.Length], sum);
        foreach ((int segment, Interval span, Sample[] samples, _) in panels)
        {
            (double first, double length) = (window.Places[segment], window.Places[segment + 1] - window.Places[segment]);
            for (int k = 0; k < samples.Length; k++)
            {
                (double weight, double share) = (Weight(span, k, window.Curvature), (Place(span, k) - first) / length);
                Add(samples[k].Means, weight * (1 - share), moments.AsSpan(2 * segment * inner));
                Add(samples[k].Means, weight * share, moments.AsSpan(((2 * segment) + 1) * inner));
                seen = samples[k].Seen.With(seen ?? samples[k].Seen);
            }
        }

        for (int point = 0; point < window.Count; point++)
        {
            window.Shares.AddRow(
                point, 1, (moment, share) => Add(moments.AsSpan(moment * inner, inner), share, means.AsSpan(point * inner)));
        }

        return new(means, seen!.Value);
    }

    /// <summary>The means over the inner axes at one place, and the range of the values that they were made from.</summary>
    private readonly record struct Sample(double[] Means, Interval Seen);

    /// <summary>A part of a segment, with five equally spaced samples and the integral of their size.</summary>
    private sealed record Panel(int Segment, Interval Span, Sample[] Samples, double Size);
}
