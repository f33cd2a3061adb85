using System.Numerics;
using System.Numerics.Tensors;
using Reel.Numerics;
using V = System.Numerics.Vector<double>;

namespace Reel.Methods.Points;

/// <summary>
/// One thread's means to fit a polynomial to the points in a ball, by least squares under the weight W = (1 − r²)³. Any linear
/// functional of the fit is a weighted sum of the values: with P the monomials at the points, and b the functional of each,
/// <code>weights = W·P·(PᵀWP)⁻¹·b</code>
/// The functionals are derivatives, at the centre or as a mean under the window φ = (1 − r²)^(3 + m) for orders up to m. Each
/// ∂φ is W times a polynomial, so on even points the weights are ±∂φ itself, and on others the fit corrects them.
/// </summary>
internal sealed class PolynomialFit
{
    private const int WeightPower = 3;

    /// <summary>The points do not determine a monomial if the earlier ones leave less than this share of it.</summary>
    private const double Dependent = 1e-12;

    /// <summary>Weights that magnify the values by more than this, and as much again for each derivative, rest on too few points.</summary>
    private const double LargestGain = 30;

    private readonly PointTree tree;
    private readonly MultiIndex[] derivatives;
    private readonly int size;

    /// <summary>Each monomial up to twice the degree, as an earlier one times a coordinate.</summary>
    private readonly (int Earlier, int Axis)[] factors;

    /// <summary>For each entry of PᵀWP, the monomial whose weighted sum it is.</summary>
    private readonly int[] products;
    private readonly double[][] functionals;
    private readonly V[] monomials, sums, coordinates = new V[3];
    private readonly double[] moments, gram;
    private double[] offsets = [];

    public PolynomialFit(PointTree tree, int degree, MultiIndex[] derivatives, bool isWindow)
    {
        (this.tree, this.derivatives, size) = (tree, derivatives, MultiIndex.CountUpTo(degree, tree.Rank));
        MultiIndex[] powers = MultiIndex.UpTo(2 * degree, tree.Rank);
        Dictionary<MultiIndex, int> numbers = powers.Index().ToDictionary(each => each.Item, each => each.Index);
        factors = Array.ConvertAll(powers, power =>
            (power.X > 0 ? 0 : power.Y > 0 ? 1 : 2) is var axis ? (numbers.GetValueOrDefault(power + MultiIndex.Along(axis, -1)), axis) : default);
        products = [.. from row in powers[..size] from column in powers[..size] select numbers[row + column]];
        int? window = isWindow ? WeightPower + derivatives.Max(derivative => derivative.Order) : null;
        functionals = Array.ConvertAll(derivatives, derivative => Array.ConvertAll(powers[..size], power => Functional(power, derivative, window)));
        (monomials, sums, moments, gram) = (new V[powers.Length], new V[powers.Length], new double[powers.Length], new double[size * size]);
    }

    /// <summary>The weights as [derivative, neighbour]; null if the neighbours do not determine the polynomial.</summary>
    public double[]? Weights(int centre, int[] neighbours, double radius)
    {
        if (neighbours.Length < size)
        {
            return null;
        }

        int padded = Gather(centre, neighbours, radius);
        Cholesky normal = new(Gram(padded), size, tolerance: Dependent);
        if (normal.Dependent.Length > 0)
        {
            return null;
        }

        double[] weights = Evaluate(Array.ConvertAll(functionals, functional => normal.Solve(functional)), neighbours.Length, padded);
        for (int d = 0; d < derivatives.Length; d++)
        {
            Span<double> own = weights.AsSpan(d * neighbours.Length, neighbours.Length);
            if (!(TensorPrimitives.SumOfMagnitudes<double>(own) < Math.Pow(LargestGain, 1 + derivatives[d].Order)))
            {
                return null;
            }

            double scale = 1;
            for (int axis = 0; axis < tree.Rank; axis++)
            {
                scale *= Math.Pow(tree.Stretch[axis] / radius, derivatives[d][axis]);
            }

            TensorPrimitives.Multiply(own, scale, own);
        }

        return weights;
    }

    /// <summary>A derivative of a monomial: at the centre, or its mean over the unit ball under (1 − r²) to a power.</summary>
    private double Functional(MultiIndex power, MultiIndex derivative, int? window)
    {
        (double value, int pairs) = (1, 0);
        for (int axis = 0; axis < tree.Rank; axis++)
        {
            int left = power[axis] - derivative[axis];
            if (left < 0 || left % 2 == 1 || (left > 0 && window is null))
            {
                return 0;
            }

            for (int factor = power[axis]; factor > left; factor--)
            {
                value *= factor;
            }

            for (int odd = 1; odd < left; odd += 2)
            {
                value *= odd / (tree.Rank + (2.0 * (window!.Value + ++pairs)));
            }
        }

        return value;
    }

    /// <summary>Fills the offsets in radii, as [axis, neighbour]. The padding lies on the ball's rim, and so weighs nothing.</summary>
    private int Gather(int centre, int[] neighbours, double radius)
    {
        int padded = (neighbours.Length + V.Count - 1) / V.Count * V.Count;
        offsets = offsets.Length >= tree.Rank * padded ? offsets : new double[2 * tree.Rank * padded];
        for (int axis = 0; axis < tree.Rank; axis++)
        {
            (double origin, double scale) = (tree.Along(centre, axis), 1 / radius);
            Span<double> line = offsets.AsSpan(axis * padded, padded);
            for (int j = 0; j < neighbours.Length; j++)
            {
                line[j] = (tree.Along(neighbours[j], axis) - origin) * scale;
            }

            line[neighbours.Length..].Fill(axis == 0 ? 1 : 0);
        }

        return padded;
    }

    /// <summary>W times each of the first monomials, for one vector of neighbours.</summary>
    private Span<V> Weighted(int first, int padded, int count)
    {
        V inside = V.One;
        Span<V> along = coordinates, values = monomials.AsSpan(0, count);
        for (int axis = 0; axis < tree.Rank; axis++)
        {
            along[axis] = new(offsets, (axis * padded) + first);
            inside -= along[axis] * along[axis];
        }

        values[0] = inside * inside * inside;
        Span<(int Earlier, int Axis)> from = factors.AsSpan(0, count);
        for (int n = 1; n < values.Length; n++)
        {
            values[n] = values[from[n].Earlier] * along[from[n].Axis];
        }

        return values;
    }

    private double[] Gram(int padded)
    {
        Span<V> totals = sums;
        totals.Clear();
        for (int first = 0; first < padded; first += V.Count)
        {
            Span<V> values = Weighted(first, padded, totals.Length);
            for (int n = 0; n < totals.Length; n++)
            {
                totals[n] += values[n];
            }
        }

        for (int n = 0; n < totals.Length; n++)
        {
            moments[n] = Vector.Sum(totals[n]);
        }

        for (int at = 0; at < gram.Length; at++)
        {
            gram[at] = moments[products[at]];
        }

        return gram;
    }

    private double[] Evaluate(double[][] polynomials, int count, int padded)
    {
        double[] weights = new double[polynomials.Length * count];
        Span<double> lanes = stackalloc double[V.Count];
        for (int first = 0; first < padded; first += V.Count)
        {
            Span<V> values = Weighted(first, padded, size);
            for (int d = 0; d < polynomials.Length; d++)
            {
                (V sum, double[] coefficients) = (V.Zero, polynomials[d]);
                for (int n = 0; n < values.Length; n++)
                {
                    sum += coefficients[n] * values[n];
                }

                sum.CopyTo(lanes);
                lanes[..Math.Min(V.Count, count - first)].CopyTo(weights.AsSpan((d * count) + first));
            }
        }

        return weights;
    }
}
