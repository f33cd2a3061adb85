using Reel.Models;

namespace Reel.Systems.Staggered;

/// <summary>
/// A formula of the coordinates, with its value at a point and its bounds over a box. The bounds come from interval arithmetic,
/// so they show a feature however thin it is, where any number of points may miss it. Not thread-safe.
/// </summary>
internal sealed class KnownFunction
{
    /// <summary>A search halves a box so often along each axis, which is to rounding, and follows so many of its parts.</summary>
    private const int MostHalvings = 52, MostBoxes = 32;

    private readonly Expr[] nodes;
    private readonly int[][] args;
    private readonly double[] values;
    private readonly Interval[] bounds;

    public KnownFunction(Expr formula)
    {
        List<Expr> varying = Expr.Nodes(formula).FindAll(node => node.Has(Uses.Space));
        Settings = [.. varying.SelectMany(node => node.Args).Append(formula).Where(arg => !arg.Has(Uses.Space)).Distinct()];
        nodes = [.. Settings, .. varying];
        Dictionary<Expr, int> places = nodes.Index().ToDictionary(each => each.Item, each => each.Index);
        args = [.. nodes.Select(node => node.Has(Uses.Space) ? Array.ConvertAll(node.Args, arg => places[arg]) : [])];
        (values, bounds, Axes) = (new double[nodes.Length], new Interval[nodes.Length], AxesOf(formula));
    }

    /// <summary>The parts that are the same everywhere: numbers, parameters and functions of time.</summary>
    public Expr[] Settings { get; }

    /// <summary>The axes along which it varies.</summary>
    public int[] Axes { get; }

    /// <summary>The present value of one of the <see cref="Settings"/>.</summary>
    public double this[int setting]
    {
        get => values[setting];
        set => (values[setting], bounds[setting]) = (value, new(value, value));
    }

    /// <summary>True for an expression of coordinates, scalars and series alone.</summary>
    public static bool IsKnown(Expr e) => !e.Has(~(Uses.Coordinates | Uses.Scalars | Uses.Uniforms));

    public static int[] AxesOf(Expr formula) => Observable.AxesOf(formula, rank: 3, inputs: null);

    /// <summary>A span without its ends, where a formula such as sin(x)/x may have no value.</summary>
    public static Interval Inside(Interval span) => new(Math.BitIncrement(span.Lower), Math.BitDecrement(span.Upper));

    /// <summary>The value at the lower corner of a box.</summary>
    public double At(Interval[] box)
    {
        for (int k = Settings.Length; k < nodes.Length; k++)
        {
            (Expr node, int[] own) = (nodes[k], args[k]);
            double value = node.Op switch
            {
                Op.Coordinate => box[node.Index].Lower,
                Op.Call => Algebra.Apply(node.Function, values[own[0]], values[own[^1]]),
                _ => node.Op == Op.Sum ? node.Value : 1,
            };
            for (int i = 0; i < node.Weights.Length; i++)
            {
                value = node.Op == Op.Sum ? value + (node.Weights[i] * values[own[i]]) : value * Power(values[own[i]], node.Weights[i]);
            }

            values[k] = value;
        }

        return values[^1];
    }

    /// <summary>Bounds that hold all its values in a box. They are wider than need be where a coordinate occurs twice.</summary>
    public Interval Over(Interval[] box)
    {
        for (int k = Settings.Length; k < nodes.Length; k++)
        {
            (Expr node, int[] own) = (nodes[k], args[k]);
            Interval range = node.Op switch
            {
                Op.Coordinate => box[node.Index],
                Op.Call => Call(node.Function, bounds[own[0]], bounds[own[^1]]),
                _ => node.Op == Op.Sum ? new(node.Value, node.Value) : new(1, 1),
            };
            for (int i = 0; i < node.Weights.Length; i++)
            {
                (Interval arg, double weight) = (bounds[own[i]], node.Weights[i]);
                Interval part = node.Op == Op.Sum ? Between(weight * arg.Lower, weight * arg.Upper) : Power(arg, weight);
                range = node.Op == Op.Sum
                    ? new(range.Lower + part.Lower, range.Upper + part.Upper)
                    : Between(range.Lower * part.Lower, range.Lower * part.Upper)
                        .With(Between(range.Upper * part.Lower, range.Upper * part.Upper));
            }

            bounds[k] = range;
        }

        return bounds[^1];
    }

    /// <summary>
    /// A point of a box at which the value lies outside <paramref name="allowed"/> or has a pole, by branch and bound; null if
    /// none is found.
    /// </summary>
    public double[]? Escape(Interval[] box, Interval allowed)
    {
        double Excess(Interval[] part)
        {
            Interval range = Over(part);
            return double.MinNumber(Math.Max(range.Upper - allowed.Upper, allowed.Lower - range.Lower), double.PositiveInfinity);
        }

        static Interval[] Centre(Interval[] part) => Array.ConvertAll(part, span => new Interval(span.Middle, span.Middle));
        bool IsOutside(Interval[] part) => At(Centre(part)) is var value && !allowed.Holds(new(value, value));
        Interval[][] live = Excess(box) > 0 ? [box] : [];
        for (int depth = 0; live.Length > 0; depth++)
        {
            bool last = depth == MostHalvings * Axes.Length;
            if (Array.Find(live, part => IsOutside(part) || (last && !double.IsFinite(Over(part).Length))) is { } found)
            {
                return Array.ConvertAll(found, span => span.Middle);
            }

            int axis = Axes.MaxBy(each => live[0][each].Length);
            live = last ? [] :
            [
                .. live.SelectMany(part => Halves(part, axis))
                    .Select(part => (Part: part, Excess: Excess(part))).Where(each => each.Excess > 0)
                    .OrderByDescending(each => each.Excess).Take(MostBoxes).Select(each => each.Part),
            ];
        }

        return null;
    }

    private static Interval[][] Halves(Interval[] box, int axis)
    {
        (Interval[] lower, Interval[] upper) = ([.. box], [.. box]);
        (lower[axis], upper[axis]) = (box[axis] with { Upper = box[axis].Middle }, box[axis] with { Lower = box[axis].Middle });
        return [lower, upper];
    }

    private static Interval Between(double a, double b) => new(Math.Min(a, b), Math.Max(a, b));

    /// <summary>The base of a fractional power is kept from going below 0, as on the mesh.</summary>
    private static double Power(double x, double power) => power switch
    {
        1 => x,
        2 => x * x,
        -1 => 1 / x,
        _ => Math.Pow(double.IsInteger(power) ? x : Math.Max(x, 0), power),
    };

    private static Interval Power(Interval x, double power)
    {
        Interval ends = Between(Power(x.Lower, power), Power(x.Upper, power));
        return !(x.Lower <= 0 && x.Upper >= 0) ? ends
            : power > 0 ? ends.With(new(0, 0))
            : new(double.NegativeInfinity, double.PositiveInfinity);
    }

    private static Interval Call(Function function, Interval a, Interval b)
    {
        Interval ends = Between(Algebra.Apply(function, a.Lower, b.Lower), Algebra.Apply(function, a.Upper, b.Upper));
        bool Passes(double turns) => Math.Ceiling((a.Lower / Math.Tau) - turns) <= (a.Upper / Math.Tau) - turns;
        Interval Wave(double crest) => new(Passes(crest + 0.5) ? -1 : ends.Lower, Passes(crest) ? 1 : ends.Upper);
        return function switch
        {
            Function.Sin => Wave(0.25),
            Function.Cos => Wave(0),
            Function.Abs when a.Lower < 0 && a.Upper > 0 => ends with { Lower = 0 },
            Function.Pow => ends.With(Between(Math.Pow(a.Lower, b.Upper), Math.Pow(a.Upper, b.Lower))),
            Function.Atan2 when a.Lower <= 0 && a.Upper >= 0 && b.Lower <= 0 => new(-Math.PI, Math.PI),
            Function.Mod when b.Length > 0 || Math.Floor(a.Lower / b.Lower) != Math.Floor(a.Upper / b.Lower) => b.With(new(0, 0)),
            Function.Atan2 => ends.With(Between(Algebra.Apply(function, a.Lower, b.Upper), Algebra.Apply(function, a.Upper, b.Lower))),
            Function.Norm when a.Lower < 0 => ends with { Lower = 0 },
            Function.Inverse when a.Lower <= 0 && a.Upper >= 0 => Power(a, -1),
            _ => ends,
        };
    }
}
