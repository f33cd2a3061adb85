namespace Reel.Jobs.Reports;

/// <summary>Draws each learned function with its band, and where the data lie.</summary>
internal static class FunctionSection
{
    private const string Undetermined = "Undetermined: other functions fit the data as well, so there is no band. The warnings say more.";

    private const double Quantile = 1.96;

    public static Html Draw(FitResult fit) =>
        fit.Functions.Count == 0 ? default : Html.Section("Functions", fit.Functions.Values.Select(function =>
        Html.Join(
            Html.Of($"<h3>{function.ToString()}</h3>"),
            function.Identifiable ? default
                : Html.Of($"<p class=warning>{Undetermined}</p>"),
            function.Arguments.Count switch { 1 => Curves(function), 2 => Maps(function), _ => Slices(function) })));

    private static Html Curves(LearnedFunction function)
    {
        (double[] points, double[] values, double[] errors) =
            ([.. function.Points[0]], [.. function.Values], [.. function.StandardErrors]);
        double[] Edge(int side) => [.. values.Zip(errors, (value, error) => value + (side * Quantile * error))];
        Scale across = Scale.Around(points, function.Arguments[0]);

        // Where the data say little, a band may dwarf the function. It then runs off the plot.
        double typical = Quantile * errors.Order().ElementAt(errors.Length / 2);
        double reach = Math.Max(values.Max() - values.Min(), 4 * typical);
        Scale up = Scale.Around(
            [.. values, .. Edge(-1).Concat(Edge(1)).Select(edge => Math.Clamp(edge, values.Min() - reach, values.Max() + reach))]);
        Curve curve = new(function.Name, points, values) { Band = function.Identifiable ? (Edge(-1), Edge(1)) : null };
        double[] shares = [.. function.Shares.Select(share => 100 * share)];
        Curve data = new("", points, shares) { Band = (new double[points.Length], shares) };
        return Html.Panels(
            Plot.Lines($"{function.Name}, with its 95% band", [curve with { Name = "" }], across,
                up.Roomy() with { Label = function.Name }),
            function.Identifiable ? Plot.Lines(
                "its standard error", [new("", points, errors)], across, Scale.Decades(errors, "")) : default,
            Plot.Lines("where the data lie", [data], across, Scale.Around([0, 1.05 * shares.Max()], "% of the calls")));
    }

    /// <summary>A function of three arguments is drawn in slices, at the quartiles of the last.</summary>
    private static Html Slices(LearnedFunction function) => Html.Join([.. ((int[])[1, 2, 3]).Select(quartile =>
    {
        int slice = quartile * (function.Points[2].Count - 1) / 4;
        string place = $"{function.Arguments[2]} = {Spelling.Number(function.Points[2][slice], 4)}";
        return Html.Join(Html.Of($"<p>At {place}:</p>"), Maps(function, slice));
    })]);

    private static Html Maps(LearnedFunction function, int slice = 0)
    {
        (int columns, int rows) = (function.Points[0].Count, function.Points[1].Count);
        Scale Axis(int argument)
        {
            IReadOnlyList<double> points = function.Points[argument];
            double half = (points[1] - points[0]) / 2;
            return new(points[0] - half, points[^1] + half, function.Arguments[argument]);
        }

        Html Map(string title, IReadOnlyList<double> values, bool fromZero)
        {
            int slices = values.Count / (columns * rows);
            double[] pixels = [.. Enumerable.Range(0, columns * rows)
                .Select(pixel => values[(((pixel % columns * rows) + (pixel / columns)) * slices) + slice])];
            Scale range = Scale.Around(fromZero ? [0, .. values] : values);
            bool isPlace = function.Arguments.Take(2).All(name => name is "x" or "y" or "z");
            return Plot.Map(title, new(pixels, columns, Axis(0), Axis(1)), ColourMap.Sequential, range, proportional: isPlace);
        }

        // A map of the place is called in every cell alike, unless some are masked.
        bool everywhere = function.Shares.All(share => share > 0) && function.Arguments.All(name => name is "x" or "y" or "z");
        return Html.Panels(
            Map(function.Name, function.Values, fromZero: false),
            function.Identifiable ? Map("its standard error", function.StandardErrors, fromZero: true) : default,
            everywhere ? default : Map("where the data lie, in % of the calls",
                [.. function.Shares.Select(share => share > 0 ? 100 * share : double.NaN)], true));
    }
}
