using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;
using Reel.Stepping;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Methods;

/// <summary>
/// Whether frames are too few and too far apart for windows, which must interpolate between them. The frames themselves may not
/// show it: noise hides their bend, and a pattern that drifts slowly may be held in shape by terms that act far faster.
/// </summary>
internal static class FrameSpacing
{
    /// <summary>Twice as many frames as a window's polynomial passes through leave it room to judge its own error.</summary>
    private const int EnoughFrames = 16;

    /// <summary>The evaluations of the rates after which a model's time scale stays unknown.</summary>
    private const int MostEvaluations = 2000;

    /// <summary>True if there are few frames, and the change from one to the next itself changes much.</summary>
    public static bool IsPlainlyWide(Problem problem) =>
        !problem.System.IsTimeless && problem.Frames < EnoughFrames && problem.Noise.Any(level => level.AreFramesFarApart);

    /// <summary>True if frames are few, and further apart than the time scale of a <paramref name="fitted"/> model.</summary>
    public static bool IsWideFor(Problem problem, EquationSystem fitted) =>
        problem.Frames < EnoughFrames && new NoiseLevel { Bend = Turn(problem, fitted) }.AreFramesFarApart;

    /// <summary>
    /// About ω·Δt for the pattern of the middle frame: the share by which a slight fading of that pattern has changed by the
    /// next frame, in the quickest field. It is NaN if the model cannot be simulated.
    /// </summary>
    public static double Turn(Problem problem, EquationSystem fitted)
    {
        Run run = problem.Job.Data.Runs[0];
        if (run.Frames < 2 || problem.WhyNoSimulation is not null
            || fitted.Equations.Any(equation => equation.Right.Has(Uses.Rates) || equation.Order > 1))
        {
            return double.NaN;
        }

        (Grid grid, Boundary[] boundaries) = (problem.Job.Data.GridOf(run), problem.Job.Discretisation.Boundaries);
        (Dynamics dynamics, int frame) = (new(fitted.Evolving), (run.Frames - 1) / 2);
        using KernelRates rates = new(dynamics, fitted.Values, grid, problem.SpaceOrders[0], boundaries, problem.Job.Threads);
        if (GridSystem.Of(dynamics, grid, boundaries, rates, run, Holes.Lasting(run, grid)).Value is not GridSystem system
            || system.StateAt(frame) is not double[] start)
        {
            return double.NaN;
        }

        double[] faded = [.. start.Chunk(grid.Cells).SelectMany(Faded)];
        double[] before = Dense.Subtract(faded, start);
        double[] spreads = [.. problem.Noise.Select(level => Math.Max(level.Spread, RangeScale.Least))];
        bool Advance(double[] state)
        {
            SizeScale scale = new(system.Layout, spreads);
            long allowed = system.Evaluations + MostEvaluations;
            return new StepController(system, scale, Integrators.Choice(system, scale, new(), false, true), Tolerances.Immaterial)
            {
                IsOverBudget = () => system.Evaluations > allowed,
                Cancellation = problem.Job.Cancellation,
            }.Advance(state, run.Times[frame], run.Times[frame + 1]) is null;
        }

        if (!Advance(start) || !Advance(faded))
        {
            return double.NaN;
        }

        double[] change = Dense.Subtract(Dense.Subtract(faded, start), before);
        system.Layout.ClearPrescribed(change);
        return problem.Noise.Select((level, field) =>
        {
            // The noise in a pattern dies away at once, whatever the spacing.
            double size = Dense.Dot(system.Part(before, field), system.Part(before, field));
            double moved = Dense.Dot(system.Part(change, field), system.Part(change, field));
            return size > 0 ? Math.Sqrt(Math.Max(0, (moved / size) - (level.Share * level.Share))) : 0;
        }).Max();
    }

    private static IEnumerable<double> Faded(double[] field)
    {
        double mean = field.Average();
        return field.Select(value => double.Lerp(value, mean, Significance.Negligible));
    }
}
