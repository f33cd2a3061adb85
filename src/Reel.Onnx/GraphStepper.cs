using Reel.Data;
using Reel.Stepping;
using Reel.Systems.Grids;

namespace Reel.Onnx;

/// <summary>Moves a simulation by the steps of a step graph.</summary>
internal sealed class GraphStepper(GridSystem ode, GridGraph graph, OnnxOptions made, CancellationToken cancellation)
    : FixedSteps(ode, made.TimeStep!.Value, cancellation)
{
    /// <summary>
    /// The share of a step by which a frame may miss it: times stored in float32 are off by this much after 10⁵ steps.
    /// </summary>
    private const double Slack = 0.01;

    private readonly double step = made.TimeStep!.Value;
    private readonly double[] next = new double[ode.Length];
    private bool started;

    /// <summary>The options of a validation by a step graph.</summary>
    /// <exception cref="ReelException">They ask for another step, or the frames do not lie on the graph's steps.</exception>
    public static SimulationOptions Settle(SimulationOptions options, Metadata metadata, Recording data)
    {
        (string name, double step) = (metadata.Model.Name, metadata.Options.TimeStep!.Value);
        if ((options.TimeStep ?? step) != step || (options.Scheme ?? metadata.Options.Scheme) != metadata.Options.Scheme)
        {
            throw new ReelException($"{name}: the graph has its step of {Spelling.Number(step, 9)} and its scheme built in; export it again for others");
        }

        bool frameByFrame = true;
        foreach (Run run in data.Runs)
        {
            for (int frame = 1; frame < run.Frames && frame <= (options.Steps ?? frame); frame++)
            {
                double steps = (run.Times[frame] - run.Times[0]) / step, gap = run.Times[frame] - run.Times[frame - 1];
                if (Math.Abs(steps - Math.Round(steps)) > Slack || Math.Round(gap / step) < 1)
                {
                    throw new ReelException($"{name}: frame {frame} of {run.Name} lies between the graph's steps of {Spelling.Number(step, 9)}; "
                        + $"export it with a {OptionName.TimeStep} that divides {Spelling.Number(gap, 9)}, or use the rates graph");
                }

                frameByFrame &= Math.Round(steps) == frame;
            }
        }

        return options with { Scheme = metadata.Options.Scheme, TimeStep = frameByFrame ? null : step };
    }

    protected override (long Steps, double Length) Divide(double interval) => ((long)Math.Round(interval / step), step);

    protected override void Step(double[] state, double time, double length)
    {
        ode.Impose(time, state);
        graph.Step(time, state, ode.Inputs, next);
        if (!started && made.Scheme == TimeScheme.Euler)
        {
            HalveFirstKick(state);
        }

        started = true;
        next.CopyTo(state, 0);
    }

    /// <summary>
    /// The leapfrog graph takes velocities half a step behind their fields, but the data's first are level with them.
    /// </summary>
    private void HalveFirstKick(double[] state)
    {
        foreach ((int index, int field) in ode.Dynamics.SecondOrder.Index())
        {
            Span<double> before = ode.Part(state, ode.Dynamics.Fields + index), after = ode.Part(next, ode.Dynamics.Fields + index);
            Span<double> moved = ode.Part(next, field);
            for (int cell = 0; cell < moved.Length; cell++)
            {
                double excess = (after[cell] - before[cell]) / 2;
                after[cell] -= excess;
                moved[cell] -= step * excess;
            }
        }
    }
}
