using System.IO.Hashing;
using System.Text;
using Reel.Methods;
using Reel.Models;

namespace Reel.Storage;

/// <summary>
/// All that two pieces of work must share to be put together, as named facts: a checkpoint and the job that resumes it,
/// sketches that merge, or the ranks of a stream. Names and texts are stored, so they never change.
/// </summary>
internal sealed record JobIdentity(IReadOnlyDictionary<string, string> Facts)
{
    /// <summary>These change how a summary is fitted, or stand among the facts already.</summary>
    private static readonly string[] NoSummarySettings = ["--optimizer", "--time-scheme"];

    /// <summary>Every summary names these, also where its method has no use for them.</summary>
    private static readonly string[] TaylorSettings = ["--taylor-order", "--taylor-centre"];

    private static readonly (string Name, ulong Hash)[] FirstHashes =
        [("sintering", 0x8962253B0A2FBED2), ("nanovoid", 0xE3525C04F2F10454)];

    /// <summary>The options that are facts. Each is stored under its flag, whoever asked for the job.</summary>
    private static readonly OptionName[] Options =
    [
        OptionName.Boundary, OptionName.Method, OptionName.SpaceOrder, OptionName.TimeDifference, OptionName.Seed,
        OptionName.Ratio, OptionName.Projection, OptionName.Beta, OptionName.Keep, OptionName.Lambda, OptionName.Mask,
        OptionName.Domain, OptionName.TaylorOrder, OptionName.TaylorCentre, OptionName.Optimizer, OptionName.Sigma,
        OptionName.Register,
    ];

    /// <summary>The options give the stencils and the time difference, or leave them to be chosen.</summary>
    public static JobIdentity Of(Model model, Grid grid, Boundary[] boundaries, Method method, FitOptions options)
    {
        static string Spell(Axis axis) =>
            $"{axis.Count} cells of {Spelling.Number(axis.Spacing, 15)} from {Spelling.Number(axis.Origin, 15)}";
        return new(new Dictionary<string, string>(
        [
            new("model", $"the text with hash {HashOf(model):x16}"),
            .. model.System.Scalars.Select(scalar => Fact(scalar, $"started at {Spelling.Number(scalar.Value, 17)}")),
            new("grid", string.Join(" by ", grid.Axes.Select(Spell)) + grid.SpellPoints()),
            new("--boundary", string.Join(',', boundaries.Select(Spelling.Word))),
            new("--method", Spelling.Word(method)),
            new("--space-order", options.SpaceOrder is int order ? $"{order}" : "auto"),
            new("--time-scheme", options.MethodSettings()["--time-scheme"]),
            .. SummarySettings(method, options),
            .. options.Register ? [new("--register", "set")] : Array.Empty<KeyValuePair<string, string>>(),
        ]));
    }

    /// <summary>
    /// What sketches must share. Their starting values, their models' comments and their grids' origins may differ.
    /// </summary>
    public static JobIdentity Of(Sketch sketch)
    {
        Digest digest = sketch.Digest;
        FitOptions used = new() { SpaceOrder = digest.Discretisation.SpaceOrder, TimeDifference = digest.Discretisation.Time };
        return Of(sketch.Model, digest.Grid, digest.Discretisation.Boundaries, sketch.Method, used)
            .With(sketch.Settings)
            .With(sketch.Model.System.Scalars.Select(scalar => Fact(scalar, "learned")))
            .With([new("model", ""), new("grid", $"({digest.Grid}{digest.Grid.SpellPoints()})")]);
    }

    /// <summary>The options that change what a method's summary means. For <c>auto</c>, those of any method.</summary>
    public static Dictionary<string, string> SummarySettings(Method method, FitOptions options)
    {
        IMethod[] methods = [.. MethodList.All.Where(each => method == Method.Auto || each.Name == method)];
        string[] counted = [.. methods.SelectMany(each => each.Settings).Except(NoSummarySettings), .. TaylorSettings];
        Dictionary<string, string> settings =
            options.MethodSettings().Where(setting => counted.Contains(setting.Key)).ToDictionary();
        if (methods.Any(each => each is ISummarisingMethod { IsRandomised: true }))
        {
            settings["--seed"] = $"{options.Seed}";
        }

        return settings;
    }

    public static ulong HashOf(string text) => XxHash64.HashToUInt64(Encoding.UTF8.GetBytes(text));

    /// <summary>A built-in model keeps the hash of its first text for as long as its equations stay the same.</summary>
    public static ulong HashOf(Model model) =>
        FirstHashes.Where(first => model.Text == Model.BuiltInText(first.Name)).Select(first => first.Hash)
            .FirstOrDefault(HashOf(model.Definition));

    /// <summary>With further facts, which replace any of the same name.</summary>
    public JobIdentity With(IEnumerable<KeyValuePair<string, string>> more)
    {
        Dictionary<string, string> facts = new(Facts);
        foreach ((string name, string value) in more)
        {
            facts[name] = value;
        }

        return new(facts);
    }

    /// <summary>With words in place of flags, for a host that has no command line.</summary>
    public JobIdentity InWords() => new(Facts.ToDictionary(fact => fact.Key.TrimStart('-').Replace('-', ' '), fact => fact.Value));

    /// <summary>Names the first fact in which the two differ; null if there is none.</summary>
    public string? Difference(JobIdentity other)
    {
        static string Of(JobIdentity identity, string name) => identity.Facts.GetValueOrDefault(name, "unset");
        string? differing = Facts.Keys.Union(other.Facts.Keys).FirstOrDefault(name => Of(this, name) != Of(other, name));
        return differing is null ? null : $"{Spelled(differing)} is {Of(this, differing)}, not {Of(other, differing)}";
    }

    private static string Spelled(string fact) => Array.Find(Options, option => fact == $"--{option.Word}")?.ToString() ?? fact;

    private static KeyValuePair<string, string> Fact(Scalar scalar, string ifLearned) =>
        new($"scalar {scalar.Name}", scalar.Learned ? ifLearned : $"held at {Spelling.Number(scalar.Value, 17)}");
}
