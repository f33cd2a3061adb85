using System.Numerics.Tensors;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>Equal steps without error control, as a simple solver takes them. None is longer than <paramref name="longest"/>.</summary>
internal abstract class FixedSteps(ISystem system, double longest, CancellationToken cancellation) : IIntegrator
{
    /// <summary>An interval that is within so many steps of a whole number of them is that, but for rounding.</summary>
    private const double Whole = 1e-6;

    private readonly BlowUpGuard guard = new(system.Layout);
    private bool started;

    protected ISystem System => system;

    protected StateLayout Layout { get; } = system.Layout;

    public Breakdown? Advance(double[] state, double from, double to)
    {
        (long steps, double length) = Divide(to - from);
        Breakdown? breakdown = started ? null : guard.Check(state, from);
        started = true;
        for (long taken = 0; taken < steps && breakdown is null; taken++)
        {
            cancellation.ThrowIfCancellationRequested();
            Step(state, from + (taken * length), length);
            breakdown = guard.Check(state, from + ((taken + 1) * length));
        }

        system.Impose(to, state);
        return breakdown;
    }

    /// <summary>result = start + scale·slope.</summary>
    protected static void Move(ReadOnlySpan<double> start, double scale, ReadOnlySpan<double> slope, Span<double> result) =>
        TensorPrimitives.MultiplyAdd(slope, scale, start, result);

    protected virtual (long Steps, double Length) Divide(double interval)
    {
        double share = interval / longest;
        double steps = Math.Max(1, Math.Ceiling(share - Whole));
        return ((long)steps, Math.Abs(share - steps) < Whole ? longest : interval / steps);
    }

    protected abstract void Step(double[] state, double time, double length);
}

/// <summary>
/// Euler's method. Velocities live half a step ahead and move first, which is the leapfrog scheme: plain Euler would make
/// every wave grow.
/// </summary>
internal sealed class EulerSteps(ISystem system, double longest, CancellationToken cancellation)
    : FixedSteps(system, longest, cancellation)
{
    private readonly double[] slope = new double[system.Layout.Length];
    private double lastLength;

    protected override void Step(double[] state, double time, double length)
    {
        System.Evaluate(time, state, slope, Layout.Sheets);
        double kick = (lastLength + length) / 2;
        lastLength = length;
        for (int sheet = 0; sheet < Layout.Sheets; sheet++)
        {
            for (int k = 0; k < Layout.States; k++)
            {
                Span<double> own = Layout.Part(state, k, sheet), rate = Layout.Part(slope, k, sheet);
                if (Layout.Velocities[k] is >= 0 and int velocity)
                {
                    Move(rate, kick, Layout.Part(slope, velocity, sheet), rate);
                }

                Move(own, Layout.Velocities.Contains(k) ? kick : length, rate, own);
            }
        }
    }
}

/// <summary>The classical Runge-Kutta method of fourth order.</summary>
internal sealed class RungeKuttaSteps(ISystem system, double longest, CancellationToken cancellation)
    : FixedSteps(system, longest, cancellation)
{
    private readonly double[] slope = new double[system.Layout.Length];
    private readonly double[] stage = new double[system.Layout.Length];
    private readonly double[] next = new double[system.Layout.Length];

    protected override void Step(double[] state, double time, double length)
    {
        ReadOnlySpan<double> nodes = [0, 0.5, 0.5, 1], weights = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6];
        for (int k = 0; k < nodes.Length; k++)
        {
            if (k > 0)
            {
                Move(state, nodes[k] * length, slope, stage);
            }

            System.Evaluate(time + (nodes[k] * length), k == 0 ? state : stage, slope, Layout.Sheets);
            Move(k == 0 ? state : next, weights[k] * length, slope, k == nodes.Length - 1 ? state : next);
        }
    }
}
