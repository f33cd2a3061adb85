using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The loss of a regression, or of shots, with the priors' rows. Such a loss has no scale of its own, so the data are first fitted
/// alone, and their error bars say what a prior weighs beside them. Their errors are then carried through the sum.
/// </summary>
internal sealed class PriorObjective : IObjective
{
    /// <summary>Each stage of the search gives the priors this many times less weight than the one before.</summary>
    private const double Easing = 100;

    private readonly Estimate alone;
    private readonly ErrorBars bars;
    private readonly Likelihood? likelihood;
    private readonly PartialFit data;
    private readonly PriorRows priors;
    private readonly int[] unknowns;

    /// <summary>The data's normal equations at their own minimum.</summary>
    private readonly NormalEquations best;

    /// <summary>What each prior's square is multiplied by, and whether the data leave its quantity open.</summary>
    private (double Weight, bool IsOpen)[] weights;

    private PriorObjective(EquationSystem system, Estimate alone, PriorRows priors)
    {
        (this.alone, this.priors, unknowns) = (alone, priors, NormalEquations.Unknowns(alone.Scalars));
        (bars, likelihood) = (new(system, alone, new()), alone.Likelihood?.Invoke());
        Split split = alone.Split ?? Split.Of(system, new Expansion(1, alone.Values, []));
        int[] places = [.. Enumerable.Range(0, alone.Scalars.Length)];
        data = new(alone with { Objective = likelihood?.Objective ?? alone.Objective }, split, places, recentres: true);
        best = OfData(alone.Values);
        Cholesky factors = FreeFactors(best);
        weights = Array.ConvertAll(priors.At(alone.Values), row =>
        {
            // With this weight, the prior and the data's own value of its quantity are averaged by their inverse variances.
            double[] white = factors.Whiten(Slopes(row));
            double weight = Math.Pow(bars.Covariance.Error(bars.Weights(row.Slopes)), 2) / Dense.Dot(white, white);
            return bars.Determines(row.Slopes) && double.IsNormal(weight)
                ? (weight, false)
                : (Math.Max(data.Variance, priors.LeastWeight(best.Signal, Identifiability.SimulatedNull)), true);
        });
    }

    /// <summary>The estimate from the data and the model's priors together, given that from the data alone.</summary>
    /// <exception cref="ReelException">The search did not converge.</exception>
    public static Estimate Apply(EquationSystem system, Estimate alone, Diagnostics diagnostics)
    {
        PriorRows priors = new(system, alone.Scalars);
        if (priors.Count == 0)
        {
            return alone;
        }

        PriorObjective objective = new(system, alone, priors);
        double[][] starts =
            [.. (objective.likelihood?.Others ?? []).Prepend(alone.Values).Where(start => double.IsFinite(priors.Loss(start)))];
        if (starts.Length == 0)
        {
            priors.RequireDefined(system.Values);
            starts = [[.. alone.Values.Select((value, i) => priors.Scalars.Any(own => own.Contains(i)) ? system.Values[i] : value)]];
        }

        Minimum[] minima = Array.ConvertAll(starts, objective.Minimise);
        Minimum least = minima.Where(each => each.Converged).MinBy(each => each.Loss) ?? throw FitChecks.NotConverged(
            "the data can be fitted alone, but with the priors the search was still moving at "
            + FitChecks.Spell(alone.Scalars, minima[0].Values));
        return objective.Conclude(least.Values, [.. minima.Where(each => each.Converged).Select(each => each.Values)], diagnostics);
    }

    public double Loss(double[] values) => (alone.Flat.Length == 0 ? data.Loss(values) : OfData(values).Loss)
        + priors.At(values).Zip(weights, (row, own) => own.Weight * row.Residual * row.Residual).Sum();

    public NormalEquations Linearise(double[] values)
    {
        NormalEquations normal = OfData(values);
        foreach ((PriorRow row, (double weight, _)) in priors.At(values).Zip(weights))
        {
            normal.Add(row.Residual, Slopes(row), weight);
        }

        return normal;
    }

    private NormalEquations OfData(double[] values) => data.Linearise(values).Without(alone.Flat);

    private int UnknownOf(int scalar) => Array.BinarySearch(unknowns, scalar);

    private double[] Slopes(PriorRow row) => row.Spread(unknowns.Length, UnknownOf);

    private Cholesky FreeFactors(NormalEquations normal) => new(normal.Hessian, normal.Size, held: i => !bars.Free.Contains(i));

    /// <summary>
    /// What the data leave open is a narrow and curved valley, along which a search would creep. So the priors that choose within
    /// it are at first as strong as the data.
    /// </summary>
    private Minimum Minimise(double[] start)
    {
        Minimum Descend(double[] from) => new LevenbergMarquardt(this, alone.Scalars)
        {
            Costly = likelihood is null,
            Floor = Tolerances.Precise * weights.Min(own => own.Weight) / best.Signal,
        }.Minimise(from);

        (double Weight, bool IsOpen)[] due = weights;
        double strong = priors.LeastWeight(best.Signal, Tolerances.Precise);
        for (; due.Any(own => own.IsOpen && own.Weight < strong); strong /= Easing)
        {
            weights = Array.ConvertAll(due, own => own.IsOpen ? (strong, true) : own);
            start = Descend(start).Values;
        }

        weights = due;
        return Descend(start);
    }

    private Estimate Conclude(double[] values, double[][] others, Diagnostics diagnostics)
    {
        NormalEquations total = Linearise(values);
        var hessian = ProfileMatrix.Of(total.Hessian, total.Size);
        Cholesky factors = new(hessian, tolerance: Identifiability.SimulatedNull);
        Identifiability known = new(unknowns, alone.Scalars, values, hessian, factors, total.Signal);
        known.Findings.ForEach(finding => diagnostics.Warn("undetermined", finding));
        FitChecks.CheckBounds(alone.Scalars, values, diagnostics);
        bool recentres = likelihood?.Objective is SummaryObjective { Sketcher: not null };
        if (!recentres && likelihood?.Holds(alone.Values) == true && !likelihood.Holds(values))
        {
            diagnostics.Warn("taylor_series", "the priors have moved the values beyond the reach of the Taylor series; "
                + $"start nearer with {OptionName.Set}, or raise {OptionName.TaylorOrder}");
        }

        Covariance covariance = Covariance.Of(Carried(OfData(values), factors), total.Size) with
        {
            Priors = [.. priors.At(values)
                .Zip(weights, (row, own) => Array.ConvertAll(factors.Solve(Slopes(row)), move => own.Weight * move))],
        };
        double[] inverse = factors.Inverse();
        double Inverse(int first, int second) => inverse[(UnknownOf(first) * total.Size) + UnknownOf(second)];
        bool affine = Linearisation.IsAffine([.. priors.Values], leaf => leaf.Op == Op.Scalar && alone.Scalars[leaf.Index].Learned);
        Likelihood Posterior() => new(this, alone.Scalars, values, scalar => total.Diagonal(UnknownOf(scalar)), Inverse, total.Signal)
        {
            IsLinear = scalar => affine && likelihood!.IsLinear(scalar),
            Holds = likelihood!.Holds,
            Others = others,
        };
        return alone with
        {
            Values = values,
            Bars = new(values.Length, unknowns, covariance, known.Determined) { Open = OpenDirections.Of(hessian, factors) },
            Objective = this,
            Likelihood = likelihood is null ? null : Posterior,
        };
    }

    /// <summary>
    /// The covariance from the data's errors. The residuals keep their errors when the priors move the values, so with JᵀJ = LLᵀ an
    /// error e of the fit alone is the error L'⁻ᵀLᵀe <paramref name="there"/>, whose score moves the sum's minimum.
    /// </summary>
    private double[] Carried(NormalEquations there, Cholesky ofSum)
    {
        (int size, Cholesky before, Cholesky now) = (unknowns.Length, FreeFactors(best), FreeFactors(there));
        double[][] moves = [.. best.Hessian.Chunk(size)
            .Select(score => ofSum.Solve(Dense.Multiply(there.Hessian, now.Colour(before.Whiten(score)))))];
        (int, double)[][] answers = [.. unknowns.Select((_, i) => moves.Select((move, j) => (j, move[i])).ToArray())];
        return [.. from first in answers from second in answers select bars.Covariance.Noise(first, second)];
    }
}
