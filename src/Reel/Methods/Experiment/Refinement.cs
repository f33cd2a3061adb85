using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>The fits on ever finer meshes, and what their differences say of the error that is left.</summary>
internal sealed class Refinement
{
    /// <summary>Moves that shrink more slowly than this from rung to rung are not converging.</summary>
    public const double SlowestRate = 0.75;

    private readonly ExperimentProblem problem;
    private double[] moves;
    private double rate;

    public Refinement(ExperimentProblem problem, Rung first)
    {
        (this.problem, Last, moves) = (problem, first, new double[problem.Unknowns.Count]);
        Inherited = new(problem, first);
    }

    public Rung Last { get; private set; }

    public int Count { get; private set; } = 1;

    /// <summary>What the noise in measured starts and sides does to the values.</summary>
    public InheritedNoise Inherited { get; private set; }

    /// <summary>How much the last rung changed the predictions, as a share of the residuals.</summary>
    public double Gap { get; private set; } = double.PositiveInfinity;

    /// <summary>By place, the error that the last mesh leaves: the rest of the geometric series of moves.</summary>
    public double[] Errors => Array.ConvertAll(moves, move => move * rate / (1 - rate));

    public bool IsStalled => Count > 2 && rate >= SlowestRate;

    public void Add(Rung rung)
    {
        double[] next = Array.ConvertAll(problem.Unknowns.Scalars, scalar => Math.Abs(rung.Values[scalar] - Last.Values[scalar]));
        (double changed, double left) = (0, 0);
        foreach ((SampleSet set, double[] now, double[] before) in problem.Bound.Sets.Zip(rung.Residuals, Last.Residuals))
        {
            double rescale = Last.Noise[set.Observable] / rung.Noise[set.Observable];
            changed += MeshRefinement.Distance(now, Array.ConvertAll(before, each => each * rescale), now);
            left += MeshRefinement.Distance(now, new double[now.Length], now);
        }

        (Last, Gap) = (rung, Math.Sqrt(changed / Math.Max(left, problem.Known.Contains(null) ? 0 : problem.Counts.Sum())));
        Inherited = Inherited.IsStale(rung) ? new(problem, rung) : Inherited;

        // Second order is assumed until two moves show otherwise, and never more than fourth order is believed.
        double growth = problem.Bound.Runs.Min(MeshRefinement.Growth);
        double observed = InBars(next) / InBars(moves);
        rate = Count++ == 1 || !double.IsFinite(observed)
            ? Math.Pow(growth, -2)
            : Math.Clamp(observed, Math.Pow(growth, -4), SlowestRate);
        moves = next;
    }

    /// <summary>
    /// True if each value's last move, or twice the error that is left, is within a share of its error bar or of itself.
    /// The second counts only once the rate has been seen.
    /// </summary>
    public bool IsWithin(double ofBar, double ofValue)
    {
        double factor = Count > 2 ? Math.Min(1, 2 * rate / (1 - rate)) : 1;
        return Count > 1 && Determined().All(place =>
            factor * moves[place] <= Math.Max(ofBar * Bar(place), ofValue * Size(place)));
    }

    /// <summary>The error bar of a place, from the noise alone.</summary>
    public double Bar(int place) => Math.Sqrt(Last.Covariance[place][place] + Inherited.Variances[place]);

    /// <summary>A value's size, or for one near 0, the change that would move the predictions by their own size.</summary>
    public double Size(int place) =>
        Math.Max(Math.Abs(Last.Values[problem.Unknowns.Scalars[place]]), Math.Sqrt(problem.Signal(Last.Noise) / Last.Local.Hessian[place, place]));

    private IEnumerable<int> Determined() => Enumerable.Range(0, moves.Length).Except(Degeneracy.Involved(Last));

    private double InBars(double[] lengths) => Math.Sqrt(Determined().Sum(place => Math.Pow(lengths[place] / Bar(place), 2)));
}
