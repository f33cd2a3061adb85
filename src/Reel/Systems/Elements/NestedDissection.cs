using Reel.Numerics;

namespace Reel.Systems.Elements;

/// <summary>
/// Cuts the elements in two again and again, across an axis, where the parts share the fewest points for their sizes. Those points
/// are a front, which is eliminated after both parts (George).
/// </summary>
internal sealed class NestedDissection
{
    /// <summary>So few elements are not cut.</summary>
    private const int LeafElements = 8;

    /// <summary>Each part keeps at least one in so many elements.</summary>
    private const int LeastPart = 4;

    private readonly ElementSpace space;
    private readonly double[][] centres;
    private readonly int[] order, fronts;
    private readonly List<int> parents = [];

    /// <summary>For each point, the first and the last place in the order of an element that has it.</summary>
    private readonly (int First, int Last)[] reach;

    public NestedDissection(ElementSpace space)
    {
        (this.space, order, reach) = (space, [.. Enumerable.Range(0, space.Mesh.Count)], new (int, int)[space.Points]);
        centres = [.. Enumerable.Range(0, space.Rank).Select(axis => Array.ConvertAll(order, element => Centre(element, axis)))];
        fronts = new int[space.Points];
        Cut(0, order.Length, [.. Enumerable.Range(0, space.Points)]);
        Result = new(fronts, [.. parents]);
    }

    public Dissection Result { get; }

    /// <summary>That of its box, which is the same for all simplices of a grid's cell, so that they stay together.</summary>
    private double Centre(int element, int axis)
    {
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        foreach (int corner in space.Mesh[element][..(space.Rank + 1)])
        {
            double x = space.Mesh.Nodes.Coordinates[(corner * space.Rank) + axis];
            (low, high) = (Math.Min(low, x), Math.Max(high, x));
        }

        return low + high;
    }

    /// <summary>Gives fronts to the points that only some consecutive elements have. It returns the last of those fronts.</summary>
    private int Cut(int first, int end, List<int> points)
    {
        int[] parts = [];
        if (end - first > LeafElements)
        {
            (int best, int place, _) =
                Enumerable.Range(0, space.Rank).Select(axis => Thinnest(first, end, points, axis)).MinBy(cut => cut.Cost);
            if (best != space.Rank - 1)
            {
                Sort(first, end, points, best);
            }

            List<int> before = points.FindAll(point => reach[point].Last < place);
            List<int> after = points.FindAll(point => reach[point].First >= place);
            points = points.FindAll(point => reach[point].First < place && reach[point].Last >= place);
            parts = [Cut(first, place, before), Cut(place, end, after)];
        }

        points.ForEach(point => fronts[point] = parents.Count);
        Array.ForEach(parts, part => parents[part] = parents.Count);
        parents.Add(-1);
        return parents.Count - 1;
    }

    private (int Axis, int Place, double Cost) Thinnest(int first, int end, List<int> points, int axis)
    {
        Sort(first, end, points, axis);
        int[] changes = new int[end - first + 1];
        foreach (int point in points)
        {
            changes[reach[point].First + 1 - first]++;
            changes[reach[point].Last + 1 - first]--;
        }

        (int Axis, int Place, double Cost) best = (axis, 0, double.PositiveInfinity);
        for (int size = 0, shared = 0, count = end - first; size < count; shared += changes[++size])
        {
            double cost = (shared + 1.0) / size / (count - size);
            best = LeastPart * Math.Min(size, count - size) >= count && cost < best.Cost ? (axis, first + size, cost) : best;
        }

        return best;
    }

    private void Sort(int first, int end, List<int> points, int axis)
    {
        Span<int> own = order.AsSpan(first..end);
        Array.ConvertAll(own.ToArray(), element => centres[axis][element]).AsSpan().Sort(own);
        points.ForEach(point => reach[point] = (end, -1));
        for (int place = first; place < end; place++)
        {
            foreach (int node in space.Mesh[order[place]])
            {
                if (node < space.Points)
                {
                    ref (int First, int Last) span = ref reach[space.PointOf[node]];
                    span = (Math.Min(span.First, place), place);
                }
            }
        }
    }
}
