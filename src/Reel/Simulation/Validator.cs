using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Simulation;

/// <summary>Hears each compared frame of a field, the start included.</summary>
internal delegate void Comparison(
    int run, int frame, int field, ReadOnlySpan<double> observed, ReadOnlySpan<double> simulated, int[] driven);

/// <summary>Simulates each run from its first frame, and measures the distance to the later ones.</summary>
/// <param name="bound">The model and its data.</param>
/// <param name="options">What is left unset in them is chosen by trial.</param>
/// <param name="diagnostics">Where notes go.</param>
/// <param name="cancellation">Ends the work.</param>
internal sealed class Validator(Observations bound, SimulationOptions options, Diagnostics diagnostics, CancellationToken cancellation)
{
    private readonly Dynamics dynamics = new(bound.Model.System);

    /// <summary>The rates for a space order: by default the model's own, on the tile kernel.</summary>
    public Func<int, Rates>? Rates { get; init; }

    /// <summary>What takes the steps: by default the scheme's own stepper.</summary>
    public Func<GridSystem, IIntegrator>? Integrator { get; init; }

    public Comparison? Observer { get; set; }

    public Observations Bound => bound;

    public static Observations Bind(Model model, DataSource data, SimulationOptions options, Diagnostics diagnostics)
    {
        options.Check();
        model.RequireValues("validate");
        return Observations.Bind(model, data, options.Boundaries, Boundary.Open, diagnostics).ForComparison(diagnostics);
    }

    /// <exception cref="ReelException">There is nothing to compare, or the simulation blew up.</exception>
    public Validation Run()
    {
        Run[] runs = [.. bound.Data.Runs];
        int longest = runs.Max(run => run.Frames) - 1, steps = Math.Min(options.Steps ?? longest, longest);
        if (steps == 0)
        {
            throw new ReelException(
                longest == 0 ? $"{runs[0].Name}: one frame leaves nothing to compare" : "0 steps leave nothing to compare");
        }

        if (options.Steps > longest)
        {
            diagnostics.Note("data_end", $"the data end after {longest} steps");
        }

        // Each grid gets its own choice. The first is the one reported.
        Dictionary<Grid, (int Order, TimeScheme Scheme)> choices = Enumerable.Range(0, runs.Length)
            .Where(index => runs[index].Frames > 1)
            .DistinctBy(index => bound.Data.GridOf(runs[index]))
            .ToDictionary(index => bound.Data.GridOf(runs[index]), Choose);
        (int order, TimeScheme scheme) = choices[bound.Data.GridOf(runs.First(run => run.Frames > 1))];
        (Mismatch mismatch, long done, long all) = (new(dynamics.Fields), 0, runs.Sum(run => (long)Math.Min(steps, run.Frames - 1)));
        CallSamples[] visits = CallSamples.For(dynamics.System.Functions);
        foreach ((int index, Run run) in runs.Index())
        {
            (int Order, TimeScheme Scheme) own = choices.GetValueOrDefault(bound.Data.GridOf(run), (order, scheme));
            Compare(index, own.Order, own.Scheme, Math.Min(steps, run.Frames - 1), visits, (frame, field, observed, simulated, driven) =>
            {
                Observer?.Invoke(index, frame, field, observed, simulated, driven);
                if (frame > 0)
                {
                    mismatch.Add(field, observed, simulated, driven);
                    options.Progress?.Report((double)(done += field == 0 ? 1 : 0) / all);
                }
            })?.Throw();
        }

        CallSamples.CheckWithin(dynamics.System.Functions, visits, diagnostics);
        if (Array.IndexOf(mismatch.Cells, 0) is int empty and >= 0)
        {
            throw new ReelException($"nothing of {dynamics.Name(empty)} can be compared: every later frame is NaN");
        }

        return new(bound.Data.Grid, bound.Boundaries, order, scheme, steps, diagnostics)
        {
            MeanSquaredErrors = bound.Model.Fields.Index().ToDictionary(field => field.Item, field => mismatch.Mean(field.Index)),
            RelativeErrors = bound.Model.Fields.Index().ToDictionary(field => field.Item, field => mismatch.Relative(field.Index)),
        };
    }

    /// <summary>The cheapest stencil and scheme that predict the second frame about as well as any.</summary>
    private (int Order, TimeScheme Scheme) Choose(int run)
    {
        const double AsWell = 1.1, Exact = 1e-13;

        // Euler's method may be unstable, so only data that it matches this much better get it.
        const double Clearly = 0.1;
        IReadOnlyList<int> orders = options.SpaceOrder is int asked ? [asked] : Discretisation.SpaceOrders;
        if (options.Scheme is TimeScheme given && orders.Count == 1)
        {
            return (orders[0], given);
        }

        // The search knows Euler's steps as the forward difference, and controlled steps as the finest one.
        TimeDifference[] times = options.Scheme is null
            ? [TimeDifference.Forward, TimeDifference.Central8]
            : [TimeDifference.Forward];
        TimeScheme Scheme(Discretisation each) =>
            options.Scheme ?? (each.Time == times[0] ? TimeScheme.Euler : TimeScheme.Adaptive);
        Attempt<Prediction> Try(Discretisation each) => Attempt.WithinLimits(() => Predict(run, each.SpaceOrder, Scheme(each)));
        StencilSearch<Prediction> search = new(orders, times, (each, _) => Try(each)) { Perfect = Exact, Tolerance = _ => AsWell };
        Discretisation cheapest = new(orders[0], times[0], bound.Boundaries);
        search.Descend(cheapest, Try(cheapest).Value ?? new(double.PositiveInfinity));

        Discretisation best =
            orders.Select(order => search.Best with { SpaceOrder = order }).FirstOrDefault(search.FitsAsWell, search.Best);
        double miss = search[best]!.Misfit;
        Discretisation controlled = best with { Time = times[^1] };
        bool matched = miss <= Exact || miss < Clearly * (search[controlled]?.Misfit ?? double.PositiveInfinity);
        return (best.SpaceOrder, Scheme(matched ? best : controlled));
    }

    private Attempt<Prediction> Predict(int run, int order, TimeScheme scheme)
    {
        Mismatch mismatch = new(dynamics.Fields);
        Rejection? rejection = Compare(run, order, scheme, 1, [], (frame, field, observed, simulated, driven) =>
            mismatch.Add(field, frame == 0 ? [] : observed, simulated, driven));
        IEnumerable<double> misses = Enumerable.Range(0, dynamics.Fields).Select(mismatch.Relative).Where(double.IsFinite);
        return rejection is null ? new Prediction(misses.DefaultIfEmpty(double.PositiveInfinity).Max()) : rejection;
    }

    /// <summary>Null if the run was simulated to its end.</summary>
    private Rejection? Compare(
        int number, int order,
            TimeScheme scheme, int steps, CallSamples[] visits, Action<int, int, double[], ReadOnlySpan<double>, int[]> compare)
    {
        Run run = bound.Data.Runs[number];
        (Grid grid, double[] values) = (bound.Data.GridOf(run), dynamics.System.ValuesIn(number));
        using Rates rates = Rates?.Invoke(order)
            ?? new KernelRates(dynamics, values, grid, order, bound.Boundaries, options.ThreadCount);
        Attempt<GridSystem> system = GridSystem.Of(dynamics, grid, bound.Boundaries, rates, run, Holes.Lasting(run, grid));
        if (system.IsRejected)
        {
            return system.Rejection;
        }

        GridSystem ode = system.Value;
        double[] observed = new double[grid.Cells];
        double[] state = ode.StateAt(0)
            ?? throw new ReelException($"{run.Name}: the first frame of a field is all NaN; start from another with {OptionName.Slice}");
        if (scheme == TimeScheme.Euler && options.TimeStep is null && steps > 0)
        {
            ode.AimAtSecondFrame(state);
        }

        IIntegrator integrator = Integrator?.Invoke(ode)
            ?? Integrators.For(scheme, ode, options.TimeStep ?? double.PositiveInfinity, cancellation);
        using FunctionRangeCheck watch = new(ode, values, bound.Boundaries, steps, visits);
        for (int frame = 0; frame <= steps; frame++)
        {
            cancellation.ThrowIfCancellationRequested();
            if (frame > 0 && integrator.Advance(state, run.Times[frame - 1], run.Times[frame]) is Breakdown breakdown)
            {
                return Simulator.BlowUp(
                    ode, breakdown.State, $"at step {frame} of {run.Name} (t = {Spelling.Number(run.Times[frame], 6)})", scheme);
            }

            if (frame > 0)
            {
                // The first frame still holds the data's noise, which reaches beyond any range.
                watch.Look(frame, run.Times[frame], state);
            }

            for (int field = 0; field < dynamics.Fields; field++)
            {
                run.Sources[field].Read(frame, 0, observed);
                compare(frame, field, observed, ode.Part(state, field), ode.Driven);
            }
        }

        return null;
    }

    /// <summary>How far the second frame is missed, as a share of its size; infinite if it could not be reached.</summary>
    private sealed record Prediction(double Misfit) : IStencilTrial
    {
        public double[] Values => [];

        public double[] Rows => [];
    }

    /// <summary>Sums of squares by field, over the cells that were simulated and that the data have.</summary>
    private sealed class Mismatch(int fields)
    {
        private readonly double[] errors = new double[fields], sizes = new double[fields];

        public long[] Cells { get; } = new long[fields];

        public double Mean(int field) => errors[field] / Cells[field];

        public double Relative(int field) => Cells[field] > 0 && errors[field] == 0 ? 0 : Math.Sqrt(errors[field] / sizes[field]);

        public void Add(int field, ReadOnlySpan<double> observed, ReadOnlySpan<double> simulated, int[] driven)
        {
            (double error, double size, int cells) = (0, 0, 0);
            for (int cell = 0, next = 0; cell < observed.Length; cell++)
            {
                if (next < driven.Length && driven[next] == cell)
                {
                    next++;
                }
                else if (double.IsFinite(observed[cell]))
                {
                    double gap = observed[cell] - simulated[cell];
                    (error, size, cells) = (error + (gap * gap), size + (observed[cell] * observed[cell]), cells + 1);
                }
            }

            (errors[field], sizes[field], Cells[field]) = (errors[field] + error, sizes[field] + size, Cells[field] + cells);
        }
    }
}
