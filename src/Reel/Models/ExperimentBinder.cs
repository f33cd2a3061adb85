namespace Reel.Models;

/// <summary>Gives the statements of an experiment their meaning.</summary>
/// <param name="syntax">The model as typed.</param>
/// <param name="scope">Its names.</param>
/// <param name="system">Its equations and starts.</param>
/// <param name="arrays">The declaration of each field and input, indexed by slot.</param>
internal sealed class ExperimentBinder(ModelSyntax syntax, Scope scope, EquationSystem system, Declaration[] arrays)
{
    public Experiment Bind()
    {
        StatedDomain? domain = syntax.Extents.Count == 0 ? null : Domain();
        Shape? shape = syntax.Shape is null ? null : BindShape(syntax.Shape, domain);
        bool[] hidden = [.. system.Fields.Select((_, field) => arrays[field].Kind == Declared.Hidden)];
        SideCondition[] conditions = [.. syntax.Sides.SelectMany(Conditions)];
        Place[] places = Array.ConvertAll(arrays, array => array.Place);
        Experiment experiment = new(domain, hidden, conditions, Observables(hidden), StartRates(), places)
        {
            Between = Array.ConvertAll(arrays, array => array.Between),
            Shape = shape,
        };
        if (domain is not null)
        {
            CheckAxes(experiment, domain);
            CheckEndless(experiment, domain);
        }

        return experiment;
    }

    private StatedDomain Domain()
    {
        ExtentSyntax[] extents = [.. syntax.Extents.OrderBy(extent => extent.Axis)];
        foreach ((int axis, ExtentSyntax extent) in extents.Index())
        {
            if (extent.Axis != axis)
            {
                throw extent.Place.Error(extent.Axis < axis
                    ? $"the domain has the axis {"xyz"[extent.Axis]} twice"
                    : $"the domain has the axis {"xyz"[extent.Axis]} but not {"xyz"[axis]}; use x, then y, then z");
            }
        }

        StatedDomain domain = new([.. extents.Select(Interval)], syntax.Symmetry, extents[0].Place);
        if (domain.Symmetry == Symmetry.Cartesian)
        {
            return domain;
        }

        string word = Spelling.Word(domain.Symmetry);
        int most = domain.Symmetry == Symmetry.Spherical ? 1 : 2;
        if (domain.Rank > most)
        {
            throw extents[most].Place.Error($"a {word} domain has only the radius x{(most == 1 ? "" : " and the height y")}");
        }

        return domain.Axes[0].Lower >= 0
            ? domain
            : throw domain.Place.Error($"in a {word} domain x is a radius, and cannot be negative");
    }

    private Interval Interval(ExtentSyntax extent)
    {
        Interval interval = new(End(extent.Lower), End(extent.Upper));
        return interval.Length > 0
            ? interval
            : throw extent.Place.Error($"the domain {interval} needs two ends, the lower one first");
    }

    private double End(Syntax typed)
    {
        Expr end = scope.Evaluate(typed)[0];
        if (ScalarsOf(end).FirstOrDefault(scalar => scalar.Learned) is { } learned)
        {
            throw typed.Place.Error(
                $"the domain's size cannot be learned; hold '{learned.Stem}', or scale x to [0, 1] in the equations");
        }

        end = Algebra.Assigner(system.Values)(end);
        return end.IsNumber ? end.Value : throw typed.Place.Error("this must be a number");
    }

    private IEnumerable<Scalar> ScalarsOf(Expr e) =>
        Expr.Nodes(e).Where(node => node.Op == Op.Scalar).Select(node => system.Scalars[node.Index]);

    private Shape BindShape(ShapeSyntax typed, StatedDomain? domain)
    {
        if (typed.Inside is null)
        {
            return domain is null ? new(null, typed.Place) : throw typed.Place.Error("a domain is a mesh or has its axes, not both");
        }

        return domain?.IsEndless == true
            ? throw typed.Place.Error("a domain without end cannot have 'where'; give it finite ends")
            : new(Region(typed.Inside, "the domain"), typed.Place);
    }

    /// <summary>A condition that marks places once and for all.</summary>
    private Expr Region(Syntax typed, string what)
    {
        Meaning meaning = scope.Evaluate(typed);
        Expr inside = Algebra.Product(meaning.Members.Select(each => (Operators.Number(each, typed.Place), 1.0)));
        if (ScalarsOf(inside).FirstOrDefault(scalar => scalar.Learned || scalar.Per != Per.Model) is { } learned)
        {
            throw typed.Place.Error($"the shape of {what} cannot be learned or differ among runs; make '{learned.Stem}' one constant");
        }

        if (inside.Has(Uses.Uniforms | Uses.Rates | Uses.Neighbours | Uses.Instruments | Uses.Setup | Uses.Normal)
            || Expr.Nodes(inside).Any(node => node.Op == Op.Array && node.Index < system.Fields.Length))
        {
            throw typed.Place.Error($"the shape of {what} may hold only coordinates, constants and inputs");
        }

        return inside.IsNumber || Expr.Nodes(inside).Any(node => node is { Op: Op.Call, Function: Function.Step })
            ? Algebra.Assigner(system.Values)(inside)
            : throw typed.Place.Error($"the shape of {what} needs a comparison, as in 'where mask > 0.5'");
    }

    /// <summary>A mesh names its own sides, so only the mesh can tell an unknown one.</summary>
    private Side SideOf(Token word)
    {
        int number = Side.Names.ToList().IndexOf(word.Text);
        return syntax.Shape is { Inside: null } ? Side.None
            : number >= 0 ? Side.Of(number)
            : word.Text != SideCondition.Edge ? throw word.Place.Error($"unknown side '{word.Text}'; there are "
                + $"{Spelling.List(syntax.Shape is null ? Side.Names : [.. Side.Names, SideCondition.Edge])}, and those of a 'domain mesh'")
            : syntax.Shape is not null ? Side.None
            : throw word.Place.Error($"only a domain with 'where' has an edge; a box has the sides {Spelling.List(Side.Names)}");
    }

    private IEnumerable<SideCondition> Conditions(SideSyntax typed)
    {
        (Side side, Place place) = (SideOf(typed.Side), typed.Place);
        Expr? where = typed.Where is null ? null : Region(typed.Where, "a side");
        Func<Expr, Expr> onSide = Algebra.Rewriter(Uses.Normal, node =>
            node.Op != Op.Normal || side == Side.None ? node : node.Index != side.Axis ? 0 : side.Upper ? 1 : -1);
        Meaning balances = Scope.Broadcast([scope.Evaluate(typed.Left), scope.Evaluate(typed.Right)], place, pair =>
        {
            Tensors.CommonOrder(pair, "equal", place);
            return pair[0] - pair[1];
        });
        foreach (Expr whole in balances.Members)
        {
            bool vector = whole.Has(Uses.Vector);
            if ((vector || whole.Has(Uses.Normal)) && side.Axis >= scope.Tensors.Rank)
            {
                throw scope.Tensors.Misfit($"the side {side} needs the axis {"xyz"[side.Axis]}", place);
            }

            // Of a condition on what is along or across a box's side, some components say nothing.
            Expr[] parts = [.. scope.Tensors.Equate(whole, 0, place).Select(part => onSide(part.Left))];
            foreach ((int axis, Expr balance) in parts.Index().Where(part => !part.Item.IsZero || parts.All(each => each.IsZero)))
            {
                CheckRandom(balance, place);
                ModelBinder.CheckDynamic(balance, system.Scalars, place, Statement.Side);
                if (!Expr.Nodes(balance).Any(node => node.Op is Op.Array or Op.Rate && node.Index < system.Fields.Length))
                {
                    throw place.Error($"the condition at {typed.Side.Text} mentions no field");
                }

                yield return new(side, balance, place) { Name = typed.Side.Text, Where = where, Component = vector ? axis : null };
            }
        }
    }

    private static void CheckRandom(Expr e, Place place)
    {
        if (Expr.Nodes(e).Any(node => node.Op is Op.Noise or Op.Draw))
        {
            throw place.Error("random numbers belong in 'init'");
        }
    }

    private Observable[] Observables(bool[] hidden)
    {
        Expr[] conditions = [.. syntax.Conditions.SelectMany(condition => scope.Evaluate(condition).Members)];
        Expr? where = conditions.Length == 0 ? null : Algebra.Product(conditions.Select(each => (each, 1.0)));
        List<Observable> stated = [];
        foreach ((Token name, Syntax typed) in syntax.Observed)
        {
            foreach ((string array, Expr value) in Arrays(name, scope.Evaluate(typed)))
            {
                Observable observable = new(array, value, where, name.Place);
                if (stated.Any(other => other.Name == observable.Name) || system.Inputs.Contains(observable.Name))
                {
                    throw name.Place.Error($"the array '{observable.Name}' is already observed, or is an input");
                }

                CheckObserved(value, name.Place);
                stated.Add(observable);
            }
        }

        IEnumerable<Observable> fields = system.Fields
            .Select((name, field) => new Observable(name, Expr.Array(field), system.Equations[field].Where, arrays[field].Place))
            .Where((own, field) => !hidden[field] && stated.All(other => other.Name != own.Name));
        return [.. fields.Concat(stated).Select(observable => observable with { Lumped = system.LumpedSlots })];
    }

    /// <summary>An array for each member of a family and each component of a vector, named as those of a field are.</summary>
    private IEnumerable<(string Name, Expr Value)> Arrays(Token name, Meaning meaning) =>
        from member in meaning.Members.Index()
        let stem = meaning.IsFamily ? $"{name.Text}{member.Index}" : name.Text
        from part in scope.Tensors.Equate(member.Item, 0, name.Place).Index()
        select (member.Item.Has(Uses.Vector) ? VectorArray.ComponentName(stem, part.Index) : stem, part.Item.Left);

    private void CheckObserved(Expr value, Place place)
    {
        CheckRandom(value, place);
        ModelBinder.CheckInside(value, place);
        foreach (Expr node in Expr.Nodes(value).Where(node => node.ReadsBody))
        {
            if (ScalarsOf(node).FirstOrDefault(scalar => scalar.Per == Per.Sensor) is { } local)
            {
                throw place.Error($"'{local.Stem}' has a value per sensor, so it must stand "
                    + "outside derivatives, mean, integral, probe, blur and shift");
            }

            ModelBinder.CheckSetting(node, place);
            if (node is { Op: Op.Translation, Index: 0 } && syntax.Symmetry != Symmetry.Cartesian)
            {
                throw place.Error($"in a {Spelling.Word(syntax.Symmetry)} domain x is a radius, along which no picture can be shifted");
            }
        }
    }

    private Expr?[] StartRates()
    {
        Expr?[] rates = new Expr?[system.Fields.Length];
        foreach ((Syntax target, Syntax typed) in syntax.StartRates)
        {
            (Meaning fields, string name) = (scope.Evaluate(target), target.Names().FirstOrDefault("u"));
            Meaning values = Scope.Broadcast([fields, scope.Evaluate(typed)], typed.Place, pair => pair[1]);
            foreach ((Expr field, Expr value) in fields.Members.SelectMany((each, i) => scope.Tensors.Equate(each, values[i], typed.Place)))
            {
                if (field.Op != Op.Array || field.Index >= rates.Length || system.Equations[field.Index].Order != 2)
                {
                    throw target.Place.Error($"'init dt({name})' needs a field whose equation has dtt({name})");
                }

                if (rates[field.Index] is not null)
                {
                    throw target.Place.Error($"dt({system.Fields[field.Index]}) has two init statements");
                }

                ModelBinder.CheckDynamic(value, system.Scalars, typed.Place, Statement.Start);
                rates[field.Index] = value;
            }
        }

        return rates;
    }

    /// <summary>Refuses what needs the whole size of a body, or equal cells.</summary>
    private void CheckEndless(Experiment experiment, StatedDomain domain)
    {
        foreach (Expr node in domain.IsEndless ? Expr.Nodes((system with { Experiment = experiment }).Fitted) : [])
        {
            bool endless = node.Op == Op.Length && node.Index < domain.Rank && double.IsInfinity(domain.Axes[node.Index].Length);
            string? word = endless ? $"L{"xyz"[node.Index]}"
                : node.Op == Op.Blur ? "blur"
                : node.Op == Op.Translation ? "shift"
                : node is { Op: Op.Integral, Value: 1 } ? "mean"
                : null;
            if (word is not null)
            {
                throw domain.Place.Error($"a domain without end cannot have '{word}'; give it finite ends");
            }
        }
    }

    private void CheckAxes(Experiment experiment, StatedDomain domain)
    {
        foreach ((int axis, Place place) in (system with { Experiment = experiment }).NamedAxes())
        {
            if (axis >= domain.Rank)
            {
                throw place.Error($"this needs the axis {"xyz"[axis]}, which the domain lacks");
            }
        }

        if (experiment.Conditions.FirstOrDefault(condition => domain.IsCentre(condition.Side)) is not { } central)
        {
            return;
        }

        // Books state dx(u) = 0 at the centre, and v.x = 0. That is what holds anyway, and nothing else can.
        bool IsSymmetry(Expr balance) => Algebra.Factor(balance).Core is var core
            && (core is { Op: Op.Derivative, Index: 0, Value: 1 } || (core.Op == Op.Array && system.ComponentOf(core.Index)?.Axis == 0));
        if (!experiment.Conditions.Where(each => each.Side == central.Side).All(each => IsSymmetry(each.Balance)))
        {
            throw central.Place.Error("the side left is the centre, which takes no condition; start the domain above 0");
        }
    }
}
