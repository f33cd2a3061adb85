using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>How a model is put on its data for shooting.</summary>
/// <param name="Reversed">
/// True to simulate backwards in time. An equation whose short waves grow, such as Black and Scholes's, allows nothing else.
/// </param>
/// <param name="Mirrored">
/// True to take open edges for mirrors, and leave out the margin that they reach, in place of following the data there.
/// That allows exponential steps.
/// </param>
internal readonly record struct Arrangement(bool Reversed = false, bool Mirrored = false);

/// <summary>A model and its shots, in one <see cref="Trajectory.Arrangement"/>.</summary>
internal sealed class ShootingProblem : IDisposable
{
    /// <summary>Mirrors start with a margin of one part in so many of the picture's side.</summary>
    private const int MarginParts = 12;

    /// <summary>Mirrors pay once the shortest wave decays by so many factors of e over a shot.</summary>
    private const int Stiff = 300;

    private readonly Lazy<int[]> compactOrder;

    public ShootingProblem(EquationSystem system, Job job, NoiseLevel[] noise, Arrangement arrangement = default)
    {
        (Arrangement, Edges) = (arrangement, job.Discretisation.Boundaries);
        Recording data = arrangement.Reversed ? Reversed(job.Data) : job.Data;
        data = arrangement.Mirrored ? Trimmed(data, Edges) : data;
        system = arrangement.Reversed ? Reversed(system.Evolving) : system.Evolving;
        Boundaries = [.. Edges.Select(kind => arrangement.Mirrored && kind == Boundary.Open ? Boundary.NoFlux : kind)];
        (Grid, Dynamics, Shots) = (data.Grid, new(system), new(system, data, Edges, noise));
        Programs = new(Dynamics, Grid, Boundaries);
        compactOrder = new(() => [.. Bisected(Extent.Whole(data.Grid))]);
    }

    private ShootingProblem(ShootingProblem other, EquationSystem system, Func<int, Func<Expr, Expr>?> perturbation)
    {
        (Arrangement, Edges, Boundaries, Grid, Shots) = (other.Arrangement, other.Edges, other.Boundaries, other.Grid, other.Shots);
        (Dynamics, compactOrder) = (new(Arrangement.Reversed ? Reversed(system) : system), other.compactOrder);
        Programs = new(Dynamics, Grid, Boundaries, perturbation);
    }

    public Arrangement Arrangement { get; }

    /// <summary>The cells that are simulated.</summary>
    public Grid Grid { get; }

    /// <summary>The data's boundaries.</summary>
    public Boundary[] Edges { get; }

    /// <summary>The simulation's boundaries.</summary>
    public Boundary[] Boundaries { get; }

    public Dynamics Dynamics { get; }

    public Shots Shots { get; }

    public RatesPool Programs { get; }

    /// <summary>
    /// All cells, in an order in which any long stretch is a compact region. The jackknife's zones are such stretches: the
    /// errors that a noisy start leaves are alike over many cells, so thin strips would not be independent.
    /// </summary>
    public int[] CompactOrder => compactOrder.Value;

    /// <summary>The cells at an open edge that are left out to begin with.</summary>
    public int FirstMargin => Arrangement.Mirrored ? ShortestOpenSide / MarginParts : 0;

    private int ShortestOpenSide => Grid.Axes.Where((_, axis) => Edges[axis] == Boundary.Open).Min(axis => axis.Count);

    public void Dispose() => Programs.Dispose();

    /// <summary>
    /// The same shots under a model with functions, and the values that it has for a run. The change of each coefficient is one
    /// more scalar, so its values are the vector's <see cref="ParameterVector.VariableValues"/>.
    /// </summary>
    public ShootingProblem With(ParameterVector vector, int run)
    {
        EquationSystem system = vector.Model.System.Evolving;
        Scalar change = new("", 0, double.NegativeInfinity, double.PositiveInfinity, Learned: true);
        Scalar[] scalars = [.. system.Scalars, .. Enumerable.Repeat(change, vector.Count - vector.Scalars.Length)];
        Equation[] equations = [.. system.Equations.Select(equation => equation with { Right = system.InRun(run)(equation.Right) })];
        return new(this, system with { Scalars = scalars, Equations = equations }, scalar =>
            scalar < system.Scalars.Length ? null : vector.Varying(scalar - system.Scalars.Length + vector.Scalars.Length));
    }

    /// <summary>How many cells obey the equations under stencils of some order. The others follow the data.</summary>
    public int MovingCells(int order)
    {
        using RatesPool.Loan loan = Programs.Borrow(Programs.Models(tangents: false)[0], order, 1, Dynamics.System.Values);
        return Grid.Cells - Holes.Driven(Shots.Of(1)[0].PersistentHoles, Grid, Boundaries, loan.Rates.Reach).Length;
    }

    /// <summary>
    /// The arrangement that suits some values, judged from how fast waves grow over the first shot. This problem must have
    /// the default one.
    /// </summary>
    public Arrangement ArrangementFor(double[] values)
    {
        Shot shot = Shots.Of(Shots.FirstSpan)[0];
        using RatesPool.Loan loan = Programs.Borrow(Programs.Models(tangents: false)[0], 2, 1, values);
        if (GridSystem.Of(Dynamics, Grid, Boundaries, loan.Rates, shot.Run, shot.PersistentHoles).Value is not GridSystem system)
        {
            return default;
        }

        double time = shot.Run.Times[shot.First];
        double duration = shot.Run.Times[shot.Last - Shots.Lag] - time;
        Action<double[], double[]> multiply = system.Differential(time, system.StateAt(shot.First)!);
        double uniform = Growth(multiply, 0);
        double shortest = duration * (Growth(multiply, Math.PI) - uniform);

        // The edges spoil only a margin if a wave of three margins' length changes little by itself.
        bool mirrored = CanMirror(shot) && Math.Abs(shortest) > Stiff
            && duration * Math.Abs(Growth(multiply, 2 * Math.PI * MarginParts / (3 * ShortestOpenSide)) - uniform) < Math.E;
        return new(Reversed: shortest > 1, mirrored);
    }

    private static EquationSystem Reversed(EquationSystem system)
    {
        Func<Expr, Expr> reverse = Algebra.Rewriter(Uses.Rates | Uses.Uniforms, node =>
            node is { Op: Op.Uniform } or { Op: Op.Rate, Value: 1 } ? -node : node);
        Equation Reverse(Equation equation) => equation with
        {
            Right = equation.Order == 1 ? -reverse(equation.Right) : reverse(equation.Right),
            Where = equation.Where is null ? null : reverse(equation.Where),
        };
        return system with { Equations = Array.ConvertAll(system.Equations, Reverse) };
    }

    private static Recording Reversed(Recording data) => data with
    {
        Runs = [.. data.Runs.Select(run => run with
        {
            Times = [.. run.Times.Reverse().Select(time => -time)],
            Sources = [.. run.Sources.Select(source => new ReversedFrames(source, run.Frames))],
        })],
    };

    /// <summary>The data without the last few cells of each open axis, so that its length is quick to transform.</summary>
    private static Recording Trimmed(Recording data, Boundary[] edges)
    {
        for (int axis = 0; axis < edges.Length; axis++)
        {
            while (edges[axis] == Boundary.Open && !ModalTransform.IsQuick(data.Grid.Axes[axis].Count))
            {
                data = PeriodicSeam.DropLast(data, axis);
            }
        }

        return data;
    }

    /// <summary>The cells of a box, by halving its longest side again and again.</summary>
    private IEnumerable<int> Bisected(Extent box)
    {
        const int SmallestBox = 64;
        (Triple start, Triple size, Triple whole) = (box.Start, box.Size, Triple.Size(Grid));
        if (box.Cells <= SmallestBox)
        {
            return from a in Enumerable.Range(start.A, size.A)
                   from b in Enumerable.Range(start.B, size.B)
                   from c in Enumerable.Range(start.C, size.C)
                   select (((a * whole.B) + b) * whole.C) + c;
        }

        int longest = Enumerable.Range(0, 3).MaxBy(place => size[place]);
        Triple half = Triple.Of(place => place == longest ? size[place] / 2 : 0);
        Triple first = Triple.Of(place => place == longest ? half[place] : size[place]);
        return Bisected(new(start, first)).Concat(Bisected(new(start + half, size - half)));
    }

    /// <summary>Only where exponential steps then apply, and implicit ones are dear.</summary>
    private bool CanMirror(Shot shot) => Grid is { Rank: > 1, IsEven: true } && Dynamics.SecondOrder.Length == 0
        && Edges.Contains(Boundary.Open) && !Edges.Contains(Boundary.Fixed) && !shot.PersistentHoles.Contains(true);

    /// <summary>The Jacobian's Rayleigh quotient, for a change of the fields by a wave of so many radians a cell along each axis.</summary>
    private double Growth(Action<double[], double[]> multiply, double radians)
    {
        double[] wave = Grid.Axes.Aggregate((double[])[1], (outer, axis) =>
            [.. from line in outer from cell in Enumerable.Range(0, axis.Count) select line * Math.Cos(radians * cell)]);
        (double[] direction, double[] product) = (new double[Dynamics.States * wave.Length], new double[Dynamics.States * wave.Length]);
        for (int field = 0; field < Dynamics.Fields; field++)
        {
            wave.CopyTo(direction, field * wave.Length);
        }

        multiply(direction, product);
        return Dense.Dot(direction, product) / Dense.Dot(direction, direction);
    }

    private sealed class ReversedFrames(FrameSource source, int frames) : FrameSource
    {
        public override bool Direct => source.Direct;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells) =>
            source.Read(Steady ? 0 : frames - 1 - frame, offset, cells);
    }
}
