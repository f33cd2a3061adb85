using System.Globalization;
using System.Text.Json;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Models;
using Reel.Passes;

namespace Reel.Storage;

/// <summary>
/// The format of a .sketch file: a <see cref="BinaryContainer"/> whose numbers are the summary's, and then the weak form's
/// noise. It spells out each column's coefficient,
/// so it can be fitted however later releases split its model.
/// </summary>
internal static class SketchFormat
{
    private const string Format = "reel-sketch";
    private const int Version = 1;

    public static byte[] Write(Sketch sketch) => BinaryContainer.Write(
        Format, Version, json => WriteHeader(json, sketch),
        [.. sketch.Digest.Summary.Values, .. sketch.Digest.Noise?.Values ?? []]);

    /// <exception cref="ReelException">The bytes are damaged, or not a sketch.</exception>
    public static Sketch Read(ReadOnlySpan<byte> bytes, string name) =>
        BinaryContainer.Read(bytes, name, Format, Version, (header, numbers) => Read(header, numbers, name));

    /// <summary>All but the summary's values.</summary>
    public static void WriteHeader(Utf8JsonWriter json, Sketch sketch)
    {
        Describe(json, sketch);
        List<Expr> nodes =
            Expr.Nodes(sketch.Digest.Split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient)));
        Dictionary<Expr, int> places = nodes.Index().ToDictionary(node => node.Item, node => node.Index);
        json.Objects("nodes", nodes, node =>
        {
            json.WriteString("op", node.Op == Op.Call ? Spelling.Word(node.Function) : Spelling.Word(node.Op));
            json.WriteString("name", node.Op == Op.Scalar ? sketch.Model.System.Scalars[node.Index].Name : null);
            json.Number("value", node.Value);
            json.Array("args", node.Args, arg => json.WriteNumberValue(places[arg]));
            json.Array("weights", node.Weights, json.WriteNumberValue);
        });
        json.Objects("equations", sketch.Digest.Split.Equations, equation =>
        {
            json.Array("coefficients", equation.Terms, term => json.WriteNumberValue(places[term.Coefficient]));
            json.Array("degrees", equation.Terms, term => json.WriteNumberValue(term.Degree));
        });
    }

    /// <summary>The part of the header that people may want to read.</summary>
    public static void Describe(Utf8JsonWriter json, Sketch sketch)
    {
        (Scalar[] scalars, Expansion expansion) = (sketch.Model.System.Scalars, sketch.Digest.Split.Expansion);
        int[] expanded = Solver.Expanded(sketch.Digest.Split);
        json.WriteString("method", Spelling.Word(sketch.Method));
        json.Object("settings", sketch.Settings, setting => json.WriteString(setting.Key, setting.Value));
        json.WriteString("data", sketch.Shard.Data);
        json.WriteString("content", sketch.Shard.Content);
        json.WriteString("cause", sketch.Digest.Cause);
        json.WriteNumber("shard", sketch.Shard.Index);
        json.WriteNumber("shards", sketch.Shard.Count);
        json.WriteNumber("blocks", sketch.Digest.Summary.Blocks);
        json.Object("parameters", NormalEquations.Unknowns(scalars), i => json.Object(scalars[i].Name, () =>
        {
            json.Number("value", scalars[i].Value);
            json.Number("centre", expansion.Centre[i]);
            json.Number("bias", sketch.Digest.Bias?[i] ?? 0);
            json.WriteBoolean("expanded", expanded.Contains(i));
        }));
        json.WriteNumber("taylor_order", expansion.Order);
        json.Array("taylor_levels", expansion.Levels, json.WriteNumberValue);
        DiagnosticsJson.Write(json, sketch.Diagnostics.All);
        FitJson.WriteGrid(json, sketch.Digest.Grid, sketch.Digest.Discretisation, sketch.Digest.Discretisation.Time);
        FitJson.WriteModel(json, sketch.Model);
    }

    /// <summary>From what <see cref="WriteHeader"/> wrote, and exactly the summary's values.</summary>
    public static Sketch Read(JsonElement header, ReadOnlySpan<double> numbers, string name)
    {
        Model model = FitJson.ReadModel(header, name);
        (Grid grid, Discretisation discretisation) = FitJson.ReadGrid(header);
        Split split = ReadSplit(header, (model = model.InMeasuredFields()).System);
        SketchShard portion = new(header.Text("data"), header.Count("shard"), header.Count("shards"))
        {
            Content = header.Optional("content")?.GetString(),
        };
        int[] noisy = header.Word<Method>("method") == Method.Weak ? WeakSummary.NoiseColumns(split.Columns) : [];
        if (header.Count("blocks") < 1
            || Summary.Length(split.Columns, header.Count("blocks")) + Summary.Length(noisy, 1) != numbers.Length
            || (uint)portion.Index >= portion.Count)
        {
            throw new JsonException("its header does not match its content");
        }

        (Summary summary, Summary noise) = (new(split.Columns, header.Count("blocks")), new(noisy, 1));
        numbers[..summary.Values.Length].CopyTo(summary.Values);
        numbers[summary.Values.Length..].CopyTo(noise.Values);
        Dictionary<string, string> settings = header.Texts("settings");
        JsonElement parameters = header.Member("parameters");
        Digest digest = new(split, summary, grid, discretisation)
        {
            Noise = noisy.Length > 0 ? noise : null,
            Bias = [.. model.System.Scalars.Select(scalar => scalar.Learned ? parameters.Member(scalar.Name).Number("bias", 0) : 0)],
            Cause = header.Optional("cause")?.GetString(),
            Ratio = double.TryParse(settings.GetValueOrDefault("--ratio"), CultureInfo.InvariantCulture, out double ratio)
                ? ratio
                : null,
        };
        return MethodList.All.FirstOrDefault(method => method.Name == header.Word<Method>("method")) is ISummarisingMethod maker
            ? new(model, maker.Name, digest, portion) { Name = name, Settings = settings, Diagnostics = DiagnosticsJson.Read(header) }
            : throw new JsonException("its method makes no sketches");
    }

    private static Split ReadSplit(JsonElement header, EquationSystem system)
    {
        List<Expr> nodes = [];
        foreach (JsonElement node in header.Items("nodes"))
        {
            Function? function = Spelling.Member<Function>(node.Text("op"));
            Op op = function is null ? node.Word<Op>("op") : Op.Call;
            int index = op == Op.Scalar ? system.ScalarIndex(node.Text("name")) : (int)(function ?? 0);
            Expr[] args = [.. node.Items("args").Select(arg => nodes[arg.GetInt32()])];
            double[] weights = [.. node.Items("weights").Select(weight => weight.GetDouble())];
            nodes.Add(new(op, index, node.Number("value"), args, weights));
        }

        JsonElement parameters = header.Member("parameters");
        JsonElement[] equations = [.. header.Items("equations")];
        Term[] Terms(JsonElement equation) =>
            [.. equation.Items("coefficients").Zip(
                equation.Items("degrees"), (node, degree) => new Term(nodes[node.GetInt32()], Expr.Zero, degree.GetInt32()))];
        double[] centre =
            [.. system.Scalars.Select(scalar => scalar.Learned ? parameters.Member(scalar.Name).Number("centre") : scalar.Value)];
        return new(
            system,
            new(header.Count("taylor_order"), centre, [.. header.Items("taylor_levels").Select(level => level.GetDouble())]),
            [.. system.Equations.Select((equation, e) => new SplitEquation(equation, Terms(equations[e])))],
            [.. NormalEquations.Unknowns(system.Scalars)
                .Where(i => parameters.Member(system.Scalars[i].Name).Member("expanded").GetBoolean())
                .Select(Expr.Scalar)],
            []);
    }
}
