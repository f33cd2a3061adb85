using System.Numerics.Tensors;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// Hairer and Wanner's linearly implicit method RODAS, of fourth order. It is stable for any step, also for waves, and has
/// no iteration, so its steps can be replayed. It needs M = I, and each tangent on a sheet of its own. Tangents take the
/// derivative of the same step with the same factors; how the Jacobian changes along a stage comes from a difference.
/// </summary>
internal sealed class Rosenbrock : Stepper
{
    private const double Gamma = 0.25;

    /// <summary>A one-sided difference's rounding and curvature balance near the root of the machine's precision.</summary>
    private const double Nudge = 1e-7;

    private static readonly double[] Nodes = [0, 0.386, 0.21, 0.63, 1, 1];
    private static readonly double[] TimeWeights = [0.25, -0.1043, 0.1035, -0.0362, 0, 0];

    private static readonly double[][] Couplings =
    [
        [], [1.544], [0.9466785280815826, 0.2557011698983284], [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ];

    private static readonly double[][] Feedbacks =
    [
        [], [-5.6688], [-2.430093356833875, -0.2063599157091915], [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ];

    private readonly IShiftedSolver solver;
    private readonly double cost;
    private readonly double[][] stages, terms = new double[Nodes.Length + 2][];
    private readonly double[] weights = new double[Nodes.Length + 2];
    private readonly double[] slope, drift, next, probe, probed, error;
    private bool slopeKnown, linearised;

    /// <param name="system">What is stepped.</param>
    /// <param name="scale">What errors are measured against.</param>
    /// <param name="workspace">Its memory.</param>
    /// <param name="solver">A direct solver for the system's Jacobian.</param>
    /// <param name="cost">The evaluations of the rates that take as long as a step.</param>
    public Rosenbrock(ISystem system, ErrorScale scale, Workspace workspace, IShiftedSolver solver, double cost)
        : base(system, scale)
    {
        double[][] own = workspace.Take(Layout, Nodes.Length + 5);
        (this.solver, this.cost, stages, error) = (solver, cost, own[5..], new double[Layout.SheetLength]);
        (slope, drift, next, probe, probed) = (own[0], own[1], own[2], own[3], own[4]);
    }

    /// <summary>True to let steps wipe out faint waves that are far too fast for them, as the noise in a measured start is.</summary>
    public bool IgnoresRipples { get; init; }

    public override int Order => 4;

    public override double Cost(double length, double radius) => cost;

    public override void Restart() => slopeKnown = false;

    public override double Try(double[] state, in TimeStep step)
    {
        if (!slopeKnown)
        {
            Evaluate(step.At(0), state, slope);
            (slopeKnown, linearised) = (true, System.Linearise(step.At(0), state, probed));
        }

        if (!linearised || !solver.Factor(1 / (Gamma * step.Length), null, Scale.Scales))
        {
            return double.NaN;
        }

        DifferentiateByTime(state, step);
        for (int k = 0; k < stages.Length; k++)
        {
            FindStage(k, state, step);
        }

        TensorPrimitives.Add<double>(next, stages[^1], next);
        Array.Copy(stages[^1], error, error.Length);
        for (int pass = 0; IgnoresRipples && pass < 2; pass++)
        {
            // (I − γhJ)⁻¹ keeps the modes that the step resolved.
            solver.Solve(error, null, ..1);
            TensorPrimitives.Multiply(error, 1 / (Gamma * step.Length), error);
        }

        Scale.Include(next, accepted: false);
        return Scale.Norm(error) / step.Tolerance;
    }

    public override void Accept(double[] state)
    {
        Array.Copy(next, state, Layout.Length);
        slopeKnown = false;
    }

    public override double[][] Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        return [next];
    }

    /// <summary>(I/γh − J)·kᵢ = f(t + cᵢh, y + Σ aᵢⱼkⱼ) + Σ cᵢⱼkⱼ/h + dᵢh·∂f/∂t.</summary>
    private void FindStage(int k, double[] state, in TimeStep step)
    {
        double[] stage = stages[k];
        Array.Copy(stages, terms, k);
        if (k > 0)
        {
            Couplings[k].CopyTo(weights, 0);
            (terms[k], weights[k]) = (state, 1);
            Combine(next, weights, terms, k + 1);
            Evaluate(step.At(Nodes[k]), next, stage);
        }

        TensorPrimitives.Divide(Feedbacks[k], step.Length, weights);
        (terms[k], weights[k]) = (k == 0 ? slope : stage, 1);
        (terms[k + 1], weights[k + 1]) = (drift, step.Length * TimeWeights[k]);
        Combine(stage, weights, terms, System.IsAutonomous ? k + 1 : k + 2);
        solver.Solve(stage, null, ..1);
        if (Layout.Sheets > 1)
        {
            Couple(state, step.At(0), stage);
            solver.Solve(stage, null, 1..Layout.Sheets);
        }
    }

    /// <summary>Adds the Jacobian's block below the diagonal: how the tangents' rates change as the state moves along its stage.</summary>
    private void Couple(double[] state, double time, double[] stage)
    {
        double share = 0;
        for (int k = 0; k < Layout.States; k++)
        {
            double size = TensorPrimitives.Norm<double>(Layout.Part(state, k));
            double move = TensorPrimitives.Norm<double>(Layout.Part(stage, k));
            share = move > 0 ? Math.Max(share, move / (size + move)) : share;
        }

        if (share > 0)
        {
            (int length, double nudge) = (Layout.SheetLength, Nudge / share);
            Array.Copy(state, probe, Layout.Length);
            TensorPrimitives.MultiplyAdd(stage.AsSpan(0, length), nudge, state.AsSpan(0, length), probe);
            Evaluate(time, probe, probed);
            TensorPrimitives.Subtract<double>(probed, slope, probed);
            TensorPrimitives.MultiplyAdd(probed.AsSpan(length), 1 / nudge, stage.AsSpan(length), stage.AsSpan(length));
        }
    }

    /// <summary>∂f/∂t, by a one-sided difference of second order. Time also comes in through inputs and edges.</summary>
    private void DifferentiateByTime(double[] state, in TimeStep step)
    {
        if (System.IsAutonomous)
        {
            return;
        }

        double delay = step.Length / 50;
        Array.Copy(state, probe, Layout.Length);
        Evaluate(step.At(0) + delay, probe, drift);
        Evaluate(step.At(0) + (2 * delay), probe, probed);
        for (int at = 0; at < Layout.Length; at++)
        {
            drift[at] = ((4 * (drift[at] - slope[at])) - (probed[at] - slope[at])) / (2 * delay);
        }
    }
}
