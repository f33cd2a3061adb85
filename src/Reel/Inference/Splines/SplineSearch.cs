using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// Learns functions and parameters together, on ever finer knots until the prior holds the functions, and the knots no longer do.
/// On each level it alternates between the smoothness, which it chooses for the linearised data, and a step of the
/// <see cref="TrustRegion"/> on the loss with that prior.
/// </summary>
internal sealed class SplineSearch
{
    private const int MostSteps = 40;

    /// <summary>The model of the noise is changed at most so often on one set of knots.</summary>
    private const int MostRevisions = 4;

    /// <summary>A rough fit ends with a step that gains less than this share of the loss.</summary>
    private const double RoughGain = 0.03;

    private readonly ISplineLikelihood likelihood;
    private readonly BestValues? best;
    private readonly ParameterVector given;
    private SmoothnessSearch smoothness = null!;

    /// <summary>For each function, the weight of each coefficient in its mean over the data.</summary>
    private double[][] shares = [];

    /// <summary>Each function's level of knots.</summary>
    private int[] levels = [];

    /// <summary>The fit on the knots before, if the present ones are a clear gain over it.</summary>
    private ParameterVector? surpassed;

    /// <summary>That of the last trial, without the prior.</summary>
    private double lastLoss;
    private int revisions;
    private Outcome outcome;

    /// <summary>Runs the search.</summary>
    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public SplineSearch(ISplineLikelihood likelihood, Model model, BestValues? best)
    {
        (this.likelihood, this.best, Vector) = (likelihood, best, new(model));
        given = Vector;
        new PriorRows(model.System).RequireDefined(model.System.Values);
        FitRoughly();
        while (Improve())
        {
        }

        if (outcome != Outcome.Converged)
        {
            throw FitChecks.NotConverged($"{Spelling.List(Vector.Model.Functions)} still moved after {MostSteps} steps");
        }
    }

    private enum Outcome
    {
        Moving,

        /// <summary>Stopped early, for finer knots to take over.</summary>
        Provisional,
        Converged,
    }

    public ParameterVector Vector { get; private set; }

    public Posterior Fit { get; private set; } = null!;

    public NullSpace NullSpace { get; private set; } = null!;

    /// <summary>Where each learned function is called.</summary>
    public CallSamples[] CallSamples { get; private set; } = [];

    /// <summary>True if a function is still held by its knots, because no finer ones could be had.</summary>
    public bool WantsFinerKnots => Vector.Functions.Where((_, function) => IsSaturated(function) || IsUnsettled(function)).Any();

    public SplineSolution Solution => new(Vector, CallSamples, Fit.ByFunction)
    {
        Unsettled = WantsFinerKnots ? surpassed : null,
        Undetermined = NullSpace.Undetermined,
        Open = new([.. NullSpace.Ties.Select(tie => Fit.Solve(tie.Weights))], OpenDirections.Rough),
        Diagnostics = NullSpace.Diagnostics,
        IsLocal = smoothness.IsLocal,
        Threads = Fit.Data.Threads,
    };

    private bool IsAnySaturated => Vector.Functions.Where((_, function) => IsSaturated(function)).Any();

    /// <summary>The fit to other rows, with the present smoothness.</summary>
    public Posterior Assess(LinearisedData data) => smoothness.Assess(data.WithoutNoise(), Vector.Values, Constraints(data));

    /// <summary>
    /// The log marginal likelihood of independent residuals at <see cref="Vector"/>, with the smoothness and the variance chosen
    /// anew. To rank models of the noise, add −½·log det of the covariance that each was whitened by.
    /// </summary>
    /// <param name="data">The residuals.</param>
    /// <param name="locally">
    /// False to do without local factors. They keep a pulse from passing for noise, but also take the largest swings of a lingering
    /// noise for pulses, and so make it seem brief.
    /// </param>
    public double LogEvidence(LinearisedData data, bool locally = true) =>
        smoothness.LogEvidence(data, Vector.Values, Constraints(data), locally);

    /// <summary>The mean logarithm of the standard errors of the parameters and of the functions, each where its data lie.</summary>
    public double MeanLogError(Posterior fit)
    {
        const int Points = 12;
        double OfFunction(ModelFunction function, int k)
        {
            double[][] axes = [.. function.Spline.Axes.Select(axis => axis.Points(Points))];
            return Spline.Lattice(axes).Zip(CallSamples[k].Histogram(axes), (point, weight) =>
                weight > 0 ? weight * Math.Log(fit.Covariance.Error(Vector.At(k, point))) : 0).Sum();
        }

        IEnumerable<double> ofScalars = Vector.Scalars.Select((_, unknown) => Math.Log(fit.Covariance.Error([(unknown, 1)])));
        return ofScalars.Concat(Vector.Functions.Select(OfFunction))
            .Where(double.IsFinite).DefaultIfEmpty(double.PositiveInfinity).Average();
    }

    /// <summary>What fixes the null directions, and the model's priors, linearised at the present values.</summary>
    private Constraint[] Constraints(LinearisedData data)
    {
        double least = new PriorRows(Vector.Model.System).LeastWeight(data.Normal.Signal, Cholesky.Rounding);
        Constraint Linearised((double Residual, double[] Slopes) row) =>
            new(row.Slopes, Dense.Dot(row.Slopes, Vector.Values) - row.Residual, least) { IsPrior = true };
        return [.. NullSpace.Constraints, .. Vector.PriorRows().Select(Linearised)];
    }

    /// <summary>Goes from the start to the first knots that a fit may end on.</summary>
    private void FitRoughly()
    {
        CallSamples[] atStart = CallSamples = likelihood.Survey(Vector);
        if (Vector.Functions.All(function => function.Spline.IsConstant))
        {
            if (likelihood.Simulates)
            {
                FitConstants();
            }

            FitOnLevel(0);
            if (likelihood.Horizons(this) is [_, ..] horizons)
            {
                Restart(atStart, horizons);
            }
        }

        FitOnLevel(KnotRefinement.Tuning);
        likelihood.Tune(this);
        FitOnLevel(KnotRefinement.FirstFine);
    }

    /// <summary>Mends the first of the knots, the likelihood's settings and the noise that falls short. False if none does.</summary>
    private bool Improve()
    {
        bool IsCheap(int function) => KnotRefinement.IsCheap(Vector.Functions[function], levels[function] + 1);
        if (TryFinerKnots(function => IsCheap(function) && (IsSaturated(function) || IsUnsettled(function))))
        {
            return true;
        }

        if (outcome == Outcome.Provisional)
        {
            Converge(KnotRefinement.FirstFine);
            return true;
        }

        if (IsUnexplained() && TryFinerKnots(IsCheap))
        {
            return true;
        }

        // Correlated noise would use up any knots, so it is looked for before the dear ones.
        return (IsAnySaturated && (ReviseNoise() || TryFinerKnots(IsSaturated))) || RefineLikelihood() || ReviseNoise();
    }

    private bool CanGain(int function) => !Fit.IsExact && !NullSpace.Undetermined.Contains(Vector.Functions[function].Name);

    private bool IsSaturated(int function) => CanGain(function) && KnotRefinement.IsSaturated(Fit, function);

    private bool IsUnsettled(int function) =>
        CanGain(function) && surpassed is not null && KnotRefinement.IsSaturatedSomewhere(Fit, function);

    /// <summary>True if the residuals have a pattern that is not the discretisation's, and are more than the unknowns.</summary>
    private bool IsUnexplained() =>
        Vector.Count < Fit.Data.Normal.Rows && Fit.Data.Biases.All(bias => Fit.Shift(bias) < 1) && likelihood.LeavesPattern(this);

    private bool TryFinerKnots(Func<int, bool> wanted)
    {
        int[] finer = [.. levels.Select((level, function) => CanGain(function) && wanted(function) ? level + 1 : level)];
        if (finer.SequenceEqual(levels))
        {
            return false;
        }

        CallSamples[] visits = likelihood.Survey(Vector);
        ParameterVector next = KnotRefinement.OnLevels(Vector, finer, visits);
        if (next.Count <= Vector.Count || !likelihood.CanAfford(next.Count))
        {
            return false;
        }

        FitOn(next, finer, visits);
        return true;
    }

    private void FitOnLevel(int level)
    {
        CallSamples[] visits = likelihood.Survey(Vector);
        FitOn(KnotRefinement.OnLevel(Vector, level, visits), Array.ConvertAll(Vector.Functions, _ => level), visits);
    }

    private void FitOn(ParameterVector next, int[] nextLevels, CallSamples[] visits)
    {
        (ParameterVector before, double freedom) = (Vector, Fit?.DegreesOfFreedom ?? 0);
        (levels, revisions) = (nextLevels, 0);
        Begin(next, visits);
        double gain = Converge(levels.Max(), mayStopEarly: true);

        // Noise alone lets each further degree of freedom gain about 1, and the smoothness is chosen anew as well.
        double chance = 1 + Math.Pow(Significance.Clear, 2) + (2 * Math.Max(0, Fit!.DegreesOfFreedom - freedom));
        surpassed = gain > chance ? before : null;
    }

    private bool RefineLikelihood()
    {
        if (!likelihood.Refine(this))
        {
            return false;
        }

        Converge(KnotRefinement.FirstFine);
        return true;
    }

    private bool ReviseNoise()
    {
        if (revisions == MostRevisions || !likelihood.AllowForCorrelation(this))
        {
            revisions = MostRevisions;
            return false;
        }

        // What the last knots gained may have been noise.
        (revisions, surpassed) = (revisions + 1, null);
        smoothness.Reconsider();
        Converge(KnotRefinement.FirstFine);
        return true;
    }

    /// <summary>A start that is far off is best left along a single value, unless a constant says nothing, as for a potential.</summary>
    private void FitConstants()
    {
        Begin(Vector, CallSamples);
        LinearisedData first = likelihood.Linearise(Vector);
        NullSpace found = new(Vector, first.Normal, shares, given);
        if (found.Constraints.Count + found.Undetermined.Count == 0)
        {
            Converge(0, first: first);
        }
    }

    /// <summary>Starts again on ever longer beginnings of the data, which keeps a front or a wave in step. The better fit stands.</summary>
    private void Restart(CallSamples[] visits, double[] horizons)
    {
        (ParameterVector first, CallSamples[] firstVisits) = (Vector, CallSamples);
        Begin(KnotRefinement.OnLevel(given, 0, visits), visits);
        bool reached = false;
        foreach (double until in horizons)
        {
            reached = likelihood.Truncate(until, Vector);
            if (reached)
            {
                Converge(0);
            }
        }

        if (!reached || Fit.Data.Loss!(Vector) >= Fit.Data.Loss(first))
        {
            Begin(first, firstVisits);
            Converge(0);
        }
    }

    private void Begin(ParameterVector next, CallSamples[] visits)
    {
        (Vector, CallSamples, smoothness) = (next, visits, new(next));
        shares = [.. visits.Zip(next.Functions, (seen, function) => seen.Shares(function.Spline))];
        likelihood.Prepare(next);
    }

    /// <summary>Steps to the minimum on the present knots, and gives the fall of χ².</summary>
    /// <param name="level">Rough fits end early.</param>
    /// <param name="mayStopEarly">True if finer knots will follow, should these be saturated.</param>
    /// <param name="first">The linearisation at the present values, if it has been made.</param>
    private double Converge(int level, bool mayStopEarly = false, LinearisedData? first = null)
    {
        bool hasPriors = Vector.Model.System.Statistics.Priors.Length > 0;
        bool linear = level > 0 && likelihood.IsLinear(Vector) && !hasPriors, rough = level < KnotRefinement.FirstFine;
        (TrustRegion? region, double gain) = (null, 0);
        for (int count = 0; count < MostSteps; count++)
        {
            LinearisedData data = ((count == 0 ? first : null) ?? likelihood.Linearise(Vector)).WithoutNoise();
            double[] start = Vector.Values;
            double Promise(Posterior fit) => fit.Length(Dense.Subtract(fit.Within(Vector.Bounds), start)) * fit.Scale;
            bool IsClose(Posterior fit) => !rough && (linear || Promise(fit) < data.LossAfter(Dense.Subtract(fit.Values, start)));
            NullSpace = new(Vector, data.Normal, shares, given);
            Fit = smoothness.Choose(data, start, Constraints(data), IsClose);

            // A step of about one error bar in each direction leaves an error of second order. A linear model needs more than
            // one step only for its weights, which follow from what noise does at the values.
            double promise = Promise(Fit), slight = Fit.Scale * (1 + (Fit.DegreesOfFreedom / 2));
            bool small = promise < RoughGain * data.Normal.Loss, reweighs = data.Noise is not null && Fit.Variance > data.NoiseVariance;
            bool last = (linear && !reweighs) || promise < slight || (rough && small);
            if (((last || linear ? FullStep() : null) ?? DampedStep(ref region)) is not { } moved)
            {
                // The linear model promises what no step gives: the rest is the solver's error, or the model's own.
                outcome = last || small || IsMatched(data) ? Outcome.Converged : Outcome.Moving;
                return gain;
            }

            double[] step = Dense.Subtract(moved.Values, start);
            gain += (data.Normal.Loss - data.LossAfter(step)) / Fit.Scale;
            Vector = moved;
            best?.Offer(moved.Model.System.Scalars, moved.Model.System.Values);
            (double foretold, double left) = (data.LossAfter(step), last ? 0 : LeftAfter(step));
            bool reached = rough ? left < Math.Max(slight, RoughGain * foretold) : left < slight && IsClose(Fit);
            outcome = last || reached ? Outcome.Converged
                : mayStopEarly && IsAnySaturated && left < foretold ? Outcome.Provisional
                : Outcome.Moving;
            if (outcome != Outcome.Moving)
            {
                return gain;
            }
        }

        outcome = IsMatched(Fit.Data) ? Outcome.Converged : Outcome.Moving;
        return gain;
    }

    /// <summary>
    /// About what another linearisation could gain after a step: the rest of the way to the linearised minimum, and the gap between
    /// the simulation and what was foretold of it. Windows cannot tell, since their weights move with the values.
    /// </summary>
    private double LeftAfter(double[] step)
    {
        double rest = Fit.Scale * Fit.Length(Dense.Subtract(Fit.Within(Vector.Bounds), Vector.Values));
        bool simulated = likelihood.Simulates && Fit.Data.Loss is not null;
        return simulated ? rest + Math.Abs(lastLoss - Fit.Data.LossAfter(step)) : double.PositiveInfinity;
    }

    /// <summary>Data without noise end at the solver's own error, where no step is trusted any more.</summary>
    private static bool IsMatched(LinearisedData data) => data.Normal.Loss < Math.Pow(Tolerances.Precise, 2) * data.Normal.Signal;

    /// <summary>The minimum of the linearised problem; null if a simulation there is worse by more than the noise explains.</summary>
    private ParameterVector? FullStep()
    {
        double[] values = Fit.Within(Vector.Bounds);
        double allowed = Fit.Normal.Loss + (Fit.Scale * Fit.DegreesOfFreedom);
        return likelihood.Simulates ? (Try(values) is (var vector, double loss) && loss < allowed ? vector : null)
            : Vector.With(values) is var moved && moved.PriorsAreDefined ? moved
            : null;
    }

    private ParameterVector? DampedStep(ref TrustRegion? region)
    {
        // The prior's curvature can be far above the data's, and damping by it would freeze the smooth changes.
        double[] metric = [.. Vector.Values.Select((_, unknown) => Fit.Data.Corrected.Diagonal(unknown))];
        double loss = Fit.Normal.Loss;
        TrustRegion next = new([.. Vector.Bounds.Select(bounds => new Scalar("", 0, bounds.Lower, bounds.Upper, Learned: true))])
        {
            Backtracks = true,
            Interior = true,
            Jitter = Math.Sqrt(loss + Fit.Scale) - Math.Sqrt(loss),

            // Taking off the noise's share of the terms raises the plain loss, by no more than that share.
            Allowance = likelihood.Simulates ? 0 : NoiseModes.Tolerable * loss,
        };
        next.Damping = region?.Damping ?? next.Damping;
        region = next;

        ParameterVector? tried = null;
        Trial Evaluate(double[] values)
        {
            (tried, double found) = Try(values);
            return new(values, found);
        }

        return region.Step(Vector.Values, Fit.Normal, metric, Evaluate) is null ? null : tried;
    }

    /// <summary>The model at some values, and its loss with the prior. Without a loss to check, that is the linearised one.</summary>
    private (ParameterVector? Vector, double Loss) Try(double[] values)
    {
        if (!values.All(double.IsFinite))
        {
            return (null, double.NaN);
        }

        ParameterVector vector = Vector.With(values);
        if (!vector.PriorsAreDefined)
        {
            return (null, double.NaN);
        }

        lastLoss = Fit.Data.Loss?.Invoke(vector) ?? Fit.Data.LossAfter(Dense.Subtract(values, Vector.Values));
        return (vector, lastLoss + Fit.Penalty(values));
    }
}
