using Reel.Data;
using Reel.Models;
using static Reel.Models.Algebra;

namespace Reel.Kernels;

/// <summary>
/// The regression's columns as one tile program: for each equation its features, then its observed rate. A row is a cell
/// of a frame. Whatever a row must not touch (a hole, a cell that fails <c>where</c>, the outside of an open boundary)
/// is NaN, so <see cref="TileWorker.Seal"/> drops exactly the rows that touch it.
/// </summary>
internal sealed class RowProgram
{
    /// <summary>The most frames that a time stencil reads on either side.</summary>
    public const int WidestReach = 4;

    private const int Window = (2 * WidestReach) + 1;

    private readonly Stencils stencils;
    private readonly int[] starts;
    private readonly Extent[] interiors;

    public RowProgram(Split split, Discretisation discretisation, Tiling tiling)
        : this(
            [.. split.Equations.Select(each =>
                (each.Equation, (Expr[])[.. each.Terms.Select(term => term.Feature), each.Equation.Left]))],
            discretisation,
            tiling)
    {
    }

    /// <summary>Any columns for each equation. <paramref name="adjust"/> may change a column once it is discrete.</summary>
    public RowProgram(
        IReadOnlyList<(Equation Equation, Expr[] Columns)> groups,
        Discretisation discretisation,
        Tiling tiling,
        Func<Expr, Expr>? adjust = null,
        KernelChoice? choice = null)
    {
        (Discretisation, stencils) = (discretisation, new(tiling.Grid, discretisation.SpaceOrder, discretisation.Boundaries));
        Columns = [.. groups.Select(group => group.Columns.Length)];
        starts = [.. Columns.Select((_, equation) => Columns[..equation].Sum())];
        Frames = FramesRead(groups.SelectMany(group => group.Columns), discretisation);
        Func<Expr, Expr> differences = Rewriter(Uses.Rates, e => e.Op == Op.Rate ? Difference(e.Index, (int)e.Value) : e);
        Filters filters = new(
            groups.SelectMany(group => group.Columns.Append(group.Equation.Where ?? 1)),
            tiling.Grid,
            discretisation.SpaceOrder,
            discretisation.Boundaries);
        List<Expr> outputs = [];
        foreach ((Equation equation, Expr[] columns) in groups)
        {
            Func<Expr, Expr> guard = Guard(equation);
            outputs.AddRange(columns.Select(filters.Extract).Select(column => adjust is null
                ? stencils.Lower(guard(differences(column)))
                : guard(adjust(stencils.Lower(differences(column))))));
            outputs[^1] = AvoidFixedEdges(outputs[^1]);
        }

        // The rows near a fixed edge would need values from outside, just as near an open one.
        Boundary[] boundaries = Array.ConvertAll(discretisation.Boundaries, kind => kind == Boundary.Fixed ? Boundary.Open : kind);
        Program = new(outputs, tiling, boundaries, [.. starts.Zip(Columns, (start, count) => start..(start + count))], choice)
        {
            Filters = filters,
        };
        interiors = [.. Columns.Select((_, equation) => Interior(equation))];
    }

    public TileProgram Program { get; }

    public Discretisation Discretisation { get; }

    /// <summary>The number of columns of each equation.</summary>
    public int[] Columns { get; }

    /// <summary>The frames that a row reads, relative to its own.</summary>
    public (int First, int Last) Frames { get; }

    /// <summary>The frames that a model's rows read, relative to their own.</summary>
    public static (int First, int Last) FramesRead(EquationSystem system, Discretisation discretisation) =>
        FramesRead(system.Equations.SelectMany(equation => (Expr[])[equation.Left, equation.Right]), discretisation);

    /// <summary>The output that holds an equation's first column.</summary>
    public int First(int equation) => starts[equation];

    /// <summary>The cells whose stencil lies inside the grid: those that are rows unless they touch a hole.</summary>
    public Extent Inside(int equation) => interiors[equation];

    /// <summary>Gives a worker the time and the time stencil's weights for a frame.</summary>
    public void Prepare(TileWorker worker, ReadOnlySpan<double> times, int frame)
    {
        Span<double> uniforms = stackalloc double[1 + (3 * Window)];
        Span<double> points = stackalloc double[Window];
        uniforms[0] = times[frame];
        times[(frame + Frames.First)..(frame + Frames.Last + 1)].CopyTo(uniforms[UniformAt(0, Frames.First)..]);
        for (int derivative = 1; derivative <= 2; derivative++)
        {
            (int first, int last) = Discretisation.Frames(derivative);
            if (first >= Frames.First && last <= Frames.Last)
            {
                for (int j = first; j <= last; j++)
                {
                    points[j - first] = times[frame + j] - times[frame];
                }

                DifferenceWeights.Compute(points[..(last - first + 1)], 0, derivative, uniforms[UniformAt(derivative, first)..]);
            }
        }

        worker.SetUniforms(uniforms);
    }

    private static (int, int) FramesRead(IEnumerable<Expr> columns, Discretisation discretisation) => Expr.Nodes(columns)
        .Where(node => node.Op == Op.Rate).Select(rate => discretisation.Frames((int)rate.Value))
        .Aggregate((First: 0, Last: 0), (all, next) => (Math.Min(all.First, next.First), Math.Max(all.Last, next.Last)));

    /// <summary>After the row's own time come the frames' times (derivative 0), then each derivative's weights.</summary>
    private static int UniformAt(int derivative, int frame) => 1 + (derivative * Window) + WidestReach + frame;

    /// <summary>Σ wⱼ·(uⱼ − u₀): the weights add up to zero, and differences of near neighbours are exact.</summary>
    private Expr Difference(int field, int derivative)
    {
        (int first, int last) = Discretisation.Frames(derivative);
        return Sum(Enumerable.Range(first, last - first + 1)
            .Select(j => Expr.Uniform(UniformAt(derivative, j)) * (Expr.Array(field, j) - Expr.Array(field))));
    }

    /// <summary>A function that makes each array NaN in the cells and frames that fail the equation's condition.</summary>
    private Func<Expr, Expr> Guard(Equation equation)
    {
        if (equation.Where is null)
        {
            return e => e;
        }

        Expr where = equation.Where.Has(Uses.Rates)
            ? throw equation.Place.Error("a 'where' condition cannot use time derivatives")
            : stencils.Lower(equation.Where);
        Expr At(int frame) => Rewriter(Uses.Arrays | Uses.Uniforms, e => e.Op switch
        {
            Op.Array => Expr.Array(e.Index, frame),
            Op.Uniform => Expr.Uniform(UniformAt(0, frame)),
            _ => e,
        })(where);
        return Rewriter(Uses.Arrays, e => e.Op == Op.Array ? Call(Function.Guard, e, At((int)e.Value)) : e);
    }

    /// <summary>A fixed edge obeys no equation, even one without a stencil. Reading both neighbours makes its row NaN.</summary>
    private Expr AvoidFixedEdges(Expr column)
    {
        Expr[] neighbours =
        [
            .. from axis in Enumerable.Range(0, Discretisation.Boundaries.Length)
               where Discretisation.Boundaries[axis] == Boundary.Fixed
               from cells in (int[])[-1, 1]
               select Call(Function.Abs, Shift(new Expr(Op.Coordinate, axis), axis, cells)),
        ];
        return neighbours.Length == 0 ? column : Call(Function.Guard, column, Sum([.. neighbours, 1]));
    }

    private Extent Interior(int equation)
    {
        (Triple Below, Triple Above)[] reaches = Program.OutputReach[starts[equation]..(starts[equation] + Columns[equation])];
        Triple below = Triple.Of(place => Program.Boundaries[place] == Boundary.Open ? reaches.Max(reach => reach.Below[place]) : 0);
        Triple above = Triple.Of(place => Program.Boundaries[place] == Boundary.Open ? reaches.Max(reach => reach.Above[place]) : 0);
        return new Extent(below, Program.GridSize - below - above).Intersect(Program.Tiling.Region);
    }
}
