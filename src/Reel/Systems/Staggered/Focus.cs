using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>
/// The place at which a graded axis has its finest cells. They are about equal within <paramref name="Width"/> of
/// <paramref name="Centre"/>, and beyond that grow with the distance: the cells are equal in asinh((x − centre)/width).
/// So a well in an aquifer, or a thin layer on a deep body, costs cells by the decade.
/// </summary>
internal sealed record Focus(double Centre, double Width)
{
    /// <summary>A new grading must promise the accuracy of so many times the cells, since it costs a level.</summary>
    private const double LeastGain = 2.5;

    /// <summary>A cell is at most about e to this power times its neighbour, which wide stencils bear well.</summary>
    public const double MostGrowth = 0.25;

    /// <summary>The narrowest width, as a share of the body. Rounding grows with its inverse square.</summary>
    private const double Narrowest = 1e-5;

    /// <summary>The fewest cells, an even number, that grow no faster than the stencils bear.</summary>
    public int FewestCells(Interval span) => 2 * (int)Math.Ceiling(Pitch(span, 1) / MostGrowth / 2);

    /// <summary>
    /// The grading that would leave the least fourth differences with as many cells; the axis's own if none gains enough.
    /// Null stands for equal cells.
    /// </summary>
    /// <param name="axis">The present mesh.</param>
    /// <param name="roughness">The square of the solution's fourth difference at each node.</param>
    public static Focus? Best(MeshAxis axis, double[] roughness)
    {
        (Interval span, double[] nodes) = (axis.Span, axis.Nodes);
        double[] lengths = Array.ConvertAll(nodes, axis.StepAt);

        // A difference goes as the fourth power of the cell, and shorter cells give more of them.
        double Left(Focus? focus)
        {
            double pitch = focus?.Pitch(span, axis.Cells) ?? axis.Step;
            return nodes.Select((x, node) => roughness[node] * Math.Pow(pitch * (focus?.Slope(x) ?? 1) / lengths[node], 7)).Sum();
        }

        // The present mesh tells nothing of what is much finer than its cells.
        double Least(double centre) => Math.Max(axis.StepAt(centre) / 4, Narrowest * span.Length);
        IEnumerable<Focus?> Around(double centre) => Enumerable.Range(0, 20)
            .Select(doublings => new Focus(centre, Math.ScaleB(Least(centre), doublings)))
            .Where(focus => focus.Width < span.Length && focus.Pitch(span, axis.Cells) < MostGrowth);

        double middle = nodes.Zip(roughness, (x, share) => x * share).Sum() / roughness.Sum();
        Focus? best = ((Focus?[])[null, .. Around(span.Lower), .. Around(span.Upper), .. Around(middle)]).MinBy(Left);
        return Math.Pow(LeastGain, 7) * Left(best) < Left(axis.Focus) ? best : axis.Focus;
    }

    /// <summary>
    /// The grading for sensors that all stand in a small part of a body, at a side or by themselves; else null. Coarse equal
    /// cells would hold them all in one, whatever happens among them, and such meshes agree.
    /// </summary>
    public static Focus? AtSensors(Interval span, double[] places)
    {
        const double SmallPart = 1 / 64.0, LeastPart = 1e-9;
        Interval scene = new(places.Min(), places.Max());
        Focus[] choices =
            [new(span.Lower, scene.Upper - span.Lower), new(span.Upper, span.Upper - scene.Lower), new(scene.Middle, scene.Length)];
        return choices.Where(focus => focus.Width > LeastPart * span.Length && focus.Width < SmallPart * span.Length)
            .MinBy(focus => focus.Centre == scene.Middle ? 2 * focus.Width : focus.Width);
    }

    /// <summary>The point that lies a share of the cells along a span.</summary>
    public double Place(Interval span, double share) => share switch
    {
        0 => span.Lower,
        1 => span.Upper,
        _ => Centre + (Width * Math.Sinh(double.Lerp(Stretched(span.Lower), Stretched(span.Upper), share))),
    };

    /// <summary>A cell's length in the stretched coordinate.</summary>
    public double Pitch(Interval span, int cells) => (Stretched(span.Upper) - Stretched(span.Lower)) / cells;

    /// <summary>The change of x with the stretched coordinate.</summary>
    public double Slope(double x) => double.Hypot(Width, x - Centre);

    /// <summary>The same, of an expression.</summary>
    public Expr Slope(Expr x) => Width * Algebra.Power(1 + Algebra.Power((x - Centre) / Width, 2), 0.5);

    private double Stretched(double x) => Math.Asinh((x - Centre) / Width);
}
