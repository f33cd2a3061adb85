using Reel.Data;
using Reel.Models;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// How sensitivities are had: as differences to simulations with nudged values, which take the very same steps,
/// so that the step control adds no noise to them.
/// </summary>
internal sealed class NudgedSimulation : IDisposable
{
    /// <summary>The share of its value by which a parameter is moved: rounding and curvature then both stay small.</summary>
    private const double Nudge = 3e-7;

    private readonly Job job;
    private readonly ShotSetting setting;
    private readonly Variants rates;
    private readonly double[] nudges;
    private OdeSystem ode = null!;
    private AdaptiveStepper stepper = null!;
    private double[][] states = [];

    /// <summary><paramref name="unknowns"/> are the scalars that the state is differentiated by.</summary>
    public NudgedSimulation(Job job, ShotSetting setting, double[] values, int[] unknowns)
    {
        (this.job, this.setting) = (job, setting);
        Dynamics dynamics = setting.Timeline.Dynamics;
        double[][] variants = [values, .. unknowns.Select(index => Nudged(dynamics.System.Scalars[index], values, index))];
        nudges = [.. unknowns.Select((index, i) => variants[i + 1][index] - values[index])];
        rates = new([.. variants.Select(each =>
            new KernelRates(dynamics, each, job.Grid, setting.SpaceOrder, job.Discretisation.Boundaries, job.Threads))]);
    }

    public double[] State => states[0];

    /// <summary>The cells that follow the data, in order.</summary>
    public int[] Driven => ode.Driven;

    /// <summary>The evaluations of the rates in the last <see cref="Advance"/>, without those for the sensitivities.</summary>
    public long Cost { get; private set; }

    /// <summary>Starts a shot; false if it cannot be simulated.</summary>
    public bool Start(Shot shot, double[] allowedMiss, long budget)
    {
        Dynamics dynamics = setting.Timeline.Dynamics;
        if (OdeSystem.Of(dynamics, job.Grid, job.Discretisation.Boundaries, rates, shot.Run, shot.Lasting).Value is not OdeSystem made)
        {
            return false;
        }

        ode = made;
        stepper = new(ode, setting.Tolerance) { Taken = [], IgnoresRipples = true, Cancellation = job.Cancellation };
        ShotStart start = new(ode, shot, allowedMiss);
        (double from, double to) = (shot.Run.Times[shot.First], shot.Run.Times[shot.First + 1]);
        if (dynamics.SecondOrder.Length > 0 && !Lead([.. start.Frame], from, to, budget))
        {
            return false;
        }

        states = new double[nudges.Length + 1][];
        for (rates.Current = 0; rates.Current < states.Length; rates.Current++)
        {
            states[rates.Current] = start.State(state => stepper.Replay(state, from, stepper.Taken));
        }

        return true;
    }

    /// <summary>False if the simulation blows up, or needs more than <paramref name="budget"/> evaluations of the rates.</summary>
    public bool Advance(double from, double to, long budget)
    {
        if (!Lead(State, from, to, budget))
        {
            return false;
        }

        for (rates.Current = 1; rates.Current < states.Length; rates.Current++)
        {
            stepper.Replay(states[rates.Current], from, stepper.Taken!);
        }

        return true;
    }

    /// <summary>The derivative of one of the state's values by each unknown.</summary>
    public void Slopes(int at, Span<double> slopes)
    {
        for (int i = 0; i < nudges.Length; i++)
        {
            slopes[i] = (states[i + 1][at] - State[at]) / nudges[i];
        }
    }

    public void Dispose() => rates.Dispose();

    private static double[] Nudged(Scalar scalar, double[] values, int index)
    {
        double size = Math.Max(Math.Abs(values[index]), 1e-4 * Math.Abs(scalar.Value));
        double step = Nudge * (size > 0 ? size : 1);
        double[] nudged = [.. values];
        nudged[index] += values[index] + step <= scalar.Upper ? step : -step;
        return nudged;
    }

    /// <summary>Advances with the values themselves, which chooses the steps.</summary>
    private bool Lead(double[] state, double from, double to, long budget)
    {
        long before = ode.Evaluations;
        (rates.Current, stepper.Budget) = (0, before + budget);
        stepper.Taken!.Clear();
        bool sound = stepper.Advance(state, from, to) is null;
        Cost = ode.Evaluations - before;
        return sound;
    }

    /// <summary>The rates for several sets of values, which take turns in one system and so share its memory.</summary>
    private sealed class Variants(Rates[] each) : Rates
    {
        public int Current { get; set; }

        public override Triple Reach => each.Aggregate(default(Triple), (most, rates) => Triple.Max(most, rates.Reach));

        public override void Evaluate(double time, double[] state, double[] inputs, double[] rates) =>
            each[Current].Evaluate(time, state, inputs, rates);

        public override void Dispose() => Array.ForEach(each, rates => rates.Dispose());
    }
}
