using Reel.Inference;
using Reel.Models;
using Reel.Numerics;
using Reel.Simulation;
using Reel.Simulation.Experiments;
using Reel.Systems.Staggered;

namespace Reel.Methods.Experiments;

/// <summary>A simulation without tangents.</summary>
/// <param name="Vector">The model's functions and parameters.</param>
/// <param name="Predictor">The mesh.</param>
/// <param name="Trace">What it read.</param>
/// <param name="Predictions">Those of each sample set; null if it failed.</param>
internal sealed record SplineSimulation(ParameterVector Vector, Predictor Predictor, Trace Trace, double[][]? Predictions);

/// <summary>Simulates an experiment with any values in its functions, whose coefficients it treats as scalars. Immutable.</summary>
/// <param name="Problem">The experiment.</param>
internal sealed record SplineSimulator(ExperimentProblem Problem)
{
    /// <summary>One solve carries so many tangents. It evaluates only their B-splines, and such solves run side by side.</summary>
    private const int Directions = (4 * Lanes.Count) - 1;

    /// <summary>Later samples are not simulated.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    /// <summary>A good simulation's ranges of each run's states, and its work over its <see cref="Size"/>.</summary>
    private (double[][] Ranges, double Work)? Typical { get; init; }

    /// <summary>This simulator, with one of its results as the measure of later ones' errors and work.</summary>
    public SplineSimulator CalibratedBy(SplineSimulation done) => done.Predictions is null || double.IsFinite(Until)
        ? this
        : this with { Typical = (done.Trace.Ranges, done.Trace.Work / Size(done.Predictor.Resolutions)) };

    /// <summary>The runs with a vector's functions, and with a scalar for the change of each coefficient among some unknowns.</summary>
    public Predictor At(ParameterVector vector, Resolution[] mesh, params int[] unknowns)
    {
        const int StepsPerInterval = 2;
        Func<Expr, Expr> vary = vector.Varying(unknowns);
        int steps = StepsPerInterval * vector.Intervals(Uses.Uniforms);
        RunModel[] runs = Array.ConvertAll(Problem.Bound.Runs, run => run.Rewritten(vary) with { FewestSteps = steps });
        return new(SharedOperator.Among(runs), mesh) { Ranges = Typical?.Ranges };
    }

    public SplineSimulation Run(ParameterVector vector, Predictor predictor, Parallelism? parallelism = null)
    {
        Trace trace = predictor.Run(vector.VariableValues, _ => false, parallelism
            ?? Problem.Parallelism, Until, MostWork(predictor.Resolutions));
        return new(vector, predictor, trace, trace.Failure is null ? predictor.Predictions(trace) : null);
    }

    /// <summary>About the work of <see cref="WithDerivatives"/>.</summary>
    public static double DerivativeWork(SplineSimulation plain, int unknowns) =>
        Math.Min(TangentWork(plain, unknowns), SteadyAdjoints.Work(plain.Predictor, plain.Trace) ?? double.PositiveInfinity);

    /// <summary>A simulation again, with its derivatives by all unknowns: from adjoints or from tangents, whichever cost less.</summary>
    public Trace WithDerivatives(SplineSimulation plain)
    {
        bool byAdjoints = SteadyAdjoints.Work(plain.Predictor, plain.Trace) < TangentWork(plain, plain.Vector.Count);
        return (byAdjoints ? WithAdjoints(plain.Vector, plain.Predictor) : null) ?? WithTangents(plain.Vector, plain.Predictor.Resolutions);
    }

    /// <inheritdoc cref="SteadyAdjoints.Run"/>
    public Trace? WithAdjoints(ParameterVector vector, Predictor predictor)
    {
        Dictionary<string, int> firsts =
            vector.Functions.Index().ToDictionary(each => each.Item.Name, each => vector.Variable(vector.First(each.Index)));
        return SteadyAdjoints.Run(predictor, vector.VariableValues, firsts, Problem.Parallelism);
    }

    /// <summary>A simulation with the tangents of all unknowns; it has a failure if any of its solves has one.</summary>
    public Trace WithTangents(ParameterVector vector, Resolution[] mesh)
    {
        // A value per frame or sensor enters only what is observed, and so has no tangent.
        bool IsLocal(int unknown) =>
            unknown < vector.Scalars.Length && vector.Model.System.Scalars[vector.Scalars[unknown]].Per is Per.Frame or Per.Sensor;
        int[][] groups = [.. Enumerable.Range(0, vector.Count).Where(unknown => !IsLocal(unknown)).Chunk(Directions)];
        Trace Part(int group, Parallelism share)
        {
            HashSet<int> carried = [.. groups[group].Select(vector.Variable)];
            return At(vector, mesh, groups[group]).Run(vector.VariableValues, carried.Contains, share, Until, Directions * MostWork(mesh));
        }

        Trace[] parts = Problem.Parallelism.Map(groups.Length, Part, TracePacking.Whole(vector.VariableValues), vector.Values);
        Readings Joined(int run, int set) => new([.. parts[0].Readings[run][set].Columns.Select((first, reading) =>
            parts.SelectMany(part => part.Readings[run][set].Columns[reading].Skip(1)).Prepend(first[0]).ToArray())]);
        return new(
            vector.VariableValues,
            [.. parts[0].Directions.Select((_, run) => parts.SelectMany(part => part.Directions[run]).ToArray())],
            [.. parts[0].Readings.Select((sets, run) => sets.Select((_, set) => Joined(run, set)).ToArray())],
            [.. parts.SelectMany(part => part.Outcomes)]);
    }

    /// <summary>What compares the results of <see cref="WithDerivatives"/> with the samples.</summary>
    public Comparison NewComparison(ParameterVector vector)
    {
        Func<Expr, Expr> vary = vector.Varying([.. Enumerable.Range(0, vector.Count)]);
        RunModel Varied(RunModel run) =>
            run with { Samples = Array.ConvertAll(run.Samples, set => set with { Prediction = vary(set.Prediction) }) };
        return new(Array.ConvertAll(Problem.Bound.Runs, Varied), new(vector), Problem.Parallelism.Threads);
    }

    /// <summary>A sheet of four tangents costs about what the solution does, and its B-splines as much again.</summary>
    private static double TangentWork(SplineSimulation plain, int unknowns) => 2.0 * plain.Trace.Work * Lanes.Sheets(unknowns);

    /// <summary>Finer cells need shorter steps too.</summary>
    private static double Size(Resolution[] mesh) => mesh.Sum(each => (double)each.Count * each.Cells.Max());

    private long MostWork(Resolution[] mesh) =>
        Typical is (_, double work) ? Budget.WorkNear(work * Size(mesh)) : Budget.Work(Budget.MostSeconds);
}
