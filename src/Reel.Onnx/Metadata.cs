using System.Text.Json;
using Google.Protobuf;
using Onnx;
using Reel.Kernels;
using Reel.Models;
using Reel.Storage;

namespace Reel.Onnx;

/// <summary>What a graph on a grid was made for.</summary>
/// <param name="Grid">Only its spacings and origins count.</param>
/// <param name="Discretisation">The stencils and boundaries.</param>
/// <param name="Reach">By axis, how far the rates read.</param>
internal sealed record Stencilled(Grid Grid, Discretisation Discretisation, int[] Reach);

/// <summary>An exported file's metadata. It is one JSON object, like a fit's, with each member as an entry of its own.</summary>
/// <param name="Model">The model, with its values.</param>
/// <param name="Options">The graph's kind and form.</param>
/// <param name="Stencils">Null for the graphs of parameters and of functions.</param>
/// <param name="Features">What each element of φ multiplies; only the parameters graph has any.</param>
internal sealed record Metadata(Model Model, OnnxOptions Options, Stencilled? Stencils, string[] Features)
{
    private const string Format = "reel-onnx";

    /// <summary>
    /// Version 2 added steps, float32, batches and θ on a grid, 3 functions, and 4 functions from tables. A graph takes the
    /// lowest that holds it.
    /// </summary>
    private const int Version = 4;

    /// <summary>The entries that are plain text, and those that are JSON.</summary>
    private static readonly string[] Texts = ["format", "graph", "model", "precision", "step_scheme"],
        Structures =
        [
            "version", "parameters", "constants", "grid", "space_order", "time_scheme", "reach", "features", "batch", "theta", "dt",
            "splines", "tables",
        ];

    /// <summary>The values of a model's parameters, in the order of the input <c>theta</c>.</summary>
    public static double[] Theta(Model model) => [.. model.Parameters.Select(name => model.Values[name])];

    public static Dictionary<string, string> OnGrid(Model model, OnnxOptions options, Stencilled stencils) => Write(model, options, json =>
    {
        FitJson.WriteGrid(json, stencils.Grid, stencils.Discretisation, null);
        json.Array("reach", stencils.Reach, json.WriteNumberValue);
        json.WriteBoolean("batch", options.Batch);
        if (options.Theta)
        {
            json.Strings("theta", model.Parameters);
        }

        if (options.TimeStep is double step)
        {
            json.Number("dt", step);
            json.WriteString("step_scheme", options.Scheme == TimeScheme.Euler ? "euler" : "rk4");
        }
    });

    public static Dictionary<string, string> OfParameters(Model model, OnnxPrecision precision, Split split) =>
        Write(model, new() { Graph = OnnxGraph.Parameters, Precision = precision }, json =>
    {
        Printer printer = new(model.System, digits: 15);
        (Expr Left, Term Term)[] terms = [.. split.Equations.SelectMany(equation => equation.Terms.Select(term => (equation.Equation.Left, term)))];
        json.Strings("theta", model.Parameters);
        json.Strings("equations", terms.Select(each => printer.Print(each.Left)));
        json.Strings("coefficients", terms.Select(each => printer.Print(each.Term.Coefficient)));
        json.Strings("features", terms.Select(each => printer.Print(each.Term.Feature)));
        json.WriteNumber("taylor_order", split.IsExact ? 0 : split.Expansion.Order);
    });

    public static Dictionary<string, string> OfFunctions(Model model, OnnxOptions options) =>
        Write(model, options, json => json.WriteBoolean("batch", options.Batch));

    /// <exception cref="ReelException">The bytes are not a graph that Reel exported.</exception>
    public static Metadata Read(byte[] file, string name)
    {
        StringStringEntryProto[] entries = Entries(file, name);
        if (!entries.Any(entry => entry is { Key: "format", Value: Format }))
        {
            throw new ReelException($"{name}: this ONNX file has no Reel metadata; make one with 'reel export'");
        }

        string text = Json.Write(json =>
        {
            foreach (StringStringEntryProto entry in entries.Where(entry => entry.Value.Length > 0))
            {
                if (Texts.Contains(entry.Key))
                {
                    json.WriteString(entry.Key, entry.Value);
                }
                else if (Structures.Contains(entry.Key))
                {
                    json.WritePropertyName(entry.Key);
                    json.WriteRawValue(entry.Value, skipInputValidation: true);
                }
            }
        });
        return Json.Read(text, name, Format, Version, root =>
        {
            (Model model, OnnxOptions options) = (FitJson.ReadModel(root, name), ReadOptions(root));
            model = options.Graph == OnnxGraph.Functions ? model : model.InMeasuredFields();
            return options.Graph == OnnxGraph.Parameters
                ? new Metadata(model, options, null, [.. root.Items("features").Select(feature => feature.GetString() ?? "")])
                : new(model, options, options.Graph == OnnxGraph.Functions ? null : ReadStencils(root), []);
        });
    }

    private static OnnxOptions ReadOptions(JsonElement root)
    {
        OnnxOptions options = new()
        {
            Graph = root.Word<OnnxGraph>("graph"),
            Precision = root.TryGetProperty("precision", out _) ? root.Word<OnnxPrecision>("precision") : OnnxPrecision.Float64,
            Batch = root.TryGetProperty("batch", out JsonElement batch) && batch.GetBoolean(),
            Theta = root.TryGetProperty("theta", out _),
        };
        return options.Graph != OnnxGraph.Step ? options : options with
        {
            TimeStep = root.Number("dt") is > 0 and double step ? step : throw new JsonException("'dt' is not positive"),
            Scheme = root.Text("step_scheme") == "euler" ? TimeScheme.Euler : TimeScheme.RungeKutta4,
        };
    }

    private static Stencilled ReadStencils(JsonElement root)
    {
        (Grid grid, Discretisation discretisation) = FitJson.ReadGrid(root);
        int[] reach = [.. root.Items("reach").Select(cells => cells.GetInt32())];
        return reach.Length == grid.Rank && reach.Min() >= 0 ? new(grid, discretisation, reach) : throw new JsonException("'reach' does not fit the grid");
    }

    private static StringStringEntryProto[] Entries(byte[] file, string name)
    {
        try
        {
            return [.. ModelProto.Parser.ParseFrom(file).MetadataProps];
        }
        catch (InvalidProtocolBufferException error)
        {
            throw new ReelException($"{name}: this is not an ONNX file, or it is cut short; export it again", error);
        }
    }

    private static Dictionary<string, string> Write(Model model, OnnxOptions options, Action<Utf8JsonWriter> own)
    {
        bool plain = options.Graph != OnnxGraph.Step && options == new OnnxOptions { Graph = options.Graph };
        using var document = JsonDocument.Parse(Json.Write(
            json =>
            {
                json.WriteString("format", Format);
                json.WriteNumber("version", FunctionJson.LeastVersion(model) ?? (plain ? 1 : 2));
                json.WriteString("graph", Spelling.Word(options.Graph));
                json.WriteString("precision", Spelling.Word(options.Precision));
                json.Object("parameters", model.Parameters, name => json.Object(name, () => json.Number("value", model.Values[name])));
                FitJson.WriteModel(json, model);
                own(json);
            },
            indented: false));
        return document.RootElement.EnumerateObject().ToDictionary(
            member => member.Name, member => Texts.Contains(member.Name) ? member.Value.GetString()! : member.Value.GetRawText());
    }
}
