namespace Reel.Models;

/// <summary>
/// A picture of zeros and ones, as in <c>observe void = eta &gt; 0.5</c>. Noise blurs that decision, so a fit takes a sample to be 1
/// with the probability 1/(1 + exp(−(eta − 0.5)/width)), and learns the width as one more parameter.
/// </summary>
internal static class Segmentation
{
    /// <summary>The width starts at this share of the threshold, or of 1 if that is 0.</summary>
    private const double FirstShare = 0.25;

    /// <summary>It stays above this share of its start, since a picture without noise would take it to 0, where no slope is left.</summary>
    private const double LeastShare = 0.02;

    /// <summary>What is positive where an observed value is 1, if that compares a field with something; else null.</summary>
    public static Expr? Margin(Expr value) => Expr.Nodes(value).Where(node => IsStep(node) && node.Has(Uses.Arrays))
        .Select(step => value.Equals(step) ? step.Args[0] : value.Equals(1 - step) ? -step.Args[0] : null)
        .FirstOrDefault(margin => margin is not null);

    /// <summary>The parameter that holds the width of an array's decision.</summary>
    public static string WidthOf(Observable observable) => $"{observable.Name}_width";

    /// <summary>The probability that a sample is 1.</summary>
    public static Expr Probability(Expr margin, Expr width) => 0.5 + (0.5 * Algebra.Call(Function.Tanh, 0.5 * margin / width));

    /// <summary>An experiment with a width for each of its segmented arrays, unless it declares that itself.</summary>
    /// <param name="system">The experiment.</param>
    /// <param name="changed">The values that have been set, by name.</param>
    /// <param name="learned">What has been fixed or freed, by name.</param>
    public static EquationSystem WithWidths(
        EquationSystem system, IReadOnlyDictionary<string, double> changed, IReadOnlyDictionary<string, bool> learned)
    {
        Scalar Width(string name, Expr margin)
        {
            Expr threshold = Algebra.Rewriter(Uses.Data, node => node.Op == Op.Array ? Expr.Zero : node)(margin);
            double first = FirstShare * (threshold is { IsNumber: true, Value: not 0 } ? Math.Abs(threshold.Value) : 1);
            double value = changed.GetValueOrDefault(name, first);
            return new(name, value, Math.Min(value, LeastShare * first), double.PositiveInfinity, learned.GetValueOrDefault(name, true));
        }

        IEnumerable<Scalar> widths =
            from observable in system.Experiment!.Observables
            let margin = Margin(observable.Value)
            where margin is not null && system.Scalars.All(scalar => scalar.Stem != WidthOf(observable))
            select Width(WidthOf(observable), margin);
        return system with { Scalars = [.. system.Scalars, .. widths] };
    }

    /// <summary>True if a pointwise value holds arrays, but only inside comparisons, so that none of them has any slope.</summary>
    public static bool IsFlat(Expr value)
    {
        HashSet<Expr> sloping = [];
        foreach (Expr node in Expr.Nodes(value))
        {
            if (node.Op == Op.Array || (!IsStep(node) && node.Args.Any(sloping.Contains)))
            {
                sloping.Add(node);
            }
        }

        return value.Has(Uses.Arrays) && !sloping.Contains(value);
    }

    private static bool IsStep(Expr e) => e is { Op: Op.Call, Function: Function.Step };
}
