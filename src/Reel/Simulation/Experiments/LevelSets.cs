using Reel.Data.Meshes;
using Reel.Models;
using Reel.Systems.Elements;

namespace Reel.Simulation.Experiments;

/// <summary>Turns a model's conditions on the coordinates into the surfaces that a mesh is cut along.</summary>
internal static class LevelSets
{
    /// <summary>A function of the coordinates. The values of arrays follow those three, by their slots.</summary>
    public static LevelSet Compile(Expr e)
    {
        LevelSet[] args = Array.ConvertAll(e.Args, Compile);
        double Combine(ReadOnlySpan<double> place)
        {
            double value = e.Op == Op.Product ? 1 : e.Value;
            for (int k = 0; k < args.Length; k++)
            {
                (double operand, double weight) = (args[k](place), e.Weights[k]);
                value = e.Op == Op.Sum ? value + (weight * operand) : value * (weight == 2 ? operand * operand : Math.Pow(operand, weight));
            }

            return value;
        }

        return e.Op switch
        {
            Op.Coordinate => place => place[e.Index],
            Op.Array => place => place[3 + e.Index],
            Op.Call when args.Length == 1 => place => Algebra.Apply(e, args[0](place)),
            Op.Call => place => Algebra.Apply(e, args[0](place), args[1](place)),
            _ => Combine,
        };
    }

    /// <summary>Each comparison stays a surface of its own, so that the mesh has the corners where they meet.</summary>
    public static Solid SolidOf(Expr condition) => condition switch
    {
        { Op: Op.Number } => condition.Value > 0 ? Solid.Everything : Solid.Nothing,
        { Op: Op.Call, Function: Function.Step } => Negative(-condition.Args[0]),
        { Op: Op.Call, Function: Function.Max } => condition.Args.Select(SolidOf).Aggregate(Solid.Or),
        { Op: Op.Product } => condition.Args.Select(SolidOf).Aggregate(Solid.And),
        { Op: Op.Sum, Value: 1, Weights: [-1] } => Solid.Not(SolidOf(condition.Args[0])),
        _ => Negative(0.5 - condition),
    };

    /// <summary>The smooth surfaces on which some steps switch, each once.</summary>
    public static LevelSet[] Seams(Expr[] steps)
    {
        static IEnumerable<Expr> Sheets(Expr level) =>
            Branches(level) is var (branches, _) ? branches.SelectMany(Sheets) : level.IsNumber ? [] : [level];
        static Expr Unsigned(Expr level) => level.GetHashCode() < (-level).GetHashCode() ? level : -level;
        return [.. steps.SelectMany(step => Sheets(step.Args[0])).DistinctBy(Unsigned).Select(Compile)];
    }

    private static Solid Negative(Expr level) =>
        Branches(level) is var (branches, isUnion) ? branches.Select(Negative).Aggregate(isUnion ? Solid.Or : Solid.And)
        : level.IsNumber ? SolidOf(-level)
        : Solid.Where(Compile(level));

    /// <summary>With an absolute value, a minimum or a maximum as a term, a level set is negative where one or both of two are.</summary>
    private static (IEnumerable<Expr> Levels, bool IsUnion)? Branches(Expr level)
    {
        foreach ((double weight, Expr kink) in WeakForm.Terms(level).Select(Algebra.Factor))
        {
            if (kink is { Op: Op.Call, Function: Function.Abs or Function.Min or Function.Max })
            {
                Expr[] sides = kink.Function == Function.Abs ? [kink.Args[0], -kink.Args[0]] : kink.Args;
                return (sides.Select(side => level + (weight * (side - kink))), (kink.Function == Function.Min) == (weight > 0));
            }
        }

        return null;
    }
}
