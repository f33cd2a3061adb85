using Reel.Models;

namespace Reel;

/// <summary>A system of PDEs in the model language, with a value for each constant and parameter. Immutable.</summary>
public sealed class Model
{
    private readonly ModelSyntax syntax;
    private readonly Dictionary<string, double> changed;
    private readonly Dictionary<string, bool> learned;

    private Model(string text, ModelSyntax syntax, Dictionary<string, double> changed, Dictionary<string, bool> learned)
    {
        (Text, this.syntax, this.changed, this.learned) = (text, syntax, changed, learned);
        System = new Binder(syntax, changed, learned).Bind();
        Values = System.Scalars.ToDictionary(scalar => scalar.Name, scalar => scalar.Value);
        Parameters = [.. System.Scalars.Where(scalar => scalar.Learned).Select(scalar => scalar.Name)];
    }

    /// <summary>The text that the model was parsed from.</summary>
    public string Text { get; }

    /// <summary>The evolving fields, with families spelled out: eta0, eta1.</summary>
    public IReadOnlyList<string> Fields => System.Fields;

    /// <summary>The known arrays.</summary>
    public IReadOnlyList<string> Inputs => System.Inputs;

    /// <summary>The names that a fit learns.</summary>
    public IReadOnlyList<string> Parameters { get; }

    /// <summary>The value of every constant and parameter.</summary>
    public IReadOnlyDictionary<string, double> Values { get; }

    internal static IReadOnlyList<string> BuiltInNames { get; } = ["sintering", "nanovoid"];

    /// <summary>What errors call the model: its file.</summary>
    internal string Name => syntax.Start.Source;

    internal EquationSystem System { get; }

    /// <summary>By axis, what the <c>boundary</c> statement says.</summary>
    internal IReadOnlyList<Boundary?> Boundaries => syntax.Boundaries;

    /// <summary>Reads model text. Errors give <paramref name="name"/>, the line and the column.</summary>
    /// <exception cref="ReelException">The text is not a valid model.</exception>
    public static Model Parse(string text, string name = "model")
    {
        ArgumentNullException.ThrowIfNull(text);
        return new(text, Parser.Parse(text, name), [], []);
    }

    /// <summary>A model that ships with Reel: <c>sintering</c> or <c>nanovoid</c>.</summary>
    /// <exception cref="ReelException">There is none of that name.</exception>
    public static Model BuiltIn(string name)
    {
        using StreamReader reader = new(typeof(Model).Assembly.GetManifestResourceStream($"{name}.reel")
            ?? throw new ReelException($"there is no built-in model '{name}'; there are {Spelling.List(BuiltInNames)}"));
        return Parse(reader.ReadToEnd(), name);
    }

    /// <summary>This model with another value for a constant or a parameter.</summary>
    /// <exception cref="ReelException">The name is unknown, or the value is outside its bounds.</exception>
    public Model Set(string name, double value) => Set([KeyValuePair.Create(name, value)]);

    /// <summary>This model with some parameters held at their values.</summary>
    /// <exception cref="ReelException">A name is unknown.</exception>
    public Model Fix(params IEnumerable<string> names) => Learn(names, false);

    /// <summary>This model with some constants learned.</summary>
    /// <exception cref="ReelException">A name is unknown.</exception>
    public Model Free(params IEnumerable<string> names) => Learn(names, true);

    internal Model Set(IEnumerable<KeyValuePair<string, double>> values)
    {
        Dictionary<string, double> next = new(changed);
        foreach ((string name, double value) in values)
        {
            next[Declared(name)] = value;
        }

        return new(Text, syntax, next, learned);
    }

    /// <summary>This model with a value for each scalar, in their order.</summary>
    internal Model Set(IReadOnlyList<double> values) => Set(System.Scalars.Select((scalar, i) => KeyValuePair.Create(scalar.Name, values[i])));

    private Model Learn(IEnumerable<string> names, bool learn)
    {
        Dictionary<string, bool> next = new(learned);
        foreach (string name in names.Select(Declared))
        {
            next[name] = learn && System.Families.Any(family => family.Size == name)
                ? throw new ReelException($"'{name}' is the size of a family, and cannot be learned")
                : learn;
        }

        return new(Text, syntax, changed, next);
    }

    private string Declared(string name) => System.Scalars[System.ScalarIndex(name)].Name;
}
