using Reel.Data;
using Reel.Inference;
using Reel.Models;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// A model and its shots, in one direction of time. An equation whose short waves grow, such as Black and Scholes's,
/// can only be simulated backwards.
/// </summary>
internal sealed class Timeline : IDisposable
{
    private readonly Job job;

    private Timeline(EquationSystem system, Job job, Recording data, NoiseLevel[] noise)
    {
        (this.job, Dynamics, Shots) = (job, new(system), new(system, data, job.Discretisation.Boundaries, noise));
        Programs = new(Dynamics, job);
    }

    public Dynamics Dynamics { get; }

    public Shots Shots { get; }

    public RatesPool Programs { get; }

    public bool IsReversed { get; private init; }

    public static Timeline Forwards(EquationSystem system, Job job, NoiseLevel[] noise) => new(system, job, job.Data, noise);

    /// <summary>The same in the time −t.</summary>
    public static Timeline Backwards(EquationSystem system, Job job, NoiseLevel[] noise)
    {
        Func<Expr, Expr> reverse = Algebra.Rewriter(Uses.Rates | Uses.Uniforms, node =>
            node is { Op: Op.Uniform } or { Op: Op.Rate, Value: 1 } ? -node : node);
        Equation Reversed(Equation equation) => equation with
        {
            Right = equation.Order == 1 ? -reverse(equation.Right) : reverse(equation.Right),
            Where = equation.Where is null ? null : reverse(equation.Where),
        };
        IEnumerable<Run> runs = job.Data.Runs.Select(run => run with
        {
            Times = [.. run.Times.Reverse().Select(time => -time)],
            Sources = [.. run.Sources.Select(source => new ReversedFrames(source, run.Frames))],
        });
        EquationSystem reversed = system with { Equations = Array.ConvertAll(system.Equations, Reversed) };
        return new(reversed, job, job.Data with { Runs = [.. runs] }, noise) { IsReversed = true };
    }

    public void Dispose() => Programs.Dispose();

    /// <summary>True if, over the first shot, the grid's shortest wave outgrows a uniform change e-fold.</summary>
    public bool AmplifiesShortWaves(double[] values)
    {
        Shot shot = Shots.Of(Shots.FirstSpan)[0];
        using RatesPool.Loan loan = Programs.Borrow(Programs.Models(tangents: false)[0], 2, 1, values);
        if (GridSystem.Of(Dynamics, job.Grid, job.Discretisation.Boundaries, loan.Rates, shot.Run, shot.Lasting).Value is not GridSystem ode)
        {
            return false;
        }

        (double[] state, double time, Triple size) = (ode.StateAt(shot.First)!, shot.Run.Times[shot.First], Triple.Size(job.Grid));
        double Checkerboard(int at)
        {
            int cell = at % job.Grid.Cells;
            return 1 - (2 * (((cell / (size.B * size.C)) + (cell / size.C % size.B) + (cell % size.C)) % 2));
        }

        double excess = Growth(ode, time, state, Checkerboard) - Growth(ode, time, state, _ => 1);
        return excess * (shot.Run.Times[shot.Last - Shots.Lag] - time) > 1;
    }

    /// <summary>The Rayleigh quotient of the rates' Jacobian, for a change of the fields in a pattern of ±1.</summary>
    private double Growth(GridSystem ode, double time, double[] state, Func<int, double> pattern)
    {
        const double Nudge = 1e-6;
        int length = Dynamics.Fields * job.Grid.Cells;
        double Size(int at) => Nudge * Shots.Changes[at / job.Grid.Cells];
        double[] moved = [.. state.Select((value, at) => at < length ? value + (Size(at) * pattern(at)) : value)];
        (double[] before, double[] after) = (new double[state.Length], new double[state.Length]);
        ode.Evaluate(time, state, before, 1);
        ode.Evaluate(time, moved, after, 1);
        return Enumerable.Range(0, length).Average(at => (after[at] - before[at]) * pattern(at) / Size(at));
    }

    private sealed class ReversedFrames(FrameSource source, int frames) : FrameSource
    {
        public override bool Direct => source.Direct;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells) =>
            source.Read(Steady ? 0 : frames - 1 - frame, offset, cells);
    }
}
