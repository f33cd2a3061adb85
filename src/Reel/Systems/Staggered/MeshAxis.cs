using Reel.Kernels;
using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>How the mesh ends on a side.</summary>
internal enum Closure
{
    /// <summary>A node lies on the side, and stencils near it are one-sided. Conditions replace the outermost equations.</summary>
    Wall,

    /// <summary>The fields are their own mirror images beyond the side.</summary>
    Mirror,
    Periodic,
}

/// <summary>How a quantity continues through a mirror.</summary>
internal enum Parity
{
    Odd = -1,

    /// <summary>In no known way, so stencils stay inside.</summary>
    None = 0,
    Even = 1,
}

/// <summary>The sets of points on an axis at which a quantity may be wanted.</summary>
internal enum Points
{
    /// <summary>The cells' centres, and the walls. The fields live here.</summary>
    Nodes,

    /// <summary>Between the cells, and on the sides. Fluxes live here.</summary>
    Faces,
    LowerSide,
    UpperSide,
}

/// <summary>
/// One axis of the mesh: equal or graded cells, and the weights that differentiate, interpolate and integrate on them.
/// </summary>
internal sealed class MeshAxis
{
    /// <summary>Points nearer than this share of a cell are the same.</summary>
    public const double Coincident = 1e-9;

    private readonly double[] faces;
    private readonly double pitch;

    /// <param name="span">The body along the axis.</param>
    /// <param name="cells">The number of cells.</param>
    /// <param name="ends">The closures of the lower and the upper side.</param>
    /// <param name="order">The stencils' order of accuracy: 2, 4 or 6.</param>
    /// <param name="curvature">The power of x in the volume element: 1 for a cylinder's radius and 2 for a sphere's.</param>
    /// <param name="focus">Where the cells are finest; null for equal ones, which a ring must have.</param>
    public MeshAxis(Interval span, int cells, (Closure Lower, Closure Upper) ends, int order, int curvature, Focus? focus)
    {
        (Focus, pitch) = (focus, focus?.Pitch(span, cells) ?? 0);
        (Span, Cells, Ends, Order, Curvature, Step) = (span, cells, ends, order, curvature, span.Length / cells);
        Nodes =
        [
            .. ends.Lower == Closure.Wall ? [span.Lower] : Array.Empty<double>(),
            .. Enumerable.Range(0, cells).Select(cell => Place(cell + 0.5)),
            .. ends.Upper == Closure.Wall ? [span.Upper] : Array.Empty<double>(),
        ];

        // Midway between the nodes, a second difference is the same whether it is taken at once or through the fluxes.
        double Face(int face) => order == 2 && focus is not null && face > 0 && face < cells
            ? (Place(face - 0.5) + Place(face + 0.5)) / 2
            : Place(face);
        faces = [.. Enumerable.Range(0, IsRing ? cells : cells + 1).Select(Face)];
    }

    public Interval Span { get; }

    public int Cells { get; }

    public (Closure Lower, Closure Upper) Ends { get; }

    public int Order { get; }

    public int Curvature { get; }

    /// <summary>The cells' mean length.</summary>
    public double Step { get; }

    public Focus? Focus { get; }

    public double[] Nodes { get; }

    public bool IsRing => Ends.Lower == Closure.Periodic;

    /// <summary>The time of diffusion across the largest cell, over that across the smallest.</summary>
    public double Stretch => Focus is null ? 1 : Math.Pow(Span.Length / Focus.Width, 2);

    /// <summary>The node of the first cell.</summary>
    public int FirstCentre => Ends.Lower == Closure.Wall ? 1 : 0;

    /// <summary>
    /// The first face that a state on the faces holds. It is zero on a mirror, so off a ring it has one value fewer than there are
    /// nodes, and y holds its last twice.
    /// </summary>
    private int FirstHeldFace => Ends.Lower == Closure.Mirror ? 1 : 0;

    /// <summary>The length of the cells at a place.</summary>
    public double StepAt(double x) => Focus is null ? Step : pitch * Focus.Slope(x);

    /// <summary>The same, as an expression of the coordinate.</summary>
    public Expr StepAlong(Expr x) => Focus is null ? Step : pitch * Focus.Slope(x);

    /// <summary>The mean over a cell of the power of x in the volume element.</summary>
    public double MeanShell(int cell) => Curvature == 0 ? 1 : Enumerable.Range(0, Curvature + 1)
        .Average(power => Math.Pow(faces[cell], power) * Math.Pow(faces[cell + 1], Curvature - power));

    public double[] Coordinates(Points points) => points switch
    {
        Points.Nodes => Nodes,
        Points.Faces => faces,
        Points.LowerSide => [Span.Lower],
        _ => [Span.Upper],
    };

    /// <summary>A derivative, or for order 0 the value, at any places, from the nodes or the faces.</summary>
    public AxisOperator Derivative(Points from, double[] places, int derivative, Parity parity) =>
        new(places.Length, Coordinates(from).Length, (row, add) => Stencil(from, places[row], derivative, parity, 1, add));

    /// <summary>
    /// This axis's part of the Laplacian of a quantity on the nodes (<paramref name="derivative"/> 2), or of the
    /// divergence of one on the faces (1). A radius adds the next lower derivative, times curvature/x. At second
    /// order it takes the flows through a cell's two shells over its volume, which conserves what a thin source gives.
    /// </summary>
    public AxisOperator Divergence(Points from, int derivative, Parity parity) =>
        new(Nodes.Length, Coordinates(from).Length, (row, add) =>
        {
            int cell = row - FirstCentre;
            if (Curvature > 0 && Order == 2 && cell >= 0 && cell < Cells)
            {
                double volume = MeanShell(cell) * (faces[cell + 1] - faces[cell]);
                Stencil(from, faces[cell], derivative - 1, parity, -Math.Pow(faces[cell], Curvature) / volume, add);
                Stencil(from, faces[cell + 1], derivative - 1, parity, Math.Pow(faces[cell + 1], Curvature) / volume, add);
                return;
            }

            Stencil(from, Nodes[row], derivative, parity, 1, add);
            if (Curvature > 0)
            {
                Stencil(from, Nodes[row], derivative - 1, parity, Curvature / Nodes[row], add);
            }
        });

    /// <summary>From the faces to the places of a state in y.</summary>
    public AxisOperator Packing() =>
        new(Nodes.Length, faces.Length, (place, add) => add(IsRing ? place : Math.Min(place, Nodes.Length - 2) + FirstHeldFace, 1));

    /// <summary>The reverse of <see cref="Packing"/>.</summary>
    public AxisOperator Unpacking() => new(faces.Length, Nodes.Length, (face, add) =>
    {
        if (IsRing || (face >= FirstHeldFace && face - FirstHeldFace < Nodes.Length - 1))
        {
            add(face - FirstHeldFace, 1);
        }
    });

    /// <summary>From a state on the faces, as y holds it, to any places.</summary>
    public AxisOperator FromPacked(double[] places)
    {
        AxisOperator unpacking = Unpacking();
        return new(places.Length, Nodes.Length, (row, add) =>
            Stencil(Points.Faces, places[row], 0, Parity.Odd, 1, (face, weight) => unpacking.AddRow(face, weight, add)));
    }

    /// <summary>One row: how far the value that y holds twice is from its copy.</summary>
    public AxisOperator CopyGap() => new(1, Nodes.Length, (_, add) =>
    {
        add(Nodes.Length - 2, 1);
        add(Nodes.Length - 1, -1);
    });

    /// <summary>One row: how far the polynomial through the nearest cells is from a wall's own value.</summary>
    public AxisOperator ExtrapolationGap(bool upper) => new(1, Nodes.Length, (_, add) =>
    {
        int[] nodes = [.. Enumerable.Range(0, Order + 1).Select(depth => upper ? Nodes.Length - 1 - depth : depth)];
        double[] weights = new double[Order];
        DifferenceWeights.Compute([.. nodes[1..].Select(node => (Nodes[node] - Nodes[nodes[0]]) / Step)], 0, 0, weights);
        add(nodes[0], -1);
        foreach ((int node, double weight) in nodes[1..].Zip(weights))
        {
            add(node, weight);
        }
    });

    /// <summary>On the faces, the value on the next node above or below. A wall's own node counts as beyond its face.</summary>
    public AxisOperator Neighbour(bool above) => new(faces.Length, Nodes.Length, (face, add) =>
        add(Image(Points.Nodes, face + FirstCentre - (above ? 0 : 1), Parity.Even).Index, 1));

    /// <summary>The slope of a quantity of which only the differences between the <see cref="Neighbour"/>s are known.</summary>
    public AxisOperator SlopeFromDifferences(Points to) => new(Coordinates(to).Length, faces.Length, (row, add) =>
    {
        // Σ wⱼΦⱼ with Σ wⱼ = 0 is −Σ (w₀ + … + wⱼ)·(Φⱼ₊₁ − Φⱼ). A ring's nodes come in order; a mirror's images do not.
        List<(int Node, double Weight)> stencil = [];
        Stencil(Points.Nodes, Coordinates(to)[row], 1, Parity.Even, 1, (node, weight) => stencil.Add((node, weight)));
        stencil = IsRing ? stencil : [.. stencil.OrderBy(each => each.Node)];
        double sum = 0;
        for (int k = 0; k + 1 < stencil.Count; k++)
        {
            sum += stencil[k].Weight;
            if (stencil[k + 1].Node != stencil[k].Node)
            {
                add(stencil[k + 1].Node - FirstCentre, -sum);
            }
        }
    });

    /// <summary>
    /// On the faces, the flux per unit speed that turns central differences into upwind ones: the difference of order
    /// <see cref="Order"/> + 1, with the factor of the upwind scheme of that order. It is zero where it would touch a wall.
    /// </summary>
    public AxisOperator Upwinding() => new(faces.Length, Nodes.Length, (face, add) =>
    {
        int reach = (Order / 2) + 1;
        bool cut = (Ends.Lower == Closure.Wall && face < reach) || (Ends.Upper == Closure.Wall && face > Cells - reach);
        double weight = Order switch { 2 => 1 / 12.0, 4 => -1 / 60.0, _ => 1 / 280.0 };
        int first = face - reach + FirstCentre;
        for (int k = 0; k < 2 * reach && !cut; k++)
        {
            add(Image(Points.Nodes, first + k, Parity.Even).Index, weight);
            weight *= -(Order + 1.0 - k) / (k + 1);
        }
    });

    /// <summary>
    /// One row that integrates over the axis with its volume element, or averages: Gauss's rule on the interpolant.
    /// </summary>
    public AxisOperator Integral(bool mean, Parity parity) => new(1, Nodes.Length, (_, add) =>
    {
        int power = Curvature + 1;
        double volume = (Math.Pow(Span.Upper, power) - Math.Pow(Span.Lower, power)) / power;
        double factor = mean ? 1 / volume : Curvature == 0 ? 1 : 2 * Curvature * Math.PI;
        (double Offset, double Weight)[] rule = [(-Math.Sqrt(0.15), 5 / 18.0), (0, 8 / 18.0), (Math.Sqrt(0.15), 5 / 18.0)];
        for (int cell = 0; cell < Cells; cell++)
        {
            foreach ((double offset, double weight) in rule)
            {
                double x = Place(cell + 0.5 + offset);
                Stencil(Points.Nodes, x, 0, parity, factor * weight * StepAt(x) * Math.Pow(x, Curvature), add);
            }
        }
    });

    /// <summary>
    /// u(x − <paramref name="shift"/>) on the nodes, or its derivative by the shift. What comes in through a side is wrapped or
    /// mirrored. A shift that is longer than the body gives no number.
    /// </summary>
    public AxisOperator Translation(double shift, bool slope, Parity parity) => new(Nodes.Length, Nodes.Length, (row, add) =>
    {
        if (!(Math.Abs(shift) <= Span.Length))
        {
            add(row, double.NaN);
            return;
        }

        double x = Nodes[row] - shift;
        bool mirrored = !IsRing && (x < Span.Lower || x > Span.Upper);
        Stencil(Points.Nodes, Fold(x), slope ? 1 : 0, parity, slope && !mirrored ? -1 : 1, add);
    });

    /// <summary>The place inside the body of which <paramref name="x"/> is the image, by wrapping or by reflection.</summary>
    public double Fold(double x)
    {
        double period = IsRing ? Span.Length : 2 * Span.Length;
        double offset = x - Span.Lower - (period * Math.Floor((x - Span.Lower) / period));
        return Span.Lower + (offset > Span.Length ? period - offset : offset);
    }

    /// <summary>
    /// Adds <paramref name="factor"/> times the weights of a derivative at <paramref name="x"/>, centred if they fit.
    /// </summary>
    public void Stencil(Points from, double x, int derivative, Parity parity, double factor, Action<int, double> add)
    {
        double[] sources = Coordinates(from);
        double step = StepAt(x);
        int next = Array.BinarySearch(sources, x - (Coincident * step));
        next = next < 0 ? ~next : next;
        bool onSource = next < sources.Length && sources[next] - x < Coincident * step;
        if (onSource && derivative == 0)
        {
            add(next, factor);
            return;
        }

        int count = onSource ? Order + (2 * ((derivative + 1) / 2)) - 1 : Order + (2 * (derivative / 2));
        int first = next - (count / 2);

        // The node on a wall lies only half a cell from the next, so a stencil that holds it is no longer symmetric.
        // Three points are kept all the same: they are the difference of two fluxes, and so conserve what a thin source gives.
        int Margin(Closure end) => end == Closure.Wall && from == Points.Nodes && (derivative, count) != (2, 3) ? 1 : 0;
        bool IsCut(Closure end) => end == Closure.Wall || (end == Closure.Mirror && parity == Parity.None);
        int oneSided = Math.Min(Math.Max(count, Order + derivative), sources.Length);
        if (IsCut(Ends.Lower) && first < Margin(Ends.Lower))
        {
            (first, count) = (0, oneSided);
        }
        else if (IsCut(Ends.Upper) && first + count > sources.Length - Margin(Ends.Upper))
        {
            (first, count) = (sources.Length - oneSided, oneSided);
        }

        Span<double> offsets = stackalloc double[count];
        Span<double> weights = stackalloc double[count];
        for (int k = 0; k < count; k++)
        {
            // In cells and on a binary lattice, so that a stencil that should be symmetric is so to the last bit.
            double offset = (Image(from, first + k, parity).Place - x) / step;
            double halves = Math.Round(2 * offset) / 2;
            offsets[k] = Math.Abs(offset - halves) < Coincident ? halves : offset;
        }

        DifferenceWeights.Compute(offsets, 0, derivative, weights);
        double scale = derivative == 0 ? factor : factor / Math.Pow(step, derivative);
        for (int k = 0; k < count; k++)
        {
            (_, int index, int sign) = Image(from, first + k, parity);
            add(index, sign * scale * weights[k]);
        }
    }

    /// <summary>The point that lies so many cells from the lower side.</summary>
    private double Place(double cells) => Focus?.Place(Span, cells / Cells) ?? Span.Lower + (cells * Step);

    /// <summary>Point number <paramref name="number"/> of a set that continues past the sides.</summary>
    private (double Place, int Index, int Sign) Image(Points from, int number, Parity parity)
    {
        double[] sources = Coordinates(from);
        if (number >= 0 && number < sources.Length)
        {
            return (sources[number], number, 1);
        }

        if (IsRing)
        {
            int index = ((number % Cells) + Cells) % Cells;
            return (sources[index] + ((number - index) * Step), index, 1);
        }

        int gap = from == Points.Nodes ? 1 : 0;
        int mirrored = number < 0 ? -number - gap : (2 * sources.Length) - 2 + gap - number;
        (double place, int source, int sign) = Image(from, mirrored, parity);
        return ((2 * (number < 0 ? Span.Lower : Span.Upper)) - place, source, sign * (int)parity);
    }
}
