using System.CommandLine;
using Reel.Formats;

namespace Reel.Cli;

/// <summary>The options that change a model: its values, what is learned, its boundaries and its stencils' order.</summary>
internal sealed class ModelFlags
{
    private readonly Option<string[]> set = Flags.List("--set", "NAME=VALUE", "Change a constant, or a parameter's value");
    private readonly Option<string[]> fix = Flags.List("--fix", "NAMES", "Hold parameters at their values");
    private readonly Option<string[]> free = Flags.List("--free", "NAMES", "Learn constants");
    private readonly Option<string[]> boundary = Flags.List("--boundary", "KIND", "periodic, noflux, fixed or open; or by axis, as in x=periodic,y=noflux");
    private readonly Option<int?> spaceOrder = Flags.Count("--space-order", "The stencils' order: 2, 4, 6 or 8");

    /// <summary>A .reel file, a built-in name, or a fit.json, which also gives its fit. A file wins over a built-in of its name.</summary>
    public static (Model Model, FitResult? Fit) Load(string name)
    {
        if (Caller.Current.TextOf(name) is string given)
        {
            return Read(given, name);
        }

        if (!File.Exists(name) && Model.BuiltInNames.Contains(name))
        {
            return (Model.BuiltIn(name), null);
        }

        if (!Path.Exists(name))
        {
            throw new ReelException($"{name}: no such model file{Spelling.Suggest(name, Model.BuiltInNames)}");
        }

        return Read(TextFile.Read(name), name);
    }

    public void AddTo(Command command, bool learning) => command.AddAll(learning ? [set, fix, free, boundary, spaceOrder] : [set, boundary, spaceOrder]);

    /// <summary>The model, changed as the options ask.</summary>
    public Model Apply(ParseResult parsed, Model model)
    {
        (string[] held, string[] freed) = (parsed.Items(fix), parsed.Items(free));
        if (held.Intersect(freed).FirstOrDefault() is string both)
        {
            throw new ReelException($"--fix and --free both name '{both}'");
        }

        KeyValuePair<string, double>[] values = [.. parsed.Pairs(set).Select(pair => KeyValuePair.Create(
            pair.Name, Flags.TryNumber(pair.Value) ?? throw new ReelException($"--set {pair.Name}={pair.Value}: the value must be a number, with a decimal point")))];
        model = values.Length == 0 ? model : model.Set(values);
        model = held.Length == 0 ? model : model.Fix(held);
        return freed.Length == 0 ? model : model.Free(freed);
    }

    /// <summary>What --boundary says, else what the model's fit used.</summary>
    public Boundaries Boundaries(ParseResult parsed, FitResult? fit)
    {
        Boundary?[] kinds = new Boundary?[3];
        foreach (string item in parsed.Items(boundary))
        {
            string[] parts = item.Split('=', StringSplitOptions.TrimEntries);
            int axis = parts is [[char letter], _] ? Grid.AxisNames.IndexOf(letter, StringComparison.Ordinal) : -1;
            if (parts.Length > 1 && axis < 0)
            {
                throw new ReelException($"--boundary takes KIND, or AXIS=KIND with the axis x, y or z; not '{item}'");
            }

            Array.Fill(kinds, Flags.Member<Boundary>(boundary.Name, parts[^1]), Math.Max(axis, 0), axis < 0 ? 3 : 1);
        }

        return Reel.Boundaries.Of(kinds).Or(fit?.Boundaries ?? default);
    }

    public int? SpaceOrder(ParseResult parsed) => parsed.GetValue(spaceOrder);

    private static (Model Model, FitResult? Fit) Read(string text, string name)
    {
        if (text.AsSpan().TrimStart().StartsWith('{'))
        {
            FitResult fit = FitResult.FromJson(text, name);
            return (fit.Model, fit);
        }

        return (Model.Parse(text, name), null);
    }
}
