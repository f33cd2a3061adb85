using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// One run that has been simulated, with the products of the derivatives of its readings by the variables. Not thread-safe.
/// </summary>
internal abstract class LinearisedRun(ForwardSolve solve, SolveRequest request) : IAdjointSystem
{
    /// <summary>One pass backwards carries so many adjoints, which share its evaluations and keep their vectors in the cache.</summary>
    public const int MostAdjoints = 4 * Lanes.Count;

    private (Jacobian Jacobian, SolverChoice Solvers)? transposed;
    private IShiftedSolver? stepSolver;
    private bool isPlain = true;

    public SolveOutcome Outcome { get; private set; } = null!;

    public StateLayout Layout { get; private set; } = solve.System.Layout;

    /// <summary>The most threads to use.</summary>
    public int Threads { get; set; } = request.Threads;

    protected ForwardSolve Solve => solve;

    protected RunSystem System => solve.System;

    /// <summary>What the simulation was asked for.</summary>
    protected SolveRequest Request => request with { Threads = Threads, Progress = null };

    /// <summary>Those of the pass that is under way, as [sheet][variable, lane].</summary>
    protected double[][] Gradients { get; private set; } = [];

    /// <summary>Simulates a run without tangents.</summary>
    /// <param name="solve">It serves nothing else for as long as the result is used.</param>
    /// <param name="request">What is simulated.</param>
    /// <param name="room">The doubles that its steps may take.</param>
    /// <param name="memory">Where those come from.</param>
    /// <param name="shared">What the runs of one simulation have in common.</param>
    public static LinearisedRun Of(ForwardSolve solve, SolveRequest request, long room, SpareVectors memory, SharedAdjoints? shared = null)
    {
        StepTape? tape = solve.System.Model.Steady ? null : new(solve.System.Layout.Holding(1), room, memory);
        LinearisedRun run = tape is null ? new SteadyRun(solve, request, shared) : new TransientRun(solve, request, tape);
        run.Outcome = solve.Run(request with { Tape = tape });
        return run;
    }

    /// <summary>About the work of so many adjoints, from the outcome of a simulation without tangents.</summary>
    public static double AdjointWork(RunModel run, Resolution mesh, SolveOutcome plain, int count) =>
        run.Steady ? SteadyRun.Work(run, mesh, plain, count) : TransientRun.AdjointDearness(run, count) * plain.Work;

    /// <summary>The same for tangents.</summary>
    public static double TangentWork(RunModel run, Resolution mesh, SolveOutcome plain, int count) =>
        run.Steady ? SteadyRun.Work(run, mesh, plain, count + 1) : TangentDearness(run, count) * plain.Work;

    /// <summary>How many simulations without tangents take as long as one with so many.</summary>
    public static double TangentDearness(RunModel run, int tangents) => run.LaneCount == 1 ? 1 + tangents : Lanes.Sheets(tangents);

    /// <summary>
    /// The gradients of some weighted sums of the readings, as [sum][variable]. They are NaN if the adjoints broke down.
    /// </summary>
    /// <param name="count">The number of sums.</param>
    /// <param name="weight">Their weights.</param>
    /// <param name="until">No later sample has any.</param>
    public double[][] Transposed(int count, ReadingWeight weight, double until = double.PositiveInfinity)
    {
        (int lanes, int variables) = (Layout.LaneCount, request.Values.Length);
        double[][] sums = new double[count][];
        for (int first = 0; first < count; first += MostAdjoints)
        {
            Layout = Layout.Holding(Math.Min(MostAdjoints, count - first));
            Gradients = [.. Enumerable.Range(0, Layout.Sheets).Select(_ => new double[variables * lanes])];
            bool sound = Reverse(Prepared(), (sum, set, reading, sample) =>
                first + sum < count ? weight(first + sum, set, reading, sample) : 0, until);
            Array.ForEach(Gradients, System.Flush);
            for (int sum = 0; sum < Layout.Solutions; sum++)
            {
                LaneSums.CopyLane(Gradients[sum / lanes], sum % lanes, lanes, sums[first + sum] = new double[variables]);
                sums[first + sum].AsSpan(0, sound ? 0 : variables).Fill(double.NaN);
            }
        }

        return sums;
    }

    /// <summary>The readings with their tangents along some directions. Those are NaN if the tangents broke down.</summary>
    public Readings[] Times(Direction[] directions)
    {
        Readings[] readings = Array.ConvertAll(System.Model.Samples, set => Readings.For(set, directions.Length));
        for (int first = 0; first < directions.Length; first += Predictor.MostDirections)
        {
            isPlain = false;
            Direction[] own = [.. directions.Skip(first).Take(Predictor.MostDirections)];
            if (!Carry(Request with { Directions = own, Readings = readings, FirstColumn = first + 1, MostWork = long.MaxValue }))
            {
                double[][] all = [.. readings.SelectMany(set => set.Columns).SelectMany(columns => columns)];
                Array.ForEach(all, column => Array.Fill(column, double.NaN));
                break;
            }
        }

        return readings;
    }

    /// <inheritdoc cref="StepTape.Release"/>
    public virtual void Release()
    {
    }

    public void Pull(double time, double[] state, double[] adjoints)
    {
        request.Cancellation.ThrowIfCancellationRequested();
        System.KeepPartials(time, state);
        foreach ((int sheet, double[] gradient) in Gradients.Index())
        {
            System.Reverse(adjoints, sheet, gradient, pulls: true);
        }
    }

    public IShiftedSolver? TransposedSolver(double time, double[] state) =>
        TransposedSolvers(time, state) is { } solvers ? stepSolver ??= solvers.ForSteps() : null;

    /// <summary>The solvers for Jᵀ, which is taken at a state; null if that is not finite.</summary>
    protected SolverChoice? TransposedSolvers(double time, double[] state)
    {
        if (!System.Linearise(time, state, new double[Layout.SheetLength]))
        {
            return null;
        }

        Jacobian jacobian = System.Jacobian.Transposed(transposed?.Jacobian);
        return (transposed ??= (jacobian, new(jacobian, System.Lattice))).Solvers;
    }

    protected IShiftedSolver? Factored(IShiftedSolver? solver, double shift) =>
        solver?.Factor(shift, null, [.. Enumerable.Repeat(1.0, Layout.States)]) == true ? solver : null;

    /// <summary>
    /// Takes adjoints back through some implicit Euler steps; false if one is singular. A step obeys
    /// σM·(y − y₀) = f(y), so ν = (σM − J)⁻ᵀ·ȳ gives the gradient νᵀ·∂f/∂θ and ȳ₀ = σM·ν.
    /// </summary>
    protected bool ReverseEuler(IEnumerable<EulerStep> steps, double[] adjoints)
    {
        foreach ((double time, double shift, double[] state) in steps.Reverse())
        {
            SolverChoice? solvers = TransposedSolvers(time, state);
            if (Factored(solvers?.Direct() ?? solvers?.SteadyIteration, shift)?.Solve(adjoints, null, ..Layout.Sheets) != true)
            {
                return false;
            }

            foreach ((int sheet, double[] gradient) in Gradients.Index())
            {
                System.Reverse(adjoints, sheet, gradient, pulls: false);
            }

            System.Jacobian.TimesMass(Array.ConvertAll(adjoints[..Layout.Length], each => shift * each), adjoints, transposed: true);
        }

        return true;
    }

    /// <summary>Adds to the <see cref="Gradients"/>. False if it broke down.</summary>
    /// <param name="disturbed">True if the system has done other work since the last pass.</param>
    /// <param name="weight">The weights of the sums that the <see cref="Layout"/> holds.</param>
    /// <param name="until">No later sample has any.</param>
    protected abstract bool Reverse(bool disturbed, ReadingWeight weight, double until);

    /// <summary>Writes a request's readings. False if that failed.</summary>
    protected virtual bool Carry(SolveRequest tangents) => solve.Run(tangents).Failure is null;

    /// <summary>Takes the tangents out of the system again. True if it had any.</summary>
    private bool Prepared()
    {
        bool disturbed = !isPlain;
        (isPlain, System.Threads) = (true, Threads);
        if (disturbed)
        {
            solve.Prepare(Request);
        }

        return disturbed;
    }
}
