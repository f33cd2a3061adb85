namespace Reel.Models;

/// <summary>A constant or a parameter.</summary>
internal sealed record Scalar(string Name, double Value, double Lower, double Upper, bool Learned)
{
    /// <summary>
    /// What it has one value for. Once the values are counted they are consecutive scalars, k[0], k[1] …, and
    /// expressions hold the first.
    /// </summary>
    public Per Per { get; init; }

    /// <summary>True for a parameter that is held at 0 because it fixes an origin. It is reported with the learned ones.</summary>
    public bool IsOrigin { get; init; }

    /// <summary>The name as declared: k for k[2].</summary>
    public string Stem => Name.EndsWith(']') ? Name[..Name.IndexOf('[')] : Name;
}

/// <summary>
/// Time derivative number <paramref name="Order"/> of field <paramref name="Field"/> equals <paramref name="Right"/>,
/// which may hold lower derivatives of that field and derivatives of others. Rows count where <paramref name="Where"/> is 1.
/// With an order of 0 it is a constraint, 0 = <paramref name="Right"/>, which fixes the field but need not hold it.
/// </summary>
internal sealed record Equation(int Field, int Order, Expr Right, Expr? Where, Place Place)
{
    public bool IsConstraint => Order == 0;

    /// <summary>What a regression explains in place of the field's rate, such as its curl. It holds no parameter.</summary>
    public Expr? Observed { get; init; }

    public Expr Left => Observed ?? (IsConstraint ? Expr.Zero : Expr.Rate(Field, Order));

    /// <summary>All that it holds beside a plain rate.</summary>
    public Expr Misfit => Observed is null ? Right : Right - Observed;
}

/// <summary>A field or an input with a component for each axis, in the slots from <paramref name="First"/> on.</summary>
internal sealed record VectorArray(string Name, int First, int Rank)
{
    /// <summary>The name of a component's array: v_x.</summary>
    public static string ComponentName(string vector, int axis) => $"{vector}_{"xyz"[axis]}";

    /// <summary>The vector and the axis that such a name stands for; null for any other name.</summary>
    public static (string Vector, int Axis)? Split(string name) =>
        name is [_, .., '_', >= 'x' and <= 'z' and char axis] ? (name[..^2], axis - 'x') : null;
}

/// <summary>A family of arrays. <paramref name="Size"/> names the constant that sets its size, if one does.</summary>
internal sealed record Family(string Name, int Members, string? Size);

/// <summary>A model with its names resolved and its families spelled out. Arrays are numbered in slots: fields, then inputs.</summary>
/// <param name="Fields">The fields' names.</param>
/// <param name="Inputs">The inputs' names.</param>
/// <param name="Scalars">Constants and parameters, in the order declared.</param>
/// <param name="Equations">One for each field, in the fields' order.</param>
/// <param name="Starts">Each slot's <c>init</c> expression, if it has one.</param>
/// <param name="Families">The families among the fields and inputs.</param>
internal sealed record EquationSystem(
    string[] Fields, string[] Inputs, Scalar[] Scalars, Equation[] Equations, Expr?[] Starts, Family[] Families)
{
    /// <summary>Null unless the model is fitted by simulation.</summary>
    public Experiment? Experiment { get; init; }

    /// <summary>The unknown functions, in the order declared.</summary>
    public ModelFunction[] Functions { get; init; } = [];

    public Statistics Statistics { get; init; } = Statistics.None;

    public VectorArray[] Vectors { get; init; } = [];

    /// <summary>The number of axes that it was spelled out for; null if it reads the same on any.</summary>
    public int? Rank { get; init; }

    /// <summary>The declaration of each field and input, by its slot's name.</summary>
    public IReadOnlyDictionary<string, Declaration> Declarations { get; init; } = new Dictionary<string, Declaration>();

    /// <summary>Null unless an <see cref="Elimination"/> has made this system.</summary>
    public Reduction? Reduction { get; init; }

    /// <summary>This system with a rate for each field.</summary>
    /// <exception cref="ReelException">It has none.</exception>
    public EquationSystem Evolving => Reduction is null ? this : this with { Equations = Reduction.Evolution.OrThrow() };

    /// <summary>True if a cell's equations read the whole body.</summary>
    public bool IsNonlocal => Equations.Any(equation => equation.Misfit.Has(Uses.Instruments));

    /// <summary>True if no equation has a time derivative, so that each frame stands alone.</summary>
    public bool IsTimeless => Equations.All(equation => equation.IsConstraint && !equation.Misfit.Has(Uses.Rates));

    public bool HasConstraints => Equations.Any(equation => equation.IsConstraint);

    /// <summary>True if it has a constraint, a lumped field, or an equation or a side that reads the body elsewhere.</summary>
    public bool IsCoupled => HasConstraints || LumpedSlots.Length > 0
        || Equations.Any(equation => equation.Right.Has(Uses.Instruments))
        || Experiment?.Conditions.Any(condition => condition.Balance.Has(Uses.Instruments)) == true;

    public int[] LumpedSlots => [.. Enumerable.Range(0, Fields.Length).Where(IsLumped)];

    /// <summary>Every expression that a fit compares with data.</summary>
    public IEnumerable<Expr> Fitted => Equations.Select(equation => equation.Right).Concat(Experiment is not { } own ? [] :
    [
        .. Starts.Concat(own.StartRates).OfType<Expr>(),
        .. own.Conditions.Select(condition => condition.Balance),
        .. own.Observables.Select(observable => observable.Value),
    ]);

    public int Slots => Fields.Length + Inputs.Length;

    /// <summary>The fewest space axes that the equations make sense on.</summary>
    public int LeastRank => 1 + Expr.Nodes(Equations.SelectMany(equation => (Expr[])[equation.Misfit, equation.Where ?? 1]))
        .Where(node => node.Op is Op.Coordinate or Op.Derivative or Op.Wave).Select(node => node.Index).Append(0).Max();

    public double[] Values => Array.ConvertAll(Scalars, scalar => scalar.Value);

    /// <summary>Each axis that a statement of an experiment needs, with the statement's place.</summary>
    public IEnumerable<(int Axis, Place Place)> NamedAxes()
    {
        Experiment experiment = Experiment!;
        (Expr? Value, Place Place)[] statements =
        [
            .. Equations.Select(equation => (equation.Right, equation.Place)),
            .. Starts.Zip(experiment.Places),
            .. experiment.StartRates.Zip(experiment.Places),
            .. experiment.Conditions.Select(condition => (condition.Balance, condition.Place)),
            .. experiment.Conditions.Select(condition => (condition.Where, condition.Place)),
            .. experiment.Shape is { } shape ? [(shape.Inside, shape.Place)] : Array.Empty<(Expr?, Place)>(),
            .. experiment.Observables.Select(observable => (observable.Value, observable.Place)),
        ];
        IEnumerable<(int, Place)> named =
            from statement in statements
            from node in Expr.Nodes(statement.Value ?? Expr.Zero)
            where node.Op is Op.Coordinate or Op.Derivative or Op.Probe or Op.Translation or Op.Projection
            select (node.Index, statement.Place);
        return named.Concat(experiment.Conditions.Select(condition => (condition.Side.Axis, condition.Place)));
    }

    /// <summary>
    /// A function that makes an expression hold run <paramref name="run"/>'s own values of the parameters <c>per run</c>.
    /// </summary>
    public Func<Expr, Expr> InRun(int run) => Algebra.Rewriter(Uses.Scalars, node =>
        node.Op == Op.Scalar && Scalars[node.Index].Per == Per.Run ? Expr.Scalar(node.Index + run) : node);

    /// <summary>How many values a declared name has.</summary>
    public int Members(string stem) => Scalars.Count(scalar => scalar.Stem == stem);

    public bool IsHidden(int slot) => Declarations.GetValueOrDefault(SlotName(slot))?.Kind == Declared.Hidden;

    public bool IsLumped(int slot) => Declarations.GetValueOrDefault(SlotName(slot))?.IsLumped == true;

    /// <summary>Where a field or an input is declared.</summary>
    public Place PlaceOf(int slot) => Declarations[SlotName(slot)].Place;

    /// <summary>Null for an array that is no component of a vector.</summary>
    public (VectorArray Vector, int Axis)? ComponentOf(int slot) =>
        Array.Find(Vectors, vector => slot >= vector.First && slot < vector.First + vector.Rank) is { } own
            ? (own, slot - own.First)
            : null;

    public string SlotName(int slot) => slot < Fields.Length ? Fields[slot] : Inputs[slot - Fields.Length];

    /// <summary>The number of the scalar that a user's option names.</summary>
    public int ScalarIndex(string name)
    {
        int index = Array.FindIndex(Scalars, scalar => scalar.Name == name);
        index = index >= 0 ? index : Array.FindIndex(Scalars, scalar => Spelling.Latin(scalar.Name) == Spelling.Latin(name));
        return index >= 0 ? index : throw new ReelException(
            $"the model has no parameter or constant '{name}'{Spelling.Suggest(name, Scalars.Select(scalar => scalar.Name))}");
    }
}
