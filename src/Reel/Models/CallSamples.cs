namespace Reel.Models;

/// <summary>Where the data, or a simulation of them, call a function. Its memory does not grow with the calls.</summary>
internal sealed class CallSamples(int arguments)
{
    /// <summary>So many points are kept, drawn evenly from all.</summary>
    private const int MostKept = 1 << 15;

    /// <summary>
    /// Noise carries an argument about so many deviations past its true extremes, and is never blamed for more than this
    /// share.
    /// </summary>
    private const double Overshoot = 2.5, MostTrimmed = 0.15;

    /// <summary>An argument varies if it does so by more than rounding, and by this much more than its noise.</summary>
    private const double Rounding = 1e-9, BeyondNoise = 1.2;

    private readonly double[] lows = [.. Enumerable.Repeat(double.PositiveInfinity, arguments)];
    private readonly double[] highs = [.. Enumerable.Repeat(double.NegativeInfinity, arguments)];
    private readonly List<double[]> kept = [];

    public long Count { get; private set; }

    /// <summary>The standard deviation of each argument's noise.</summary>
    public double[] Noise { get; } = new double[arguments];

    /// <summary>Counts a call, unless an argument is not finite.</summary>
    public void Add(ReadOnlySpan<double> point)
    {
        if (!double.IsFinite(point[0] + point[point.Length / 2] + point[^1]))
        {
            return;
        }

        for (int k = 0; k < point.Length; k++)
        {
            (lows[k], highs[k]) = (Math.Min(lows[k], point[k]), Math.Max(highs[k], point[k]));
        }

        if (Count++ < MostKept)
        {
            kept.Add(point.ToArray());
        }
        else if (Hashing.Mix((ulong)Count) % (ulong)Count is ulong place and < MostKept)
        {
            point.CopyTo(kept[(int)place]);
        }
    }

    /// <summary>From an argument's least value to its greatest, less what its noise adds.</summary>
    public Interval Range(int argument)
    {
        double margin = Math.Min(Overshoot * Noise[argument], MostTrimmed * (highs[argument] - lows[argument]));
        return new(lows[argument] + margin, highs[argument] - margin);
    }

    public bool Varies(int argument)
    {
        if (!(highs[argument] - lows[argument] > Rounding * Math.Max(Math.Abs(lows[argument]), Math.Abs(highs[argument]))))
        {
            return false;
        }

        // A small feature adds little to the variance, but stands out of the range that normal noise spans.
        const double NoiseSpan = 14;
        double mean = kept.Average(point => point[argument]);
        return highs[argument] - lows[argument] > NoiseSpan * Noise[argument]
            || Math.Sqrt(kept.Average(point => Math.Pow(point[argument] - mean, 2))) > BeyondNoise * Noise[argument];
    }

    /// <summary>
    /// The most intervals that an argument can tell apart: none narrower than its noise, or than two of its values.
    /// </summary>
    public int Resolution(int argument)
    {
        double byNoise = Range(argument).Length / Noise[argument];
        return (int)Math.Max(1, Math.Min(byNoise, kept.Select(point => point[argument]).Distinct().Count() / 2));
    }

    /// <summary>The mean of each coefficient's B-spline over the calls.</summary>
    public double[] Shares(Spline spline)
    {
        const int Enough = 4096;
        double[] shares = new double[spline.Coefficients.Length];
        int count = Math.Min(Enough, kept.Count);
        for (int k = 0; k < count; k++)
        {
            double[] point = kept[(int)(Hashing.Mix((ulong)k) % (ulong)kept.Count)];
            double[] inside = [.. point.Zip(spline.Axes, (value, axis) => Math.Clamp(value, axis.Lower, axis.Upper))];
            Array.ForEach(spline.At(inside), entry => shares[entry.Index] += entry.Value / count);
        }

        return shares;
    }

    /// <summary>The share of the calls that lie nearest to each point of an even lattice.</summary>
    public double[] Histogram(IReadOnlyList<double[]> axes)
    {
        double[] shares = new double[axes.Aggregate(1, (count, axis) => count * axis.Length)];
        foreach (double[] point in kept)
        {
            int cell = 0;
            foreach ((double value, double[] axis) in point.Zip(axes))
            {
                double place = Math.Round((value - axis[0]) / (axis[1] - axis[0]));
                cell = (cell * axis.Length) + (int)Math.Clamp(place, 0, axis.Length - 1);
            }

            shares[cell] += 1.0 / kept.Count;
        }

        return shares;
    }

    /// <summary>An empty record for each function.</summary>
    public static CallSamples[] For(ModelFunction[] functions) =>
        Array.ConvertAll(functions, function => new CallSamples(function.Arguments.Length));

    /// <summary>Warns of each function whose calls leave the range that it was learned on, or the rows of its table.</summary>
    /// <exception cref="ReelException">They all lie outside it.</exception>
    public static void CheckWithin(ModelFunction[] functions, CallSamples[] visits, Diagnostics diagnostics)
    {
        foreach ((ModelFunction function, CallSamples seen) in functions.Zip(visits))
        {
            seen.CheckWithin(function, diagnostics);
        }
    }

    private void CheckWithin(ModelFunction function, Diagnostics diagnostics)
    {
        // The data's own noise reaches about so far beyond the range, and a straight line is still good there.
        const double Margin = 0.05;

        // A table often ends where its argument starts, as at a concentration of 0, which a mesh overshoots a little.
        const double TableMargin = 0.01;
        foreach ((int argument, Knots knots) in function.Spline.Axes.Index().Where(axis => axis.Item.Intervals > 0 && Count > 0))
        {
            Interval seen = new(lows[argument], highs[argument]);
            double margin = (function.IsTable ? TableMargin : Margin) * knots.Range.Length;
            string range = $"{function.Arguments[argument]} in {Spell(knots.Range)}";
            string facts = function.IsTable
                ? $"the table of {function} has {range}, but the argument"
                : $"{function} was learned for {range}, but the simulation";
            if (seen.Lower > knots.Upper + margin || seen.Upper < knots.Lower - margin)
            {
                throw new ReelException($"{facts} stays in {Spell(seen)}, where it has no values; "
                    + "check the start, the grid and the units, "
                    + $"or {(function.IsTable ? "extend the table" : "fit data that reach there")}");
            }

            if (seen.Lower < knots.Lower - margin || seen.Upper > knots.Upper + margin)
            {
                diagnostics.Warn("function_range", $"{facts} leaves that range, for {Spell(seen)}; outside it, "
                    + $"{function.Name} is continued as a straight line");
            }
        }
    }

    public static string Spell(Interval range) => $"[{Spelling.Number(range.Lower, 4)}, {Spelling.Number(range.Upper, 4)}]";
}
