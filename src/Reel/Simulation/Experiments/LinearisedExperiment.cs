using System.Numerics.Tensors;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// A simulation of all runs, with the products of its Jacobian J, the derivatives of the predictions by some unknowns. Predictions
/// and weights lie as [sample set over all runs][sample]. A product that broke down is NaN. One caller at a time.
/// </summary>
internal sealed class LinearisedExperiment
{
    private readonly int[] variables;
    private readonly Parallelism parallelism;
    private readonly double until;
    private readonly LinearisedRun?[] linearised;
    private readonly Func<int, LinearisedRun> simulate;
    private readonly Prediction[][] predictions;

    /// <summary>The number of each run's first set.</summary>
    private readonly int[] firsts;

    /// <param name="predictor">The runs and their meshes.</param>
    /// <param name="trace">Their simulation.</param>
    /// <param name="variables">The variable of each unknown.</param>
    /// <param name="parallelism">The threads and the processes, which share the runs.</param>
    /// <param name="until">Later samples have no derivatives.</param>
    /// <param name="linearised">The runs that this process has simulated.</param>
    /// <param name="simulate">Simulates one of the others, should the processes cease to share their work.</param>
    public LinearisedExperiment(Predictor predictor, Trace trace,
        int[] variables, Parallelism parallelism, double until, LinearisedRun?[] linearised, Func<int, LinearisedRun> simulate)
    {
        (Predictor, Trace, this.variables) = (predictor, trace, variables);
        (this.parallelism, this.until, this.linearised, this.simulate) = (parallelism, until, linearised, simulate);
        predictions = Array.ConvertAll(Runs, run =>
            Array.ConvertAll(run.Samples, set => new Prediction(set, run.Tables, run.Coefficients)));
        int sets = 0;
        firsts = Array.ConvertAll(Runs, run => (sets += run.Samples.Length) - run.Samples.Length);
        Predictions = trace.Failure is not null ? null
            : [.. predictions.SelectMany((own, run) => own.Select((each, set) => each.All(trace.Values, trace.Readings[run][set])))];
    }

    public Predictor Predictor { get; }

    public Trace Trace { get; }

    /// <summary>Null if the simulation failed. There are then no products.</summary>
    public double[][]? Predictions { get; }

    private RunModel[] Runs => Predictor.Runs;

    /// <summary>About the work of so many products with Jᵀ at once.</summary>
    public double TransposedWork(int count) =>
        Runs.Select((run, k) => LinearisedRun.AdjointWork(run, Predictor.Resolutions[k], Trace.Outcomes[k], count)).Sum();

    /// <summary>About the work of so many products with J at once.</summary>
    public double TimesWork(int count) =>
        Runs.Select((run, k) => LinearisedRun.TangentWork(run, Predictor.Resolutions[k], Trace.Outcomes[k], count)).Sum();

    /// <summary>Says that no more products are wanted, so that the next simulation can use its memory. This only saves time.</summary>
    public void Release() => Array.ForEach(linearised, run => run?.Release());

    /// <summary>Jᵀ·w, by adjoints.</summary>
    public double[] Transposed(double[][] weights) => Transposed([weights])[0];

    /// <summary>Jᵀ·w for several w, which share much of the work.</summary>
    public double[][] Transposed(double[][][] weights)
    {
        double[] facts = [.. weights.SelectMany(sets => sets).Select(set => TensorPrimitives.SumOfSquares<double>(set))];
        double[][][] parts = parallelism.Map(Runs.Length, (run, share) => Transposed(run, weights, share), TracePacking.Arrays, facts);
        foreach (double[][] part in parts.Skip(1))
        {
            foreach ((double[] sum, double[] own) in parts[0].Zip(part))
            {
                TensorPrimitives.Add<double>(sum, own, sum);
            }
        }

        return parts[0];
    }

    /// <summary>J·v, by tangents.</summary>
    public double[][] Times(double[] direction) => Times([direction])[0];

    /// <summary>J·v for several v, which share much of the work.</summary>
    public double[][][] Times(double[][] directions)
    {
        Direction[] changes = Array.ConvertAll(directions, direction => new Direction(0, ByVariable(direction)));
        double[] facts = Array.ConvertAll(directions, direction => TensorPrimitives.SumOfSquares<double>(direction));
        double[][][] parts = parallelism.Map(Runs.Length, (run, share) => Times(run, changes, share), TracePacking.Arrays, facts);
        double[][][] bySet = [.. parts.SelectMany(part => part.Chunk(directions.Length))];
        return [.. directions.Select((_, column) => Array.ConvertAll(bySet, set => set[column]))];
    }

    private double[] ByVariable(double[] byUnknown)
    {
        double[] all = new double[Trace.Values.Length];
        for (int unknown = 0; unknown < variables.Length; unknown++)
        {
            all[variables[unknown]] = byUnknown[unknown];
        }

        return all;
    }

    private LinearisedRun Run(int run, Parallelism share)
    {
        LinearisedRun own = Predictions is null
            ? throw new InvalidOperationException("a failed simulation has no products")
            : linearised[run] ?? simulate(run);
        own.Threads = share.Threads;
        return own;
    }

    /// <summary>Loads each chunk of a run's samples in turn.</summary>
    private IEnumerable<(int Set, Prediction Prediction, Range Samples)> Chunks(int run)
    {
        foreach ((int set, Prediction prediction) in predictions[run].Index())
        {
            prediction.Prepare(Trace.Values, Trace.Readings[run][set], []);
            for (int start = 0, end = Runs[run].Samples[set].Until(until); start < end; start += Prediction.Chunk)
            {
                prediction.Load(start, Math.Min(Prediction.Chunk, end - start));
                yield return (set, prediction, start..(start + prediction.Loaded.Length));
            }
        }
    }

    /// <summary>As [sum][unknown].</summary>
    private double[][] Transposed(int run, double[][][] weights, Parallelism share)
    {
        Readings[] byReading = Array.ConvertAll(Runs[run].Samples, set => Readings.For(set, weights.Length - 1));
        double[][] direct = Array.ConvertAll(weights, _ => new double[Trace.Values.Length]);
        foreach ((int set, Prediction prediction, Range samples) in Chunks(run))
        {
            for (int sum = 0; sum < weights.Length; sum++)
            {
                prediction.AddTransposed(weights[sum][firsts[run] + set].AsSpan(samples), direct[sum], byReading[set], sum);
            }
        }

        double Weight(int sum, int set, int reading, int sample) => byReading[set].Columns[reading][sum][sample];
        double[][] through = Run(run, share).Transposed(weights.Length, Weight);
        return [.. direct.Zip(through, (a, b) => Array.ConvertAll(variables, variable => a[variable] + b[variable]))];
    }

    /// <summary>As [set, direction][sample].</summary>
    private double[][] Times(int run, Direction[] directions, Parallelism share)
    {
        Readings[] tangents = Run(run, share).Times(directions);
        double[][] changes = [.. from set in Runs[run].Samples from direction in directions select new double[set.Values.Length]];
        foreach ((int set, Prediction prediction, Range samples) in Chunks(run))
        {
            foreach ((int column, Direction direction) in directions.Index())
            {
                double[] own = changes[(set * directions.Length) + column];
                prediction.AddChanges(direction.Changes, tangents[set], 1 + column, own.AsSpan(samples));
            }
        }

        return changes;
    }
}
