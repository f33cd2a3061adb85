using System.Runtime.CompilerServices;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The prior of one function: second and third differences of its coefficients are independent and normal. Each kind
/// along each argument has its own precision, so the data also choose between a penalty on curvature and one on its
/// change. A factor at each coefficient lets the function be rough in one place, as at a kink, and smooth elsewhere.
/// </summary>
internal sealed class RoughnessPrior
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

    private static readonly double[][] Stencils = [[1, -2, 1], [-1, 3, -3, 1]];

    private readonly Spline spline;
    private readonly int first;
    private readonly Difference[] differences;
    private double[] precisions = [];

    /// <summary>Each difference's local factor.</summary>
    private double[] factors;

    /// <param name="spline">The function.</param>
    /// <param name="first">The unknown that is its first coefficient.</param>
    public RoughnessPrior(Spline spline, int first)
    {
        (this.spline, this.first) = (spline, first);
        differences =
        [
            .. from axis in Enumerable.Range(0, spline.Axes.Length)
               from kind in Stencils.Index()
               from start in Enumerable.Range(0, Count)
               where spline.Indices(start)[axis] + kind.Item.Length <= spline.Axes[axis].Count
               select new Difference((axis * Stencils.Length) + kind.Index, start, Stride(axis), kind.Item),
        ];
        differences = [.. differences.Select((each, number) => each with { Number = number })];
        factors = Array.ConvertAll(differences, _ => 1.0);
    }

    public int Count => spline.Coefficients.Length;

    public RoughnessPrior Copy()
    {
        RoughnessPrior copy = (RoughnessPrior)MemberwiseClone();
        (copy.precisions, copy.factors) = ([.. precisions], [.. factors]);
        return copy;
    }

    /// <summary>
    /// Keeps the precisions within reach of the data's. They start weak, so that no feature is smoothed away unseen.
    /// </summary>
    public void Anchor(NormalEquations data, double variance)
    {
        double typical = Enumerable.Range(first, Count).Average(data.Diagonal) / variance;
        if (double.IsNormal(typical) && typical > 0)
        {
            precisions = precisions.Length == 0
                ? [.. Enumerable.Repeat(Math.Pow(Significance.Negligible, 2) * typical, spline.Axes.Length * Stencils.Length)]
                : Array.ConvertAll(precisions, precision => Math.Clamp(precision, Weakest * typical, Strongest * typical));
        }
    }

    /// <summary>Adds the prior's precision matrix, times a scale, to one over all unknowns.</summary>
    public void AddTo(double[] matrix, int size, double scale) => AddTo(matrix, size, first, scale);

    /// <summary>aᵀPb for the prior's precision matrix P, and vectors over all unknowns.</summary>
    public double Product(double[] a, double[] b)
    {
        double sum = 0;
        foreach (Difference each in Active)
        {
            double own = each.Of(a, first);
            sum += Weight(each) * own * (a == b ? own : each.Of(b, first));
        }

        return sum;
    }

    /// <summary>sum += scale·P·x.</summary>
    public void AddTimes(double[] sum, double scale, double[] x)
    {
        foreach (Difference each in Active)
        {
            double pull = scale * Weight(each) * each.Of(x, first);
            for (int k = 0; k < each.Stencil.Length; k++)
            {
                sum[first + each[k]] += pull * each.Stencil[k];
            }
        }
    }

    /// <summary>The coefficients that the prior takes from the data: tr(P·Σ) for the posterior's covariance Σ.</summary>
    public double Absorbed(double[] inverse, int size, double variance) =>
        Active.Sum(each => Weight(each) * variance * each.Variance(inverse, size, first));

    /// <summary>The factors of P without the corners, which fix the planes that it does not penalise.</summary>
    public Cholesky Factor()
    {
        double[] matrix = new double[Count * Count];
        AddTo(matrix, Count, 0, 1);
        return new(matrix, Count, row =>
            spline.Indices(row).Zip(spline.Axes).All(at => at.First == 0 || at.First == at.Second.Count - 1));
    }

    /// <summary>
    /// A step towards the greatest marginal likelihood (Fellner and Schall): each group of differences should have
    /// weighted squares that add up to the degrees of freedom that the data determine in it.
    /// </summary>
    /// <param name="prior">From <see cref="Factor()"/>.</param>
    /// <param name="posterior">The fit with the present precisions.</param>
    /// <param name="locally">True to change the local factors too.</param>
    public void Update(Cholesky prior, Posterior posterior, bool locally)
    {
        double[] before = prior.InverseWithinProfile();
        (double[] freedoms, double[] squares) = (new double[precisions.Length], new double[precisions.Length]);
        (double[] localFreedoms, double[] localSquares) = (new double[Count], new double[Count]);
        foreach (Difference each in Active)
        {
            double after = posterior.Scale * each.Variance(posterior.Inverse, posterior.Values.Length, first);
            double freedom = Math.Max(0, Weight(each) * (each.Variance(before, Count, 0) - after));
            double square = Weight(each) * Math.Pow(each.Of(posterior.Values, first), 2);
            (freedoms[each.Kind], squares[each.Kind]) = (freedoms[each.Kind] + freedom, squares[each.Kind] + square);
            foreach (int middle in (ReadOnlySpan<int>)[each[1], each[each.Stencil.Length - 2]])
            {
                localFreedoms[middle] += freedom / 2;
                localSquares[middle] += square / 2 / factors[each.Number];
            }
        }

        for (int kind = 0; kind < precisions.Length; kind++)
        {
            precisions[kind] *= squares[kind] > 0 ? Math.Clamp(freedoms[kind] / squares[kind], 1.0 / MostChange, MostChange) : 1;
        }

        if (locally)
        {
            double[] own = [.. Blurred(localFreedoms).Zip(Blurred(localSquares), (freedom, square) =>
                Math.Max(LeastFactor, (Tails + freedom) / (Tails + square)))];
            factors = Array.ConvertAll(differences, each => Math.Sqrt(own[each[1]] * own[each[each.Stencil.Length - 2]]));
        }
    }

    /// <summary>None until the data have said anything of the function.</summary>
    private Difference[] Active => precisions.Length == 0 ? [] : differences;

    private int Stride(int axis) => axis == spline.Axes.Length - 1 ? 1 : spline.Axes[^1].Count;

    private double Weight(Difference each) => precisions[each.Kind] * factors[each.Number];

    private void AddTo(double[] matrix, int size, int offset, double scale)
    {
        foreach (Difference each in Active)
        {
            double weight = scale * Weight(each);
            for (int i = 0; i < each.Stencil.Length; i++)
            {
                for (int j = 0; j < each.Stencil.Length; j++)
                {
                    matrix[((offset + each[i]) * size) + offset + each[j]] += weight * each.Stencil[i] * each.Stencil[j];
                }
            }
        }
    }

    /// <summary>
    /// Each coefficient's number with half of its neighbours', since a feature never sits on one difference alone.
    /// </summary>
    private double[] Blurred(double[] values)
    {
        foreach ((int axis, Knots knots) in spline.Axes.Index())
        {
            double[] from = values;
            double Neighbour(int at, int side) =>
                (uint)(spline.Indices(at)[axis] + side) < knots.Count ? from[at + (side * Stride(axis))] : 0;
            values = [.. from.Select((own, at) => own + (0.5 * (Neighbour(at, -1) + Neighbour(at, 1))))];
        }

        return values;
    }

    private readonly record struct Difference(int Kind, int Start, int Stride, double[] Stencil)
    {
        public int Number { get; init; }

        /// <summary>The coefficient that an entry of the stencil reads.</summary>
        public int this[int entry] => Start + (entry * Stride);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public double Of(double[] values, int offset)
        {
            double sum = 0;
            for (int k = 0; k < Stencil.Length; k++)
            {
                sum += Stencil[k] * values[offset + this[k]];
            }

            return sum;
        }

        public double Variance(double[] covariance, int size, int offset)
        {
            double sum = 0;
            for (int k = 0; k < Stencil.Length; k++)
            {
                sum += Stencil[k] * Of(covariance, ((offset + this[k]) * size) + offset);
            }

            return sum;
        }
    }
}
