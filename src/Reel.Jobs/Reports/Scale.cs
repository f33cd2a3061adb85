namespace Reel.Jobs.Reports;

/// <summary>
/// The range of an axis or a colour bar. If it is <paramref name="Logarithmic"/>, its ends are powers of ten, given by
/// their exponents.
/// </summary>
internal readonly record struct Scale(double Low, double High, string Label = "", bool Logarithmic = false)
{
    private const int MostTicks = 6;

    /// <summary>Covers the finite values, and is never empty.</summary>
    public static Scale Around(IEnumerable<double> values, string label = "")
    {
        const double Largest = 1e300, Rounding = 1e-13, Tiny = 1e-300;
        double[] finite = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
        (double low, double high) = (Math.Clamp(finite.Min(), -Largest, Largest), Math.Clamp(finite.Max(), -Largest, Largest));
        double size = Math.Max(-low, high), room = high - low > Math.Max(Rounding * size, Tiny) ? 0 : size > Tiny ? size / 10 : 1;
        return new(low - room, high + room, label);
    }

    /// <summary>Has zero in the middle.</summary>
    public static Scale Balanced(IEnumerable<double> values) => Around(values.SelectMany(value => (double[])[value, -value]));

    /// <summary>Covers the positive values with whole decades.</summary>
    public static Scale Decades(IEnumerable<double> values, string label)
    {
        double[] exponents = [.. values.Select(Math.Log10).Where(double.IsFinite).DefaultIfEmpty(-16)];
        return new(Math.Floor(exponents.Min()), Math.Floor(exponents.Max()) + 1, label, Logarithmic: true);
    }

    /// <summary>From the first cell's outer edge to the last one's.</summary>
    public static Scale Of(Grid grid, int axis)
    {
        Axis along = grid.Axes[axis];
        double[] steps = along.Uneven?.Steps ?? [along.Spacing];
        return new(along.Origin - (steps[0] / 2), along[along.Count - 1] + (steps[^1] / 2), $"{Grid.AxisNames[axis]}");
    }

    /// <summary>Where a value lies: 0 at the low end, and 1 at the high one.</summary>
    public double Share(double value) => ((Logarithmic ? Math.Log10(value) : value) - Low) / (High - Low);

    /// <summary>A little wider, so that curves stay clear of the frame.</summary>
    public Scale Roomy() => this with { Low = Low - ((High - Low) / 20), High = High + ((High - Low) / 20) };

    /// <summary>Round values, each with its share of the range and as many digits as tell it from its neighbours.</summary>
    public IEnumerable<(double Share, string Text)> Ticks()
    {
        (double low, double span, bool logarithmic) = (Low, High - Low, Logarithmic);
        double decade = Math.Max(Math.Pow(10, Math.Floor(Math.Log10(span / MostTicks))), logarithmic ? 1 : 0);
        double step = decade * ((double[])[1, 2, 5]).FirstOrDefault(multiple => span / (multiple * decade) < MostTicks, 10);
        double first = Math.Ceiling((low / step) - 1e-9), size = Math.Max(Math.Abs(Low), Math.Abs(High));
        int digits = (int)Math.Clamp(Math.Floor(Math.Log10(size)) - Math.Floor(Math.Log10(step)) + 1, 5, 15);
        string Label(double value) =>
            logarithmic && value < -2 ? $"1e{(int)value}" : Spelling.Number(logarithmic ? Math.Pow(10, value) : value, digits);
        return Enumerable.Range(0, MostTicks + 1).Select(tick => ((first + tick) * step) + 0.0)
            .Where(value => value - low <= span * (1 + 1e-9))
            .Select(value => ((value - low) / span, Label(value)));
    }
}
