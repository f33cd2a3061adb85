namespace Reel.Simulation;

/// <summary>Euler's method or the classical Runge-Kutta method, in equal steps no longer than <paramref name="longest"/>.</summary>
internal sealed class FixedStepper(OdeSystem ode, TimeScheme scheme, double longest) : Stepper(ode)
{
    private readonly double[] slope = new double[ode.Length];
    private readonly double[] stage = new double[scheme == TimeScheme.Euler ? 0 : ode.Length];
    private readonly double[] next = new double[scheme == TimeScheme.Euler ? 0 : ode.Length];
    private double lastStep;

    protected override int? Cross(double[] state, double from, double to)
    {
        double share = (to - from) / longest, steps = Math.Max(1, Math.Ceiling(share - 1e-6));
        double step = Math.Abs(share - steps) < 1e-6 ? longest : (to - from) / steps;
        for (long taken = 0; taken < steps; taken++)
        {
            if (taken > 0 && BlownUp(state) is int failed)
            {
                return failed;
            }

            if (scheme == TimeScheme.Euler)
            {
                Euler(state, from + (taken * step), step);
            }
            else
            {
                RungeKutta(state, from + (taken * step), step);
            }
        }

        return null;
    }

    /// <summary>Velocities live half a step ahead and move first, which is the leapfrog scheme: plain Euler would make every wave grow.</summary>
    private void Euler(double[] state, double time, double step)
    {
        Ode.Evaluate(time, state, slope);
        Dynamics dynamics = Ode.Dynamics;
        for (int index = 0; index < dynamics.SecondOrder.Length; index++)
        {
            Span<double> velocity = Ode.Part(state, dynamics.Fields + index), fieldSlope = Ode.Part(slope, dynamics.SecondOrder[index]);
            Span<double> acceleration = Ode.Part(slope, dynamics.Fields + index);
            Move(velocity, (lastStep + step) / 2, acceleration, velocity);
            Move(fieldSlope, (lastStep + step) / 2, acceleration, fieldSlope);
        }

        Span<double> fields = state.AsSpan(0, dynamics.Fields * Ode.Grid.Cells);
        Move(fields, lastStep = step, slope.AsSpan(0, fields.Length), fields);
    }

    private void RungeKutta(double[] state, double time, double step)
    {
        ReadOnlySpan<double> nodes = [0, 0.5, 0.5, 1], weights = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6];
        for (int k = 0; k < nodes.Length; k++)
        {
            if (k > 0)
            {
                Move(state, nodes[k] * step, slope, stage);
            }

            Ode.Evaluate(time + (nodes[k] * step), k == 0 ? state : stage, slope);
            Move(k == 0 ? state : next, weights[k] * step, slope, k == nodes.Length - 1 ? state : next);
        }
    }
}
