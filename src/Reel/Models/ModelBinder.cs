namespace Reel.Models;

/// <summary>Turns a parsed model into its system of equations, with the user's changes to values and to what is learned.</summary>
/// <param name="syntax">The model as typed.</param>
/// <param name="values">Values that replace the typed ones, keyed by name. That of k holds for every k[i] without its own.</param>
/// <param name="learned">Whether each name is learned, where the user has changed that.</param>
/// <param name="members">The number of values of each parameter per run, frame or sensor, where that is known.</param>
/// <param name="splines">The values that fits have given to functions, keyed by name.</param>
internal sealed class ModelBinder(
    ModelSyntax syntax,
    IReadOnlyDictionary<string, double> values,
    IReadOnlyDictionary<string, bool> learned,
    IReadOnlyDictionary<string, int> members,
    IReadOnlyDictionary<string, Spline> splines)
{
    /// <summary>The size of <c>field eta[n]</c> when nothing sets n and there are no data to count.</summary>
    private const int DefaultFamily = 2;

    private readonly Scope scope = new();
    private readonly List<Declaration> scalars = [];
    private readonly Dictionary<int, double?> settled = [];
    private readonly List<string> slots = [];
    private readonly List<Declaration> arrays = [];
    private readonly List<Family> families = [];

    public EquationSystem Bind()
    {
        DeclareScalars();
        DeclareArrays(Declared.Field, Declared.Hidden);
        scope.Fields = slots.Count;
        DeclareArrays(Declared.Input);
        if (scope.Fields == 0)
        {
            throw syntax.Start.Error("the model has no field; declare one, as in 'field u'");
        }

        foreach (Declaration named in syntax.Declarations.Where(declaration => declaration.Kind is Declared.Let or Declared.Const))
        {
            // Reads every let, so that a fault in an unused one is reported too.
            Meaning meaning = scope.Evaluate(new NameSyntax(named.Place, named.Name));
            if (named.Kind == Declared.Const && meaning[0].Has(Uses.Data))
            {
                throw named.Place.Error($"the constant '{named.Name}' varies in space or time; declare it with 'let'");
            }
        }

        Scalar[] resolved = [.. scalars.Select(Resolve)];
        Limits.Check(resolved.Count(scalar => scalar.Learned && scalar.Per == Per.Model), Limits.Parameters, "parameters", syntax.Start);
        EquationSystem system = new(
            [.. slots.Take(scope.Fields)], [.. slots.Skip(scope.Fields)], resolved, Equations(), Starts(resolved), [.. families])
        { Functions = [.. scope.Functions] };
        Array.ForEach(system.Equations, equation => CheckDynamic(equation.Right, resolved, equation.Place));
        if (syntax.IsExperiment)
        {
            Experiment experiment = new ExperimentBinder(syntax, scope, system, [.. arrays]).Bind();
            return CheckFunctions(Segmentation.WithWidths(WithOrigins(system with { Experiment = experiment }), values, learned));
        }

        return syntax.StartRates is [(NameSyntax field, _), ..]
            ? throw field.Place.Error($"'init dt({field.Name})' belongs to an experiment; give the model a 'domain'")
            : CheckFunctions(system);
    }

    /// <summary>Refuses, in what drives the fields, that which belongs to their measurement.</summary>
    public static void CheckDynamic(Expr e, Scalar[] scalars, Place place)
    {
        if (e.Has(Uses.Instruments))
        {
            throw place.Error("mean, integral, probe, blur and shift belong in 'observe'");
        }

        foreach (Scalar scalar in Expr.Nodes(e).Where(node => node.Op == Op.Scalar).Select(node => scalars[node.Index]))
        {
            if (scalar.Per is Per.Frame or Per.Sensor)
            {
                throw place.Error($"'{scalar.Stem}' has a value per {Spelling.Word(scalar.Per)}, so it belongs in 'observe'");
            }
        }
    }

    /// <summary>
    /// A start that is learned could move with all the frames' shifts together. So the first frame's is 0, unless the user holds one.
    /// </summary>
    private static EquationSystem WithOrigins(EquationSystem system)
    {
        if (!system.Functions.Any(function => function.Learned && function.Calls([.. system.Starts.OfType<Expr>()]).Any()))
        {
            return system;
        }

        HashSet<Expr> shifting = [.. Expr.Nodes(system.Fitted).Where(node => node.Op == Op.Translation)
            .SelectMany(node => Expr.Nodes(node.Setting!))];
        bool IsOrigin(Scalar scalar, int index) => scalar.Per == Per.Frame && scalar.Name != scalar.Stem
            && shifting.Contains(Expr.Scalar(index)) && system.Scalars.All(other => other.Learned || other.Stem != scalar.Stem);
        return system with
        {
            Scalars = [.. system.Scalars.Select((scalar, index) => IsOrigin(scalar, index)
                ? scalar with { Value = Math.Clamp(0, scalar.Lower, scalar.Upper), Learned = false, IsOrigin = true }
                : scalar)],
        };
    }

    private static EquationSystem CheckFunctions(EquationSystem system)
    {
        foreach (ModelFunction function in system.Functions)
        {
            if (!function.Calls([.. system.Fitted, .. system.Starts.OfType<Expr>()]).Any())
            {
                throw function.Place.Error($"the function {function} is never called; use it in an equation, or take it out");
            }

            if (function.Learned && function.Calls(system.Equations.Select(equation => equation.Where ?? 1)).Any())
            {
                throw function.Place.Error($"a 'where' condition cannot depend on the learned function {function.Name}");
            }
        }

        return system;
    }

    private static T? Setting<T>(IReadOnlyDictionary<string, T> settings, Declaration scalar)
        where T : struct =>
        settings.TryGetValue(scalar.Name, out T own) || settings.TryGetValue(scalar.Name.Split('[')[0], out own) ? own : null;

    private void DeclareScalars()
    {
        foreach (Declaration declaration in syntax.Declarations)
        {
            // A constant made of other names follows them, like a let.
            if (declaration.Kind == Declared.Let
                || (declaration.Kind == Declared.Const && declaration.Per == Per.Model && declaration.Value!.Names().Any()))
            {
                scope.Defer(declaration);
            }
            else if (declaration.Kind is Declared.Const or Declared.Param)
            {
                DeclareScalar(declaration);
            }
            else if (declaration.Kind == Declared.Function)
            {
                scope.Define(declaration, () => ResolveFunction(declaration));
            }
            else if (declaration.Kind == Declared.Table)
            {
                scope.Define(declaration, () => ResolveTable(declaration));
            }
        }
    }

    private void DeclareScalar(Declaration declaration)
    {
        scope.Define(declaration.Name, Expr.Scalar(scalars.Count), declaration.Place);
        if (!members.TryGetValue(declaration.Name, out int count))
        {
            scalars.Add(declaration);
            return;
        }

        Limits.Check(members.Values.Sum(each => (long)each), Limits.Members, "values per run, frame or sensor", declaration.Place);
        scalars.AddRange(Enumerable.Range(0, count).Select(member => declaration with { Name = $"{declaration.Name}[{member}]" }));
    }

    private void DeclareArrays(params Declared[] kinds)
    {
        foreach (Declaration array in syntax.Declarations.Where(declaration => kinds.Contains(declaration.Kind)))
        {
            scope.Define(array.Name, array.Value is null ? NewSlot(array.Name, array.Place) : NewFamily(array, array.Value), array.Place);
            arrays.AddRange(Enumerable.Repeat(array, slots.Count - arrays.Count));
        }
    }

    private Meaning NewFamily(Declaration array, Syntax size)
    {
        if (size is NameSyntax unknown && !scope.Knows(unknown.Name))
        {
            DeclareScalar(new(size.Place, Declared.Const, unknown.Name, new NumberSyntax(size.Place, DefaultFamily)));
        }

        double count = Constant(size);
        if (!double.IsInteger(count) || count < 1)
        {
            throw size.Place.Error($"the family '{array.Name}' needs a whole, positive size, not {Spelling.Number(count)}");
        }

        Limits.Check((long)count, Limits.Arrays, "fields and inputs", size.Place);
        Expr sizer = scope.Evaluate(size)[0];
        families.Add(new(array.Name, (int)count, sizer.Op == Op.Scalar ? scalars[sizer.Index].Name : null));
        Expr[] members = new Expr[(int)count];
        for (int member = 0; member < count; member++)
        {
            members[member] = NewSlot($"{array.Name}{member}", array.Place);
            scope.Define(slots[^1], members[member], array.Place);
        }

        return new(members, true);
    }

    private Expr NewSlot(string name, Place place)
    {
        slots.Add(name);
        Limits.Check(slots.Count, Limits.Arrays, "fields and inputs", place);
        return Expr.Array(slots.Count - 1);
    }

    private double Constant(Syntax e)
    {
        Expr value = Algebra.Rewriter(Uses.Scalars, node => node.Op == Op.Scalar ? ValueOf(node.Index) : node)(scope.Evaluate(e)[0]);
        return value.IsNumber && !double.IsNaN(value.Value) ? value.Value : throw e.Place.Error("this must be a number");
    }

    private double ValueOf(int index)
    {
        Declaration scalar = scalars[index];
        if (settled.TryAdd(index, null))
        {
            Limits.Check(settled.Values.Count(value => value is null), Limits.Nesting, "values defined by one another", scalar.Place);
            settled[index] = Setting(values, scalar) ?? Constant(scalar.Value!);
        }

        return settled[index] ?? throw scalar.Place.Error($"'{scalar.Name}' is defined in terms of itself");
    }

    private ModelFunction ResolveFunction(Declaration function)
    {
        double? given = Setting(values, function);
        Scalar start = Bounded(function, given ?? Constant(function.Value!));
        Spline spline = splines.GetValueOrDefault(function.Name)
            ?? new(function.Name, Array.ConvertAll(function.Arguments, _ => Knots.Constant), [start.Value]);
        return new(
            spline with { Bounds = new(start.Lower, start.Upper) },
            function.Arguments,
            Learned: Setting(learned, function) ?? true,
            HasValues: given is not null || splines.ContainsKey(function.Name) || Setting(learned, function) == false,
            function.Place);
    }

    private ModelFunction ResolveTable(Declaration function)
    {
        Spline? table = splines.GetValueOrDefault(function.Name);
        Spline unread = new(function.Name, Array.ConvertAll(function.Arguments, _ => Knots.Constant), [1]);
        return new(table ?? unread, function.Arguments, Learned: false, HasValues: table is not null, function.Place) { IsTable = true };
    }

    private Scalar Resolve(Declaration scalar, int index) => Bounded(scalar, ValueOf(index));

    private Scalar Bounded(Declaration scalar, double value)
    {
        double lower = scalar.Lower is null ? double.NegativeInfinity : Constant(scalar.Lower);
        double upper = scalar.Upper is null ? double.PositiveInfinity : Constant(scalar.Upper);
        string bounds = $"[{Spelling.Number(lower, 6)}, {Spelling.Number(upper, 6)}]";
        return !(lower < upper) ? throw scalar.Place.Error($"the bounds {bounds} of '{scalar.Name}' leave no room")
            : !double.IsFinite(value) ? throw scalar.Place.Error($"'{scalar.Name}' needs a finite value")
            : value < lower || value > upper ? throw scalar.Place.Error($"{scalar.Name} = {Spelling.Number(value, 6)} lies "
                + $"outside its bounds {bounds}")
            : new(scalar.Name, value, lower, upper, Setting(learned, scalar) ?? scalar.Kind == Declared.Param) { Per = scalar.Per };
    }

    private Equation[] Equations()
    {
        Equation?[] equations = new Equation?[scope.Fields];
        Meaning[] conditions = [.. syntax.Conditions.Select(scope.Evaluate)];
        foreach (EquationSyntax typed in syntax.Equations)
        {
            Meaning left = scope.Evaluate(typed.Left);
            Meaning balance =
                Scope.Broadcast([left, scope.Evaluate(typed.Right)], typed.Place, sides => Plain(sides[0] - sides[1], typed.Place));
            if (balance.IsFamily && !left.IsFamily)
            {
                throw typed.Right.Place.Error("the right-hand side has a value for each member of a family, "
                    + "but the left has one; use sum(...)");
            }

            Meaning[] own = typed.Where is null ? conditions : [.. conditions, scope.Evaluate(typed.Where)];
            for (int member = 0; member < left.Members.Length; member++)
            {
                // A family's condition binds each member's equation to that member, and any other equation to all members.
                Expr where = Algebra.Product(own
                    .SelectMany(condition =>
                        left.IsFamily && condition.Members.Length == left.Members.Length ? [condition[member]] : condition.Members)
                    .Select(condition => (Plain(condition, typed.Place), 1.0)));
                Equation equation = Solve(left[member], balance[member], where, typed.Place);
                equations[equation.Field] = equations[equation.Field] is null
                    ? equation
                    : throw typed.Place.Error($"'{slots[equation.Field]}' has two equations");
            }
        }

        Equation[] all = [.. equations.Select((equation, field) => equation ?? throw MissingEquation(slots[field]))];
        Limits.Check(Expr.Nodes(all.Select(equation => equation.Right)).Count, Limits.Nodes / 4, "subexpressions", syntax.Start);
        return all;
    }

    private ReelException MissingEquation(string field) =>
        (syntax.Declarations.Find(declaration => declaration.Name == field)?.Place ?? syntax.Start)
            .Error($"the field '{field}' has no equation; write dt({field}) = ..., or declare it as an input");

    /// <summary>Solves balance = left − right = 0 for the highest time derivative on the left.</summary>
    private Equation Solve(Expr left, Expr balance, Expr where, Place place)
    {
        Expr rate = Expr.Nodes(left).Where(node => node.Op == Op.Rate).MaxBy(node => node.Value)
            ?? throw place.Error("an equation needs dt(field) or dtt(field) on its left; name an expression with 'let'");
        Expr factor = Calculus.Differentiate(balance, rate);
        IEnumerable<Expr> operators = Expr.Nodes(balance).Where(node => node.Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot);
        if (factor.IsZero || Expr.Nodes([factor, .. operators]).Contains(rate))
        {
            throw place.Error($"the time derivative of '{slots[rate.Index]}' may only stand with a plain factor, as in rho*Cp*dt(T)");
        }

        Expr right = -Algebra.Rewriter(Uses.Rates, node => node.Equals(rate) ? Expr.Zero : node)(balance) / factor;
        return Expr.Nodes(right).Any(node =>
            node.Op is Op.Number or Op.Sum && !(double.IsFinite(node.Value) && node.Weights.All(double.IsFinite)))
            ? throw place.Error("the equation holds a number that is not finite; is there a division by zero?")
            : new(rate.Index, (int)rate.Value, right, where.Equals(Expr.One) ? null : where, place);
    }

    private static Expr Plain(Expr e, Place place) =>
        e.Has(Uses.Vector) ? throw Operators.MisplacedVector(place)
        : e.Has(Uses.Setup) ? throw place.Error("random numbers and the lengths Lx, Ly, Lz belong in 'init'; "
            + "give an equation its noise as an input")
        : e;

    private Expr?[] Starts(Scalar[] resolved)
    {
        Expr?[] starts = new Expr?[slots.Count];
        foreach ((NameSyntax name, Syntax typed) in syntax.Starts)
        {
            (Meaning target, Meaning value) = (scope.Evaluate(name), scope.Evaluate(typed));
            if (value.IsFamily && value.Members.Length != target.Members.Length)
            {
                throw typed.Place.Error($"this has {value.Members.Length} members, but '{name.Name}' has {target.Members.Length}");
            }

            for (int member = 0; member < target.Members.Length; member++)
            {
                (Expr array, Expr start) = (target[member], value[member]);
                CheckDynamic(start, resolved, typed.Place);
                starts[array.Op == Op.Array ? array.Index : throw name.Place.Error($"'{name.Name}' is neither a field nor an input")] =
                    starts[array.Index] is not null ? throw name.Place.Error($"'{slots[array.Index]}' has two init statements")
                    : start.Has(Uses.Vector) ? throw Operators.MisplacedVector(typed.Place)
                    : start.Has(Uses.Rates) ? throw typed.Place.Error("init cannot use time derivatives")
                    : target.IsFamily ? scope.Redraw(start) : start;
            }
        }

        return starts;
    }
}
