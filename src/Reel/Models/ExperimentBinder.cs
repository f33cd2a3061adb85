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
        bool[] hidden = [.. system.Fields.Select((_, field) => arrays[field].Kind == Declared.Hidden)];
        SideCondition[] conditions = [.. syntax.Sides.SelectMany(Conditions)];
        Place[] places = Array.ConvertAll(arrays, array => array.Place);
        Experiment experiment = new(domain, hidden, conditions, Observables(hidden), StartRates(), places)
        {
            Between = Array.ConvertAll(arrays, array => array.Between),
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

    private IEnumerable<SideCondition> Conditions(SideSyntax typed)
    {
        Meaning[] sides = [scope.Evaluate(typed.Left), scope.Evaluate(typed.Right)];
        foreach (Expr balance in Scope.Broadcast(sides, typed.Place, pair => pair[0] - pair[1]).Members)
        {
            CheckPlain(balance, typed.Place);
            ModelBinder.CheckDynamic(balance, system.Scalars, typed.Place);
            if (!Expr.Nodes(balance).Any(node => node.Op is Op.Array or Op.Rate && node.Index < system.Fields.Length))
            {
                throw typed.Place.Error($"the condition at {typed.Side} mentions no field");
            }

            yield return new(typed.Side, balance, typed.Place);
        }
    }

    private static void CheckPlain(Expr e, Place place)
    {
        if (e.Has(Uses.Vector))
        {
            throw place.Error("a gradient is a vector; write the derivative along one axis, such as dx(u)");
        }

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
            Meaning meaning = scope.Evaluate(typed);
            foreach ((int member, Expr value) in meaning.Members.Index())
            {
                Observable observable = new(meaning.IsFamily ? $"{name.Text}{member}" : name.Text, value, where, name.Place);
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
        return [.. fields, .. stated];
    }

    private void CheckObserved(Expr value, Place place)
    {
        CheckPlain(value, place);
        foreach (Expr node in Expr.Nodes(value).Where(node => node.ReadsBody))
        {
            if (ScalarsOf(node).FirstOrDefault(scalar => scalar.Per == Per.Sensor) is { } local)
            {
                throw place.Error($"'{local.Stem}' has a value per sensor, so it must stand "
                    + "outside derivatives, mean, integral, probe, blur and shift");
            }

            if (node.Setting?.Has(Uses.Space) == true)
            {
                string setting = node.Op switch { Op.Probe => "a probe's place", Op.Blur => "a blur's width", _ => "a shift" };
                throw place.Error($"{setting} may hold numbers, parameters and t, but no field, input or coordinate");
            }

            if (node is { Op: Op.Translation, Index: 0 } && syntax.Symmetry != Symmetry.Cartesian)
            {
                throw place.Error($"in a {Spelling.Word(syntax.Symmetry)} domain x is a radius, along which no picture can be shifted");
            }
        }
    }

    private Expr?[] StartRates()
    {
        Expr?[] rates = new Expr?[system.Fields.Length];
        foreach ((NameSyntax name, Syntax typed) in syntax.StartRates)
        {
            Meaning target = scope.Evaluate(name);
            Meaning value = Scope.Broadcast([target, scope.Evaluate(typed)], typed.Place, pair => pair[1]);
            foreach ((int member, Expr field) in target.Members.Index())
            {
                if (field.Op != Op.Array || field.Index >= rates.Length || system.Equations[field.Index].Order != 2)
                {
                    throw name.Place.Error($"'init dt({name.Name})' needs a field whose equation has dtt({name.Name})");
                }

                if (rates[field.Index] is not null)
                {
                    throw name.Place.Error($"dt({system.Fields[field.Index]}) has two init statements");
                }

                if (value[member].Has(Uses.Rates | Uses.Vector))
                {
                    throw typed.Place.Error("init cannot use time derivatives or vectors");
                }

                ModelBinder.CheckDynamic(value[member], system.Scalars, typed.Place);
                rates[field.Index] = value[member];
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

        // Books state dx(u) = 0 at the centre. That is what holds anyway, and nothing else can.
        bool IsSymmetry(Expr balance) => Algebra.Factor(balance).Core is { Op: Op.Derivative, Index: 0, Value: 1 };
        if (!experiment.Conditions.Where(each => each.Side == central.Side).All(each => IsSymmetry(each.Balance)))
        {
            throw central.Place.Error("the side left is the centre, which takes no condition; start the domain above 0");
        }
    }
}
