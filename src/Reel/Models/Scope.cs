namespace Reel.Models;

/// <summary>One expression, or one for each member of a family.</summary>
internal readonly record struct Meaning(Expr[] Members, bool IsFamily)
{
    public static implicit operator Meaning(Expr e) => new([e], false);

    public Expr this[int member] => Members[IsFamily ? member : 0];
}

/// <summary>Gives names their meanings, and turns typed expressions into <see cref="Expr"/>.</summary>
internal sealed class Scope
{
    private readonly Dictionary<string, Meaning> meanings = [];
    private readonly Dictionary<string, Declaration> lets = [];
    private readonly HashSet<string> opened = [];
    private readonly Dictionary<string, Lazy<ModelFunction>> functions = [];
    private int depth;
    private int noises;

    /// <summary>The number of field slots; the inputs come after them.</summary>
    public int Fields { get; set; }

    public IEnumerable<ModelFunction> Functions => functions.Values.Select(function => function.Value);

    private IEnumerable<string> Names => meanings.Keys.Union(lets.Keys);

    public bool Knows(string name) => Declared(name) is not null;

    public void Define(string name, Meaning meaning, Place place)
    {
        Claim(name, place);
        meanings[name] = meaning;
    }

    /// <summary>Declares a name whose expression is read on first use, so that order in the file is free.</summary>
    public void Defer(Declaration let)
    {
        Claim(let.Name, let.Place);
        lets[let.Name] = let;
    }

    /// <summary>Declares a function, whose start and bounds are read on first use.</summary>
    public void Define(Declaration function, Func<ModelFunction> resolve)
    {
        Claim(function.Name, function.Place);
        if (Operators.Arity(function.Name) is not null || function.Name == "probe")
        {
            throw function.Place.Error($"'{function.Name}' is a function of the language; give yours another name");
        }

        functions[function.Name] = new(() => opened.Add(function.Name)
            ? resolve()
            : throw function.Place.Error($"'{function.Name}' is defined in terms of itself"), LazyThreadSafetyMode.PublicationOnly);
    }

    /// <summary>The same random fields, drawn afresh.</summary>
    public Expr Redraw(Expr e) =>
        Algebra.Rewriter(Uses.Noise, node => node.Op == Op.Noise ? new Expr(Op.Noise, noises++, node.Value) : node)(e);

    public Meaning Evaluate(Syntax syntax)
    {
        Limits.Check(++depth, 3 * Limits.Nesting, "nested expressions", syntax.Place);
        Meaning meaning = syntax switch
        {
            NumberSyntax number => (Expr)number.Value,
            NameSyntax name => PiecewiseCubic(name),
            CallSyntax call => Call(call),
            _ => Chain((ChainSyntax)syntax),
        };
        depth--;
        return meaning;
    }

    /// <summary>Applies <paramref name="operation"/> member by member.</summary>
    public static Meaning Broadcast(Meaning[] operands, Place place, Func<Expr[], Expr> operation)
    {
        int[] sizes = [.. operands.Where(operand => operand.IsFamily).Select(operand => operand.Members.Length).Distinct()];
        if (sizes.Length > 1)
        {
            throw place.Error($"families of {sizes[0]} and of {sizes[1]} members meet here; add one up with sum(...) first");
        }

        Expr Member(int member) => Operators.Checked(operation(Array.ConvertAll(operands, operand => operand[member])), place);
        return new([.. Enumerable.Range(0, sizes.Length == 0 ? 1 : sizes[0]).Select(Member)], sizes.Length > 0);
    }

    private void Claim(string name, Place place)
    {
        if (meanings.ContainsKey(name) || lets.ContainsKey(name) || functions.ContainsKey(name))
        {
            throw place.Error($"'{name}' is declared twice");
        }
    }

    private string? Declared(string name)
    {
        string latin = Spelling.Latin(name);
        return meanings.ContainsKey(name) || lets.ContainsKey(name) ? name : Names.FirstOrDefault(other => Spelling.Latin(other) == latin);
    }

    private Meaning PiecewiseCubic(NameSyntax syntax)
    {
        Meaning meaning = (Declared(syntax.Name) is string name ? Open(name, syntax.Place) : BuiltIn(Spelling.Latin(syntax.Name)))
            ?? throw syntax.Place.Error(FunctionOf(syntax.Name) is ModelFunction function
                ? $"'{syntax.Name}' is a function; call it, as in {function}"
                : $"unknown name '{syntax.Name}'{Hint(syntax.Name)}");
        if (syntax.Member is null)
        {
            return meaning;
        }

        Expr index = Evaluate(syntax.Member)[0];
        return meaning.IsFamily && index.IsNumber && double.IsInteger(index.Value)
            && index.Value >= 0 && index.Value < meaning.Members.Length
            ? meaning[(int)index.Value]
            : throw syntax.Place.Error(meaning.IsFamily
                ? $"the members of '{syntax.Name}' are numbered 0 to {meaning.Members.Length - 1}"
                : $"'{syntax.Name}' is not a family");
    }

    /// <summary>u_xx is how papers write dxx(u).</summary>
    private string Hint(string name) =>
        name.Split('_') is [string stem, { Length: > 0 } axes] && Knows(stem) && axes.All("xyzt".Contains)
            ? $"; did you mean d{axes}({stem})?"
            : Spelling.Suggest(name, Names);

    private Meaning? Open(string name, Place place)
    {
        if (!meanings.TryGetValue(name, out Meaning meaning))
        {
            meanings[name] = meaning = opened.Add(name) ? Evaluate(lets[name].Value!) : throw place.Error($"'{name}' is defined "
                + "in terms of itself");
        }

        return meaning;
    }

    private static Meaning? BuiltIn(string name) => name switch
    {
        "pi" => (Expr)Math.PI,
        "inf" => (Expr)double.PositiveInfinity,
        "t" => Expr.Time,
        "x" or "y" or "z" => new Expr(Op.Coordinate, name[0] - 'x'),
        "Lx" or "Ly" or "Lz" => new Expr(Op.Length, name[1] - 'x'),
        _ => default(Meaning?),
    };

    private Meaning Chain(ChainSyntax chain)
    {
        string[] operators = [.. chain.Rest.Select(link => link.Operator.Text)];
        Meaning[] operands = [Evaluate(chain.First), .. chain.Rest.Select(link => Evaluate(link.Operand))];
        return Broadcast(operands, chain.Place, members => Operators.Chain(operators, members, chain.Place));
    }

    private Meaning Call(CallSyntax call)
    {
        if (call.Name == "probe")
        {
            return Probe(call);
        }

        if (FunctionOf(call.Name) is ModelFunction function)
        {
            return CallFunction(function, call);
        }

        if (call is { Name: "shift", Args.Count: > 0 } or { Name: "integral", Args.Count: 2 })
        {
            return Broadcast([.. call.Args.Select(Evaluate)], call.Place, members => call.Name == "shift"
                ? Operators.Shift(members[0], members[1..], call.Place)
                : Operators.Projection(members[0], members[1], call.Place));
        }

        string Hint() => call.Name == "ln" ? "; did you mean 'log'?" : Spelling.Suggest(call.Name, [.. Operators.Names, .. functions.Keys]);
        int arity = Operators.Arity(call.Name) ?? throw call.Place.Error(Knows(call.Name)
            ? $"'{call.Name}' is not a function; is a '*' missing?"
            : $"unknown function '{call.Name}'{Hint()}");
        if (call.Args.Count != arity)
        {
            throw call.Place.Error($"{call.Name} takes {arity} argument{(arity == 1 ? "" : "s")}, not {call.Args.Count}");
        }

        Meaning[] args = [.. call.Args.Select(Evaluate)];
        return call.Name switch
        {
            "rand" or "randn" => new Expr(Op.Noise, noises++, call.Name == "rand" ? 0 : 1),
            "sum" or "index" when !args[0].IsFamily => throw call.Place.Error($"{call.Name} needs a family, such as eta in 'field eta[2]'"),
            "sum" => Algebra.Sum(args[0].Members),
            "index" => new([.. args[0].Members.Select((_, member) => (Expr)member)], true),
            "dt" or "dtt" => Broadcast(args, call.Place, members => Rate(members[0], call.Name.Length - 1, call.Place)),
            _ => Broadcast(args, call.Place, members => Operators.Apply(call.Name, members, call.Place)),
        };
    }

    private ModelFunction? FunctionOf(string name) =>
        (functions.GetValueOrDefault(name)
            ?? functions.FirstOrDefault(function => Spelling.Latin(function.Key) == Spelling.Latin(name)).Value)?.Value;

    private Meaning CallFunction(ModelFunction function, CallSyntax call)
    {
        if (call.Args.Count != function.Arguments.Length)
        {
            throw call.Place.Error(function.Miscount(call.Args.Count));
        }

        PiecewiseCubic lookup = new(function.Spline);
        return Broadcast([.. call.Args.Select(Evaluate)], call.Place, members => members.Any(arg => arg.Has(Uses.Vector))
            ? throw Operators.MisplacedVector(call.Place)
            : Algebra.Call(lookup, members));
    }

    private Meaning Probe(CallSyntax call)
    {
        NamedSyntax[] places = [.. call.Args.Skip(1).OfType<NamedSyntax>().DistinctBy(place => place.Name)];
        if (places.Length == 0 || places.Length != call.Args.Count - 1 || call.Args[0] is NamedSyntax)
        {
            throw call.Place.Error("probe takes an expression and a place, as in probe(c, x=1) or probe(c, x=1, y=2)");
        }

        return places.Aggregate(Evaluate(call.Args[0]), (inner, place) => Broadcast(
            [inner, Evaluate(place.Value)], call.Place, args => new Expr(Op.Probe, place.Name[0] - 'x', args: args)));
    }

    private Expr Rate(Expr e, int order, Place place) =>
        e.Op == Op.Array && e.Index < Fields ? Expr.Rate(e.Index, order)
        : e.Op == Op.Rate && e.Value + order == 2 ? Expr.Rate(e.Index, 2)
        : throw place.Error("dt and dtt apply to a field itself, as in dt(u); put factors outside");
}
