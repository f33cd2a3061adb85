using Reel.Data;
using Reel.Data.Meshes;
using Reel.Models;
using Reel.Systems;
using Reel.Systems.Elements;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>Joins an experiment with the data of one run, and checks that they suit each other.</summary>
internal sealed class RunBinder
{
    /// <summary>An input's interpolation is worth a note if it loses this share.</summary>
    private const double NoticeableCut = 1e-3;

    private readonly EquationSystem system;
    private readonly Experiment experiment;
    private readonly MeasuredRun run;
    private readonly bool steady;
    private readonly Diagnostics diagnostics;
    private readonly Dynamics dynamics;
    private readonly List<Table> tables = [];
    private readonly Dictionary<int, Expr?> inputs = [];
    private readonly Func<Expr, Expr> explicitly, assign;
    private readonly SidePlan sides;
    private readonly Body body;

    /// <param name="system">The model, with its parameters per run counted.</param>
    /// <param name="run">The data.</param>
    /// <param name="number">The run's place among the runs.</param>
    /// <param name="boundaries">What the options and the model say.</param>
    /// <param name="steady">True if every time derivative is zero.</param>
    /// <param name="diagnostics">Hears what was assumed.</param>
    /// <param name="geometry">The body, if it is not a box.</param>
    public RunBinder(
        EquationSystem system, MeasuredRun run, int number, Boundaries boundaries, bool steady, Diagnostics diagnostics, Geometry? geometry)
    {
        (this.system, experiment, this.run, this.steady, this.diagnostics) = (system, system.Experiment!, run, steady, diagnostics);
        dynamics = new(system);
        Expr[] derivatives = steady ? [] : dynamics.Derivatives();
        explicitly = Algebra.Rewriter(Uses.Rates, node => node.Op != Op.Rate ? node : steady ? Expr.Zero : Rate(node, derivatives));
        Func<Expr, Expr> inRun = system.InRun(number);
        Func<Expr, Expr> hold =
            Algebra.Assigner(system.Values, index => system.Scalars[index] is { Learned: false, Per: Per.Model or Per.Run });
        assign = e => hold(inRun(e));

        int rank = geometry?.Box.Length ?? experiment.Domain?.Rank
            ?? Math.Max(1, run.Arrays.Select(array => array.Positions.Length).DefaultIfEmpty().Max());
        foreach ((int axis, Place place) in system.NamedAxes().Where(named => named.Axis >= rank))
        {
            throw place.Error($"this needs the axis {"xyz"[axis]}, which {run.Name} lacks; give the model a 'domain'");
        }

        boundaries = boundaries.Or(Boundaries.Of(run.Boundaries));
        Boundary?[] covering = [.. Enumerable.Range(0, rank).Select(axis => boundaries[axis])];

        // Elements close their own sides, so the plan for those of a box has no axes.
        sides = new(system, geometry is null ? covering : [], explicitly, steady);
        EndlessAxis?[] endless = [.. Enumerable.Range(0, rank).Select(axis => Endless(axis, boundaries[axis]))];
        Interval[] extent = geometry?.Box ?? experiment.Domain?.Axes.Select((span, axis) => endless[axis]?.Region ?? span).ToArray()
            ?? [.. Enumerable.Range(0, rank).Select(axis => Extent(axis, boundaries[axis]))];
        Closure[] closures = geometry is null ? sides.Closures : [.. Enumerable.Repeat(Closure.Wall, 2 * rank)];
        body = new(extent, experiment.Domain?.Symmetry ?? Symmetry.Cartesian, closures)
        {
            Endless = endless,
            Geometry = geometry,
            Boundaries = covering,
        };
    }

    /// <summary>True if there are no data to start from, and only the sides are checked.</summary>
    private bool GuessesStarts { get; init; }

    private int States => steady ? dynamics.Fields : dynamics.States;

    /// <summary>What the data must hold for a model.</summary>
    public static MeasurementRequest Request(EquationSystem system, bool steady, Func<string, string?> deviations, SimplexMesh? mesh)
    {
        Experiment experiment = system.Experiment!;
        int rank = mesh?.Rank ?? experiment.Domain?.Rank
            ?? Math.Max(experiment.NeedsElements ? 2 : 1, 1 + system.NamedAxes().Select(named => named.Axis).DefaultIfEmpty().Max());
        WantedArray Wanted(Observable each)
        {
            int[] axes = Observable.AxesOf(each.Value, rank, system.Fields.Length, each.Lumped);
            return new(each.Name, axes.Length == 0 ? ArrayKind.Series : ArrayKind.Distributed, deviations(each.Name))
            {
                Spared = experiment.Domain is null && mesh is null ? [] : [.. Enumerable.Range(0, rank).Except(axes)],
            };
        }

        IEnumerable<WantedArray> inputs = system.Inputs.Except(mesh?.Regions.Keys ?? [])
            .Select(name => new WantedArray(name, ArrayKind.Input));
        return new([.. experiment.Observables.Select(Wanted), .. inputs], rank, steady);
    }

    /// <summary>Checks the sides of a model that has a domain, without any data.</summary>
    /// <exception cref="ReelException">One has too few conditions, or too many.</exception>
    public static void CheckSides(EquationSystem system, Boundaries boundaries)
    {
        MeasuredRun none = new("", []);
        if (system.Experiment is { Domain: not null, NeedsElements: false })
        {
            _ = new RunBinder(system, none, 0, boundaries, steady: false, new(), geometry: null);
        }
        else if (system.Experiment!.Domain is not null && system.Inputs.Length == 0)
        {
            new RunBinder(system, none, 0, boundaries, steady: false, new(), new GeometryBinder(system).Of(none)) { GuessesStarts = true }
                .Bind(everything: true);
        }
    }

    /// <exception cref="ReelException">An input does not last as long as the run. The last row of a held one lasts for ever.</exception>
    public static void CheckInputs(RunModel model, EquationSystem system, MeasuredRun run)
    {
        double slack = SampleLayout.Slack * (model.EndTime - model.StartTime);
        foreach (Table table in model.Tables.Where(table => table is { Input: not null, Between: not Interpolation.Held }))
        {
            if (table.Times is [.., double last] && last < model.EndTime - slack)
            {
                throw system.Experiment!.Places[system.Fields.Length + Array.IndexOf(system.Inputs, table.Input)].Error(
                    $"the input '{table.Input}' of {run.Name} ends at {Spell(last)}, before the data do at {Spell(model.EndTime)}; "
                    + $"extend it, or write 'input {table.Input} held' if each row's value lasts");
            }
        }
    }

    /// <summary>With <paramref name="everything"/>, the arrays that the data lack can be predicted too.</summary>
    /// <exception cref="ReelException">The data do not suit the model.</exception>
    public RunModel Bind(bool everything)
    {
        int[] fromData = [.. Enumerable.Range(0, dynamics.Fields).Where(field => system.Starts[field] is null && !NeedsOnlyGuess(field))];
        double start = fromData.Select(field => Frames(field, "start").Times.FirstOrDefault()).DefaultIfEmpty().Max();
        if (start != 0 && system.Starts.Take(dynamics.Fields).Any(each => each is not null))
        {
            diagnostics.Note("start", $"{system.Fields[fromData[0]]} starts from its first frame, "
                + $"so the init statements hold at t = {Spelling.Number(start, 6)}");
        }

        Expr[] starts = Starts(start);
        Expr[] rates = steady ? [.. system.Equations.Select(equation => explicitly(equation.Right))] : dynamics.Derivatives();
        SideRow[] rows = [.. sides.Rows.Select(row => row with { Value = Translate(row.Value) }),
            .. sides.Held.Select(held => Hold(held, starts))];
        rates = Array.ConvertAll(rates, Translate);
        SampleSet[] samples = [.. experiment.Observables.Index()
            .Where(each => Find(each.Item.Name) is not null)
            .Select(each => Samples(each.Index, start, fromData))];
        int Velocity(int state) => Array.IndexOf(dynamics.SecondOrder, state) is >= 0 and int k && !steady
            ? dynamics.Fields + k
            : -1;
        RunModel model = new()
        {
            Name = run.Name,
            Body = body,
            StateNames = [.. Enumerable.Range(0, States).Select(dynamics.Name)],
            Velocities = [.. Enumerable.Range(0, States).Select(Velocity)],
            Roles = sides.Staggering.Joining(dynamics.Roles[..States]),
            Places = Array.ConvertAll(system.Equations, equation => equation.Place),
            Staggering = sides.Staggering,
            Drifting = [.. Enumerable.Range(0, dynamics.Fields).Where(sides.Drifts)],
            Rates = rates,
            Starts = starts,
            Rows = rows,
            Conditions = body.Geometry is null ? [] : Array.ConvertAll(experiment.Conditions, Translate),
            Orders = [.. body.Axes.Select((_, axis) =>
                system.Fields.Select((_, field) => body.Geometry is null ? sides.Highest(axis, field) : 0).ToArray())],
            Observed = everything ? [.. experiment.Observables.Select(each => Translate(explicitly(each.Value)))] : [],
            Tables = [.. tables],
            Samples = samples,
            Steady = steady,
            StartTime = start,
            HeldMembers =
                [.. system.Scalars.Index().Where(each => each.Item is { Per: Per.Frame, Learned: false }).Select(each => each.Index)],
        };
        if (steady && model.Drivers.Any(driver => driver.Has(Uses.Uniforms)))
        {
            throw system.Equations[0].Place.Error($"with {OptionName.Steady} nothing may change in time, "
                + "but the equations or their sides hold t or a series");
        }

        CheckInputs(model, system, run);
        CouplingChecks.Check(model, system);
        if (body.Geometry is not null)
        {
            BodyChecks.Check(model, diagnostics);
        }

        WarnOfLateInputs(model);
        foreach (Table coarse in tables.Where(table => table.Input is not null && table.CutShare() > NoticeableCut))
        {
            diagnostics.Note("input_rows", $"straight lines between the rows of the input '{coarse.Input}' weaken its curves by about "
                + $"{Spelling.Percent(coarse.CutShare())}, for which a fit's error bars allow; log it more often if that matters");
        }

        return system.HasConstraints ? model with { Starts = model.FreeMotions().Centred(starts) } : model;
    }

    private static string Spell(double time) => $"t = {Spelling.Number(time, 6)}";

    private Measurement? Find(string name) => run.Arrays.FirstOrDefault(array => array.Name == name);

    /// <summary>True if a field's start is only where Newton's method begins.</summary>
    private bool NeedsOnlyGuess(int field) => steady || GuessesStarts || system.Equations[field].IsConstraint;

    private void WarnOfLateInputs(RunModel model)
    {
        double slack = SampleLayout.Slack * (model.EndTime - model.StartTime);
        IEnumerable<Table> driving = Expr.Nodes(model.Drivers).Select(model.TableOf).Where(table => table >= 0).Select(k => tables[k]);
        foreach (Table table in driving.Where(table => table is { Input: not null, Times.Length: > 1 }))
        {
            // A logger's first row usually comes one interval after the start. The rows of a schedule have no such interval.
            double[] rows = Find(table.Input!)!.Times;
            double excused = table.Between == Interpolation.Held ? 0 : 1.5 * (rows[1] - rows[0]);
            if (rows[0] - excused > model.StartTime + slack)
            {
                diagnostics.Warn("input_rows", $"the input '{table.Input}' of {run.Name} begins at {Spell(rows[0])}, and is taken to "
                    + $"have had its first value since {Spell(model.StartTime)}; if it had another, add a row for that time");
            }
        }
    }

    /// <summary>Null for an axis with two finite ends.</summary>
    private EndlessAxis? Endless(int axis, Boundary? boundary)
    {
        if (experiment.Domain is not { } domain || double.IsFinite(domain.Axes[axis].Length))
        {
            return null;
        }

        if (boundary == Boundary.Periodic)
        {
            throw domain.Place.Error($"the axis {"xyz"[axis]} has no end, so it cannot be periodic; give it finite ends");
        }

        // An array of a surface has coordinates only for the axes along which it varies.
        IEnumerable<double> PlacesOf(Observable observable)
        {
            double[][] positions = Find(observable.Name)?.Positions ?? [];
            int[] own = Observable.AxesOf(observable.Value, domain.Rank, dynamics.Fields, observable.Lumped);
            return positions.ElementAtOrDefault(positions.Length == domain.Rank ? axis : Array.IndexOf(own, axis)) ?? [];
        }

        IEnumerable<double> times = experiment.Observables.SelectMany(observable => Find(observable.Name)?.Times ?? []);
        return EndlessAxis.Of(system, axis, experiment.Observables.SelectMany(PlacesOf), times);
    }

    private Expr Rate(Expr node, Expr[] derivatives)
    {
        if (system.Equations[node.Index] is { IsConstraint: true } constraint)
        {
            throw constraint.Place.Error($"'{system.Fields[node.Index]}' is fixed by 'solve', so its time derivative cannot be observed");
        }

        int velocity = Array.IndexOf(dynamics.SecondOrder, node.Index);
        return node.Value == 1 ? derivatives[node.Index]
            : velocity >= 0 ? derivatives[dynamics.Fields + velocity]
            : throw system.Equations[node.Index].Place.Error($"dtt({system.Fields[node.Index]}) is used, "
                + "but this equation is of first order");
    }

    /// <summary>
    /// The body along an axis, from the data's grid: a mirror or a seam lies half a cell outside, and a wall on the last
    /// point.
    /// </summary>
    private Interval Extent(int axis, Boundary? boundary)
    {
        double[] places = [.. run.Arrays.SelectMany(array => array.Positions.ElementAtOrDefault(axis) ?? []).Distinct().Order()];
        if (places.Length < 2)
        {
            bool uniform = !system.NamedAxes().Any() && !system.Equations.Any(equation => equation.Right.Has(Uses.Neighbours));
            return uniform
                ? new(places.FirstOrDefault() - 0.5, places.FirstOrDefault() + 0.5)
                : throw experiment.Places[0].Error($"{run.Name} has no grid along {"xyz"[axis]} to be the body; "
                    + $"write 'domain {"xyz"[axis]} in [a, b]'");
        }

        double[] gaps = [places[1] - places[0], places[^1] - places[^2]];
        bool centres = Math.Abs((2 * places[0] / gaps[0]) - 1) < 1e-3;
        double Margin(int end)
        {
            Side side = new(axis, end == 1);
            bool stated = experiment.Conditions.Any(condition => condition.Side == side);
            bool outside = stated ? centres : boundary is Boundary.Periodic or Boundary.NoFlux;
            return outside && sides.Held.All(held => held.Side != side) ? 0.5 * gaps[end] : 0;
        }

        Interval extent = new(places[0] - Margin(0), places[^1] + Margin(1));
        diagnostics.Note("boundary_guess", $"the model has no domain, so the body is the data's grid, {"xyz"[axis]} in {extent}");
        return extent;
    }

    /// <summary>Puts an expression of the model, whose time derivatives are gone, in the run's terms.</summary>
    private Expr Translate(Expr e) => Algebra.Substitution(node => node.Op switch
    {
        Op.Array when node.Index >= system.Slots => Expr.Array(node.Index - system.Inputs.Length),
        Op.Array when node.Index >= dynamics.Fields => Input(node.Index),
        Op.Length => node.Index < body.Rank ? body.Axes[node.Index].Length : 0,
        _ => node,
    })(assign(e));

    private SideCondition Translate(SideCondition condition)
    {
        bool evolves = !steady && Expr.Nodes(condition.Balance).Exists(node => node.Op == Op.Rate && !system.IsLumped(node.Index));
        Expr? where = condition.Where is null ? null : Translate(condition.Where);
        return evolves && !condition.Balance.Has(Uses.Neighbours)
            ? throw condition.Place.Error("on a body that is not a box, a condition that holds a field's dt must also hold its flux")
            : condition with { Balance = Translate(explicitly(condition.Balance)), Where = where };
    }

    private Expr Input(int slot)
    {
        (string name, Place place) = (system.SlotName(slot), experiment.Places[slot]);
        if (run.Mesh?.Regions.ContainsKey(name) == true)
        {
            return (inputs.GetValueOrDefault(slot) ?? (inputs[slot] = Leaf(body.Geometry!.Region(name))))!;
        }

        if (inputs.TryAdd(slot, null))
        {
            Measurement? given = Find(name);
            if (given is null && system.Starts[slot] is null && run.Mesh is { Regions.Count: > 0 } mesh)
            {
                throw place.Error($"the input '{name}' is no array of {run.Name}, and no region of the mesh; "
                    + $"its regions are {Spelling.List(mesh.Regions.Keys.Order(StringComparer.Ordinal))}");
            }

            if (given is null && system.Starts[slot] is null)
            {
                throw place.Error($"{run.Name} has no array for the input '{name}'; "
                    + $"bind one with {OptionName.Var.Sets(name, "NAME")}, or write 'init {name} = ...'{run.Holdings}");
            }

            if (given?.Positions.Length > body.Rank)
            {
                throw place.Error($"the input '{name}' has {given.Positions.Length} space axes, but the domain has {body.Rank}");
            }

            inputs[slot] = given is null
                ? Translate(Start(slot)!)
                : given.Scattered ? Leaf(AtNodes(given, given.Times.FirstOrDefault(), place) with { Input = name })
                : Leaf(Table.Of(body.Geometry?.Widened is null ? given : BodySamples.Continued(given, body.Geometry), keepJumps: true)
                    .Stepped(experiment.Between[slot]) with
                { Input = name });
        }

        return inputs[slot] ?? throw place.Error($"'init {name}' is defined in terms of itself");
    }

    /// <summary>The frame of some scattered samples at a time. An input must have no other.</summary>
    private Table AtNodes(Measurement measured, double time, Place place)
    {
        int[] own = [.. Enumerable.Range(0, measured.Values.Length).Where(sample => measured.Times.ElementAtOrDefault(sample) == time)];
        double[] Own(double[] all) => Array.ConvertAll(own, sample => all[sample]);
        bool suits = body.Geometry is { IsGiven: true } && own.Length > 0
            && (own.Length == measured.Values.Length || !system.Inputs.Contains(measured.Name));
        return (suits ? NodalFrame.Of(body.Geometry!.Coarsest, Own(measured.Values), Array.ConvertAll(measured.Positions, Own)) : null)
            ?? throw place.Error($"{run.Name} has {measured.Name} neither on a grid nor as one frame at the nodes of the mesh; "
                + $"write 'init {measured.Name} = ...'");
    }

    private Expr Leaf(Table table)
    {
        if (table.Values.Length == 1)
        {
            return table.Values[0];
        }

        tables.Add(table with { Body = body });
        return table.Cells == 1 ? Expr.Uniform(tables.Count) : Expr.Array(States + tables.Count - 1);
    }

    private Expr? Start(int slot) => system.Starts[slot] is { } start
        && Expr.Nodes(start).Any(node => node.Op is Op.Noise or Op.Draw)
        ? throw experiment.Places[slot].Error($"'init {system.SlotName(slot)}' is random, "
            + "but an experiment needs a start that any grid can repeat")
        : system.Starts[slot];

    /// <summary>A field's own frames, for it to take its start or its side from.</summary>
    private Table Frames(int field, string purpose)
    {
        string name = system.Fields[field];
        if (system.IsLumped(field))
        {
            throw experiment.Places[field].Error(
                $"the lumped field {name} needs a start; write 'init {name} = ...', with a parameter if it is not known");
        }

        Measurement? own = experiment.Observables.Any(each => each.Name == name && each.Value.Equals(Expr.Array(field)))
            ? Find(name)
            : null;
        if (own is { Scattered: true, Times.Length: > 0 } && body.Geometry is { IsGiven: true })
        {
            return AtNodes(own, own.Times.Min(), experiment.Places[field]) with { MeasuredAs = name, Times = [own.Times.Min()] };
        }

        if (own is null || own.Scattered || own.Positions.Length != body.Rank || (!steady && own.Times.Distinct().Count() < 2))
        {
            string cause =
                experiment.Hidden[field] ? $"the hidden field {name} has no data" : $"{run.Name} has no frames of {name} on a grid";
            string cure = purpose == "start" ? $"'init {name} = ...'" : $"'at {purpose}: {name} = ...'";
            throw experiment.Places[field].Error($"{cause} to take its {(purpose == "start" ? purpose : $"side {purpose}")} "
                + $"from; write {cure}");
        }

        return Table.Of(own, keepJumps: false) with { MeasuredAs = name, Body = body };
    }

    private Expr[] Starts(double time)
    {
        Dictionary<int, Expr?> done = [];
        Expr Resolve(int state)
        {
            if (done.TryAdd(state, null))
            {
                Expr? typed = state < dynamics.Fields
                    ? Start(state)
                    : experiment.StartRates[dynamics.SecondOrder[state - dynamics.Fields]] ?? 0;
                done[state] = typed is null
                    ? FirstFrame(state, time)
                    : Algebra.Rewriter(Uses.Arrays, node =>
                        node.Op == Op.Array && node.Index < States ? Resolve(node.Index) : node)(Translate(typed));
            }

            return done[state]
                ?? throw experiment.Places[state].Error($"'init {system.Fields[state]}' is defined in terms of itself");
        }

        return [.. Enumerable.Range(0, States).Select(Resolve)];
    }

    private Expr FirstFrame(int field, double time)
    {
        if (NeedsOnlyGuess(field))
        {
            return (Find(system.Fields[field])?.Values ?? []).Where(double.IsFinite).DefaultIfEmpty().Average();
        }

        if (experiment.Domain is { IsEndless: true })
        {
            string name = system.Fields[field];
            throw experiment.Places[field].Error($"no frame of {name} covers a domain without end; write 'init {name} = ...'");
        }

        Table frames = Frames(field, "start");
        Measurement own = Find(system.Fields[field])!;
        if (own.Scattered)
        {
            return Leaf(AtNodes(own, time, experiment.Places[field]) with { MeasuredAs = own.Name });
        }

        int[] first = [.. Enumerable.Range(0, own.Times.Length).Where(frame => own.Times[frame] == time)];
        if (first.Length == 0)
        {
            throw experiment.Places[field].Error($"{own.Name} has no frame at t = {Spelling.Number(time, 6)}, "
                + "where the other fields start");
        }

        foreach ((int axis, double[] places) in own.Positions.Index())
        {
            double uncovered = Math.Max(places[0] - body.Axes[axis].Lower, body.Axes[axis].Upper - places[^1]);
            if (uncovered > 1.5 * body.Axes[axis].Length / Math.Max(places.Length, 8))
            {
                diagnostics.Warn("start", $"{own.Name} starts from its first frame, "
                    + $"which does not cover the domain along {"xyz"[axis]}; write 'init {own.Name} = ...'");
            }
        }

        int cells = own.Values.Length / own.Times.Length;
        Measurement frame =
            own with { Values = own.Values[(first[0] * cells)..((first[^1] + 1) * cells)], Times = [.. first.Select(_ => time)] };
        return Leaf(Table.Of(BodySamples.Continued(frame, body.Geometry), keepJumps: false) with { MeasuredAs = frames.MeasuredAs });
    }

    /// <summary>The row of a side on which a field follows its data, or keeps its start if no data lie there.</summary>
    private SideRow Hold((Side Side, int Field, int Depth) held, Expr[] starts)
    {
        (Side side, int field, int depth) = held;
        string name = system.Fields[field];
        double[]? places = Find(name) is { Scattered: false } own ? own.Positions.ElementAtOrDefault(side.Axis) : null;
        bool reached = places is not null && IsOn(side, side.Upper ? places[^1] : places[0]);
        bool follows = reached || system.Starts[field] is null;
        Expr target = follows ? Leaf(Edge(Frames(field, $"{side}"), side)) : starts[field];
        diagnostics.Note("boundary_guess", $"the side {side} has no condition for {name}, "
            + $"which {(follows ? "follows the data" : "keeps its start")} there");
        Expr gap = Expr.Array(field) - target;
        return new(side, field, depth, depth == 0 ? gap : Algebra.Linear(Op.Derivative, gap, side.Axis, depth));
    }

    /// <summary>The few layers of a table that are next to a side.</summary>
    private static Table Edge(Table table, Side side)
    {
        const int Layers = 6;
        double[] places = table.Positions[side.Axis];
        int first = side.Upper ? Math.Max(0, places.Length - Layers) : 0;
        int end = Math.Min(places.Length, first + Layers);
        int inner = table.Positions.Skip(side.Axis + 1).Aggregate(1, (product, each) => product * each.Length);
        return table with
        {
            Values = [.. table.Values.Where((_, at) => at / inner % places.Length is int layer && layer >= first && layer < end)],
            Positions = [.. table.Positions.Select((each, axis) => axis == side.Axis ? each[first..end] : each)],
        };
    }

    private bool IsOn(Side side, double place)
    {
        Interval span = body.Axes[side.Axis];
        return Math.Abs(place - (side.Upper ? span.Upper : span.Lower)) <= SampleLayout.Slack * span.Length;
    }

    /// <summary>Tries the values of each frame, at the first and the last time.</summary>
    private void CheckShifts(Expr value, SampleSet set, Place place)
    {
        foreach (Expr shift in Expr.Nodes(value).Where(node => node.Op == Op.Translation))
        {
            double[] pixels = [.. set.Positions[shift.Index].Distinct()];
            double size = pixels.Length > 1 ? (pixels.Max() - pixels.Min()) * pixels.Length / (pixels.Length - 1) : double.PositiveInfinity;
            size = Math.Min(size, body.Axes[shift.Index].Length);
            bool IsPerFrame(Expr leaf) => leaf.Op == Op.Scalar && system.Scalars[leaf.Index].Per == Per.Frame;
            Expr InFrame(int frame, double time) => Algebra.Substitution(leaf =>
                leaf.Op == Op.Scalar ? system.Scalars[leaf.Index + (IsPerFrame(leaf) ? frame : 0)].Value
                : leaf.Equals(Expr.Time) ? time
                : leaf)(shift.Setting!);
            int frames = Expr.Nodes(shift.Setting!).Where(IsPerFrame)
                .Select(leaf => system.Members(system.Scalars[leaf.Index].Stem)).DefaultIfEmpty(1).Min();
            double largest = Enumerable.Range(0, frames)
                .SelectMany(frame => (Expr[])[InFrame(frame, set.Times[0]), InFrame(frame, set.Times[^1])])
                .Max(length => length.IsNumber ? Math.Abs(length.Value) : 0);
            if (largest > size)
            {
                throw place.Error($"the shift of {Spelling.Number(largest, 6)} along {"xyz"[shift.Index]} is larger than the picture "
                    + $"{set.Name}, which is {Spelling.Number(size, 6)} long; a shift is in the units of the coordinates, not in pixels");
            }
        }
    }

    private SampleSet Samples(int number, double start, int[] fromData)
    {
        Observable observable = experiment.Observables[number];
        Expr value = Translate(explicitly(observable.Value));
        int[] axes = Observable.AxesOf(observable.Value, body.Rank, dynamics.Fields, observable.Lumped);
        SampleSet set = SampleLayout.Arrange(Find(observable.Name)!, number, observable, axes, body);
        CouplingChecks.CheckProbes(value, body, system, observable.Place);
        CheckShifts(value, set, observable.Place);
        bool early = set.Times[0] < start && fromData.Length == 0;
        if (early && set.Times[^1] <= start)
        {
            throw observable.Place.Error($"the samples of {set.Name} end at {Spell(set.Times[^1])}, but an experiment starts at t = 0; "
                + $"shift the times, as in {OptionName.Coord.Sets("t", $"t + {Spelling.Number(-set.Times[0], 9)}")}");
        }

        if (early)
        {
            diagnostics.Note("start", $"the samples of {set.Name} from before t = 0 are compared with the starting state");
        }

        // Clock times, such as seconds since 1970, are the usual cause.
        const double LongWait = 100;
        if (set.Times[^1] > set.Times[0] && set.Times[0] - start > LongWait * (set.Times[^1] - set.Times[0]))
        {
            diagnostics.Note("clock", $"the experiment starts at t = {Spelling.Number(start, 6)}, long before the samples of {set.Name}, "
                + $"which begin at t = {Spelling.Number(set.Times[0], 6)}; if that is not meant, shift the times, as in "
                + OptionName.Coord.Sets("t", $"t - {Spelling.Number(set.Times[0] - start, 15)}"));
        }

        // What the simulation was given is no test of it.
        int field = Array.IndexOf([.. system.Fields], set.Name);
        bool Given(int sample) => (set.Time(sample) < start && !early) || (set.Time(sample) == start && fromData.Contains(field))
            || sides.Held.Any(held => held.Field == field && !set.Scattered && IsOn(held.Side, set.Position(sample, held.Side.Axis)));
        Func<int, bool> passes = observable.Where is null
            ? _ => true
            : SampleLayout.Filter(set, assign(observable.Where), field, observable.Place);
        if (fromData.Length + sides.Held.Count > 0 || observable.Where is not null)
        {
            set = set with { Values = [.. set.Values.Select((each, sample) => Given(sample) || !passes(sample) ? double.NaN : each)] };
        }

        return BodySamples.Within(set.Measuring(value, States, tables), body.Geometry, observable.Place);
    }
}
