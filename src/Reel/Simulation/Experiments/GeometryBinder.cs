using Reel.Data;
using Reel.Data.Meshes;
using Reel.Models;
using Reel.Systems;
using Reel.Systems.Elements;

namespace Reel.Simulation.Experiments;

/// <summary>Makes the body of each run from the model's condition, the run's mask or the user's mesh. Runs share what they can.</summary>
internal sealed class GeometryBinder(EquationSystem system)
{
    /// <summary>The cells along the longest axis of the coarsest mesh, on two and three axes.</summary>
    private static readonly int[] FirstCells = [8, 4];

    /// <summary>A measured start is first shown by cells of so many pixels, or by the most cells that are cheap.</summary>
    private const int PixelsPerCell = 4, MostFirstGrowth = 4;

    private readonly Experiment experiment = system.Experiment!;
    private readonly Dictionary<object, Geometry> made = [];

    private Place Place => experiment.Shape?.Place ?? experiment.Conditions.First(condition => condition.Where is not null).Place;

    private bool IsRadial => experiment.Domain?.Symmetry == Symmetry.Cylindrical;

    /// <summary>Null for a whole box, ball or cylinder.</summary>
    /// <exception cref="ReelException">The body is empty, or its mask or its mesh is missing.</exception>
    public Geometry? Of(MeasuredRun run)
    {
        if (!experiment.NeedsElements)
        {
            return null;
        }

        Expr inside = Algebra.Rewriter(Uses.Arrays, node =>
            node.Op == Op.Array && Find(run, node) is null ? Algebra.Assigner(system.Values)(system.Starts[node.Index] ?? node) : node)(
            experiment.Shape?.Inside ?? Expr.One);
        object key = (object?)run.Mesh ?? (inside.Has(Uses.Arrays) || experiment.Domain is null ? run : this);
        return made.GetValueOrDefault(key) ?? (made[key] = experiment.Shape is { IsMesh: true } ? Given(run.Mesh)
            : inside.Has(Uses.Arrays) ? Masked(inside, run)
            : Stated(inside, run));
    }

    /// <summary>A function of the coordinates, and of arrays whose values follow those three, by their slots.</summary>
    private static LevelSet Compile(Expr e)
    {
        LevelSet[] args = Array.ConvertAll(e.Args, Compile);
        return e.Op switch
        {
            Op.Coordinate => place => place[e.Index],
            Op.Array => place => place[3 + e.Index],
            Op.Call => place => Algebra.Apply(e, args[0](place), args[^1](place)),
            _ => place =>
            {
                double value = e.Op == Op.Product ? 1 : e.Value;
                for (int k = 0; k < args.Length; k++)
                {
                    (double operand, double weight) = (args[k](place), e.Weights[k]);
                    value = e.Op == Op.Sum ? value + (weight * operand) : value * (weight == 2 ? operand * operand : Math.Pow(operand, weight));
                }

                return value;
            },
        };
    }

    /// <summary>Each comparison stays a surface of its own, so that the mesh has the corners where they meet.</summary>
    private static Solid SolidOf(Expr condition) => condition switch
    {
        { Op: Op.Number } => condition.Value > 0 ? Solid.Everything : Solid.Nothing,
        { Op: Op.Call, Function: Function.Step } => Negative(-condition.Args[0]),
        { Op: Op.Call, Function: Function.Max } => condition.Args.Select(SolidOf).Aggregate(Solid.Or),
        { Op: Op.Product } => condition.Args.Select(SolidOf).Aggregate(Solid.And),
        { Op: Op.Sum, Value: 1, Weights: [-1] } => Solid.Not(SolidOf(condition.Args[0])),
        _ => Negative(0.5 - condition),
    };

    /// <summary>An absolute value, a minimum or a maximum among the terms is two surfaces.</summary>
    private static Solid Negative(Expr level)
    {
        (Expr Term, double Weight)[] terms = level.Op == Op.Sum ? [.. level.Args.Zip(level.Weights)] : [(level, 1)];
        (Expr? kink, double weight) = terms.FirstOrDefault(each => each.Term is { Op: Op.Call, Function: Function.Abs or Function.Min or Function.Max });
        if (kink is null)
        {
            return level.IsNumber ? SolidOf(-level) : Solid.Where(Compile(level));
        }

        Expr[] branches = kink.Function == Function.Abs ? [kink.Args[0], -kink.Args[0]] : kink.Args;
        return branches.Select(branch => Negative(level + (weight * (branch - kink))))
            .Aggregate((kink.Function == Function.Min) == (weight > 0) ? Solid.Or : Solid.And);
    }

    private Measurement? Find(MeasuredRun run, Expr array) => run.Arrays.FirstOrDefault(each => each.Name == system.SlotName(array.Index));

    private Geometry Given(SimplexMesh? mesh)
    {
        if (mesh is null)
        {
            throw Place.Error($"the data have no mesh to be the domain; give one with {OptionName.Mesh}");
        }

        Interval[] box = [.. Enumerable.Range(0, mesh.Rank).Select(mesh.Nodes.Along).Select(along => new Interval(along.Min(), along.Max()))];
        return new(box, IsRadial, Place, level => Enumerable.Range(0, level).Aggregate(mesh, (coarser, _) => UniformRefinement.Refine(coarser)));
    }

    private Geometry Stated(Expr inside, MeasuredRun run)
    {
        Interval Filled(double[] centres) => new((1.5 * centres[0]) - (0.5 * centres[1]), (1.5 * centres[^1]) - (0.5 * centres[^2]));
        Interval[] box = experiment.Domain?.Axes
            ?? run.Arrays.FirstOrDefault(array => !array.Scattered && array.Positions.Count(along => along.Length > 1) == Math.Max(2, array.Positions.Length))
                ?.Positions.Select(Filled).ToArray()
            ?? throw Place.Error($"{run.Name} has no grid to hold the domain; write 'domain x in [a, b], y in [c, d] where ...'");
        LevelSet holds = Compile(inside);
        return Cut(SolidOf(inside), box, run, point => holds(point) > 0.5);
    }

    private Geometry Masked(Expr inside, MeasuredRun run)
    {
        (int Slot, Measurement Array)[] masks = [.. Expr.Nodes(inside).Where(node => node.Op == Op.Array).Select(node => (node.Index,
            Find(run, node) ?? throw Place.Error($"{run.Name} has no array for the input '{system.SlotName(node.Index)}' of the domain; "
                + $"bind one with {OptionName.Var.Sets(system.SlotName(node.Index), "NAME")}{run.Holdings}")))];
        double[][] lattice = masks[0].Array.Positions;
        int pixels = lattice.Aggregate(1, (count, along) => count * along.Length);
        foreach (Measurement mask in masks.Select(each => each.Array))
        {
            bool isPicture = !mask.Scattered && lattice.Length > 1 && mask.Positions.Zip(lattice).All(each => each.First.SequenceEqual(each.Second));
            if (!isPicture || mask.Values.Where((value, at) => !value.Equals(mask.Values[at % pixels])).Any())
            {
                throw Place.Error($"the input '{mask.Name}' of the domain must be one picture, on a grid of two or three axes, that does not change");
            }
        }

        (LevelSet holds, double[] values) = (Compile(inside), new double[3 + system.Slots]);
        bool[] marked = [.. Table.PointsOf(lattice).Select((point, pixel) =>
        {
            point.CopyTo(values, 0);
            Array.ForEach(masks, each => values[3 + each.Slot] = each.Array.Values[pixel]);
            return holds(values) > 0.5;
        })];
        int Nearest(double[] along, double x) => Array.BinarySearch(along, x) is var found && found >= 0 ? found
            : ~found == along.Length || (~found > 0 && x - along[~found - 1] < along[~found] - x) ? ~found - 1 : ~found;
        bool IsMarked(double[] point) => marked[lattice.Zip(point).Aggregate(0, (pixel, each) => (pixel * each.First.Length) + Nearest(each.First, each.Second))];
        MaskOutline outline = marked.Contains(true) ? new(lattice, marked) : throw Place.Error($"the domain is empty: no pixel of {run.Name} is inside");
        Interval[] box = [.. outline.Lower.Select((lower, axis) => experiment.Domain?.Axes[axis] is { } stated
            ? new Interval(Math.Max(lower, stated.Lower), Math.Min(outline.Upper[axis], stated.Upper))
            : new Interval(lower, outline.Upper[axis]))];
        return Cut(outline.Solid(), box, run, IsMarked, Cut(outline.Solid(outline.Doubt), box, run, IsMarked));
    }

    private Geometry Cut(Solid solid, Interval[] box, MeasuredRun run, Func<double[], bool> inside, Geometry? widened = null)
    {
        if (box.Length < 2 || box.Any(span => !double.IsFinite(span.Length)) || experiment.Domain?.Symmetry == Symmetry.Spherical)
        {
            throw Place.Error("'where' needs a domain of two or three axes, with finite ends");
        }

        int least = FirstCells[box.Length - 2], pixels = Enumerable.Range(0, system.Fields.Length).Where(field => system.Starts[field] is null)
            .Select(field => Find(run, Expr.Array(field))).Where(film => film is { Scattered: false, Times.Length: > 1 })
            .SelectMany(film => film!.Positions.Zip(box, (along, span) => along.Count(x => x >= span.Lower && x <= span.Upper))).DefaultIfEmpty().Max();
        int cells = Math.Clamp(pixels / PixelsPerCell, least, MostFirstGrowth * least);
        SimplexMesh Mesh(int level)
        {
            try
            {
                return ShapeMesher.Mesh(solid, [.. box.Select(span => span.Lower)], [.. box.Select(span => span.Upper)], [.. Side.Names], cells, level);
            }
            catch (ReelException error)
            {
                throw Place.Error(error.Message);
            }
        }

        bool IsInBox(double[] point) => box.Zip(point).All(each => Math.Abs(each.Second - each.First.Middle) <= each.First.Length * (0.5 + SampleLayout.Slack));
        return new(box, IsRadial, Place, Mesh) { Inside = point => IsInBox(point) && inside(point), Widened = widened };
    }
}
