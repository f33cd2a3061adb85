using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>The best fit at one resolution: a simulation near it, and the last Gauss-Newton step from there.</summary>
internal sealed class Rung
{
    /// <summary>
    /// No array counts as more precise than this share of its spread, or one that is fitted exactly would have all the
    /// weight.
    /// </summary>
    private const double LeastNoise = 1e-10;

    /// <summary>A step that promises at most this much of χ² for each unknown is short enough to be taken unseen.</summary>
    private const double TrustedGain = 9;

    private readonly ExperimentProblem problem;

    /// <param name="problem">The experiment.</param>
    /// <param name="predictor">The resolution.</param>
    /// <param name="trace">A simulation with all tangents.</param>
    /// <param name="point">Its values.</param>
    /// <param name="noise">By observable, the deviations that were assumed so far.</param>
    public Rung(ExperimentProblem problem, Predictor predictor, Trace trace, double[] point, double[] noise)
    {
        (this.problem, Predictor, Trace, Point) = (problem, predictor, trace, point);
        Comparison = problem.NewComparison();
        LocalProblem assumed = Comparison.Linearise(trace, point, noise);
        (double[] best, double loss, _) = assumed.Minimise(_ => true);
        double allowed = TrustedGain * problem.Unknowns.Count * (problem.Known.Contains(null) ? loss / problem.Freedom : 1);
        bool trusted = assumed.Loss - loss <= allowed && StaysPositive(best);
        double[][] left = Comparison.Residuals(trace, point, noise, trusted ? StepTo(best) : null);
        double[] squares = new double[noise.Length];
        foreach ((SampleSet set, double[] residuals) in problem.Bound.Sets.Zip(left))
        {
            squares[set.Observable] += MeshRefinement.Distance(residuals, new double[residuals.Length], residuals);
        }

        // Each array gives up its share of the unknowns.
        double kept = Math.Max(problem.Freedom, 1) / problem.Counts.Sum();
        Scatter = [.. squares.Select((sum, k) =>
            Math.Max(noise[k] * Math.Sqrt(sum / Math.Max(kept * problem.Counts[k], kept)), LeastNoise * problem.Spreads[k]))];
        Noise = [.. Scatter.Select((scatter, k) => problem.Known[k] ?? Math.Max(scatter, FewSamplesFloor(k)))];
        Local = Comparison.Linearise(trace, point, Noise);
        Values = trusted && Local.Minimise(_ => true).Values is var moved && StaysPositive(moved) ? moved : point;
        Residuals = [.. problem.Bound.Sets.Zip(left, (set, own) => Array.ConvertAll(own, each => each * noise[set.Observable] / Noise[set.Observable]))];
        Factors = Local.Hessian.Factor(_ => true, LocalProblem.Flat);
    }

    public Predictor Predictor { get; }

    /// <summary>False if the search was still moving.</summary>
    public bool Converged { get; init; }

    public Trace Trace { get; }

    public Comparison Comparison { get; }

    /// <summary>Where the simulation was made.</summary>
    public double[] Point { get; }

    /// <summary>The best values.</summary>
    public double[] Values { get; }

    /// <summary>By observable, the deviation that its residuals have.</summary>
    public double[] Scatter { get; }

    /// <summary>By observable, its known deviation, or else <see cref="Scatter"/>.</summary>
    public double[] Noise { get; }

    /// <summary>The problem at <see cref="Point"/>, weighted by <see cref="Noise"/>.</summary>
    public LocalProblem Local { get; }

    public Skyline.Factors Factors { get; }

    /// <summary>By sample set, in units of the noise.</summary>
    public double[][] Residuals { get; }

    /// <summary>By observable.</summary>
    public ResidualPattern[] Patterns => field ??= [.. Noise.Select((_, observable) =>
        ResidualPattern.Of(problem.Bound.Sets.Zip(Residuals).Where(each => each.First.Observable == observable)))];

    /// <summary>By place, the columns of the inverse of JᵀJ.</summary>
    public double[][] Covariance => field ??= [.. Enumerable.Range(0, problem.Unknowns.Count).Select(place =>
    {
        double[] unit = new double[problem.Unknowns.Count];
        unit[place] = 1;
        return Factors.Solve(unit);
    })];

    /// <summary>−2·log of the likelihood, but for a constant: what ranks fits whose noise is estimated.</summary>
    public double Deviance => problem.Counts.Select((count, k) =>
        count * (problem.Known[k] is null ? 2 * Math.Log(Noise[k]) : Math.Pow(Scatter[k] / Noise[k], 2))).Sum();

    /// <summary>By place, the step from <see cref="Point"/>.</summary>
    public double[] StepTo(double[] values) => Array.ConvertAll(problem.Unknowns.Scalars, scalar => values[scalar] - Point[scalar]);

    /// <summary>False if a nonlinear parameter would leap onto a bound, where the model may be quite another.</summary>
    private bool StaysPositive(double[] values) => problem.Unknowns.Scalars.All(scalar =>
        problem.Unknowns.IsLinear[scalar] || values[scalar] == Point[scalar]
        || (values[scalar] > problem.Unknowns.All[scalar].Lower && values[scalar] < problem.Unknowns.All[scalar].Upper));

    /// <summary>
    /// The unknowns can fit a handful of samples exactly, and would then trust them ever more. Such an array is taken
    /// to be no more precise, for its size, than the best of the others.
    /// </summary>
    private double FewSamplesFloor(int observable)
    {
        int[] large = [.. Enumerable.Range(0, Scatter.Length).Where(k => problem.Counts[k] > problem.Unknowns.Count + 1)];
        return large.Length == 0 && Scatter.Length > 1 ? problem.Spreads[observable] * Scatter.Zip(problem.Spreads, (a, b) => a / b).Max()
            : large.Length == 0 || large.Contains(observable) ? 0
            : problem.Spreads[observable] * large.Min(k => Scatter[k] / problem.Spreads[k]);
    }
}
