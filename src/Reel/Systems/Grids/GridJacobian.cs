using System.Numerics.Tensors;
using Reel.Numerics;

namespace Reel.Systems.Grids;

/// <summary>Products with the Jacobian of a <see cref="GridSystem"/>, by differences of its rates, so that any kernel serves.</summary>
internal sealed class GridJacobian(ISystem system)
{
    /// <summary>
    /// Central differences over so large a share of a state keep rounding out of the matrix, and are exact for quadratic
    /// terms.
    /// </summary>
    private const double CentralNudge = 1e-4;

    /// <summary>A one-sided difference's rounding and curvature balance near the root of the machine's precision.</summary>
    private const double ForwardNudge = 1e-7;

    private readonly StateLayout layout = system.Layout;
    private readonly double[] sizes = new double[system.Layout.States];
    private readonly double[] moved = new double[system.Layout.Rows], other = new double[system.Layout.Rows];
    private double[] point = [];
    private double time;

    /// <summary>The band of a line of cells, on which each rate reads all states within <paramref name="reach"/>.</summary>
    public static Jacobian OfLine(StateLayout layout, int reach, bool isRing)
    {
        int cells = layout.Points;
        int[] Near(int cell) => [.. Enumerable.Range(cell - reach, (2 * reach) + 1)
            .Select(near => isRing ? ((near % cells) + cells) % cells : Math.Clamp(near, 0, cells - 1))
            .Distinct()];
        int[][] rows = [.. Enumerable.Range(0, cells).Select(Near).Select(near =>
            Enumerable.Range(0, layout.States).SelectMany(state => near.Select(cell => (state * cells) + cell)).ToArray())];

        // The line is cut into stretches at least as long as a stencil, and a cell's colour is its place in its stretch.
        int stretches = Math.Max(1, cells / ((2 * reach) + 1));
        int longest = (cells + stretches - 1) / stretches;
        int Start(long stretch) => (int)(((cells * stretch) + stretches - 1) / stretches);
        int Colour(int row) => (row / cells * longest) + (row % cells) - Start((long)(row % cells) * stretches / cells);
        return new(
            layout,
            [.. Enumerable.Repeat(1.0, layout.Rows)],
            [.. Enumerable.Range(0, layout.Rows).Select(row => rows[row % cells])],
            BandLu.Order([(cells, isRing)]),
            [.. Enumerable.Range(0, layout.Rows).Select(Colour)]);
    }

    /// <summary>Fixes the point that products are taken at. The state must stay as it is meanwhile.</summary>
    public void MoveTo(double now, double[] state)
    {
        (time, point) = (now, state);
        for (int k = 0; k < sizes.Length; k++)
        {
            sizes[k] = TensorPrimitives.Norm<double>(layout.Part(state, k)) / Math.Sqrt(layout.Points);
        }

        // A state that is all zero borrows the others' size.
        double any = sizes.Max() > 0 ? sizes.Max() : 1;
        sizes.AsSpan().Replace(0, any);
    }

    /// <summary>J·direction, for a direction of zeros and ones within one state.</summary>
    public void Columns(double[] direction, double[] product)
    {
        int state = Math.Max(0, Array.IndexOf(direction, 1.0)) / layout.Points;
        double nudge = CentralNudge * sizes[state];
        TensorPrimitives.MultiplyAdd(direction, nudge, point.AsSpan(0, moved.Length), moved);
        system.Evaluate(time, moved, product, 1);
        TensorPrimitives.MultiplyAdd(direction, -nudge, point.AsSpan(0, moved.Length), moved);
        system.Evaluate(time, moved, other, 1);
        for (int row = 0; row < product.Length; row++)
        {
            // A nudge may leave the model's domain, as below a logarithm's zero; that term is then stepped explicitly.
            double entry = (product[row] - other[row]) * (0.5 / nudge);
            product[row] = double.IsFinite(entry) ? entry : 0;
        }
    }

    /// <summary>
    /// The product with S⁻¹·J·S, where S holds the states' sizes. That has the eigenvalues and the diagonal blocks of J,
    /// and no units.
    /// </summary>
    public Action<double[], double[]> Scaled()
    {
        Array.Copy(point, moved, moved.Length);
        system.Evaluate(time, moved, other, 1);
        return (direction, product) =>
        {
            double largest = Vectors.Largest(direction);
            double nudge = largest > 0 ? ForwardNudge / largest : 1;
            for (int k = 0; k < sizes.Length; k++)
            {
                TensorPrimitives.MultiplyAdd(layout.Part(direction, k), nudge * sizes[k], layout.Part(point, k), layout.Part(moved, k));
            }

            system.Evaluate(time, moved, product, 1);
            TensorPrimitives.Subtract<double>(product, other, product);
            for (int k = 0; k < sizes.Length; k++)
            {
                TensorPrimitives.Multiply(layout.Part(product, k), 1 / (nudge * sizes[k]), layout.Part(product, k));
            }
        };
    }
}
