using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// Chooses the smoothness of functions with given knots, by marginal likelihood. Each choice starts from the last.
/// </summary>
internal sealed class SmoothnessSearch(ParameterVector vector)
{
    private const int MostRounds = 60;

    /// <summary>A smaller change of the log likelihood, or of the logarithm of the variance, says nothing.</summary>
    private const double Settled = 0.02;

    /// <summary>Beyond so many degrees of freedom the rounds are dear, and their small gains spread too thinly to move a band.</summary>
    private const double ManyDegrees = 20;

    /// <summary>
    /// Local factors fitted to noise alone gain one or two in the log likelihood, and more for a function of many degrees of
    /// freedom. They are kept only beyond this, and one more for so many degrees.
    /// </summary>
    private const int LocalCost = 4, DegreesPerCost = 4;

    /// <summary>The last choice, and the last one without local factors.</summary>
    private RoughnessPrior[] priors = Untuned(vector), even = Untuned(vector);
    private double scale = 1;
    private bool reconsiders;

    /// <summary>True once the data have asked for a smoothness that varies from place to place.</summary>
    public bool IsLocal { get; private set; }

    /// <summary>For a new model of the noise: the next choice starts afresh, and local factors must earn their place again.</summary>
    public void Reconsider() => reconsiders = true;

    /// <summary>The fit with the present smoothness.</summary>
    public Posterior Assess(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints)
    {
        Posterior first = new(data, values, priors, constraints, scale);
        return first.With(priors, first.Variance * first.Overlap);
    }

    /// <summary>
    /// The fit with the smoothness that the data call for. Only if the values are <paramref name="near"/> it are local factors tried.
    /// </summary>
    public Posterior Choose(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints, Func<Posterior, bool> near)
    {
        Marginal best = Maximise(Begin(data, values, constraints, priors), IsLocal);
        if (reconsiders)
        {
            Marginal fresh = Maximise(Begin(data, values, constraints, Untuned(vector)), locally: false);
            IsLocal &= best.LogLikelihood - fresh.LogLikelihood > Cost(fresh);
            (even, best, reconsiders) = (fresh.Fit.Priors, IsLocal ? best : fresh, false);
        }

        if (!IsLocal && near(best.Fit) && Maximise(best, locally: true) is var local && local.Gain(best) > Cost(best))
        {
            (even, best, IsLocal) = (best.Fit.Priors, local, true);
        }

        Posterior fit = SmoothnessAverage.Over(best.Fit);
        (priors, scale) = (fit.Priors, fit.Scale);
        return fit;
    }

    /// <inheritdoc cref="SplineSearch.LogEvidence"/>
    public double LogEvidence(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints, bool locally)
    {
        // Local factors may have been fitted to what another model calls noise, so they must earn their place again.
        Marginal plain = Maximise(Begin(data, values, constraints, IsLocal ? even : priors), locally: false);
        return IsLocal && locally
            ? Math.Max(plain.LogLikelihood, Maximise(Begin(data, values, constraints, priors), locally).LogLikelihood - Cost(plain))
            : plain.LogLikelihood;
    }

    private static RoughnessPrior[] Untuned(ParameterVector vector) =>
        [.. vector.Functions.Select((function, k) => new RoughnessPrior(function.Spline, vector.First(k)))];

    private static double Cost(Marginal even) => LocalCost + (even.Fit.DegreesOfFreedom / DegreesPerCost);

    private static RoughnessPrior[] Anchored(IEnumerable<RoughnessPrior> priors, LinearisedData data, double scale) =>
        [.. priors.Select(prior => prior.Anchored(data.Corrected, scale))];

    private static Marginal Maximise(Marginal now, bool locally)
    {
        for (int round = 0; round < MostRounds && double.IsNormal(now.Fit.BestScale); round++)
        {
            // A large step's misfit would show every small change of the scale, so that is held once it has settled.
            (Marginal last, Posterior fit) = (now, now.Fit);
            double scale = last.IsScaleSettled ? fit.Scale : fit.BestScale;
            IEnumerable<RoughnessPrior> updated = fit.Priors.Zip(last.Factors, (prior, factor) => prior.Updated(factor, fit, locally));
            now = new(fit.With(Anchored(updated, fit.Data, scale), scale));
            if (now.IsScaleSettled && Math.Abs(now.Gain(last)) < Settled * (1 + Math.Pow(fit.DegreesOfFreedom / ManyDegrees, 2)))
            {
                break;
            }
        }

        return now;
    }

    private Marginal Begin(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints, RoughnessPrior[] from)
    {
        Posterior fit = new(data, values, Anchored(from, data, scale), constraints, scale);
        return new(from.All(prior => prior.Rank > 0) ? fit : SmoothnessAverage.Loosened(fit));
    }

    /// <summary>A fit with its marginal likelihood.</summary>
    private sealed class Marginal(Posterior fit)
    {
        public Posterior Fit => fit;

        /// <summary>Of each prior's precision matrix.</summary>
        public Cholesky[] Factors { get; } = Array.ConvertAll(fit.Priors, prior => prior.Factor());

        public bool IsScaleSettled => Math.Abs((fit.BestScale / fit.Scale) - 1) < Settled;

        /// <summary>For independent residuals at the best scale, but for a constant.</summary>
        public double LogLikelihood => -0.5 * (Complexity + (fit.Squares / fit.BestScale) + (fit.Contrasts * Math.Log(fit.BestScale)));

        /// <summary>The logarithm of the posterior's precision over the prior's.</summary>
        private double Complexity => fit.LogDeterminant - Factors.Sum(each => each.LogDeterminant)
            - (fit.Priors.Sum(prior => prior.Rank) * Math.Log(fit.Scale));

        /// <summary>What the step and the priors change of the corrected loss.</summary>
        private double Change => fit.Misfit + fit.Penalty(fit.Values);

        /// <summary>How much its log likelihood exceeds that of another fit to the same data, both at the other's scale.</summary>
        public double Gain(Marginal other) => 0.5 * (other.Complexity - Complexity + ((other.Change - Change) / other.Fit.Scale));
    }
}
