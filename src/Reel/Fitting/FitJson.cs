using System.Text.Json;
using Reel.Kernels;

namespace Reel.Fitting;

/// <summary>The format of fit.json. Readers ignore keys that they do not know, so new keys need no new version.</summary>
internal static class FitJson
{
    public const string Format = "reel-fit";

    private const int Version = 1;

    public static void Write(Utf8JsonWriter json, FitResult fit)
    {
        json.WriteString("format", Format);
        json.WriteNumber("version", Version);
        json.Object("parameters", fit.Parameters, parameter => json.Object(parameter.Name, () =>
        {
            json.Number("value", parameter.Value);
            json.Number("stderr", parameter.StandardError);
            json.WriteBoolean("identifiable", parameter.Identifiable);
        }));
        json.WriteString("method", Spelling.Word(fit.Method));
        json.Strings("warnings", fit.Warnings);
        json.Strings("notes", fit.Notes);
        json.Numbers("residuals", fit.Residuals);
        json.WriteNumber("rows", fit.Rows);
        json.WriteNumber("dropped_rows", fit.DroppedRows);
        json.Number("taylor_remainder", fit.TaylorRemainder);
        json.Number("seconds", Math.Round(fit.Elapsed.TotalSeconds, 4));
        json.Object("correlations", fit.Parameters.Index(), row => json.Numbers(row.Item.Name, fit.Parameters.Select((other, column) =>
            KeyValuePair.Create(other.Name, fit.Correlations[(row.Index * fit.Parameters.Count) + column]))));
        json.Object("grid", fit.Grid.Axes.Index(), axis => json.Object($"{Grid.AxisNames[axis.Index]}", () =>
        {
            json.WriteNumber("count", axis.Item.Count);
            json.Number("spacing", axis.Item.Spacing);
            json.Number("origin", axis.Item.Origin);
            json.WriteString("boundary", Spelling.Word(fit.Discretisation.Boundaries[axis.Index]));
        }));
        json.WriteNumber("space_order", fit.SpaceOrder);
        json.WriteString("time_scheme", fit.TimeDifference is TimeDifference time ? Spelling.Word(time) : null);
        json.Numbers("constants", fit.Model.Values.Where(entry => !fit.Model.Parameters.Contains(entry.Key)));
        json.WriteString("model", fit.Model.Text);
    }

    public static FitResult Read(string text, string name)
    {
        try
        {
            using JsonDocument document = JsonDocument.Parse(text);
            JsonElement root = document.RootElement;
            return root.ValueKind != JsonValueKind.Object || !root.TryGetProperty("format", out JsonElement format) || !format.ValueEquals(Format)
                ? throw new ReelException($"{name}: this JSON is not a fit; 'reel fit -o' writes those")
                : Member(root, "version").GetInt32() is var version and > Version
                ? throw new ReelException($"{name}: a fit of format version {version} needs a newer Reel; this one reads up to {Version}")
                : Read(root, name);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or FormatException or OverflowException or ArgumentException)
        {
            throw new ReelException($"{name}: the fit is damaged: {error.Message}", error);
        }
    }

    private static FitResult Read(JsonElement root, string name)
    {
        JsonElement parameters = Member(root, "parameters");
        Dictionary<string, double> constants = Numbers(Member(root, "constants"));
        Model model = Model.Parse(Text(root, "model"), name).Fix(constants.Keys).Free(parameters.EnumerateObject().Select(entry => entry.Name))
            .Set(constants.Concat(parameters.EnumerateObject().Select(entry => KeyValuePair.Create(entry.Name, Number(entry.Value, "value")))));
        JsonElement[] axes = [.. Grid.AxisNames.Take(Member(root, "grid").GetPropertyCount()).Select(axis => Member(Member(root, "grid"), $"{axis}"))];
        Grid grid = new([.. axes.Select(axis => new Axis(Member(axis, "count").GetInt32(), Number(axis, "spacing"), Number(axis, "origin")))]);
        Discretisation discretisation = new(
            Member(root, "space_order").GetInt32(),
            Member(root, "time_scheme").ValueKind == JsonValueKind.Null ? TimeDifference.Central2 : Word<TimeDifference>(root, "time_scheme"),
            [.. axes.Select(axis => Word<Boundary>(axis, "boundary"))]);
        Discretisation.CheckSpaceOrder(discretisation.SpaceOrder);
        Remarks remarks = new();
        Member(root, "warnings").EnumerateArray().ToList().ForEach(warning => remarks.Warn(warning.GetString() ?? ""));
        Member(root, "notes").EnumerateArray().ToList().ForEach(note => remarks.Note(note.GetString() ?? ""));
        return new(model, Word<Method>(root, "method"), grid, discretisation, remarks)
        {
            Parameters = [.. model.Parameters.Select(each => new ParameterEstimate(
                each, model.Values[each], Number(Member(parameters, each), "stderr", double.PositiveInfinity), Member(Member(parameters, each), "identifiable").GetBoolean()))],
            Correlations = [.. model.Parameters.SelectMany(row => model.Parameters.Select(column => Number(Member(Member(root, "correlations"), row), column)))],
            Residuals = Numbers(Member(root, "residuals")),
            Rows = Member(root, "rows").GetInt64(),
            DroppedRows = Member(root, "dropped_rows").GetInt64(),
            TaylorRemainder = Number(root, "taylor_remainder"),
            Elapsed = TimeSpan.FromSeconds(Number(root, "seconds", 0)),
        };
    }

    private static JsonElement Member(JsonElement parent, string key) => parent.TryGetProperty(key, out JsonElement member) ? member : throw new JsonException($"'{key}' is missing");

    private static string Text(JsonElement parent, string key) => Member(parent, key).GetString() ?? throw new JsonException($"'{key}' is null");

    private static double Number(JsonElement parent, string key, double ifNull = double.NaN) =>
        Member(parent, key) is { ValueKind: not JsonValueKind.Null } number ? number.GetDouble() : ifNull;

    private static Dictionary<string, double> Numbers(JsonElement parent) => parent.EnumerateObject().ToDictionary(entry => entry.Name, entry => Number(parent, entry.Name));

    private static T Word<T>(JsonElement parent, string key)
        where T : struct, Enum => Spelling.Member<T>(Text(parent, key)) ?? throw new JsonException($"'{key}' cannot be '{Text(parent, key)}'");
}
