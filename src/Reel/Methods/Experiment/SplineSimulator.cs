using Reel.Inference;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Staggered;

namespace Reel.Methods.Experiments;

/// <summary>A simulation without tangents.</summary>
/// <param name="Vector">The model's functions and parameters.</param>
/// <param name="Predictor">The mesh.</param>
/// <param name="Trace">What it read.</param>
/// <param name="Predictions">Those of each sample set; null if it failed.</param>
internal sealed record SplineSimulation(ParameterVector Vector, Predictor Predictor, Trace Trace, double[][]? Predictions);

/// <summary>Simulates an experiment with any values in its functions. Immutable.</summary>
/// <param name="Problem">The experiment.</param>
internal sealed record SplineSimulator(ExperimentProblem Problem)
{
    /// <summary>Later samples are not simulated.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    /// <summary>A good simulation's ranges of each run's states, and its work over its <see cref="Size"/>.</summary>
    private (double[][] Ranges, double Work)? Typical { get; init; }

    private SpareVectors Memory { get; } = new();

    /// <summary>This simulator, with one of its results as the measure of later ones' errors and work.</summary>
    public SplineSimulator CalibratedBy(SplineSimulation done) => done.Predictions is null || double.IsFinite(Until)
        ? this
        : this with { Typical = (done.Trace.Ranges, done.Trace.Work / Size(done.Predictor.Resolutions)) };

    /// <summary>The runs with a vector's functions, whose coefficients are its variables.</summary>
    public Predictor At(ParameterVector vector, Resolution[] mesh)
    {
        const int StepsPerInterval = 2;
        Func<Expr, Expr> vary = vector.Varying();
        int steps = StepsPerInterval * vector.Intervals(Uses.Uniforms);
        Dictionary<string, int> firsts =
            vector.Functions.Index().ToDictionary(each => each.Item.Name, each => vector.Variable(vector.First(each.Index)));
        RunModel[] runs =
            Array.ConvertAll(Problem.Bound.Runs, run => run.Rewritten(vary) with { FewestSteps = steps, Coefficients = firsts });
        return new(SharedOperator.Among(runs), mesh) { Ranges = Typical?.Ranges, Memory = Memory };
    }

    public SplineSimulation Run(ParameterVector vector, Predictor predictor, Parallelism? parallelism = null)
    {
        Trace trace = predictor.Run(vector.VariableValues, _ => false, parallelism
            ?? Problem.Parallelism, Until, MostWork(predictor.Resolutions));
        return new(vector, predictor, trace, trace.Failure is null ? predictor.Predictions(trace) : null);
    }

    /// <summary>A simulation with the products of its Jacobian by the vector's unknowns, at hardly more cost.</summary>
    public LinearisedExperiment Linearise(ParameterVector vector, Resolution[] mesh, Parallelism? parallelism = null)
    {
        int[] variables = [.. Enumerable.Range(0, vector.Count).Select(vector.Variable)];
        return At(vector, mesh).Linearise(vector.VariableValues, variables, parallelism ?? Problem.Parallelism, Until, MostWork(mesh));
    }

    /// <summary>About the work of <see cref="WithDerivatives"/>.</summary>
    public static double DerivativeWork(SplineSimulation plain, int unknowns) => plain.Predictor.DerivativeWork(plain.Trace, unknowns);

    /// <summary>A simulation again, with its derivatives by all unknowns.</summary>
    public Trace WithDerivatives(SplineSimulation plain)
    {
        long mostWork = Predictor.MostDirections * MostWork(plain.Predictor.Resolutions);
        return plain.Predictor.Run(plain.Vector.VariableValues, _ => true, Problem.Parallelism, Until, mostWork);
    }

    /// <summary>What compares the results of <see cref="WithDerivatives"/> with the samples.</summary>
    public Comparison NewComparison(ParameterVector vector)
    {
        Func<Expr, Expr> vary = vector.Varying([.. Enumerable.Range(0, vector.Count)]);
        RunModel Varied(RunModel run) =>
            run with { Samples = Array.ConvertAll(run.Samples, set => set with { Prediction = vary(set.Prediction) }) };
        return new(Array.ConvertAll(Problem.Bound.Runs, Varied), new(vector), Problem.Parallelism.Threads);
    }

    /// <summary>Finer cells need shorter steps too.</summary>
    private static double Size(Resolution[] mesh) => mesh.Sum(each => (double)each.Count * each.Cells.Max());

    private long MostWork(Resolution[] mesh) =>
        Typical is (_, double work) ? Budget.WorkNear(work * Size(mesh)) : Budget.Work(Budget.MostSeconds);
}
