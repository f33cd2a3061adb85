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

    /// <summary>
    /// Local factors fitted to noise alone gain one or two in the log likelihood, and more for a function of many degrees of
    /// freedom. They are kept only beyond this, and one more for so many degrees.
    /// </summary>
    private const int LocalCost = 4, DegreesPerCost = 4;

    private RoughnessPrior[] priors =
        [.. vector.Functions.Select((function, k) => new RoughnessPrior(function.Spline, vector.First(k)))];
    private double scale = 1;

    /// <summary>True once the data have asked for a smoothness that varies from place to place.</summary>
    public bool IsLocal { get; private set; }

    /// <summary>The fit with the present smoothness.</summary>
    public Posterior Assess(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints)
    {
        Posterior first = new(data, values, priors, constraints, scale);
        return new(data, values, priors, constraints, first.Variance * first.Overlap);
    }

    /// <summary>
    /// The fit with the best smoothness. Only if the values are <paramref name="near"/> it are local factors tried.
    /// </summary>
    public Posterior Choose(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints, Func<Posterior, bool> near)
    {
        (Posterior best, double likelihood) = Maximise(data, values, constraints, priors, IsLocal, null);
        if (!IsLocal && near(best))
        {
            // Both are judged at one variance, since the likelihood leaves out the terms that depend on it alone.
            RoughnessPrior[] local = Array.ConvertAll(priors, prior => prior.Copy());
            (_, double gained) = Maximise(data, values, constraints, local, locally: true, best.Scale);
            if (gained - likelihood > LocalCost + (best.DegreesOfFreedom / DegreesPerCost))
            {
                (priors, IsLocal) = (local, true);
                (best, _) = Maximise(data, values, constraints, priors, locally: true, null);
            }
        }

        scale = best.Scale;
        return best;
    }

    /// <summary>The log marginal likelihood of independent residuals, at their own best smoothness and variance.</summary>
    public double LogEvidence(LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints)
    {
        (Posterior fit, double likelihood) =
            Maximise(data, values, constraints, Array.ConvertAll(priors, prior => prior.Copy()), IsLocal, null);
        return likelihood - (0.5 * ((data.Normal.Loss / fit.Scale) + (data.Normal.Rows * Math.Log(fit.Scale))));
    }

    private (Posterior Fit, double LogLikelihood) Maximise(
        LinearisedData data, double[] values, IReadOnlyList<Constraint> constraints, RoughnessPrior[] tuned, bool locally,
        double? heldScale)
    {
        (double variance, double last) = (heldScale ?? scale, double.NaN);
        for (int round = 0; ; round++)
        {
            Array.ForEach(tuned, prior => prior.Anchor(data.Corrected, variance));
            Posterior fit = new(data, values, tuned, constraints, variance);
            Cholesky[] factors = Array.ConvertAll(tuned, prior => prior.Factor());
            double determinants =
                factors.Sum(each => each.LogDeterminant) - fit.LogDeterminant + (values.Length * Math.Log(variance));
            double misfit = fit.Misfit / variance, prior = fit.Penalty(fit.Values) / variance;
            double likelihood = 0.5 * (determinants - misfit - prior);
            double next = heldScale ?? (fit.Variance * fit.Overlap);
            bool sameScale = Math.Abs((next / variance) - 1) < Settled;

            // A large step's misfit would show every small change of the variance, so that is held once it has settled.
            if (round == MostRounds || !double.IsNormal(next)
                || (sameScale && Math.Abs(likelihood - last) < Settled * (1 + (fit.DegreesOfFreedom / 20))))
            {
                return (fit, likelihood);
            }

            for (int function = 0; function < tuned.Length; function++)
            {
                tuned[function].Update(factors[function], fit, locally);
            }

            (variance, last) = (sameScale ? variance : next, likelihood);
        }
    }
}
