using Reel.Models;
using Reel.Systems.Staggered;
using static Reel.Models.Algebra;

namespace Reel.Systems;

/// <summary>
/// Makes a run's expressions differentiable on a mesh. A step such as <c>x &gt; weld</c> becomes its mean over a cell,
/// or it would have no derivative by weld, and would jump as the mesh is refined.
/// </summary>
/// <param name="states">The number of arrays that are states.</param>
/// <param name="steps">A cell's length along each axis; 0 along an axis where nothing is to be smoothed.</param>
/// <param name="instant">The time over which a switch at a learned time is spread.</param>
internal sealed class SwitchSmoothing(int states, Expr[] steps, double instant)
{
    /// <summary>Stands in for zero where that would give 0/0 or an infinite slope. Its cube does not underflow.</summary>
    private const double Tiny = 1e-60;

    /// <summary>A conductance with more steps than this is averaged plainly, since each doubles the harmonic mean's work.</summary>
    private const int MostLayers = 5;

    private readonly Dictionary<Expr, Expr> done = [];

    /// <summary>True for a step at a place that does not follow the state.</summary>
    public static bool IsEdge(Expr e) => IsStep(e) && e.Has(Uses.Coordinates) && !e.Has(Uses.Arrays);

    /// <summary>Keeps the base of a fractional power positive: rounding takes a concentration of 0 to either side of it.</summary>
    public static Expr Guarded(Expr e)
    {
        static bool Needs(Expr factor) => factor.Has(Uses.Data) && !(factor is { Op: Op.Call, Function: Function.Exp });
        static Expr Positive(Expr factor) => Call(Function.Max, factor, Tiny);
        return e.Op switch
        {
            Op.Product when !e.Weights.All(double.IsInteger) => Product(e.Args.Zip(e.Weights, (factor, power) =>
                (double.IsInteger(power) || !Needs(factor) ? factor : Positive(factor), power))),
            Op.Call when e.Function == Function.Pow && Needs(e.Args[0]) => Call(Function.Pow, Positive(e.Args[0]), e.Args[1]),
            _ => e,
        };
    }

    public Expr Apply(Expr e)
    {
        if (!e.Has(Uses.Data) || e.Args.Length == 0)
        {
            return e;
        }

        if (!done.TryGetValue(e, out Expr? result))
        {
            done[e] = result = e.Op switch
            {
                Op.Average => KnownFunction.AxesOf(e).All(axis => steps[axis].IsZero) ? Apply(e.Args[0]) : e,
                Op.Flux => Bilinear(Op.Flux, Conductance(e.Args[0]), Apply(e.Args[1])),
                Op.Derivative when e.Value == 1 && IsLayeredFlux(e.Args[0], out Expr? conductance, out Expr? slope) =>
                    Linear(Op.Derivative, Conductance(conductance) * Apply(slope), e.Index, 1),
                _ when IsStep(e) => Ramp(Apply(e.Args[0])),
                _ => Guarded(With(e, Array.ConvertAll(e.Args, Apply))),
            };
        }

        return result;
    }

    private static bool IsStep(Expr e) => e is { Op: Op.Call, Function: Function.Step };

    /// <summary>Recognises the k·dx(u) of dx(k·dx(u)), where k has steps.</summary>
    private static bool IsLayeredFlux(Expr e, out Expr conductance, out Expr slope)
    {
        slope = (e.Op == Op.Product ? e.Args.FirstOrDefault(factor => factor.Op == Op.Derivative) : null) ?? Expr.One;
        conductance = e / slope;
        return !slope.IsNumber && !conductance.Has(Uses.Neighbours) && Expr.Nodes(conductance).Any(IsEdge);
    }

    private static Expr Clamp(Expr e, double least, double most) => Call(Function.Min, Call(Function.Max, e, least), most);

    /// <summary>Layers conduct in series, so a cell that an edge cuts has the harmonic mean of its two sides.</summary>
    private Expr Conductance(Expr e)
    {
        Expr[] edges = [.. Expr.Nodes(e).Where(IsEdge)];
        if (edges.Length is 0 or > MostLayers || Expr.Nodes(e).Any(node => node.Op == Op.Average))
        {
            return Apply(e);
        }

        Expr Beyond(double value) => Rewriter(Uses.Coordinates, node => node.Equals(edges[0]) ? value : node)(e);
        (Expr share, Expr above, Expr below) = (Apply(edges[0]), Conductance(Beyond(1)), Conductance(Beyond(0)));

        // Some mixtures of steps never occur, such as x < 1 with x > 2, and their conductance may be anything.
        Expr mixed = (share * Call(Function.Abs, below)) + ((1 - share) * Call(Function.Abs, above)) + Tiny;
        return above + ((below - above) * (1 - share) * (Call(Function.Abs, above) + Tiny) / mixed);
    }

    /// <summary>The mean of the step of <paramref name="level"/> over a cell.</summary>
    private Expr Ramp(Expr level)
    {
        Expr[] fields = [.. Expr.Nodes(level).Where(node => node.Op == Op.Array && node.Index < states)];
        Expr Slope(int axis) => Calculus.Differentiate(level, new(Op.Coordinate, axis))
            + Sum(fields.Select(field => Calculus.Differentiate(level, field) * Linear(Op.Derivative, field, axis, 1)));
        Expr[] changes = level.Has(Uses.Space)
            ? [.. steps.Select((step, axis) => step * Slope(axis))]
            : [level.Has(Uses.Scalars | Uses.Functions) ? instant * Calculus.Differentiate(level, Expr.Time) : Expr.Zero];
        if (changes.All(change => change.IsZero))
        {
            return Call(Function.Step, level);
        }

        Expr cells = (level - Tiny) / Power(Sum(changes.Select(change => change * change)) + (Tiny * Tiny), 0.5);
        if (!level.Has(Uses.Scalars | Uses.Functions | Uses.Arrays | Uses.Uniforms))
        {
            return Clamp(cells + 0.5, 0, 1);
        }

        // An edge that moves is averaged with a hat two cells wide, whose derivative does not jump from cell to cell.
        Expr near = Clamp(cells, -1, 1);
        return 0.5 + near - (0.5 * near * Call(Function.Abs, near));
    }
}
