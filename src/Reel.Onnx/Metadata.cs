using System.Text.Json;
using Google.Protobuf;
using Onnx;
using Reel.Kernels;
using Reel.Models;
using Reel.Storage;

namespace Reel.Onnx;

/// <summary>What the rates graph was made for.</summary>
/// <param name="Grid">Only its spacings and origins count.</param>
/// <param name="Discretisation">The stencils and boundaries.</param>
/// <param name="Reach">By axis, how far the rates read.</param>
internal sealed record Stencilled(Grid Grid, Discretisation Discretisation, int[] Reach);

/// <summary>An exported file's metadata. It is one JSON object, like a fit's, with each member as an entry of its own.</summary>
/// <param name="Model">The model, with its values.</param>
/// <param name="Rates">Null for the parameters graph.</param>
/// <param name="Features">What each element of φ multiplies; none for the rates graph.</param>
internal sealed record Metadata(Model Model, Stencilled? Rates, string[] Features)
{
    private const string Format = "reel-onnx";
    private const int Version = 1;

    /// <summary>The entries that are plain text, and those that are JSON.</summary>
    private static readonly string[] Texts = ["format", "graph", "model"],
        Structures = ["version", "parameters", "constants", "grid", "space_order", "time_scheme", "reach", "features"];

    public static Dictionary<string, string> OfRates(Model model, Grid grid, Discretisation discretisation, int[] reach) => Write(model, OnnxGraph.Rates, json =>
    {
        FitJson.WriteGrid(json, grid, discretisation, null);
        json.Array("reach", reach, json.WriteNumberValue);
    });

    public static Dictionary<string, string> OfParameters(Model model, Split split) => Write(model, OnnxGraph.Parameters, json =>
    {
        Printer printer = new(model.System, digits: 15);
        (Expr Left, Term Term)[] terms = [.. split.Equations.SelectMany(equation => equation.Terms.Select(term => (equation.Equation.Left, term)))];
        json.Strings("theta", model.Parameters);
        json.Strings("equations", terms.Select(each => printer.Print(each.Left)));
        json.Strings("coefficients", terms.Select(each => printer.Print(each.Term.Coefficient)));
        json.Strings("features", terms.Select(each => printer.Print(each.Term.Feature)));
        json.WriteNumber("taylor_order", split.IsExact ? 0 : split.Expansion.Order);
    });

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
        return Json.Read(text, name, Format, Version, root => root.Word<OnnxGraph>("graph") == OnnxGraph.Rates
            ? new Metadata(FitJson.ReadModel(root, name), ReadRates(root), [])
            : new(FitJson.ReadModel(root, name), null, [.. root.Items("features").Select(feature => feature.GetString() ?? "")]));
    }

    private static Stencilled ReadRates(JsonElement root)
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

    private static Dictionary<string, string> Write(Model model, OnnxGraph graph, Action<Utf8JsonWriter> own)
    {
        using var document = JsonDocument.Parse(Json.Write(
            json =>
            {
                json.WriteString("format", Format);
                json.WriteNumber("version", Version);
                json.WriteString("graph", Spelling.Word(graph));
                json.Object("parameters", model.Parameters, name => json.Object(name, () => json.Number("value", model.Values[name])));
                FitJson.WriteModel(json, model);
                own(json);
            },
            indented: false));
        return document.RootElement.EnumerateObject().ToDictionary(
            member => member.Name, member => Texts.Contains(member.Name) ? member.Value.GetString()! : member.Value.GetRawText());
    }
}
