using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Reel.Numerics;

namespace Reel.Methods.Points;

/// <summary>
/// One thread's means to fit a polynomial to the points in a ball, by least squares under the weight W = (1 − r²)³. Any linear
/// functional of the fit is a weighted sum of the values: with P the monomials at the points, and b the functional of each,
/// <code>weights = W·P·(PᵀWP)⁻¹·b</code>
/// The functionals are derivatives, at the centre or as a mean under the window φ = (1 − r²)^(3 + m) for orders up to m. Each
/// ∂φ is W times a polynomial, so on even points the weights are ±∂φ itself, and on others the fit corrects them.
/// The matrices are too small for vectors to help within one, so each lane of a vector works on a ball of its own.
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
    private readonly int degree, size;

    /// <summary>For each entry of PᵀWP, the monomial whose weighted sum it is.</summary>
    private readonly int[] products;
    private readonly double[][] functionals;

    /// <summary>The lower triangle of <see cref="factor"/> is that of Cholesky, with reciprocals on the diagonal.</summary>
    private readonly Quad[] moments, factor, monomials, powers;
    private readonly Quad[][] polynomials;

    /// <summary>In radii, as [neighbour, axis].</summary>
    private double[] offsets = [];

    public PolynomialFit(PointTree tree, int degree, MultiIndex[] derivatives, bool isWindow)
    {
        (this.tree, this.derivatives, this.degree) = (tree, derivatives, degree);
        (MultiIndex[] basis, MultiIndex[] all) = (MultiIndex.UpTo(degree, tree.Rank), MultiIndex.UpTo(2 * degree, tree.Rank));
        Dictionary<MultiIndex, int> numbers = all.Index().ToDictionary(each => each.Item, each => each.Index);
        (size, products) = (basis.Length, [.. from row in basis from column in basis select numbers[row + column]]);
        int? window = isWindow ? WeightPower + derivatives.Max(derivative => derivative.Order) : null;
        functionals = Array.ConvertAll(derivatives, derivative => Array.ConvertAll(basis, power => Functional(power, derivative, window)));
        (moments, factor, monomials, powers) = (new Quad[all.Length], new Quad[size * size], new Quad[size], new Quad[(2 * degree) + 1]);
        polynomials = Array.ConvertAll(derivatives, _ => new Quad[size]);
    }

    /// <summary>
    /// For each of up to <see cref="Lanes.Count"/> balls, the weights as [derivative, neighbour]; null if its points do not determine
    /// the polynomial.
    /// </summary>
    public double[]?[] Weights(Ball[] balls)
    {
        int count = Gather(balls);
        Array.Clear(moments);
        for (int j = 0; j < count; j++)
        {
            AddMonomials(j, 2 * degree, moments);
        }

        Quad isDetermined = Factorise();
        for (int d = 0; d < derivatives.Length; d++)
        {
            Solve(functionals[d], polynomials[d]);
        }

        double[][] weights = Array.ConvertAll(balls, ball => new double[derivatives.Length * ball.Places.Length]);
        isDetermined &= Evaluate(balls, count, weights);
        return [.. weights.Select((own, lane) => isDetermined[lane] == 0 ? null : own)];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Quad Dot(ReadOnlySpan<Quad> a, ReadOnlySpan<Quad> b)
    {
        b = b[..a.Length];
        (Quad even, Quad odd, int i) = (Quad.Zero, Quad.Zero, 0);
        for (; i < a.Length - 1; i += 2)
        {
            (even, odd) = (Lanes.Fma(a[i], b[i], even), Lanes.Fma(a[i + 1], b[i + 1], odd));
        }

        return i < a.Length ? Lanes.Fma(a[i], b[i], even + odd) : even + odd;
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

    /// <summary>Fills the offsets. A ball with fewer points than another is padded on its rim, where they weigh nothing.</summary>
    private int Gather(Ball[] balls)
    {
        int count = balls.Max(ball => ball.Places.Length);
        offsets = offsets.Length >= 3 * Lanes.Count * count ? offsets : new double[2 * 3 * Lanes.Count * count];
        for (int lane = 0; lane < Lanes.Count; lane++)
        {
            (int centre, int[] places, double radius) = balls[Math.Min(lane, balls.Length - 1)];
            for (int axis = 0; axis < tree.Rank; axis++)
            {
                (double origin, double scale) = (tree.Along(centre, axis), 1 / radius);
                for (int j = 0; j < count; j++)
                {
                    offsets[(((3 * j) + axis) * Lanes.Count) + lane] =
                        j < places.Length ? (tree.Along(places[j], axis) - origin) * scale : axis == 0 ? 1 : 0;
                }
            }
        }

        return count;
    }

    /// <summary>Adds W times each monomial of a neighbour, in the order of <see cref="MultiIndex.UpTo"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddMonomials(int neighbour, int highest, Span<Quad> sums)
    {
        (Quad x, Quad y, Quad z) =
            (Lanes.QuadAt(offsets, 3 * neighbour), Lanes.QuadAt(offsets, (3 * neighbour) + 1), Lanes.QuadAt(offsets, (3 * neighbour) + 2));
        Quad inside = Quad.One - (x * x) - (y * y) - (z * z), power = inside * inside * inside;
        Span<Quad> alongX = powers.AsSpan(0, highest + 1);
        for (int a = 0; a < alongX.Length; a++, power *= x)
        {
            alongX[a] = power;
        }

        Quad alongZ = Quad.One;
        for (int c = 0; c <= (tree.Rank > 2 ? highest : 0); c++, alongZ *= z)
        {
            Quad others = alongZ;
            for (int b = 0; b <= (tree.Rank > 1 ? highest - c : 0); b++, others *= y)
            {
                Span<Quad> line = sums[..(highest + 1 - b - c)], own = alongX[..line.Length];
                for (int a = 0; a < line.Length; a++)
                {
                    line[a] = Lanes.Fma(others, own[a], line[a]);
                }

                sums = sums[line.Length..];
            }
        }
    }

    /// <returns>A mask of the lanes whose matrix has full rank.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Quad Factorise()
    {
        Quad isFull = Quad.AllBitsSet;
        for (int j = 0; j < size; j++)
        {
            Span<Quad> row = factor.AsSpan(j * size, j);
            Quad whole = moments[products[(j * size) + j]], pivot = whole - Dot(row, row);
            Quad reciprocal = factor[(j * size) + j] = Quad.One / Vector256.Sqrt(pivot);
            isFull &= Vector256.GreaterThan(pivot, Dependent * whole);
            for (int i = j + 1; i < size; i++)
            {
                factor[(i * size) + j] = (moments[products[(i * size) + j]] - Dot(row, factor.AsSpan(i * size))) * reciprocal;
            }
        }

        return isFull;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Solve(double[] functional, Span<Quad> x)
    {
        for (int i = 0; i < size; i++)
        {
            x[i] = (Vector256.Create(functional[i]) - Dot(x[..i], factor.AsSpan(i * size))) * factor[(i * size) + i];
        }

        for (int i = size - 1; i >= 0; i--)
        {
            Quad solved = x[i] *= factor[(i * size) + i];
            Span<Quad> row = factor.AsSpan(i * size, i);
            for (int j = 0; j < row.Length; j++)
            {
                x[j] -= solved * row[j];
            }
        }
    }

    /// <returns>A mask of the lanes whose weights are of a tolerable size.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Quad Evaluate(Ball[] balls, int count, double[][] weights)
    {
        Span<Quad> gains = stackalloc Quad[derivatives.Length];
        Span<double> scales = stackalloc double[derivatives.Length * Lanes.Count], lanes = stackalloc double[Lanes.Count];
        for (int at = 0; at < derivatives.Length * balls.Length; at++)
        {
            (MultiIndex order, double radius) = (derivatives[at / balls.Length], balls[at % balls.Length].Radius);
            scales[at] = 1;
            for (int axis = 0; axis < tree.Rank; axis++)
            {
                scales[at] *= Math.Pow(tree.Stretch[axis] / radius, order[axis]);
            }
        }

        for (int j = 0; j < count; j++)
        {
            Array.Clear(monomials);
            AddMonomials(j, degree, monomials);
            for (int d = 0; d < derivatives.Length; d++)
            {
                Quad weight = Dot(monomials, polynomials[d]);
                gains[d] += Vector256.Abs(weight);
                weight.CopyTo(lanes);
                for (int lane = 0; lane < balls.Length; lane++)
                {
                    if (j < balls[lane].Places.Length)
                    {
                        weights[lane][(d * balls[lane].Places.Length) + j] = lanes[lane] * scales[(d * balls.Length) + lane];
                    }
                }
            }
        }

        Quad isTolerable = Quad.AllBitsSet;
        for (int d = 0; d < derivatives.Length; d++)
        {
            isTolerable &= Vector256.LessThan(gains[d], Vector256.Create(Math.Pow(LargestGain, 1 + derivatives[d].Order)));
        }

        return isTolerable;
    }
}
