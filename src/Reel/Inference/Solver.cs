using Reel.Models;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>
/// Minimises a summary's loss: from several starts if it may have several minima, and with each equation weighted by
/// how well it fits.
/// </summary>
internal sealed record Solver(Optimizer Optimizer = Optimizer.LevenbergMarquardt, long Seed = 0)
{
    /// <summary>How many random starts follow the given one, unless that fits to rounding.</summary>
    public int Restarts { get; init; } = 6;

    /// <summary>True to make no restarts while the fit <see cref="IsLimitedBySeries"/>, since a better centre is to follow.</summary>
    public bool PostponesRestarts { get; init; }

    /// <summary>True if the start is known to lie near the minimum.</summary>
    public bool StartsNear { get; init; }

    /// <summary>The threads that share the restarts. The result does not depend on their number.</summary>
    public int Threads { get; init; } = 1;

    /// <summary>Is offered each solution that converged. Null for trials, which may be worse than what is known.</summary>
    public BestValues? Best { get; init; }

    /// <summary>The scalars that Taylor series are in.</summary>
    public static int[] Expanded(Split split) =>
        [.. Expr.Nodes(split.Expanded).Where(node => node.Op == Op.Scalar).Select(node => node.Index)];

    /// <summary>True if every coefficient is linear in the scalars, so that the loss has a single minimum.</summary>
    public static bool IsLinear(Split split) => split.Equations.SelectMany(equation => equation.Terms)
        .All(term => Expr.Nodes(term.Coefficient).All(node => node.Op is Op.Number or Op.Scalar or Op.Sum));

    /// <summary>
    /// The model's values, with those that Taylor series are in as near zero as they may be. That means the same in any
    /// units.
    /// </summary>
    public static double[] NeutralCentre(Split split) => [.. split.System.Scalars.Select((scalar, i) =>
        Expanded(split).Contains(i) ? Math.Clamp(0, scalar.Lower, scalar.Upper) : scalar.Value)];

    /// <summary>Makes one pass over the data, and solves.</summary>
    public Attempt<Solution> Solve(ISketcher sketcher, Split split, double[] start) =>
        SummaryObjective.Of(split, sketcher).Then<Solution>(objective => Solve(objective, start));

    /// <summary>
    /// <paramref name="bounds"/> may be narrower than the objective's own. It sets the objective's weights.
    /// </summary>
    public Solution Solve(SummaryObjective objective, double[] start, Scalar[]? bounds = null)
    {
        bounds ??= objective.Scalars;
        double[] signalShares = objective.Split.Equations.Length > 1 ? objective.SignalShares() : [1];
        objective.Weights = SignalOverNoise(signalShares);
        List<Minimum> found = [];
        Minimum best = Optimizer switch
        {
            Optimizer.LevenbergMarquardt => Search(objective, start, bounds, found),
            Optimizer.Sgd or Optimizer.Adam =>
                new GradientDescent(objective, bounds, Optimizer == Optimizer.Adam, Seed).Minimise(start),
            _ => throw new ReelException($"there is no optimizer {Optimizer}"),
        };
        double[][] others = [.. found.Where(each => each.Converged && each.Loss <= 2 * best.Loss).Select(each => each.Values)];
        double[] residuals = objective.Residuals(best.Values);
        if (Optimizer == Optimizer.LevenbergMarquardt && residuals.Length > 1 && residuals.Max() > Solution.Rounding
            && double.IsFinite(best.Loss))
        {
            objective.Weights = InverseVariances(objective, residuals, signalShares);
            best = new LevenbergMarquardt(objective, bounds) { Far = false }.Minimise(best.Values);
        }

        if (best.Converged)
        {
            Best?.Offer(objective.Scalars, best.Values);
        }

        return new(objective, best.Values, best.Converged) { Others = others };
    }

    /// <summary>True if a solution fits well, and its Taylor series leave out as much as it leaves unexplained.</summary>
    public static bool IsLimitedBySeries(Solution solution) =>
        solution.Converged && solution.Worst < Math.Min(solution.Remainder, FitChecks.LargeResidual);

    /// <summary>
    /// The weights before anything is known of the parameters: each equation's signal over its noise. Those whose noise is
    /// negligible count alike, since a search goes astray among weights that span many decades.
    /// </summary>
    private static double[] SignalOverNoise(double[] signalShares)
    {
        double[] ratios = Array.ConvertAll(signalShares, share => Math.Min(share / (1 - share), Math.Pow(Significance.Negligible, -2)));
        return [.. ratios.Select(ratio => ratio / ratios.Max())];
    }

    /// <summary>
    /// Weights each equation by its precision, within the six digits that a Gram matrix resolves. That counts only for its share of
    /// signal, since features that are noise pull every coefficient towards zero.
    /// </summary>
    private static double[] InverseVariances(SummaryObjective objective, double[] residuals, double[] signalShares)
    {
        double least = Math.Max(Solution.Rounding, residuals.Max() * Math.Sqrt(Solution.Perfect));
        double[] rows = objective.Total.RowsByEquation();
        return [.. residuals.Select((residual, each) =>
            signalShares[each] * rows[each] / rows.Max() * Math.Pow(least / Math.Max(residual, least), 2))];
    }

    /// <summary>The best of the minima, all of which it adds to <paramref name="all"/>.</summary>
    private Minimum Search(SummaryObjective objective, double[] start, Scalar[] bounds, List<Minimum> all)
    {
        bool linear = IsLinear(objective.Split);
        Minimum best = new LevenbergMarquardt(objective, bounds) { Far = !linear && !StartsNear }.Minimise(start);
        static bool IsPerfect(Minimum? found) => found is { Converged: true, Loss: < Solution.Perfect * Solution.Perfect };
        bool needless = Restarts == 0 || linear || IsPerfect(best)
            || (PostponesRestarts && IsLimitedBySeries(new(objective, best.Values, best.Converged)));
        int[] expanded = Expanded(objective.Split);

        // A Taylor series means nothing far from its centre, so its parameters keep their start.
        List<Minimum> others = Multistart.Run(
            Multistart.Near(bounds, start, Seed, i => !expanded.Contains(i)).Take(needless ? 0 : Restarts),
            from => new LevenbergMarquardt(objective.WithSummary(objective.Summary), bounds).Minimise(from),
            found => found.Exists(IsPerfect),
            batch: Threads,
            Threads);

        // Whatever a batch holds after the first perfect fit is ignored, so the threads change nothing.
        all.AddRange(others.TakeWhile((_, restart) => !others.Take(restart).Any(IsPerfect)).Prepend(best));
        foreach (Minimum other in all.Skip(1))
        {
            best = other.Converged && !(other.Loss > best.Loss * (best.Converged ? 1 - 1e-6 : 1 + 1e-6)) ? other : best;
        }

        return best;
    }
}
