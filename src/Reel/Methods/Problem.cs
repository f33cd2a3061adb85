using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;
using Reel.Simulation.Experiments;

namespace Reel.Methods;

/// <summary>A model bound to its data, with the user's options: what every method starts from.</summary>
internal interface IProblem
{
    Model Model { get; }

    FitOptions Options { get; }

    Diagnostics Diagnostics { get; }

    /// <summary>Warns if the model, with what it has learned, calls a known function beyond the rows of its table.</summary>
    void CheckTableRanges(Model fitted);
}

/// <summary>The problem of dense data, which hold every field on a grid.</summary>
internal sealed class Problem : IProblem
{
    /// <summary>
    /// Past this <see cref="NoiseLevel.Jitter"/>, frames differ mostly by chance: a field by its noise, an input as a
    /// random source.
    /// </summary>
    public const double MostlyNoise = 0.3;

    private readonly Dictionary<Type, object> remembered = [];

    /// <exception cref="ReelException">The model has nothing to learn.</exception>
    public Problem(Model model, Job job, FitOptions options)
    {
        (Model, Job, Options) = (model, job, options);
        RequireParameters(model);
    }

    public Model Model { get; }

    /// <summary>Its discretisation holds the boundaries, and is otherwise the cheapest.</summary>
    public Job Job { get; }

    public FitOptions Options { get; }

    /// <summary>
    /// True for a stream's first frames. Later ones come in segments, and are taken as they are, so these must be too.
    /// </summary>
    public bool IsStream { get; init; }

    public EquationSystem System => Model.System;

    public Diagnostics Diagnostics => Job.Diagnostics;

    /// <summary>Each field's limits, once <see cref="Repairs"/> has restored the cells that they clipped.</summary>
    public Clipping[] Clippings { get; init; } = [];

    /// <summary>Each field's; measured on first use.</summary>
    public NoiseLevel[] Noise => Once<NoiseLevel[]>(() =>
        [.. System.Fields.Select((_, slot) => NoiseLevel.Of(Surveyed, slot) with { Clipping = Clippings.ElementAtOrDefault(slot) })]);

    /// <summary>
    /// True if anything has asked for the <see cref="Noise"/>. Data that a scheme matches to rounding never need it.
    /// </summary>
    public bool IsNoiseMeasured => IfMade<NoiseLevel[]>() is not null;

    /// <summary>Each input's; measured on first use.</summary>
    public NoiseLevel[] InputNoise =>
        field ??= [.. System.Inputs.Select((_, input) => NoiseLevel.Of(Surveyed, System.Fields.Length + input))];

    /// <summary>The slots of the inputs that jump from frame to frame.</summary>
    public int[] Forcings => field ??=
        [.. InputNoise.Index().Where(input => input.Item.Jitter > MostlyNoise).Select(input => System.Fields.Length + input.Index)];

    public Solver Solver => new(Options.Optimizer, Options.Seed) { Threads = Job.Threads };

    /// <summary>The cells of all frames.</summary>
    public double Cells => (double)Job.Data.Frames * Job.Grid.Cells;

    /// <summary>The frames of the longest run.</summary>
    public int Frames => Job.Data.Runs.Max(run => run.Frames);

    /// <summary>The stencil orders that the options and the model leave open.</summary>
    public IReadOnlyList<int> SpaceOrders
    {
        get
        {
            bool stencils = System.Equations.Any(equation => equation.Misfit.Has(Uses.Neighbours));
            return Options.SpaceOrder is null && stencils ? Discretisation.SpaceOrders : [Options.SpaceOrder ?? 2];
        }
    }

    /// <summary>Null if the model can be simulated on the data's grid.</summary>
    public Rejection? WhyNoSimulation => System.Reduction is not { } reduction ? null
        : reduction.Evolution.Rejection ?? Job.Data.Runs
            .Select(run => WholeBody.Obstacle(System.Evolving, Job.Data.GridOf(run), Job.Discretisation.Boundaries))
            .FirstOrDefault(obstacle => obstacle is not null);

    /// <summary>The runs on the first grid.</summary>
    private Recording Surveyed => Job.Data.HasOneGrid ? Job.Data : Job.Data.Only(Job.Data.RunsByGrid().First());

    public static void RequireParameters(Model model)
    {
        if (model.Parameters.Count == 0 && !model.LearnsFunctions)
        {
            throw new ReelException(
                $"{model.Name} has nothing to learn; declare a parameter, as in 'param k = 1', or use {OptionName.Free}");
        }
    }

    public static Problem Bind(Model model, DataSource source, FitOptions options, Shard shard, CancellationToken cancellation)
    {
        options.Check();
        model = options.Steady && !model.IsExperiment ? model.InMeasuredFields(steady: true) : model.ForSketch();
        (options with { Steady = false }).CheckOrdinary(model);
        Diagnostics diagnostics = new();
        Observations bound = Observations.Bind(model, source, options.Boundaries, Boundary.Open, diagnostics, takesPoints: true)
            .ForComparison(diagnostics);
        Job job = new(shard.Watch(bound.Data), new Discretisation(2, TimeDifference.Forward, bound.Boundaries), diagnostics)
        {
            Threads = options.Threads ?? Environment.ProcessorCount,
            Seed = options.Seed,
            Shard = shard,
            Progress = options.Progress,
            Status = options.Status,
            Cancellation = cancellation,
        };
        Problem problem = new(bound.Model, job, options);
        return options.Method == Method.Trajectory && problem.WhyNoSimulation is Rejection obstacle
            ? throw new ReelException($"{OptionName.Method.Is(Method.Trajectory)} cannot simulate this model: {obstacle.Reason}")
            : problem;
    }

    /// <summary>The same data under another model.</summary>
    public Problem With(Model model, Diagnostics diagnostics) => new(model, Job with { Diagnostics = diagnostics }, Options);

    /// <summary>At scattered points the method has done so, since only it can evaluate the arguments.</summary>
    public void CheckTableRanges(Model fitted)
    {
        if (Job.Data.Points is null)
        {
            TableRange.Check(fitted, Job.Data, Job.Discretisation.Boundaries, Diagnostics);
        }
    }

    /// <summary>
    /// The same, on smoothly spaced points where noise needs that. Values between cells would blur a <c>where</c>.
    /// </summary>
    public Problem Regular()
    {
        if (Job.Grid.IsEven || System.Equations.Any(equation => equation.Where is not null))
        {
            return this;
        }

        Recording data = Resampling.IfNoisy(Job.Data, System.Fields.Length, Job.Discretisation.Boundaries, Diagnostics);
        return new(Model, Job with { Data = data }, Options);
    }

    /// <summary>What <see cref="Once"/> has made of a type; null if nothing has asked for it.</summary>
    public T? IfMade<T>()
        where T : class => (T?)remembered.GetValueOrDefault(typeof(T));

    /// <summary>Makes the problem's one value of a type on first use, so that plans and runs share their pilots.</summary>
    public T Once<T>(Func<T> make)
        where T : class
    {
        if (!remembered.TryGetValue(typeof(T), out object? value))
        {
            remembered[typeof(T)] = value = make();
        }

        return (T)value;
    }
}
