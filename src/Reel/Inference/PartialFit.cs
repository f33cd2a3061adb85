using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>
/// What a fit of some of the data says about the whole model's scalars: its method's own loss, in units of its own
/// variance. A move of one standard error raises that by 1, so parts of any method, noise and grid can be added.
/// </summary>
internal sealed class PartialFit
{
    /// <summary>A Taylor series is moved once it leaves out this share of a standard error.</summary>
    private const double SmallRemainder = 1e-3;

    private readonly int[] places;
    private readonly int[] unknowns;
    private readonly bool recentres;
    private readonly NormalEquations best;
    private readonly Spread own;

    /// <summary>
    /// The step in each scalar from the estimate to the minimum of its loss: the bias that the method took off.
    /// </summary>
    private readonly double[] shift;
    private readonly IObjective objective;

    /// <summary>The last pass about another Taylor centre, which serves again for that very centre.</summary>
    private SummaryObjective? lastPass;

    /// <param name="estimate">The part's own fit.</param>
    /// <param name="split">Of the part's model.</param>
    /// <param name="places">The number in the whole model of each of the part's scalars.</param>
    /// <param name="recentres">False if Taylor series must keep their centre.</param>
    public PartialFit(Estimate estimate, Split split, int[] places, bool recentres)
    {
        (Estimate, this.places, this.recentres) = (estimate, places, recentres);
        objective = estimate.Objective ?? throw new InvalidOperationException("the method did not keep its objective");
        unknowns = NormalEquations.Unknowns(estimate.Scalars);
        Identifiability known = new(split, estimate.Scalars, estimate.Values, NormalEquations.Sum(estimate.Blocks));
        shift = Shift(objective.Linearise(estimate.Values), known.Free);
        best = objective.Linearise(Shifted(estimate.Values));
        own = OwnSpread(known);
        double Error(int k) => Math.Sqrt(own.Covariance[k * (Rank + 1)] + (own.Bias[k] * own.Bias[k]));
        Determined = [.. own.Free.Index().Where(free => known.Determined[free.Item])
            .Select(free => (places[unknowns[free.Item]], estimate.Values[unknowns[free.Item]], Error(free.Index)))];

        // With C = v·H⁻¹, the trace of H·C is v for each unknown.
        double[] hessian = Dense.Part(best.Hessian, best.Size, own.Free);
        double trace =
            Dense.Dot(hessian, own.Covariance) + own.Free.Zip(own.Bias, (i, bias) => best.Diagonal(i) * bias * bias).Sum();
        double variance = double.IsFinite(trace) && trace > 0 ? trace / own.Free.Length : best.Loss;
        Variance = Math.Max(variance, Solution.Rounding * Solution.Rounding * best.Signal);
        Weight = 1 / Variance;
    }

    public Estimate Estimate { get; }

    /// <summary>
    /// The values that it determines by itself, by their numbers in the whole model, with their standard errors.
    /// </summary>
    public (int Scalar, double Value, double Error)[] Determined { get; }

    /// <summary>What the loss gains by a move of one standard error.</summary>
    public double Variance { get; }

    /// <summary>The squared norm of what the model should explain, over <see cref="Variance"/>.</summary>
    public double Precision => best.Signal / Variance;

    /// <summary>What its loss is multiplied by; at most one over <see cref="Variance"/>.</summary>
    public double Weight { get; set; }

    /// <summary>How many unknowns it determines by itself.</summary>
    public int Rank => own.Free.Length;

    /// <summary>The number in the whole model of each scalar that the part learns.</summary>
    public IEnumerable<int> Learned => unknowns.Select(index => places[index]);

    /// <summary>The whole model's <paramref name="values"/>, with the part's own best ones in their places.</summary>
    public double[] Preferring(double[] values)
    {
        double[] preferred = [.. values];
        Array.ForEach(unknowns, index => preferred[places[index]] = Estimate.Values[index]);
        return preferred;
    }

    /// <summary>The loss without the <see cref="Weight"/>, at the whole model's values.</summary>
    public double Loss(double[] values) => Shifted(Own(values)) is var at && About(at) is { } near ? near.Loss(at) : double.NaN;

    /// <summary>The same, in the part's own unknowns.</summary>
    public NormalEquations Linearise(double[] values) =>
        Shifted(Own(values)) is var at && About(at) is { } near ? near.Linearise(at) : new(unknowns.Length) { Loss = double.NaN };

    /// <summary>How much more than its least loss it has in <paramref name="there"/>.</summary>
    public double Excess(NormalEquations there) => Math.Max(0, there.Loss - best.Loss);

    /// <summary>The errors of the part's own best values, as seen from the point of <paramref name="there"/>.</summary>
    public Spread SpreadAt(NormalEquations there)
    {
        // The part's own covariance holds while the curvature has hardly changed.
        bool near = Enumerable.Range(0, best.Size)
            .All(i => Math.Abs(there.Diagonal(i) - best.Diagonal(i)) <= Significance.Negligible * best.Diagonal(i));
        if (near && own.Covariance.All(double.IsFinite))
        {
            return own;
        }

        double[] covariance = Array.ConvertAll(new PivotedCholesky(there.Hessian, there.Size).Inverse(), entry => Variance * entry);
        return new([.. Enumerable.Range(0, there.Size)], covariance, new double[there.Size]);
    }

    private double[] Own(double[] values) => Array.ConvertAll(places, place => values[place]);

    private double[] Shifted(double[] values) => [.. Estimate.Scalars.Select((scalar, i) =>
        shift[i] == 0 ? values[i] : Math.Clamp(values[i] + shift[i], scalar.Lower, scalar.Upper))];

    /// <summary>One Gauss-Newton step, in the unknowns that are on no bound.</summary>
    private double[] Shift(NormalEquations normal, int[] free)
    {
        bool IsInside(int index) =>
            Estimate.Values[index] > Estimate.Scalars[index].Lower && Estimate.Values[index] < Estimate.Scalars[index].Upper;
        int[] moving = [.. free.Where(i => IsInside(unknowns[i]))];
        PivotedCholesky root = new(Dense.Part(normal.Hessian, normal.Size, moving), moving.Length);
        double[] step = new double[places.Length];
        foreach ((int i, double length) in moving.Zip(root.Solve([.. moving.Select(i => normal.Gradient[i])])))
        {
            step[unknowns[i]] = -length;
        }

        return step;
    }

    private Spread OwnSpread(Identifiability known)
    {
        // Fits of an undetermined value differ at will, so its bias counts only as far as the residual allows.
        double Bias(int i) => Math.Min(
            Estimate.Bias?[unknowns[i]] ?? 0, known.Determined[i] ? double.MaxValue : Math.Sqrt(best.Loss / best.Diagonal(i)));
        double[] covariance = Estimate.Covariance?.Invoke(known.Free) ?? Jackknife.Covariance(Estimate.Blocks, known.Free);
        return new(known.Free, covariance, [.. known.Free.Select(Bias)]);
    }

    /// <summary>
    /// The objective, with its Taylor series moved to some values if they need that; null if the model is undefined there.
    /// Rows are always counted against the part's own.
    /// </summary>
    private IObjective? About(double[] values)
    {
        if (!recentres || objective is not SummaryObjective { Split.IsExact: false, Sketcher: ISketcher sketcher } first)
        {
            return objective;
        }

        bool Reaches(SummaryObjective pass)
        {
            double residual = Math.Clamp(pass.Residuals(values).Max(), Solution.Rounding, 1);
            return pass.Remainder(values) <= SmallRemainder * residual / Math.Sqrt(pass.Total.RowsByEquation().Sum());
        }

        if (Reaches(first))
        {
            return first;
        }

        if (lastPass?.Split.Expansion.Centre.SequenceEqual(values) == true)
        {
            return lastPass;
        }

        Split split = Split.Of(first.Split.System, first.Split.Expansion with { Centre = values });
        if (SummaryObjective.Of(split, sketcher).Value is not { } next
            || !new Solution(first, values, true).KeepsRows(next.Total.RowsByEquation()))
        {
            return null;
        }

        next.Weights = first.Weights;
        return lastPass = next;
    }

    /// <summary>The errors of some of a part's unknowns, with the others held.</summary>
    /// <param name="Free">Their numbers among its unknowns.</param>
    /// <param name="Covariance">Of their random errors.</param>
    /// <param name="Bias">The size of their systematic ones.</param>
    internal sealed record Spread(int[] Free, double[] Covariance, double[] Bias);
}
