using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The prior of one function: each <see cref="Difference"/> of its coefficients is independent and normal. Each order along
/// each argument has its own precision, so the data also choose between a penalty on curvature and one on its change. A
/// factor at each coefficient lets the function be rough in one place, as at a kink, and smooth elsewhere. Immutable.
/// </summary>
internal sealed record RoughnessPrior
{
    /// <summary>
    /// The local factors have a gamma prior of so many degrees of freedom. So few give it tails heavy enough for kinks.
    /// </summary>
    private const double Tails = 0.15;

    /// <summary>An update changes a precision by at most this factor, which keeps the first ones from leaping.</summary>
    private const int MostChange = 20;

    /// <summary>
    /// Beside the data's typical precision: beyond these, a penalty is nothing, or would drown the data in rounding.
    /// </summary>
    private const double Weakest = 1e-10, Strongest = 1e7;

    /// <summary>A kink needs no smaller factor, and the prior's own matrix stays well enough conditioned.</summary>
    private const double LeastFactor = 1e-6;

    private readonly Spline spline;
    private readonly int first;
    private readonly Difference[] differences;

    /// <param name="spline">The function.</param>
    /// <param name="first">The unknown that is its first coefficient.</param>
    public RoughnessPrior(Spline spline, int first)
    {
        (this.spline, this.first, differences) = (spline, first, Difference.All(spline));
        Factors = Array.ConvertAll(differences, _ => 1.0);
    }

    public int Count => spline.Coefficients.Length;

    /// <summary>The number of directions that it penalises: all but a curve's straight lines, or a map's constant.</summary>
    public int Rank => Active.Length == 0 ? 0 : Count - Difference.LowestOrder(spline);

    /// <summary>One for each kind of difference; none until the data have said anything of the function.</summary>
    private double[] Precisions { get; init; } = [];

    /// <summary>Each difference's local factor.</summary>
    private double[] Factors { get; init; }

    private Difference[] Active => Precisions.Length == 0 ? [] : differences;

    /// <summary>With precisions within reach of the data's. They start weak, so that no feature is smoothed away unseen.</summary>
    public RoughnessPrior Anchored(NormalEquations data, double variance)
    {
        double typical = Enumerable.Range(first, Count).Average(data.Diagonal) / variance;
        return !(double.IsNormal(typical) && typical > 0) ? this : this with
        {
            Precisions = Precisions.Length == 0
                ? [.. Enumerable.Repeat(Math.Pow(Significance.Negligible, 2) * typical, Difference.Kinds(spline))]
                : Array.ConvertAll(Precisions, precision => Math.Clamp(precision, Weakest * typical, Strongest * typical)),
        };
    }

    /// <summary>With every precision times a factor.</summary>
    public RoughnessPrior Times(double factor) => this with { Precisions = Array.ConvertAll(Precisions, each => factor * each) };

    /// <summary>Adds the prior's precision matrix P, times a scale, to a row-major one over all unknowns.</summary>
    public void AddTo(double[] matrix, int size, double scale)
    {
        for (int k = 0; k < Active.Length; k++)
        {
            (Difference each, double weight) = (differences[k], scale * Weight(k));
            for (int i = 0; i < each.Stencil.Length; i++)
            {
                for (int j = 0; j < each.Stencil.Length; j++)
                {
                    matrix[((first + each[i]) * size) + first + each[j]] += weight * each.Stencil[i] * each.Stencil[j];
                }
            }
        }
    }

    /// <summary>aᵀPb, for vectors over all unknowns.</summary>
    public double Product(double[] a, double[] b)
    {
        double sum = 0;
        for (int k = 0; k < Active.Length; k++)
        {
            double own = differences[k].Of(a, first);
            sum += Weight(k) * own * (a == b ? own : differences[k].Of(b, first));
        }

        return sum;
    }

    /// <summary>sum += scale·P·x.</summary>
    public void AddTimes(double[] sum, double scale, double[] x)
    {
        for (int k = 0; k < Active.Length; k++)
        {
            Difference each = differences[k];
            double pull = scale * Weight(k) * each.Of(x, first);
            for (int i = 0; i < each.Stencil.Length; i++)
            {
                sum[first + each[i]] += pull * each.Stencil[i];
            }
        }
    }

    /// <summary>
    /// The share of each coefficient that the data determine: the diagonal of I − P·Σ, for the posterior's covariance
    /// Σ = scale·inverse. Their sum is the function's degrees of freedom.
    /// </summary>
    public double[] Leverages(double[] inverse, int size, double scale)
    {
        double[] leverages = [.. Enumerable.Repeat(1.0, Count)];
        for (int k = 0; k < Active.Length; k++)
        {
            (Difference each, double weight) = (differences[k], scale * Weight(k));
            for (int i = 0; i < each.Stencil.Length; i++)
            {
                leverages[each[i]] -= weight * each.Stencil[i] * each.Of(inverse, ((first + each[i]) * size) + first);
            }
        }

        return leverages;
    }

    /// <summary>The greatest mean of some numbers over a neighbourhood about as wide as a B-spline.</summary>
    public double Peak(double[] byCoefficient)
    {
        double[] ones = Array.ConvertAll(byCoefficient, _ => 1.0);
        return Blurred(Blurred(byCoefficient)).Zip(Blurred(Blurred(ones)), (sum, weight) => sum / weight).Max();
    }

    /// <summary>The factors of P, without as many coefficients as fix the directions that it does not penalise.</summary>
    public Cholesky Factor()
    {
        int[] firsts = [.. Enumerable.Range(0, Count)];
        foreach (Difference each in Active)
        {
            for (int i = 1; i < each.Stencil.Length; i++)
            {
                firsts[each[i]] = Math.Min(firsts[each[i]], each.Start);
            }
        }

        ProfileMatrix matrix = new(firsts);
        for (int k = 0; k < Active.Length; k++)
        {
            (Difference each, double weight) = (differences[k], Weight(k));
            for (int i = 0; i < each.Stencil.Length; i++)
            {
                for (int j = 0; j <= i; j++)
                {
                    matrix.Add(each[i], each[j], weight * each.Stencil[i] * each.Stencil[j]);
                }
            }
        }

        return new(matrix, row => row == Count - 1 || (row == 0 && Difference.LowestOrder(spline) > 1));
    }

    /// <summary>
    /// A step towards the greatest marginal likelihood (Fellner and Schall): each group of differences should have
    /// weighted squares that add up to the degrees of freedom that the data determine in it.
    /// </summary>
    /// <param name="prior">From <see cref="Factor()"/>.</param>
    /// <param name="posterior">The fit with this prior.</param>
    /// <param name="locally">True to change the local factors too.</param>
    public RoughnessPrior Updated(Cholesky prior, Posterior posterior, bool locally)
    {
        double[] before = prior.InverseWithinProfile();
        (double[] freedoms, double[] squares) = (new double[Precisions.Length], new double[Precisions.Length]);
        (double[] localFreedoms, double[] localSquares) = (new double[Count], new double[Count]);
        for (int k = 0; k < Active.Length; k++)
        {
            Difference each = differences[k];
            double after = posterior.Scale * each.Variance(posterior.Inverse, posterior.Values.Length, first);
            double freedom = Math.Max(0, Weight(k) * (each.Variance(before, Count, 0) - after));
            double value = each.Of(posterior.Values, first), square = Weight(k) * value * value;
            (freedoms[each.Kind], squares[each.Kind]) = (freedoms[each.Kind] + freedom, squares[each.Kind] + square);
            foreach (int middle in (ReadOnlySpan<int>)[each.Middle.Lower, each.Middle.Upper])
            {
                localFreedoms[middle] += freedom / 2;
                localSquares[middle] += square / 2 / Factors[k];
            }
        }

        double Change(int kind) => squares[kind] > 0 ? Math.Clamp(freedoms[kind] / squares[kind], 1.0 / MostChange, MostChange) : 1;
        return this with
        {
            Precisions = [.. Precisions.Select((precision, kind) => precision * Change(kind))],
            Factors = locally ? LocalFactors(localFreedoms, localSquares) : Factors,
        };
    }

    private double Weight(int difference) => Precisions[differences[difference].Kind] * Factors[difference];

    private double[] LocalFactors(double[] freedoms, double[] squares)
    {
        double[] own =
            [.. Blurred(freedoms).Zip(Blurred(squares), (freedom, square) => Math.Max(LeastFactor, (Tails + freedom) / (Tails + square)))];
        return Array.ConvertAll(differences, each => Math.Sqrt(own[each.Middle.Lower] * own[each.Middle.Upper]));
    }

    /// <summary>
    /// Each coefficient's number with half of its neighbours', since a feature never sits on one difference alone.
    /// </summary>
    private double[] Blurred(double[] values)
    {
        foreach ((int axis, Knots knots) in spline.Axes.Index())
        {
            (double[] from, int stride) = (values, spline.Stride(axis));
            double Neighbour(int at, int side) => (uint)((at / stride % knots.Count) + side) < knots.Count ? from[at + (side * stride)] : 0;
            values = [.. from.Select((own, at) => own + (0.5 * (Neighbour(at, -1) + Neighbour(at, 1))))];
        }

        return values;
    }
}
