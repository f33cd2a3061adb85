using System.Text.Json;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Storage;

/// <summary>
/// The format of fit.json, and the parts that sketches share with it. Readers ignore keys that they do not know, so new
/// keys need no new version.
/// </summary>
internal static class FitJson
{
    private const string Format = "reel-fit";

    /// <summary>
    /// Version 2 adds experiments and values per run, frame or sensor, 3 functions, and 4 functions from tables. A fit
    /// takes the lowest that holds it.
    /// </summary>
    private const int Version = 4;

    /// <summary>
    /// Of more values per run, frame or sensor than this, only the correlations with the other parameters are stored.
    /// </summary>
    private const int MostCorrelatedMembers = 100;

    public static void Write(Utf8JsonWriter json, FitResult fit)
    {
        json.WriteString("format", Format);
        bool plain = !fit.Model.IsExperiment && fit.Model.System.Scalars.All(scalar => scalar.Per == Per.Model);
        json.WriteNumber("version", FunctionJson.LeastVersion(fit.Model) ?? (plain ? 1 : 2));
        bool shares = fit.Model.System.Statistics.Priors.Length > 0;
        WriteParameters(json, "parameters", fit.Parameters, shares);
        if (fit.Derived.Count > 0)
        {
            WriteParameters(json, "derived", fit.Derived, shares);
        }

        json.Objects("alternatives", fit.Alternatives, other => WriteParameters(json, "parameters", other));
        json.WriteString("method", Spelling.Word(fit.Method));
        DiagnosticsJson.Write(json, fit.Diagnostics);
        json.Numbers("residuals", fit.Residuals);
        json.Numbers("noise", fit.Noise);
        json.Object("noise_model", fit.NoiseModel, array => json.Numbers(array.Key, array.Value));
        DriftJson.Write(json, fit.Drift, fit.Grid.Rank);
        json.WriteNumber("rows", fit.Rows);
        json.WriteNumber("dropped_rows", fit.DroppedRows);
        json.Number("taylor_remainder", fit.TaylorRemainder);
        json.Number("seconds", Math.Round(fit.Elapsed.TotalSeconds, 4));
        if (fit.Method == Method.Experiment || fit.Steady)
        {
            json.WriteBoolean("steady", fit.Steady);
        }

        static bool IsMember(ParameterEstimate parameter) => parameter.Name.EndsWith(']');
        bool whole = fit.Parameters.Count(IsMember) <= MostCorrelatedMembers;
        json.Object("correlations", fit.Parameters.Index().Where(row => whole || !IsMember(row.Item)), row =>
            json.Numbers(row.Item.Name, fit.Parameters.Select((other, column) =>
            KeyValuePair.Create(other.Name, fit.Correlations[(row.Index * fit.Parameters.Count) + column]))));
        if (fit.Functions.Count > 0)
        {
            FunctionJson.WriteTables(json, fit);
        }

        ErrorModesJson.Write(json, fit.Errors);
        WriteGrid(json, fit.Grid, fit.Discretisation, fit.TimeDifference);
        WriteModel(json, fit.Model);
    }

    public static FitResult Read(string text, string name) => Json.Read(text, name, Format, Version, root =>
    {
        Model model = ReadModel(root, name);
        (Grid grid, Discretisation discretisation) = ReadGrid(root);
        return new FitResult(model, root.Word<Method>("method"), grid, discretisation, DiagnosticsJson.Read(root))
        {
            Parameters = ReadParameters(root, model),
            Derived = [.. root.Optional("derived")?.EnumerateObject().Select(each => ReadEstimate(each.Name, each.Value)) ?? []],
            Errors = ErrorModesJson.Read(root, model),
            Alternatives = [.. root.Optional("alternatives")?.EnumerateArray().Select(other => ReadParameters(other, model)) ?? []],
            Functions = FunctionJson.ReadTables(root, model),
            Correlations = ReadCorrelations(root.Member("correlations"), model.Parameters),
            Noise = root.Optional("noise") is null ? [] : root.Numbers("noise"),
            Steady = root.Optional("steady")?.GetBoolean() ?? false,
            Residuals = root.Numbers("residuals"),
            NoiseModel = root.Optional("noise_model") is JsonElement noise
                ? noise.EnumerateObject().ToDictionary(array => array.Name, array => noise.Numbers(array.Name))
                : [],
            Drift = DriftJson.Read(root),
            Rows = root.Member("rows").GetInt64(),
            DroppedRows = root.Member("dropped_rows").GetInt64(),
            TaylorRemainder = root.Number("taylor_remainder"),
            Elapsed = TimeSpan.FromSeconds(root.Number("seconds", 0)),
        };
    });

    public static void WriteGrid(Utf8JsonWriter json, Grid grid, Discretisation discretisation, TimeDifference? time)
    {
        json.Object("grid", grid.Axes.Index(), axis => json.Object($"{Grid.AxisNames[axis.Index]}", () =>
        {
            json.WriteNumber("count", axis.Item.Count);
            json.Number("spacing", axis.Item.Spacing);
            json.Number("origin", axis.Item.Origin);
            WritePoints(json, axis.Item);
            json.WriteString("boundary", Spelling.Word(discretisation.Boundaries[axis.Index]));
        }));
        if (grid.Scattered > 0)
        {
            json.WriteNumber("points", grid.Scattered);
        }

        json.WriteNumber("space_order", discretisation.SpaceOrder);
        json.WriteString("time_scheme", time is null ? null : Spelling.Word(time.Value));
    }

    /// <summary>The further keys of an uneven axis, whose "spacing" is only the mean.</summary>
    public static void WritePoints(Utf8JsonWriter json, Axis axis)
    {
        if (axis.Uneven is not null)
        {
            json.Array("points", axis.Uneven.Points, json.WriteNumberValue);
            json.Number("period", axis.Uneven.KnownPeriod ?? double.NaN);
        }
    }

    public static (Grid, Discretisation) ReadGrid(JsonElement root)
    {
        JsonElement[] axes =
            [.. Grid.AxisNames.Take(root.Member("grid").GetPropertyCount()).Select(axis => root.Member("grid").Member($"{axis}"))];
        Discretisation.CheckSpaceOrder(root.Count("space_order"));
        TimeDifference time = root.Member("time_scheme").ValueKind == JsonValueKind.Null
            ? TimeDifference.Central2
            : root.Word<TimeDifference>("time_scheme");
        return (
            Grid.Around(root.Optional("points")?.GetInt64() ?? 0, [.. axes.Select(ReadAxis)]),
            new(root.Count("space_order"), time, [.. axes.Select(axis => axis.Word<Boundary>("boundary"))]));
    }

    /// <summary>The text and the held values. The learned ones are the caller's to write, as parameters.NAME.value.</summary>
    public static void WriteModel(Utf8JsonWriter json, Model model)
    {
        json.Numbers("constants", model.Values.ExceptBy(model.Parameters, entry => entry.Key));
        FunctionJson.WriteSplines(json, model);
        json.WriteString("model", model.Text);
    }

    public static Model ReadModel(JsonElement root, string name)
    {
        Dictionary<string, double> held = root.Numbers("constants");
        Dictionary<string, double> learned =
            root.Member("parameters").EnumerateObject().ToDictionary(entry => entry.Name, entry => entry.Value.Number("value"));
        Model model = Model.Parse(root.Text("model"), name).Fix(held.Keys).Free(learned.Keys).Set(held.Concat(learned));
        return FunctionJson.ReadSplines(root, root.Optional("grid") is { } grid ? model.OnAxes(grid.GetPropertyCount()) : model);
    }

    /// <summary>With <paramref name="shares"/>, each also says how much of its variance comes from the priors.</summary>
    public static void WriteParameters(Utf8JsonWriter json, string key, IEnumerable<ParameterEstimate> parameters, bool shares = false) =>
        json.Object(key, parameters, parameter => json.Object(parameter.Name, () =>
        {
            json.Number("value", parameter.Value);
            json.Number("stderr", parameter.StandardError);
            json.Array("interval", [parameter.Interval.Lower, parameter.Interval.Upper], json.NumberValue);
            json.WriteBoolean("identifiable", parameter.Identifiable);
            if (shares)
            {
                json.Number("prior_share", parameter.PriorShare);
            }
        }));

    /// <summary>A file without intervals gets the symmetric ones of its standard errors, within a scalar's bounds.</summary>
    private static ParameterEstimate ReadEstimate(string name, JsonElement own, Scalar? scalar = null)
    {
        double value = scalar is null ? own.Number("value") : own.Member("value").GetDouble();
        double error = own.Number("stderr", double.PositiveInfinity);
        double End(int side, double open) => own.Member("interval")[side].NumberValue(open);
        (double lower, double upper) = scalar is null || own.Optional("interval") is not null
            ? new(End(0, double.NegativeInfinity), End(1, double.PositiveInfinity))
            : Intervals.About(scalar, value, Significance.Quantile() * error);
        return new(name, value, error, own.Member("identifiable").GetBoolean())
        {
            Interval = (lower, upper),
            PriorShare = own.Optional("prior_share")?.GetDouble() ?? 0,
        };
    }

    private static ParameterEstimate[] ReadParameters(JsonElement parent, Model model)
    {
        ParameterEstimate Read(Scalar scalar) => ReadEstimate(scalar.Name, parent.Member("parameters").Member(scalar.Name), scalar);
        HashSet<string> listed = [.. model.Parameters];
        return [.. model.System.Scalars.Where(scalar => listed.Contains(scalar.Name)).Select(Read)];
    }

    /// <summary>A row that was left out is taken from its column, and a pair that is in no row is NaN.</summary>
    private static double[] ReadCorrelations(JsonElement stored, IReadOnlyList<string> names)
    {
        Dictionary<string, double>?[] rows =
            [.. names.Select(name => name.EndsWith(']') && stored.Optional(name) is null ? null : stored.Numbers(name))];
        double? InRow(int row, int column) => rows[row] is not { } entries ? null
            : entries.TryGetValue(names[column], out double value) ? value
            : throw new JsonException($"'{names[column]}' is missing");
        double[] all = new double[names.Count * names.Count];
        for (int at = 0; at < all.Length; at++)
        {
            (int i, int j) = Math.DivRem(at, names.Count);
            all[at] = InRow(i, j) ?? InRow(j, i) ?? (i == j ? 1 : double.NaN);
        }

        return all;
    }

    private static Axis ReadAxis(JsonElement json)
    {
        if (json.Optional("points") is null)
        {
            return new(json.Count("count"), json.Number("spacing"), json.Number("origin"));
        }

        Axis axis = Axis.Through(json.Items("points").Select(point => point.GetDouble()));
        return json.Optional("period") is JsonElement period ? axis.WithPeriod(period.GetDouble()) : axis;
    }
}
