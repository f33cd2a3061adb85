namespace Reel.Inference;

/// <summary>
/// Averages over the smoothness and the noise, which few data leave open: their likeliest values would draw a straight line or
/// pass through every sample, with a narrow band either way. Each function's prior is scaled up and down in even steps of the
/// logarithm. Beforehand, every number of degrees of freedom is as likely as any other, and so is every logarithm of the noise.
/// </summary>
internal static class SmoothnessAverage
{
    /// <summary>
    /// A variance from n degrees of freedom has a relative variance of 2/n, which from so many on is negligible.
    /// </summary>
    private const double Plenty = 2 / Significance.Negligible;

    /// <summary>
    /// The step in the logarithm of the precision. With few degrees of freedom the likelihood is no narrower than half of this.
    /// </summary>
    private const double Step = 0.8;

    /// <summary>A shift so long spans all the precisions that a <see cref="RoughnessPrior"/> can have.</summary>
    private const double Farthest = 40;

    /// <summary>A walk ends at a likelihood this far below the best, in the logarithm, or when the freedom changes by less.</summary>
    private const double Unlikely = 7, Exhausted = 0.005;

    /// <summary>The fit at the median smoothness, with the spread of all the others about it in its covariance.</summary>
    /// <param name="fit">A fit near the likeliest smoothness.</param>
    public static Posterior Over(Posterior fit)
    {
        double[]? doubt = null;
        for (int function = 0; function < fit.Priors.Length; function++)
        {
            bool known = Math.Min(fit.ByFunction[function], fit.Contrasts - fit.DegreesOfFreedom) > Plenty;
            if (!known && fit.Priors[function].Rank > 0 && double.IsNormal(fit.BestScale))
            {
                fit = Along(fit, function, doubt ??= new double[fit.Inverse.Length]);
            }
        }

        return fit;
    }

    /// <summary>
    /// The likeliest of a fit and of ever rougher ones, in long strides. Detail that a prior has smoothed away passes for noise,
    /// so a search from there would end at a false maximum.
    /// </summary>
    public static Posterior Loosened(Posterior fit)
    {
        const double Stride = 4 * Step;
        for (int function = 0; function < fit.Priors.Length && double.IsNormal(fit.BestScale); function++)
        {
            double enough = KnotRefinement.Saturated * Math.Min(fit.Priors[function].Count, fit.Contrasts);
            Node centre = At(fit, function, 0);
            fit = Walk(centre, function, -Stride, last => last.Freedom < enough).Prepend(centre).MaxBy(node => node.LogLikelihood)!.Fit;
        }

        return fit;
    }

    /// <summary>Averages over one function's smoothness, and adds the spread to <paramref name="doubt"/>.</summary>
    private static Posterior Along(Posterior origin, int function, double[] doubt)
    {
        Node centre = At(origin, function, 0);
        double best = centre.LogLikelihood;
        bool IsLikely(Node node) => node.LogLikelihood > (best = Math.Max(best, node.LogLikelihood)) - Unlikely;
        Node[] nodes = [.. Walk(centre, function, -Step, IsLikely).Reverse<Node>(), centre, .. Walk(centre, function, Step, IsLikely)];
        double Span(int k) => nodes[Math.Max(k - 1, 0)].Freedom - nodes[Math.Min(k + 1, nodes.Length - 1)].Freedom;
        double[] weights = [.. nodes.Select((node, k) => Math.Exp(node.LogLikelihood - best) * Math.Max(0, Span(k)))];
        double total = weights.Sum();
        if (!(total > 0))
        {
            return origin;
        }

        // The median lies within a step, so that it moves smoothly with the data, and the search for the values can settle.
        (int middle, double below) = (0, 0);
        while (below + weights[middle] < total / 2)
        {
            below += weights[middle++];
        }

        double shift = nodes[middle].Shift + (Step * ((((total / 2) - below) / weights[middle]) - 0.5));
        Node median = At(origin, function, shift);
        foreach ((Node node, double weight) in nodes.Zip(weights))
        {
            Dense.AddScaled(doubt, weight / total * node.Scale, node.Fit.Inverse);
            Dense.AddOuter(doubt, weight / total, Dense.Subtract(node.Fit.Values, median.Fit.Values));
        }

        Dense.AddScaled(doubt, -median.Scale, median.Fit.Inverse);
        return origin.With(Array.ConvertAll(median.Fit.Priors, prior => prior.Times(origin.Scale / median.Scale)), median.Scale, doubt);
    }

    private static List<Node> Walk(Node centre, int function, double step, Func<Node, bool> goesOn)
    {
        List<Node> nodes = [];
        (Node last, double lastChange) = (centre, 0);
        while (goesOn(last) && Math.Abs(last.Shift) < Farthest)
        {
            Node next = At(centre.Fit, function, last.Shift + step);
            double change = Math.Sign(step) * (last.Freedom - next.Freedom);
            if (!double.IsFinite(next.LogLikelihood) || (change < Exhausted && change <= lastChange))
            {
                break;
            }

            nodes.Add(next);
            (last, lastChange) = (next, change);
        }

        return nodes;
    }

    private static Node At(Posterior origin, int function, double shift)
    {
        (RoughnessPrior prior, double factor) = (origin.Priors[function], Math.Exp(shift));
        RoughnessPrior[] priors = [.. origin.Priors.Select((each, k) => k == function ? each.Times(factor) : each)];
        Posterior fit = shift == 0 ? origin : origin.With(priors, origin.Scale);

        // Two minima differ by θ₁ᵀ(P₁ − P₀)θ₀, which unlike the difference of two losses is free of their rounding.
        double squares = Math.Max(0, origin.Squares + ((factor - 1) * origin.Scale * prior.Product(fit.Values, origin.Values)));
        double scale = Math.Max(origin.LeastScale, squares / origin.Contrasts);
        double deviance = fit.LogDeterminant - (prior.Rank * shift) + (squares / scale) + (origin.Contrasts * Math.Log(scale));
        return new(shift, fit, fit.ByFunction[function], scale, -deviance / 2);
    }

    /// <summary>The fit with one function's precision times exp(<paramref name="Shift"/>), and the noise that suits it.</summary>
    private sealed record Node(double Shift, Posterior Fit, double Freedom, double Scale, double LogLikelihood);
}
