using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>How the points of a lattice gather a function along one axis.</summary>
/// <param name="Axis">Which axis.</param>
/// <param name="Places">The ends of the segments that are integrated; without <paramref name="Shares"/>, the points themselves.</param>
/// <param name="Shares">Gives the points' values from each segment's two moments, ∫f·(1 − ξ) and ∫f·ξ with ξ from 0 to 1.</param>
/// <param name="Curvature">The power of x that weighs f.</param>
internal sealed record Window(int Axis, double[] Places, AxisOperator? Shares = null, int Curvature = 0)
{
    /// <summary>The lattice's points.</summary>
    public int Count => Shares?.Rows ?? Places.Length;

    /// <summary>On the faces, the mean between the two nodes.</summary>
    public static Window Gaps(MeshAxis line, int axis)
    {
        double[] cuts = Cuts(line);
        return new(axis, cuts, new(line.Coordinates(Points.Faces).Length, 2 * (line.Cells + 1), (face, add) =>
        {
            int[] segments = line.IsRing && face == 0 ? [0, line.Cells] : [face];
            double length = segments.Sum(segment => cuts[segment + 1] - cuts[segment]);
            foreach (int segment in segments)
            {
                add(2 * segment, 1 / length);
                add((2 * segment) + 1, 1 / length);
            }
        }));
    }

    /// <summary>
    /// On the nodes, the mean under the hat that reaches to the next nodes. That keeps a feature's amount and its centre, so a
    /// scheme of second order keeps its order, and the result is continuous in the feature's place.
    /// </summary>
    /// <param name="line">The mesh along the axis.</param>
    /// <param name="axis">Which axis.</param>
    /// <param name="held">Tells the sides that hold the state. Such a side takes up its own hat's share; any other gives it back.</param>
    /// <param name="isSource">
    /// True to give that share back as 4/3 to the first cell and −1/3 to the second, which leaves a wall's own value right.
    /// </param>
    public static Window Hats(MeshAxis line, int axis, Func<Side, bool> held, bool isSource)
    {
        const double Overshoot = 1 / 3.0;
        (double[] cuts, int cells) = (Cuts(line), line.Cells);
        return new(axis, cuts, new(line.Nodes.Length, 2 * (cells + 1), (node, add) =>
        {
            int cell = Math.Clamp(node - line.FirstCentre, 0, cells - 1);
            List<(int Moment, double Share, double Extra)> parts = [((2 * cell) + 1, 1, 0), ((2 * cell) + 2, 1, 0)];
            foreach (bool upper in (bool[])[false, true])
            {
                (Closure end, int depth) = upper ? (line.Ends.Upper, cells - 1 - cell) : (line.Ends.Lower, cell);
                double share = line.IsRing ? (depth == 0 || depth == cells - 1 ? 0.5 : 0) : depth == 0 ? 1 : 0;
                double extra = end != Closure.Wall || !isSource ? 0 : depth switch { 0 => Overshoot, 1 => -Overshoot, _ => 0 };
                parts.AddRange(end == Closure.Wall && held(new(axis, upper)) ? [] : [(upper ? (2 * cells) + 1 : 0, share, extra)]);
            }

            double length = parts.Sum(part => part.Share * (cuts[(part.Moment / 2) + 1] - cuts[part.Moment / 2]) / 2);
            parts.ForEach(part => add(part.Moment, (part.Share + part.Extra) / (length * line.MeanShell(cell))));
        }), line.Curvature);
    }

    /// <summary>The sides, and the cells' centres between them.</summary>
    private static double[] Cuts(MeshAxis line)
    {
        Interval inside = KnownFunction.Inside(line.Span);
        return [inside.Lower, .. line.Nodes.AsSpan(line.FirstCentre, line.Cells), inside.Upper];
    }
}
