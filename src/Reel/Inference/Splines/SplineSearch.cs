using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Learns functions and parameters together, on ever finer knots until those explain nothing more. On each level it
/// alternates between the smoothness, which it chooses for the linearised data, and a step of the <see cref="TrustRegion"/>
/// on the loss with that prior.
/// </summary>
internal sealed class SplineSearch
{
    private const int MostSteps = 40;

    /// <summary>A rough fit ends with a step that gains less than this share of the loss.</summary>
    private const double RoughGain = 0.03;

    private readonly ISplineLikelihood likelihood;
    private readonly BestValues? best;
    private readonly ParameterVector given;
    private SmoothnessSearch smoothness = null!;

    /// <summary>For each function, the weight of each coefficient in its mean over the data.</summary>
    private double[][] shares = [];

    /// <summary>Runs the search.</summary>
    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public SplineSearch(ISplineLikelihood likelihood, Model model, BestValues? best)
    {
        (this.likelihood, this.best, Vector) = (likelihood, best, new(model));
        given = Vector;
        bool converged = RefineLikelihood(RefineKnots());
        converged = likelihood.AllowForCorrelation(this) ? Converge(KnotRefinement.FirstFine, out _) : converged;
        if (!converged)
        {
            throw FitChecks.NotConverged($"{Spelling.List(Vector.Model.Functions)} still moved after {MostSteps} steps");
        }
    }

    public ParameterVector Vector { get; private set; }

    public Posterior Fit { get; private set; } = null!;

    public NullSpace NullSpace { get; private set; } = null!;

    /// <summary>Where each learned function is called.</summary>
    public CallSamples[] CallSamples { get; private set; } = [];

    /// <summary>The fit on the level below, if the last level was still a clear gain, so that the next might have been too.</summary>
    public ParameterVector? Unsettled { get; private set; }

    /// <inheritdoc cref="SmoothnessSearch.IsLocal"/>
    public bool IsLocal => smoothness.IsLocal;

    private bool IsSaturated => Vector.Functions.Where((_, function) => KnotRefinement.IsSaturated(Fit, function)).Any();

    /// <summary>The fit to other rows, with the present smoothness.</summary>
    public Posterior Assess(LinearisedData data) => smoothness.Assess(data.WithoutNoise(), Vector.Values, NullSpace.Constraints);

    /// <summary>
    /// The log marginal likelihood of independent residuals at <see cref="Vector"/>, with the smoothness and the variance chosen
    /// anew. To rank models of the noise, add −½·log det of the covariance that each was whitened by.
    /// </summary>
    public double LogEvidence(LinearisedData data) => smoothness.LogEvidence(data, Vector.Values, NullSpace.Constraints);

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

    private bool RefineKnots()
    {
        CallSamples[] atStart = CallSamples = likelihood.Survey(Vector);
        bool constant = Vector.Functions.All(function => function.Spline.IsConstant), converged = false;
        if (constant && likelihood.Simulates)
        {
            FitConstants();
        }

        for (int level = constant ? 0 : KnotRefinement.Tuning; level < KnotRefinement.Levels; level++)
        {
            CallSamples[] visits = likelihood.Survey(Vector);
            ParameterVector next = KnotRefinement.OnLevel(Vector, level, visits, Fit);
            if (level > KnotRefinement.FirstFine && !IsWorthTrying(next))
            {
                break;
            }

            (ParameterVector below, double freedom) = (Vector, Fit?.DegreesOfFreedom ?? 0);
            Begin(next, visits);
            converged = Converge(level, out double gain);
            if (level == 0 && likelihood.Horizons(this) is [_, ..] horizons)
            {
                Restart(atStart, horizons);
            }

            if (level == KnotRefinement.Tuning && likelihood.Tune(this))
            {
                continue;
            }

            // Noise alone lets each further degree of freedom gain about 1, and the smoothness is chosen anew as well.
            double chance = 1 + Math.Pow(Significance.Clear, 2) + (2 * Math.Max(0, Fit!.DegreesOfFreedom - freedom));
            bool IsFineEnough() => (gain <= chance && !IsSaturated) || Fit.IsExact || IsBelowDiscretisation(gain);
            Unsettled = gain > chance && (IsSaturated || IsLocal) ? below : null;
            if (level >= KnotRefinement.FirstFine && IsFineEnough())
            {
                converged = RefineLikelihood(converged);
                if (IsFineEnough())
                {
                    Unsettled = null;
                    break;
                }
            }
        }

        return converged;
    }

    /// <summary>True if finer knots moved the functions negligibly beside what the discretisation does; both in squares.</summary>
    private bool IsBelowDiscretisation(double gain) => Math.Abs(gain)
        < 2 * Fit.DegreesOfFreedom * Fit.Data.Biases.Sum(bias => Math.Pow(Significance.Negligible * Fit.Shift(bias), 2));

    private bool IsWorthTrying(ParameterVector next) => next.Count > Vector.Count
        && !Vector.Functions.All(function => NullSpace.Undetermined.Contains(function.Name))
        && likelihood.CanAfford(next.Count);

    /// <summary>A start that is far off is best left along a single value, unless a constant says nothing, as for a potential.</summary>
    private void FitConstants()
    {
        Begin(Vector, CallSamples);
        NullSpace found = new(Vector, likelihood.Linearise(Vector).Normal, shares, given);
        if (found.Constraints.Count + found.Undetermined.Count == 0)
        {
            Converge(0, out _);
        }
    }

    /// <summary>Starts again on ever longer beginnings of the data, which keeps a front or a wave in step. The better fit stands.</summary>
    private void Restart(CallSamples[] visits, double[] horizons)
    {
        (ParameterVector first, CallSamples[] firstVisits) = (Vector, CallSamples);
        Begin(KnotRefinement.OnLevel(given, 0, visits, null), visits);
        bool reached = false;
        foreach (double until in horizons)
        {
            reached = likelihood.Truncate(until, Vector);
            if (reached)
            {
                Converge(0, out _);
            }
        }

        if (!reached || Fit.Data.Loss!(Vector) >= Fit.Data.Loss(first))
        {
            Begin(first, firstVisits);
            Converge(0, out _);
        }
    }

    private void Begin(ParameterVector next, CallSamples[] visits)
    {
        (Vector, CallSamples, smoothness) = (next, visits, new(next));
        shares = [.. visits.Zip(next.Functions, (seen, function) => seen.Shares(function.Spline))];
        likelihood.Prepare(next);
    }

    private bool RefineLikelihood(bool converged)
    {
        while (likelihood.Refine(this))
        {
            converged = Converge(KnotRefinement.FirstFine, out _);
        }

        return converged;
    }

    /// <param name="level">Rough fits end early.</param>
    /// <param name="gain">How much χ² fell.</param>
    private bool Converge(int level, out double gain)
    {
        bool linear = level > 0 && likelihood.IsLinear(Vector), rough = level < KnotRefinement.FirstFine;
        TrustRegion? region = null;
        gain = 0;
        for (int count = 0; count < MostSteps; count++)
        {
            LinearisedData data = likelihood.Linearise(Vector).WithoutNoise();
            double[] start = Vector.Values;
            double Promise(Posterior fit) => fit.Length(Dense.Subtract(fit.Within(Vector.Bounds), start)) * fit.Scale;
            bool IsClose(Posterior fit) => !rough && (linear || Promise(fit) < data.LossAfter(Dense.Subtract(fit.Values, start)));
            NullSpace = new(Vector, data.Normal, shares, given);
            Fit = smoothness.Choose(data, start, NullSpace.Constraints, IsClose);

            // A step of about one error bar in each direction leaves an error of second order. A linear model needs more than
            // one step only for its weights, which follow from what noise does at the values.
            double promise = Promise(Fit);
            bool small = promise < RoughGain * data.Normal.Loss, reweighs = data.Noise is not null && Fit.Variance > data.NoiseVariance;
            bool last = (linear && !reweighs) || promise < Fit.Scale * (1 + (Fit.DegreesOfFreedom / 2)) || (rough && small);
            if (((last || linear ? FullStep() : null) ?? DampedStep(ref region)) is not { } moved)
            {
                // The linear model promises what no step gives: the rest is the solver's error, or the model's own.
                return last || small || IsMatched(data);
            }

            gain += (data.Normal.Loss - data.LossAfter(Dense.Subtract(moved.Values, start))) / Fit.Scale;
            Vector = moved;
            best?.Offer(moved.Model.System.Scalars, moved.Model.System.Values);
            if (last)
            {
                return true;
            }
        }

        return IsMatched(Fit.Data);
    }

    /// <summary>Data without noise end at the solver's own error, where no step is trusted any more.</summary>
    private static bool IsMatched(LinearisedData data) => data.Normal.Loss < Math.Pow(Tolerances.Precise, 2) * data.Normal.Signal;

    /// <summary>The minimum of the linearised problem; null if a simulation there is worse by more than the noise explains.</summary>
    private ParameterVector? FullStep()
    {
        double[] values = Fit.Within(Vector.Bounds);
        double allowed = Fit.Normal.Loss + (Fit.Scale * Fit.DegreesOfFreedom);
        return !likelihood.Simulates ? Vector.With(values) : Try(values) is (var vector, double loss) && loss < allowed ? vector : null;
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
        double loss = Fit.Data.Loss?.Invoke(vector) ?? Fit.Data.LossAfter(Dense.Subtract(values, Vector.Values));
        return (vector, loss + Fit.Penalty(values));
    }
}
