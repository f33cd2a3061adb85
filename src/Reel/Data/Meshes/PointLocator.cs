using System.Numerics;

namespace Reel.Data.Meshes;

/// <summary>
/// Finds the element that holds a point, through a binary tree of boxes over the elements in Morton's order. Many threads may search.
/// </summary>
internal sealed class PointLocator
{
    /// <summary>A point this near an element, as a share of its size, is in it.</summary>
    private const double Rounding = 1e-9;

    private readonly SimplexMesh mesh;
    private readonly int[] order;
    private readonly double[] sizes;
    private readonly double largest;

    /// <summary>Box 1 holds all, box n holds 2n and 2n + 1, and the second half are those of the elements.</summary>
    private readonly (Vec Lower, Vec Upper)[] boxes;

    public PointLocator(SimplexMesh mesh)
    {
        this.mesh = mesh;
        (Vec Lower, Vec Upper)[] own = [.. Enumerable.Range(0, mesh.Count).Select(Bounds)];
        sizes = [.. own.Select(box => Enumerable.Range(0, 3).Max(axis => box.Upper[axis] - box.Lower[axis]))];
        largest = sizes.Max();
        (Vec lower, Vec upper) = own.Aggregate(Union);
        order = [.. Enumerable.Range(0, mesh.Count)];
        Array.Sort(Array.ConvertAll(own, box => Morton((box.Lower - lower) / (upper - lower).Length)), order);

        int leaves = (int)BitOperations.RoundUpToPowerOf2((uint)mesh.Count);
        var far = new Vec(double.PositiveInfinity, double.PositiveInfinity, double.PositiveInfinity);
        boxes = new (Vec, Vec)[2 * leaves];
        for (int box = boxes.Length - 1; box > 0; box--)
        {
            boxes[box] = box < leaves ? Union(boxes[2 * box], boxes[(2 * box) + 1])
                : box - leaves < mesh.Count ? own[order[box - leaves]] : (far, -1 * far);
        }
    }

    /// <summary>
    /// The element that holds a place, or else the nearest; −1 if the place lies more than that element's size outside.
    /// </summary>
    /// <param name="place">The point.</param>
    /// <param name="xi">Takes the reference coordinates of the point, or of a near one in the element.</param>
    /// <param name="outside">The distance from the element over its size; 0 inside.</param>
    public int Find(ReadOnlySpan<double> place, Span<double> xi, out double outside)
    {
        var point = Vec.Of(place[..mesh.Rank]);
        var best = new Hit(-1, default, largest);
        Search(1, point, Rounding * largest, ref best);
        if (best.Distance > 0)
        {
            Search(1, point, largest, ref best);
        }

        best.Xi.CopyTo(xi[..mesh.Rank]);
        outside = best.Element < 0 ? double.PositiveInfinity : best.Distance / sizes[best.Element];
        return outside <= 1 ? best.Element : -1;
    }

    private static (Vec Lower, Vec Upper) Union((Vec Lower, Vec Upper) a, (Vec Lower, Vec Upper) b) =>
        (Vec.Min(a.Lower, b.Lower), Vec.Max(a.Upper, b.Upper));

    private static long Morton(Vec share)
    {
        const int Bits = 20;
        (long x, long y, long z) = ((long)(share.X * (1 << Bits)), (long)(share.Y * (1 << Bits)), (long)(share.Z * (1 << Bits)));
        long code = 0;
        for (int bit = Bits - 1; bit >= 0; bit--)
        {
            code = (code << 3) | (((x >> bit) & 1) << 2) | (((y >> bit) & 1) << 1) | ((z >> bit) & 1);
        }

        return code;
    }

    /// <summary>Solves a·ξ₀ + b·ξ₁ + c·ξ₂ = r.</summary>
    private static Vec Solve(Vec a, Vec b, Vec c, Vec r) =>
        new Vec(b.Cross(c).Dot(r), c.Cross(a).Dot(r), a.Cross(b).Dot(r)) / a.Cross(b).Dot(c);

    /// <summary>Into the reference element, by dropping the negative barycentric coordinates.</summary>
    private static Vec Clamp(Vec xi)
    {
        Vec kept = Vec.Max(xi, default);
        return kept / (kept.X + kept.Y + kept.Z + Math.Max(0, 1 - xi.X - xi.Y - xi.Z));
    }

    /// <summary>A curved element lies within the box of its corners and its edges' Bézier points.</summary>
    private (Vec Lower, Vec Upper) Bounds(int element)
    {
        ReadOnlySpan<int> nodes = mesh[element];
        (Vec, Vec) box = (mesh.Place(nodes[0]), mesh.Place(nodes[0]));
        for (int edge = 0; edge < mesh.Simplex.Edges.Length; edge++)
        {
            (Vec a, Vec b) = (mesh.Place(nodes[mesh.Simplex.Edges[edge].A]), mesh.Place(nodes[mesh.Simplex.Edges[edge].B]));
            Vec control = (2 * mesh.Place(nodes[mesh.Simplex.Corners + edge])) - ((a + b) / 2);
            box = Union(box, (Vec.Min(b, control), Vec.Max(b, control)));
        }

        return box;
    }

    private void Search(int box, Vec point, double reach, ref Hit best)
    {
        double distance = Vec.Max(Vec.Max(boxes[box].Lower - point, point - boxes[box].Upper), default).Length;
        if (!(distance <= reach && distance < best.Distance))
        {
            return;
        }

        if (box < boxes.Length / 2)
        {
            Search(2 * box, point, reach, ref best);
            Search((2 * box) + 1, point, reach, ref best);
        }
        else if (Invert(order[box - (boxes.Length / 2)], point) is var hit && hit.Distance < best.Distance)
        {
            best = hit;
        }
    }

    /// <summary>
    /// Newton's method, from where the straight element has the point. Each step stays in the element, where the map is sound.
    /// </summary>
    private Hit Invert(int element, Vec point)
    {
        int rank = mesh.Rank;
        ReadOnlySpan<int> nodes = mesh[element];
        Vec origin = mesh.Place(nodes[0]);
        Vec third = rank == 3 ? mesh.Place(nodes[3]) - origin : Vec.Unit(2);
        Vec xi = Clamp(Solve(mesh.Place(nodes[1]) - origin, mesh.Place(nodes[2]) - origin, third, point - origin));
        Span<double> at = stackalloc double[rank];
        Span<double> place = stackalloc double[rank];
        Span<double> j = stackalloc double[rank * rank];
        var best = new Hit(element, xi, double.PositiveInfinity);
        for (int step = 0; step < 20; step++)
        {
            xi.CopyTo(at);
            mesh.Map(element, at, place);
            Vec miss = point - Vec.Of(place);
            if (miss.Length <= Rounding * sizes[element])
            {
                return new(element, xi, 0);
            }

            bool stalled = !(miss.Length < 0.9 * best.Distance);
            best = miss.Length < best.Distance ? new(element, xi, miss.Length) : best;
            if (stalled)
            {
                break;
            }

            mesh.Jacobian(element, at, j);
            xi = Clamp(xi + (rank == 2
                ? Solve(new(j[0], j[2], 0), new(j[1], j[3], 0), Vec.Unit(2), miss)
                : Solve(new(j[0], j[3], j[6]), new(j[1], j[4], j[7]), new(j[2], j[5], j[8]), miss)));
        }

        return best;
    }

    private readonly record struct Hit(int Element, Vec Xi, double Distance);
}
