using System.Text.Json;
using Reel.Models;

namespace Reel.Cli;

/// <summary>What <c>reel inspect</c> prints for a model: its names, and each equation as parameter functions times features.</summary>
internal static class ModelInspection
{
    public static void Print(Model model, int taylorOrder, Terminal terminal)
    {
        Split split = Split.Of(model.System, taylorOrder);
        Printer printer = new(model.System);
        string[] notes = split.IsExact ? [] :
        [
            $"{Spelling.List(split.Expanded.Select(printer.Print))} will not split, and {(split.Expanded.Length == 1 ? "is" : "are")} shown as Taylor series of order "
            + $"{taylorOrder} about the starting values; a fit moves the centre until the remainder is negligible",
        ];
        terminal.Print(() => Json.Write(json => Write(json, model, split, printer, notes)), () => Text(model, split, printer), notes, []);
    }

    /// <summary>Rows of a table with the model's arrays and numbers.</summary>
    public static string[][] Names(Model model)
    {
        string Scalars(bool learned) => string.Join(", ", model.System.Scalars.Where(scalar => scalar.Learned == learned)
            .Select(scalar => $"{scalar.Name} = {Spelling.Number(scalar.Value, 9)}{(scalar.Per == Per.Model ? "" : $" per {Spelling.Word(scalar.Per)}")}"));
        return
        [
            ["fields", string.Join(", ", model.Fields)], ["inputs", string.Join(", ", model.Inputs)],
            ["parameters", Scalars(true)], ["constants", Scalars(false)], ["functions", string.Join(", ", model.System.Functions.Select(function => $"{function}"))],
        ];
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
        json.Object("functions", model.System.Functions, function => json.Object(function.Name, () => json.Strings("arguments", function.Arguments)));
    }

    private static string Text(Model model, Split split, Printer printer)
    {
        string[][] names = Names(model);
        string Equation(SplitEquation equation) => $"{printer.Print(equation.Equation.Left)} =" + (equation.Terms.Length == 0 ? " 0" : Environment.NewLine)
            + Terminal.Table([.. equation.Terms.Select(term => Line(term, printer))]);
        return string.Join(Environment.NewLine + Environment.NewLine, [Terminal.Table([.. names.Where(row => row[1].Length > 0)]), .. split.Equations.Select(Equation)]);
    }

    private static string[] Line(Term term, Printer printer)
    {
        bool minus = Algebra.Factor(term.Coefficient).Weight < 0;
        string Factor(Expr e) => e is { Op: Op.Sum } and not { Value: 0, Args.Length: 1 } ? $"({printer.Print(e)})" : printer.Print(e);
        return [minus ? "  -" : "  +", Factor(minus ? -term.Coefficient : term.Coefficient), $"* {Factor(term.Feature)}"];
    }

    private static void Write(Utf8JsonWriter json, Model model, Split split, Printer printer, string[] notes)
    {
        WriteNames(json, model);
        json.Object("equations", split.Equations, equation => json.Object(model.Fields[equation.Equation.Field], () =>
        {
            json.WriteString("left", printer.Print(equation.Equation.Left));
            json.Strings("coefficients", equation.Terms.Select(term => printer.Print(term.Coefficient)));
            json.Strings("features", equation.Terms.Select(term => printer.Print(term.Feature)));
        }));
        json.Strings("expanded", split.Expanded.Select(printer.Print));
        json.Strings("notes", notes);
    }
}
