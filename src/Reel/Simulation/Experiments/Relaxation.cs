using System.Runtime.Intrinsics;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Implicit Euler steps by Newton's method with a fresh Jacobian each time. One very short step makes a start obey
/// nonlinear sides. Ever longer ones lead to the steady state that the system itself would reach, keeping what it conserves.
/// </summary>
internal sealed class Relaxation(DiscreteSystem system, ErrorScale scale, Func<Quad[]> allocate)
{
    private const int MostSteps = 150, MostIterations = 30;

    /// <summary>Steps are measured in the fastest mode's time. Past the longest, rounding spoils a singular matrix.</summary>
    private const double FirstStep = 1e3, TellingStep = 1e7, LongestStep = 1e13;

    /// <summary>A steady state changes by less than this share in a step.</summary>
    private const double Still = 1e-9;

    /// <summary>The double's rounding, with room for the sums of a stencil.</summary>
    private const double Rounding = 1e-15;

    private readonly Quad[] before = allocate(), change = allocate();
    private readonly double[] scales = new double[system.Size];
    private readonly double[] all = [.. system.Mass.Select(_ => 1.0)];

    /// <summary>Moves the state so that it obeys the sides, and hardly otherwise. False if it cannot.</summary>
    public bool Reconcile(Quad[] state, double time, IShiftedSolver solver) =>
        Fastest(state, time) is > 0 and double fastest && Step(state, time, 1e-6 / fastest, solver, 1e-6, MostIterations) > 0;

    /// <summary>Moves the state to a steady one. False if none is found.</summary>
    public bool Settle(Quad[] state, IShiftedSolver solver, CancellationToken cancellation)
    {
        double fastest = Fastest(state, 0);
        double length = system.IsAffine ? TellingStep : FirstStep;
        for (int step = 0, spare = 3; step < MostSteps && fastest > 0; step++)
        {
            cancellation.ThrowIfCancellationRequested();
            int iterations = Step(state, 0, length / fastest, solver, 1e-4, step == 0 ? MostIterations : MostIterations / 3);
            if (iterations == 0)
            {
                length /= 30;
                continue;
            }

            Lanes.Combine(change, [1, -1], [state, before], 2);
            double share = Math.Max(Still, Math.Min(Rounding * length, 1e-5));
            bool settled = length >= TellingStep && scale.Norm(change, all) <= share * Math.Max(1, scale.Norm(state, all));
            if (settled && (spare-- == 0 || scale.TangentsSettled(change, state, 1e3 * share, all)))
            {
                return true;
            }

            length = Math.Min(LongestStep, length * (iterations <= 3 ? 100 : 4));
        }

        return false;
    }

    /// <summary>
    /// The largest diagonal entry of the Jacobian in an evolving row, or 1 if all are zero; NaN if it is undefined.
    /// </summary>
    private double Fastest(Quad[] state, double time)
    {
        system.Evaluate(time, state, change, 1);
        Jacobian jacobian = system.Jacobian;
        if (!jacobian.Update())
        {
            return double.NaN;
        }

        double Diagonal(int row) => jacobian.Values[Array.IndexOf(jacobian.Columns, row, jacobian.Starts[row])];
        double fastest = Enumerable.Range(0, system.Size).Max(row => system.Mass[row] * Math.Abs(Diagonal(row)));
        return fastest > 0 ? fastest : 1;
    }

    /// <summary>Gives the iterations that the step took, or 0 if it failed and left the state as it was.</summary>
    private int Step(Quad[] state, double time, double length, IShiftedSolver solver, double tolerance, int most)
    {
        state.CopyTo(before, 0);
        for (int iteration = 1; iteration <= most; iteration++)
        {
            system.Evaluate(time, state, change, system.Sheets);
            scale.Spread(scales);
            if (!system.Jacobian.Update() || !solver.Factor(1 / length, null, scales))
            {
                break;
            }

            for (int at = 0; at < state.Length; at++)
            {
                change[at] -= system.Mass[at % system.Size] / length * (state[at] - before[at]);
            }

            if (!solver.Solve(change, null, null, system.Sheets))
            {
                break;
            }

            Advance(state, tolerance);
            scale.Include(state, accepted: false);
            double moved = scale.Norm(change, all);
            if (!double.IsFinite(moved))
            {
                break;
            }

            if (system.IsAffine || moved < tolerance)
            {
                return iteration;
            }
        }

        before.CopyTo(state, 0);
        scale.Include(state, accepted: false);
        return 0;
    }

    /// <summary>
    /// Adds Newton's change. A rate such as c/(K + c) has a pole just below zero, with false solutions behind it,
    /// so a positive value falls only tenfold at a time until it is within the tolerance of zero.
    /// </summary>
    private void Advance(Quad[] state, double tolerance)
    {
        const double LeastShare = 0.1;
        for (int at = 0; at < state.Length; at++)
        {
            double from = state[at][0];
            bool guarded = !system.IsAffine && at < system.Size && system.Mass[at] > 0 && from > tolerance * scales[at];
            state[at] += change[at];
            state[at] = guarded ? state[at].WithElement(0, Math.Max(state[at][0], LeastShare * from)) : state[at];
        }
    }
}
