using System.Text.Json;
using Reel.Models;

namespace Reel.Jobs.Results;

/// <summary>A model as Reel understood it: its names, and each equation as parameter functions times features.</summary>
internal static class ModelInspection
{
    public static JobResult Result(Model model, int taylorOrder)
    {
        Split split = Split.Of(model.System, taylorOrder);
        Printer printer = new(model.System);
        Diagnostics diagnostics = new();
        if (!split.IsExact)
        {
            diagnostics.Note("taylor_series", $"{Spelling.List(split.Expanded.Select(printer.Print))} will not split, and "
                + $"{(split.Expanded.Length == 1 ? "is" : "are")} shown as Taylor series of order {taylorOrder} about the starting values; "
                + "a fit moves the centre until the remainder is negligible");
        }

        return JobResult.Of(json => Write(json, model, split, printer), () => Text(model, split, printer), diagnostics.All);
    }

    /// <summary>Rows of a table with the model's arrays and numbers, without the kinds that it has none of.</summary>
    public static IEnumerable<string[]> Names(Model model)
    {
        static string Spell(Scalar scalar) =>
            $"{scalar.Name} = {Spelling.Number(scalar.Value, 9)}{(scalar.Per == Per.Model ? "" : $" per {Spelling.Word(scalar.Per)}")}";
        string Scalars(bool learned) => string.Join(", ", model.System.Scalars.Where(scalar => scalar.Learned == learned).Select(Spell));
        string[][] rows =
        [
            ["fields", string.Join(", ", model.Fields)],
            ["inputs", string.Join(", ", model.Inputs)],
            ["parameters", Scalars(true)],
            ["constants", Scalars(false)],
            ["functions", string.Join(", ", model.System.Functions.Select(function => $"{function}"))],
        ];
        return rows.Where(row => row[1].Length > 0);
    }

    public static void WriteNames(Utf8JsonWriter json, Model model)
    {
        json.Strings("fields", model.Fields);
        json.Strings("inputs", model.Inputs);
        json.Object("parameters", model.System.Scalars.Where(scalar => scalar.Learned), scalar => json.Object(scalar.Name, () =>
        {
            json.Number("value", scalar.Value);
            json.Number("lower", scalar.Lower);
            json.Number("upper", scalar.Upper);
        }));
        json.Numbers("constants", model.Values.Where(entry => !model.Parameters.Contains(entry.Key)));
        json.Object("functions", model.System.Functions, function =>
            json.Object(function.Name, () => json.Strings("arguments", function.Arguments)));
    }

    private static string Text(Model model, Split split, Printer printer)
    {
        string Equation(SplitEquation equation) => $"{printer.Left(equation.Equation)} ="
            + (equation.Terms.Length == 0 ? " 0" : Environment.NewLine)
            + TextTable.Of([.. equation.Terms.Select(term => Line(term, printer))]);
        return TextTable.Stack([TextTable.Of([.. Names(model)]), .. split.Equations.Select(Equation)]);
    }

    private static string[] Line(Term term, Printer printer)
    {
        bool minus = Algebra.Factor(term.Coefficient).Weight < 0;
        string Factor(Expr e) => e is { Op: Op.Sum } and not { Value: 0, Args.Length: 1 } ? $"({printer.Print(e)})" : printer.Print(e);
        return [minus ? "  -" : "  +", Factor(minus ? -term.Coefficient : term.Coefficient), $"* {Factor(term.Feature)}"];
    }

    private static void Write(Utf8JsonWriter json, Model model, Split split, Printer printer)
    {
        WriteNames(json, model);
        json.Object("equations", split.Equations, equation => json.Object(model.Fields[equation.Equation.Field], () =>
        {
            json.WriteString("left", printer.Left(equation.Equation));
            json.Strings("coefficients", equation.Terms.Select(term => printer.Print(term.Coefficient)));
            json.Strings("features", equation.Terms.Select(term => printer.Print(term.Feature)));
        }));
        json.Strings("expanded", split.Expanded.Select(printer.Print));
    }
}
