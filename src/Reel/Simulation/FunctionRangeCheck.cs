using Reel.Kernels;
using Reel.Models;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Simulation;

/// <summary>Follows the arguments of a simulation's functions, to tell if they leave the range that was learned.</summary>
internal sealed class FunctionRangeCheck : IDisposable
{
    /// <summary>A long simulation is looked at about so often.</summary>
    private const int Looks = 32;

    private readonly GridSystem ode;
    private readonly (CallSamples CallSamples, int Arguments, FrameProgram Program)[] calls;
    private readonly SlotSources slots;
    private readonly int steps;

    /// <param name="ode">What is simulated.</param>
    /// <param name="values">A value for each scalar.</param>
    /// <param name="boundaries">One for each axis.</param>
    /// <param name="steps">How many will be taken.</param>
    /// <param name="visits">Where each function's calls are counted.</param>
    public FunctionRangeCheck(GridSystem ode, double[] values, Boundary[] boundaries, int steps, CallSamples[] visits)
    {
        (this.ode, this.steps, Dynamics dynamics) = (ode, steps, ode.Dynamics);
        slots = new(dynamics.System.Slots + dynamics.SecondOrder.Length, ode.Grid.Cells);
        calls =
        [
            .. from function in dynamics.System.Functions.Zip(visits)
               from call in function.First.Calls(dynamics.Derivatives())
               let arguments = call.Args.Select(Algebra.Assigner(values))
               select (function.Second, call.Args.Length, new FrameProgram(arguments, ode.Grid, 2, boundaries)),
        ];
    }

    public void Look(int step, double time, double[] state)
    {
        if (calls.Length == 0 || (step < steps && step > 1 && step % (1 + (steps / Looks)) != 0))
        {
            return;
        }

        (Dynamics dynamics, int cells) = (ode.Dynamics, ode.Grid.Cells);
        ode.Impose(time, state);
        slots.Point(0, dynamics.Fields, state);
        slots.Point(dynamics.Fields, dynamics.System.Inputs.Length, ode.Inputs);
        slots.Point(dynamics.System.Slots, dynamics.SecondOrder.Length, state, dynamics.Fields);
        foreach ((CallSamples visits, int arguments, FrameProgram program) in calls)
        {
            (double[] read, double[] point) = (new double[arguments * cells], new double[arguments]);
            program.Run(slots.Sources, 0, time, read);
            for (int cell = 0; cell < cells; cell++)
            {
                for (int argument = 0; argument < arguments; argument++)
                {
                    point[argument] = read[(argument * cells) + cell];
                }

                visits.Add(point);
            }
        }
    }

    public void Dispose() => Array.ForEach(calls, call => call.Program.Dispose());
}
