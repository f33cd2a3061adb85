using System.Text.Json;
using Reel.Models;

namespace Reel.Storage;

/// <summary>
/// The keys of stored files that hold functions: "splines" defines the unknown ones, "functions" tabulates those that were
/// learned, and "tables" has the rows of the known ones.
/// </summary>
internal static class FunctionJson
{
    /// <summary>The version that a fit.json or a graph needs for a model's functions; null if it has none.</summary>
    public static int? LeastVersion(Model model) => model.HasTables ? 4 : model.Functions.Count > 0 ? 3 : null;

    public static void WriteSplines(Utf8JsonWriter json, Model model)
    {
        model.RequireTables();
        if (model.HasTables)
        {
            json.Object("tables", model.Tabulated, function => json.Object(function.Name, () =>
            {
                json.Strings("arguments", function.Arguments);
                json.Array("points", function.Spline.Rows!, points => WriteRow(json, points));
                json.Array("values", function.Spline.Coefficients, json.WriteNumberValue);
            }));
        }

        if (!Unknown(model).Any())
        {
            return;
        }

        json.Object("splines", Unknown(model), function => json.Object(function.Name, () =>
        {
            json.WriteBoolean("learned", function.Learned);
            json.Objects("knots", function.Spline.Axes, axis =>
            {
                json.Number("lower", axis.Lower);
                json.Number("upper", axis.Upper);
                json.WriteNumber("intervals", axis.Intervals);
            });
            json.WritePropertyName("bounds");
            WriteRow(json, [function.Spline.Bounds.Lower, function.Spline.Bounds.Upper]);
            json.Array("coefficients", function.Spline.Coefficients, json.WriteNumberValue);
        }));
    }

    /// <summary>The model with the stored values of its functions.</summary>
    public static Model ReadSplines(JsonElement root, Model model)
    {
        if (model.Functions.Count == 0)
        {
            return model;
        }

        JsonElement Own(ModelFunction function) => root.Member(function.IsTable ? "tables" : "splines").Member(function.Name);
        Spline Read(ModelFunction function) => function.IsTable ? ReadRows(Own(function), function) : ReadSpline(Own(function), function);
        return model.With(model.System.Functions.Select(Read))
            .Fix(Unknown(model).Where(function => !Own(function).Member("learned").GetBoolean()).Select(function => function.Name));
    }

    public static void WriteTables(Utf8JsonWriter json, FitResult fit) => json.Object("functions", fit.Functions.Values, function =>
        json.Object(function.Name, () =>
        {
            json.Strings("arguments", function.Arguments);
            json.Array("points", function.Points, points => WriteRow(json, points));
            WriteTable(json, "values", function.Values, function);
            WriteTable(json, "stderr", function.StandardErrors, function);
            WriteTable(json, "data_share", [.. function.Shares.Select(share => Math.Round(share, 6))], function);
            json.WriteBoolean("identifiable", function.Identifiable);
            json.Number("degrees_of_freedom", Math.Round(function.Freedom, 2));
        }));

    public static Dictionary<string, LearnedFunction> ReadTables(JsonElement root, Model model) =>
        model.System.Functions.Where(function => function.Learned).ToDictionary(function => function.Name, function =>
        {
            JsonElement own = root.Member("functions").Member(function.Name);
            double[][] points = [.. own.Items("points").Select(ReadNumbers)];
            (double[] errors, double[] shares) = (ReadNumbers(own.Member("stderr")), ReadNumbers(own.Member("data_share")));
            bool whole = points.Length == function.Arguments.Length && points.All(axis => axis.Length > 1 && axis.All(double.IsFinite))
                && points.Aggregate(1L, (count, axis) => count * axis.Length) == errors.Length && shares.Length == errors.Length;
            return whole
                ? new LearnedFunction(function, points, errors, shares, own.Number("degrees_of_freedom"))
                : throw new JsonException($"the table of {function} does not match its points");
        });

    private static IEnumerable<ModelFunction> Unknown(Model model) => model.System.Functions.Where(function => !function.IsTable);

    private static Spline ReadRows(JsonElement json, ModelFunction function)
    {
        static bool Rises(double[] points) =>
            points.Length > 1 && points.All(double.IsFinite) && points.Zip(points.Skip(1)).All(pair => pair.First < pair.Second);
        double[][] rows = [.. json.Items("points").Select(ReadNumbers)];
        double[] values = ReadNumbers(json.Member("values"));
        bool whole = rows.Length == function.Arguments.Length && rows.All(Rises) && values.All(double.IsFinite)
            && rows.Aggregate(1L, (count, points) => count * points.Length) == values.Length;
        return whole
            ? Spline.Through(function.Name, rows, values)
            : throw new JsonException($"the table of {function} does not match its points");
    }

    private static Spline ReadSpline(JsonElement json, ModelFunction function)
    {
        Knots[] axes =
            [.. json.Items("knots").Select(axis => new Knots(axis.Number("lower"), axis.Number("upper"), axis.Count("intervals")))];
        double[] coefficients = ReadNumbers(json.Member("coefficients"));
        bool whole = axes.Length == function.Arguments.Length
            && axes.All(axis => axis.Lower < axis.Upper && axis.Intervals is >= 0 and <= Knots.MostIntervals)
            && axes.Aggregate(1L, (count, axis) => count * axis.Count) == coefficients.Length && coefficients.All(double.IsFinite);
        return whole
            ? new(function.Name, axes, coefficients)
            : throw new JsonException($"the knots of {function} do not match its coefficients");
    }

    /// <summary>Of a list, or of a list of lists. A null is infinite.</summary>
    private static double[] ReadNumbers(JsonElement list) => [.. list.EnumerateArray().SelectMany(item => item.ValueKind switch
    {
        JsonValueKind.Array => ReadNumbers(item),
        JsonValueKind.Null => [double.PositiveInfinity],
        _ => [item.GetDouble()],
    })];

    private static void WriteTable(Utf8JsonWriter json, string key, IReadOnlyList<double> values, LearnedFunction function)
    {
        json.WritePropertyName(key);
        WriteNested(json, [.. values], [.. function.Points.Select(axis => axis.Count)]);
    }

    private static void WriteNested(Utf8JsonWriter json, double[] values, int[] shape)
    {
        if (shape.Length == 1)
        {
            WriteRow(json, values);
            return;
        }

        json.WriteStartArray();
        values.Chunk(values.Length / shape[0]).ToList().ForEach(part => WriteNested(json, part, shape[1..]));
        json.WriteEndArray();
    }

    private static void WriteRow(Utf8JsonWriter json, IEnumerable<double> values)
    {
        json.WriteStartArray();
        foreach (double value in values)
        {
            if (double.IsFinite(value))
            {
                json.WriteNumberValue(value);
            }
            else
            {
                json.WriteNullValue();
            }
        }

        json.WriteEndArray();
    }
}
