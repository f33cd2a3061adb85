using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>A model bound to its data, with the user's options: what every method starts from.</summary>
internal sealed class Problem
{
    private Pilot? pilot;
    private WeakPilot? weak;
    private NoiseLevel[]? noise;
    private int[]? forcings;

    /// <exception cref="ReelException">The model has nothing to learn.</exception>
    public Problem(Model model, Job job, FitOptions options)
    {
        (Model, Job, Options) = (model, job, options);
        RequireParameters(model);
    }

    public Model Model { get; }

    /// <summary>Its discretisation holds the boundaries, and is otherwise the cheapest; <see cref="Piloted"/> has the chosen one.</summary>
    public Job Job { get; }

    public FitOptions Options { get; }

    public EquationSystem System => Model.System;

    public Remarks Remarks => Job.Remarks;

    /// <summary>Run on first use.</summary>
    public Pilot Pilot => pilot ??= new(System, Job, Options);

    /// <summary>Run on first use.</summary>
    public WeakPilot WeakPilot => weak ??= new(this);

    /// <summary>By field; measured on first use.</summary>
    public NoiseLevel[] Noise => noise ??= [.. System.Fields.Select((_, index) => NoiseLevel.Of(Job.Data, index))];

    /// <summary>The slots of the inputs that jump from frame to frame, as random sources do.</summary>
    public int[] Forcings => forcings ??= [.. Enumerable.Range(System.Fields.Length, System.Inputs.Length).Where(slot => NoiseLevel.Of(Job.Data, slot).Jitter > 0.3)];

    public Job Piloted => Job with { Discretisation = Pilot.Discretisation };

    public Solver Solver => new(Options.Optimizer, Options.Seed);

    /// <summary>The cells of all frames.</summary>
    public double Cells => (double)Job.Data.Frames * Job.Grid.Cells;

    public static void RequireParameters(Model model)
    {
        if (model.Parameters.Count == 0)
        {
            throw new ReelException($"{model.Name} has nothing to learn; declare a parameter, as in 'param k = 1', or use --free");
        }
    }

    public static Problem Bind(Model model, DataSource source, FitOptions options, Share share, CancellationToken cancellation)
    {
        options.Check();
        Remarks remarks = new();
        Observations bound = Observations.Bind(model, source, options.Boundaries, Boundary.Open, remarks);
        Job job = new(bound.Data, new Discretisation(2, TimeDifference.Forward, bound.Boundaries), remarks)
        {
            Threads = options.Threads ?? Environment.ProcessorCount,
            Seed = options.Seed,
            Share = share,
            Progress = options.Progress,
            Cancellation = cancellation,
        };
        return new(bound.Model, job, options);
    }

    /// <summary>The split that a pass starts with, as the Taylor options ask. <paramref name="order"/> is for when they name none.</summary>
    public Split FirstSplit(int? order = null)
    {
        const int PapersOrder = 4;
        return Options.TaylorCentre == TaylorCentre.Zero
            ? Split.Of(System, new Expansion(Options.TaylorOrder ?? PapersOrder, new double[System.Scalars.Length], []))
            : Pilot.Expanded(Options.TaylorOrder ?? order);
    }

    /// <summary>Sketches and solves, re-centring as the Taylor options ask.</summary>
    public Solution Solve(ISketcher sketcher)
    {
        Split split = FirstSplit();
        if (!split.IsExact && Options.TaylorCentre == TaylorCentre.Auto)
        {
            return Recentring.Solve(sketcher, split, Solver with { Restarts = 0 });
        }

        return Solver.Solve(new(split, sketcher.Sketch(split), System.Scalars), System.Values);
    }
}
