using System.Globalization;
using System.Text.Json;
using Reel.Formats;
using Reel.Formats.Arrays;
using Spectre.Console;

namespace Reel.Cli;

/// <summary>What <c>reel inspect</c> prints for data.</summary>
internal static class DataInspection
{
    private const int MostRows = 60;

    public static void Print(IReadOnlyList<string> paths, DataOptions options, bool json)
    {
        using var data = Dataset.Open(paths, options);
        var arrays = Inventory.Arrays(data);
        var readings = Inventory.Readings(data, options);
        var skipped = data.Files.SelectMany(file => file.Skipped).DistinctBy(entry => entry.Key).ToList();
        if (arrays.Count == 0)
        {
            string others = string.Concat(skipped.Take(3).Select(entry => $"; '{entry.Key}' holds {entry.Value}"));
            throw new ReelException($"{paths[0]}: it holds no numeric array{others}");
        }

        string format = string.Join(", ", data.Files.Select(file => file.Format).Distinct());
        if (json)
        {
            Console.WriteLine(AsJson(format, arrays, skipped, readings));
            return;
        }

        Console.WriteLine($"{(paths.Count == 1 ? paths[0] : $"{paths.Count} files")}: {format}");
        PrintTable(arrays);
        skipped.Take(MostRows).ToList().ForEach(entry => Console.WriteLine($"'{entry.Key}' holds {entry.Value}"));
        readings.ForEach(PrintReading);
    }

    private static void PrintTable(List<ArrayReport> arrays)
    {
        var table = new Table().Border(TableBorder.Simple).AddColumns("array", "shape", "type", "min", "max", "NaN");
        void AddRow(string name, StoredArray array, Summary summary) => table.AddRow(
            new[] { name, array.ShapeText, array.Type, Number(summary.Min), Number(summary.Max), $"{summary.NaNs}" }
                .Select(cell => new Text(cell)));

        foreach (var report in arrays.Take(MostRows))
        {
            AddRow(report.Imaginary is null ? report.Name : "re:" + report.Name, report.Array, report.Real);
            if (report.Imaginary is not null)
            {
                AddRow("im:" + report.Name, report.Array, report.Imaginary);
            }
        }

        var console = AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Out) });
        console.Profile.Width = Console.IsOutputRedirected ? 200 : Math.Max(console.Profile.Width, 60);
        console.Write(table);
        if (arrays.Count > MostRows)
        {
            Console.WriteLine($"and {arrays.Count - MostRows} more arrays, which --json lists");
        }
    }

    private static void PrintReading(Reading reading)
    {
        if (reading.Plan is not { } plan)
        {
            Console.WriteLine($"{reading.Name}: not yet usable as a field. {reading.Problem}");
            return;
        }

        double[] times = reading.Times;
        string frames = $"{times.Length} frames from t = {Number(times[0])} to {Number(times[^1])}";
        string axes = reading.Grid.Points is null ? $"{OptionName.Axes.Is(plan.Axes)}; " : "";
        Console.WriteLine($"{reading.Name}: {axes}{frames}; {reading.Grid}");
        foreach (string note in reading.Diagnostics.Select(each => each.Text))
        {
            Console.WriteLine($"  {note}");
        }
    }

    private static string Number(double value) => double.IsFinite(value) ? value.ToString("G6", CultureInfo.InvariantCulture) : "-";

    private static string AsJson(
        string format, List<ArrayReport> arrays, List<KeyValuePair<string, string>> skipped, List<Reading> readings) => Json.Write(json =>
    {
        json.WriteString("format", format);
        json.Object("arrays", arrays, report => WriteArray(json, report));
        json.Object("skipped", skipped, entry => json.WriteString(entry.Key, entry.Value));
        json.Object("readings", readings, reading => WriteReading(json, reading));
    });

    private static void WriteArray(Utf8JsonWriter json, ArrayReport report)
    {
        json.WriteStartObject(report.Name);
        json.WriteStartArray("shape");
        Array.ForEach(report.Array.Shape, json.WriteNumberValue);
        json.WriteEndArray();
        json.WriteString("type", report.Array.Type);
        WriteSummary(json, report.Real);
        if (report.Imaginary is not null)
        {
            json.WriteStartObject("imaginary");
            WriteSummary(json, report.Imaginary);
            json.WriteEndObject();
        }

        json.WriteEndObject();
    }

    private static void WriteSummary(Utf8JsonWriter json, Summary summary)
    {
        json.Number("min", summary.Min);
        json.Number("max", summary.Max);
        json.Number("sum", summary.Sum);
        json.WriteNumber("nan", summary.NaNs);
        json.WriteNumber("infinite", summary.Infinities);
    }

    private static void WriteReading(Utf8JsonWriter json, Reading reading)
    {
        json.WriteStartObject(reading.Name);
        if (reading.Plan is not { } plan)
        {
            json.WriteString("problem", reading.Problem);
            json.WriteEndObject();
            return;
        }

        json.WriteString("axes", plan.Axes);
        json.WriteNumber("runs", plan.Runs.Count);
        json.WriteNumber("frames", reading.Times.Length);
        json.WriteNumber("start", reading.Times[0]);
        json.WriteNumber("end", reading.Times[^1]);
        if (reading.Grid.Points is { } points)
        {
            json.WriteNumber("points", points.Count);
        }

        json.WriteStartObject("grid");
        foreach (var (a, axis) in reading.Grid.Box().Axes.Index())
        {
            json.WriteStartObject(Grid.AxisNames.AsSpan(a, 1));
            json.WriteNumber("count", axis.Count);
            json.WriteNumber("spacing", axis.Spacing);
            json.WriteNumber("origin", axis.Origin);
            Storage.FitJson.WritePoints(json, axis);
            json.WriteEndObject();
        }

        json.WriteEndObject();
        json.Strings("notes", reading.Diagnostics.Select(each => each.Text));
        DiagnosticsJson.WriteRecords(json, reading.Diagnostics);
        json.WriteEndObject();
    }
}
