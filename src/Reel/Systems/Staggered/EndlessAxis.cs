using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>
/// An axis with a side at infinity. Its cells grow with the distance from <paramref name="Focus"/>, and a finer mesh also
/// ends farther away. So meshes that agree show both that the cells are small enough and that the side is far enough.
/// </summary>
/// <param name="Stated">The extent in the model, with an infinite end.</param>
/// <param name="Focus">Where the cells are finest.</param>
/// <param name="Reach">The distance from there within which the samples lie, and the fields are expected to change.</param>
internal sealed record EndlessAxis(Interval Stated, Focus Focus, double Reach)
{
    /// <summary>The first mesh ends so many reaches away, and each doubling of the cells takes it so much farther.</summary>
    private const double FirstDistance = 100, Farther = 10;

    /// <summary>The finest cells serve lengths down to this share of the reach. Each decade costs nine cells.</summary>
    private const double LeastWidth = 1e-4;

    /// <summary>The finite part that stands for the body wherever no mesh is meant.</summary>
    public Interval Region => Within(2 * Reach);

    /// <summary>The fewest cells that grow no faster than the stencils bear.</summary>
    public int FirstCells => Focus.FewestCells(Within(FirstDistance * Reach));

    /// <summary>A side that still matters on so many cells, ten decades away, matters at any distance.</summary>
    public int MostCells => FirstCells << 8;

    /// <summary>The axis of a run, with lengths taken from where it is sampled and from how far its fields spread.</summary>
    /// <param name="system">The experiment, with the values that a fit starts from.</param>
    /// <param name="axis">Which of its domain's axes.</param>
    /// <param name="places">Where the run's arrays have values along it.</param>
    /// <param name="times">When they have.</param>
    public static EndlessAxis Of(EquationSystem system, int axis, IEnumerable<double> places, IEnumerable<double> times)
    {
        StatedDomain domain = system.Experiment!.Domain!;
        Interval stated = domain.Axes[axis];
        IEnumerable<double> probes = Expr.Nodes(system.Fitted)
            .Where(node => node.Op == Op.Probe && node.Index == axis)
            .Select(probe => Typical(probe.Args[1], system));
        double[] points = [.. places.Concat(probes).Where(double.IsFinite).DefaultIfEmpty()];
        double[] later = [.. times.Where(time => time > 0).DefaultIfEmpty()];

        double[] walls = [.. ((double[])[stated.Lower, stated.Upper]).Where(double.IsFinite)];
        double centre = walls is [double wall] ? wall : (points.Min() + points.Max()) / 2;
        double[] distances = [.. points.Select(point => Math.Abs(point - centre))];
        double radius = axis == 0 && domain.Symmetry != Symmetry.Cartesian ? stated.Lower : 0;
        double reach = Lengths([distances.Max(), radius, .. Spreads(system, axis, later.Max())]).DefaultIfEmpty(1).Max();
        double[] small = [.. walls.Length > 0 ? distances : [distances.Max()], .. Spreads(system, axis, later.Min()), reach];
        double width = Lengths([Math.Max(Lengths(small).Min(), LeastWidth * reach), radius]).Min();
        return new(stated, new(centre, width), reach);
    }

    /// <summary>What a mesh of so many cells covers.</summary>
    public Interval Span(int cells) => Within(FirstDistance * Reach * Math.Pow(Farther, Math.Log2((double)cells / FirstCells)));

    private static IEnumerable<double> Lengths(double[] candidates) =>
        candidates.Where(length => length is > 0 and < double.PositiveInfinity);

    /// <summary>
    /// How far each derivative along the axis carries a change in a time: ∂ᵐu/∂tᵐ = c·∂ⁿu/∂xⁿ gives (|c|·tᵐ)^(1/n), which
    /// is √(Dt) for diffusion and vt for transport.
    /// </summary>
    private static IEnumerable<double> Spreads(EquationSystem system, int axis, double time) =>
        from equation in system.Equations
        from term in Expr.Nodes(equation.Right)
        where term.Op is Op.Laplacian or Op.Flux || (term.Op == Op.Derivative && term.Index == axis)
        let coefficient = Calculus.Differentiate(equation.Right, term) * (term.Op == Op.Flux ? term.Args[0] : 1)
        let order = term.Op == Op.Derivative ? term.Value : 2
        select Math.Pow(Math.Abs(Typical(coefficient, system)) * Math.Pow(time, equation.Order), 1 / order);

    /// <summary>An expression's size with the model's values, and 1 for whatever varies; NaN if that makes no number.</summary>
    private static double Typical(Expr e, EquationSystem system) =>
        Algebra.Substitution(leaf => leaf.IsNumber ? leaf : leaf.Op == Op.Scalar ? system.Scalars[leaf.Index].Value : 1)(e)
            is { IsNumber: true } number ? number.Value : double.NaN;

    private Interval Within(double distance) =>
        new(Math.Max(Stated.Lower, Focus.Centre - distance), Math.Min(Stated.Upper, Focus.Centre + distance));
}
