using Reel.Kernels;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// A start or a side that is taken from the data carries their noise into every prediction. Its effect on the values is
/// measured by adding as much noise again, in antithetic pairs: the same draw with both signs. The half differences of
/// a pair's effects give the variance, and their means the bias.
/// </summary>
internal sealed class InheritedNoise
{
    /// <summary>So many pairs give a deviation to an eighth; the fewest, to a third.</summary>
    private const int MostPairs = 32, FewestPairs = 5;

    private const double Seconds = 2;

    private readonly double[] scatter;

    public InheritedNoise(ExperimentProblem problem, Rung rung)
    {
        int count = problem.Unknowns.Count;
        (Variances, Biases, scatter) = (new double[count], new double[count], rung.Scatter);
        Applies = problem.Bound.Runs.Any(run => run.Tables.Any(table => table.MeasuredAs is not null));
        if (!Applies)
        {
            return;
        }

        int pairs = (int)Math.Clamp(Seconds * MeshRefinement.WorkPerSecond / (2.0 * rung.Trace.Work), FewestPairs, MostPairs);
        double[]?[] effects = new double[2 * pairs][];
        double[] own = rung.Factors.Solve(rung.Local.Gradient);
        WorkerPool.For(effects.Length, problem.Effort.Threads, (_, replica) =>
        {
            RunModel[] runs =
                [.. problem.Bound.Runs.Select((run, number) => Disturbed(run, rung.Noise, problem.Options.Seed, number, replica))];
            Predictor predictor = new(runs, rung.Predictor.Resolutions) { Ranges = rung.Predictor.Ranges };
            Trace trace =
                predictor.Run(rung.Point, _ => true, problem.Effort.Shared(effects.Length), mostWork: 100 * rung.Trace.Work);
            double[]? gradient = trace.Failure is null
                ? problem.NewComparison().Linearise(trace, rung.Point, rung.Noise).Gradient
                : null;
            effects[replica] = gradient is null
                ? null
                : [.. own.Zip(rung.Factors.Solve(gradient), (before, after) => before - after)];
        });
        double[][][] whole = [.. effects.Chunk(2).Where(pair => pair.All(effect => effect?.All(double.IsFinite) == true))!];
        Failed = 2 * whole.Length < pairs;
        for (int place = 0; place < count && !Failed; place++)
        {
            Biases[place] = whole.Average(pair => (pair[0][place] + pair[1][place]) / 2);

            // The bias is taken off, and half of it is left as its own uncertainty.
            Variances[place] =
                whole.Average(pair => Math.Pow((pair[0][place] - pair[1][place]) / 2, 2)) + Math.Pow(Biases[place] / 2, 2);
        }
    }

    /// <summary>True if anything is taken from the data.</summary>
    public bool Applies { get; }

    /// <summary>True if the model could not be simulated with more noise, so that nothing is known.</summary>
    public bool Failed { get; }

    /// <summary>By place.</summary>
    public double[] Variances { get; }

    /// <summary>By place.</summary>
    public double[] Biases { get; }

    /// <summary>True if the noise has turned out to be another than the one that this was measured with.</summary>
    public bool IsStale(Rung rung) => Applies
        && rung.Scatter.Zip(scatter).Any(pair => Math.Abs((pair.First / pair.Second) - 1) > 0.2);

    /// <summary>A run with one replica of the noise, by observable, added to what it takes from the data.</summary>
    public static RunModel Disturbed(RunModel run, double[] noise, long seed, int number, int replica) => run with
    {
        Tables = [.. run.Tables.Select((table, k) =>
        {
            if (run.Samples.FirstOrDefault(set => set.Name == table.MeasuredAs) is not { } set)
            {
                return table;
            }

            double typical = set.Deviations?.Where(double.IsFinite).Average() ?? 1;
            double deviation = (replica % 2 == 0 ? 1 : -1) * typical * noise[set.Observable];
            ulong key = Hashing.Key(seed, replica / 2, (number * run.Tables.Length) + k);
            return table with { Values = [.. table.Values.Select((value, at) => value + (deviation * Hashing.Normal(key + (ulong)at)))] };
        })],
    };
}
