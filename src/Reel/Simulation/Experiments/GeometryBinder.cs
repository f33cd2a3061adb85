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
            node.Op == Op.Array && Find(run, node.Index) is null ? Algebra.Assigner(system.Values)(system.Starts[node.Index] ?? node) : node)(
            experiment.Shape?.Inside ?? Expr.One);
        object key = (object?)run.Mesh ?? (inside.Has(Uses.Arrays) || experiment.Domain is null ? run : this);
        return made.GetValueOrDefault(key) ?? (made[key] = experiment.Shape is { IsMesh: true } ? Given(run.Mesh)
            : inside.Has(Uses.Arrays) ? Masked(inside, run)
            : Stated(inside, run));
    }

    /// <summary>The number of the pixel whose centre is nearest.</summary>
    private static int PixelAt(double[][] lattice, double[] point) => lattice.Zip(point).Aggregate(0, (outer, axis) =>
    {
        (double[] centres, double x) = axis;
        int found = Array.BinarySearch(centres, x), above = Math.Clamp(found < 0 ? ~found : found, 1, centres.Length - 1);
        return (outer * centres.Length) + (x - centres[above - 1] < centres[above] - x ? above - 1 : above);
    });

    private static bool IsPicture(Measurement array) =>
        !array.Scattered && array.Positions.Length > 1 && array.Positions.All(along => along.Length > 1);

    private Measurement? Find(MeasuredRun run, int slot) => run.Arrays.FirstOrDefault(each => each.Name == system.SlotName(slot));

    private Geometry Given(SimplexMesh? mesh)
    {
        if (mesh is null)
        {
            throw Place.Error($"the data have no mesh to be the domain; give one with {OptionName.Mesh}");
        }

        Interval Extent(int axis) => new(mesh.Nodes.Along(axis).Min(), mesh.Nodes.Along(axis).Max());
        SimplexMesh Halved(int level) => level == 0 ? mesh : UniformRefinement.Refine(Halved(level - 1));
        return new([.. Enumerable.Range(0, mesh.Rank).Select(Extent)], IsRadial, Place, Halved);
    }

    private Geometry Stated(Expr inside, MeasuredRun run)
    {
        static Interval Filled(double[] centres) => new((1.5 * centres[0]) - (0.5 * centres[1]), (1.5 * centres[^1]) - (0.5 * centres[^2]));
        Interval[] box = experiment.Domain?.Axes ?? run.Arrays.FirstOrDefault(IsPicture)?.Positions.Select(Filled).ToArray()
            ?? throw Place.Error($"{run.Name} has no grid to hold the domain; write 'domain x in [a, b], y in [c, d] where ...'");
        LevelSet holds = LevelSets.Compile(inside);
        return Cut(LevelSets.SolidOf(inside), box, run, point => holds(point) > 0.5);
    }

    private Geometry Masked(Expr inside, MeasuredRun run)
    {
        int[] slots = [.. Expr.Nodes(inside).Where(node => node.Op == Op.Array).Select(node => node.Index)];
        Measurement[] masks = Array.ConvertAll(slots, slot => Mask(run, slot, Find(run, slots[0])));
        (double[][] lattice, double[] values) = (masks[0].Positions, new double[3 + system.Slots]);
        LevelSet holds = LevelSets.Compile(inside);
        bool IsInside(double[] point, int pixel)
        {
            point.CopyTo(values, 0);
            foreach ((int slot, Measurement mask) in slots.Zip(masks))
            {
                values[3 + slot] = mask.Values[pixel];
            }

            return holds(values) > 0.5;
        }

        bool[] marked = [.. Table.PointsOf(lattice).Select(IsInside)];
        MaskOutline outline = marked.Contains(true)
            ? new(lattice, marked)
            : throw Place.Error($"the domain is empty: its condition holds at no pixel of {run.Name}");
        Interval[] box = [.. outline.Lower.Select((lower, axis) => experiment.Domain?.Axes[axis] is { } stated
            ? new Interval(Math.Max(lower, stated.Lower), Math.Min(outline.Upper[axis], stated.Upper))
            : new Interval(lower, outline.Upper[axis]))];
        bool IsMarked(double[] point) => marked[PixelAt(lattice, point)];
        return Cut(outline.Solid(), box, run, IsMarked, Cut(outline.Solid(outline.Doubt), box, run, IsMarked));
    }

    /// <summary>An input of the domain's condition, which must lie on the grid of the <paramref name="first"/>.</summary>
    private Measurement Mask(MeasuredRun run, int slot, Measurement? first)
    {
        string name = system.SlotName(slot);
        Measurement mask = Find(run, slot) ?? throw Place.Error(
            $"{run.Name} has no array for the input '{name}' of the domain; "
            + $"bind one with {OptionName.Var.Sets(name, "NAME")}{run.Holdings}");
        int pixels = mask.Values.Length / Math.Max(1, mask.Times.Length);
        bool suits = IsPicture(mask) && mask.Positions.Length == (experiment.Domain?.Rank ?? first!.Positions.Length)
            && mask.Positions.Zip(first!.Positions).All(axis => axis.First.SequenceEqual(axis.Second))
            && mask.Values.Index().All(each => each.Item.Equals(mask.Values[each.Index % pixels]));
        return suits ? mask : throw Place.Error(
            $"the input '{name}' of the domain must be one picture that does not change, on a grid with the body's two or three axes");
    }

    private Geometry Cut(Solid solid, Interval[] box, MeasuredRun run, Func<double[], bool> inside, Geometry? widened = null)
    {
        if (box.Length < 2 || box.Any(span => !double.IsFinite(span.Length)) || experiment.Domain?.Symmetry == Symmetry.Spherical)
        {
            throw Place.Error("'where' needs a domain of two or three axes, with finite ends");
        }

        (double[] lower, double[] upper) = (Array.ConvertAll(box, span => span.Lower), Array.ConvertAll(box, span => span.Upper));
        (Expr[] steps, int least) = (Steps(), FirstCells[box.Length - 2]);
        int cells = Math.Clamp(StartPixels(run, box) / PixelsPerCell, least, MostFirstGrowth * least);
        SimplexMesh Mesh(int level)
        {
            try
            {
                return ShapeMesher.Mesh(solid, lower, upper, [.. Side.Names], cells, level, LevelSets.Seams(steps));
            }
            catch (ReelException error)
            {
                throw Place.Error(error.Message);
            }
        }

        static bool Spans(Interval span, double x) => Math.Abs(x - span.Middle) <= span.Length * (0.5 + SampleLayout.Slack);
        bool Holds(double[] point) => box.Zip(point, Spans).All(spans => spans) && inside(point);
        return new(box, IsRadial, Place, Mesh) { Inside = Holds, Widened = widened, Followed = steps };
    }

    /// <summary>The most pixels along an axis of the box, in the films that fields start from.</summary>
    private int StartPixels(MeasuredRun run, Interval[] box) => (
        from field in Enumerable.Range(0, system.Fields.Length)
        let film = system.Starts[field] is null ? Find(run, field) : null
        where film is { Scattered: false, Times.Length: > 1 }
        from axis in film.Positions.Zip(box)
        select axis.First.Count(x => x >= axis.Second.Lower && x <= axis.Second.Upper)).DefaultIfEmpty().Max();

    /// <summary>The steps in the model that stay in one place, if they are few.</summary>
    private Expr[] Steps()
    {
        const int MostSteps = 24;
        Func<Expr, Expr> hold = Algebra.Assigner(system.Values, index => system.Scalars[index] is { Learned: false, Per: Per.Model });
        IEnumerable<Expr> all = system.Fitted.Concat(experiment.Conditions.Select(condition => condition.Where).OfType<Expr>());
        List<Expr> steps = Expr.Nodes(all.Select(hold))
            .FindAll(node => node is { Op: Op.Call, Function: Function.Step, Uses: Uses.Coordinates });
        return steps.Count <= MostSteps ? [.. steps] : [];
    }
}
