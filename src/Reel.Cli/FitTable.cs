namespace Reel.Cli;

/// <summary>A fit as people read it.</summary>
internal static class FitTable
{
    public static void Print(FitResult fit, Terminal terminal) => terminal.Print(fit.ToJson, () => Text(fit), fit.Notes, fit.Warnings);

    /// <summary>A row of a table for each axis.</summary>
    public static IEnumerable<string[]> Axes(Grid grid, Boundary[] boundaries) => grid.Axes.Select((axis, a) => (string[])
        [$"{Grid.AxisNames[a]}", $"{axis.Count} cells from {Spelling.Number(axis.Origin, 6)}, {Steps(axis)}, {Spelling.Word(boundaries[a])}"]);

    /// <summary>Rows that say how the fit was made, and how well it fits.</summary>
    public static string[][] Facts(FitResult fit)
    {
        string time = fit.TimeDifference is TimeDifference scheme ? $", {Spelling.Word(scheme)} time difference" : "";
        return
        [
            ["method", $"{Spelling.Word(fit.Method)}, stencils of order {fit.SpaceOrder}{time}, {fit.Rows} rows in {Spelling.Number(fit.Elapsed.TotalSeconds, 2)} s"],
            .. Axes(fit.Grid, fit.Discretisation.Boundaries),
            ["residual", string.Join(", ", fit.Residuals.Select(entry => $"{entry.Key} {Inference.Solution.Spell(entry.Value)}"))],
        ];
    }

    private static string Steps(Axis axis) => axis.IsEven ? $"step {Spelling.Number(axis.Spacing, 6)}" : axis.SpellSteps();

    private static string Text(FitResult fit) =>
        Terminal.Table([["parameter", "value", "std. error"], .. fit.Parameters.Select(Row)]) + Environment.NewLine + Environment.NewLine + Terminal.Table(Facts(fit));

    /// <summary>The value goes as far as the second digit of its error.</summary>
    public static string[] Row(ParameterEstimate parameter)
    {
        double digits = Math.Floor(Math.Log10(Math.Abs(parameter.Value))) - Math.Floor(Math.Log10(parameter.StandardError)) + 2;
        return
        [
            parameter.Name,
            Spelling.Number(parameter.Value, double.IsFinite(digits) ? (int)Math.Clamp(digits, 3, 10) : 6),
            parameter.Identifiable ? Spelling.Number(parameter.StandardError, 2) : "undetermined",
        ];
    }
}
