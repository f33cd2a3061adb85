using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Simulation.Experiments;

/// <summary>Warns if a fitted model calls a known function beyond the rows of its table.</summary>
internal static class TableRange
{
    /// <summary>Dense data are looked at in so many frames of each run.</summary>
    private const int Looks = 32;

    /// <summary>For an experiment, from a simulation with the values that <paramref name="fitted"/> has learned.</summary>
    public static void Check(Model fitted, BoundExperiment bound, Parallelism parallelism, Diagnostics diagnostics)
    {
        if (!fitted.HasTables)
        {
            return;
        }

        (double[] values, ModelFunction[] functions) = (fitted.System.Values, [.. fitted.Tabulated]);
        Forecast forecast = Forecast.Of(bound.With(fitted.System.Functions).Runs, values, compared: true, parallelism, new());
        if (CallSurvey.Of(functions, forecast.Predictor, values, parallelism) is { } visits)
        {
            CallSamples.CheckWithin(functions, visits, diagnostics);
        }
    }

    /// <summary>For dense data, from the arguments in their frames. <paramref name="fitted"/> has the values that were learned.</summary>
    public static void Check(Model fitted, Recording data, Boundary[] boundaries, Diagnostics diagnostics)
    {
        (EquationSystem system, ModelFunction[] functions) = (fitted.System, [.. fitted.Tabulated]);
        CallSamples[] visits = CallSamples.For(functions);
        foreach ((ModelFunction function, CallSamples seen) in functions.Zip(visits))
        {
            foreach ((int number, Run run) in data.Runs.Index())
            {
                Func<Expr, Expr> assign = Algebra.Assigner(system.ValuesIn(number));
                IEnumerable<Expr[]> calls =
                    from equation in system.Equations
                    from call in function.Calls([equation.Right])
                    let counted = call.Args.Select(argument => Algebra.Call(Function.Guard, argument, equation.Where ?? 1))
                    where !counted.Any(argument => argument.Has(Uses.Rates))
                    select counted.Select(assign).ToArray();
                foreach (Expr[] arguments in calls)
                {
                    Survey(arguments, run, data.GridOf(run), boundaries, seen);
                }
            }
        }

        CallSamples.CheckWithin(functions, visits, diagnostics);
    }

    private static void Survey(Expr[] arguments, Run run, Grid grid, Boundary[] boundaries, CallSamples seen)
    {
        using FrameProgram program = new(arguments, grid, 2, boundaries);
        (int cells, int looks) = (grid.Cells, Math.Min(Looks, run.Frames));
        double[] read = new double[arguments.Length * cells];
        for (int look = 0; look < looks; look++)
        {
            int frame = (int)((long)look * (run.Frames - 1) / Math.Max(1, looks - 1));
            program.Run(run.Sources, frame, run.Times[frame], read);
            for (int cell = 0; cell < cells; cell++)
            {
                seen.Add(arguments.Length == 1 ? [read[cell]] : [read[cell], read[cells + cell]]);
            }
        }
    }
}
