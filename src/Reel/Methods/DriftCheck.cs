using Reel.Data;
using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>Tells from a short clip whether a film that was not registered would gain from that.</summary>
internal sealed class DriftCheck
{
    /// <summary>The size of the clip.</summary>
    private const int MostFrames = 10, FewestFrames = 6, MostCells = 1 << 13;

    /// <summary>Shifts of less than this share of a cell are within the error of interpolation.</summary>
    private const double LeastShake = 0.01;

    /// <summary>Frames are compared in units of their noise, which alone gives a pair's shift an effect of up to this.</summary>
    private const double OfNoise = Significance.Clear * Significance.Clear;

    private readonly DriftSteps drift;
    private readonly FrameMotion motion;
    private readonly int run;

    private DriftCheck(Problem problem)
    {
        run = problem.Job.Data.Runs.Index().MaxBy(each => each.Item.Frames).Index;
        drift = new(Clip(problem.Job, run));
        motion = new(drift, FrameMotion.FieldsOf(problem.System), problem.Noise);
        Shake = Registration.Match(drift, motion).Value is double[] steps ? ShakeOf(steps) : 0;
    }

    /// <summary>The deviation of the frames' random shifts, in cells, if these are most of their difference; else 0.</summary>
    public double Shake { get; }

    private int Pairs => drift.Film.Data.Runs[0].Frames - 1;

    /// <summary>The problem's check, which is made on first use; null if it is registered, or could not be.</summary>
    public static DriftCheck? Of(Problem problem) =>
        problem.Options.Register || problem.Frames < FewestFrames || Registration.Obstacle(problem) is not null
        || problem.Forcings.Length > 0
            ? null
            : problem.Once(() => new DriftCheck(problem));

    /// <summary>True if the frames shake, so that no simulation could follow them.</summary>
    public static bool Shakes(Problem problem) => Of(problem)?.Shake > 0;

    /// <summary>
    /// The same for a dense film that drifts, going by the values of the windows' pilot. That is asked only if the whole picture moves.
    /// </summary>
    public static bool Drifts(Problem problem)
    {
        if (problem.Noise.Any(level => level.AreFramesFarApart) || Of(problem) is not { } check || !check.Drifts(fitted: null))
        {
            return false;
        }

        double[]? values = MethodList.All.OfType<IStartingValues>().Select(method => method.PilotValues(problem)).FirstOrDefault();
        return values is not null && check.Drifts(new FrameMotion.Fitted(problem.Model.Set(values).System, problem.SpaceOrders[^1]));
    }

    /// <summary>What to tell the user of a film that <see cref="Shakes"/>.</summary>
    public static string OfShaking(Problem problem) =>
        $"the frames shake by about {Spelling.Number(Of(problem)!.Shake, 1)} cells; use {OptionName.Register}";

    /// <summary>Warns of shaking, or of a drift beside a misfit. A fit without a sign of either is let be.</summary>
    public static void Warn(Problem problem, Estimate estimate)
    {
        bool isDoubted = problem.Diagnostics.Warnings.Count > 0 || estimate.Noisy.Any(array => array.Level.IsSmoothInSpace);
        if (isDoubted && Shakes(problem))
        {
            problem.Diagnostics.Warn("drift", OfShaking(problem));
        }
        else if (problem.Diagnostics.All.Any(each => each.Code == "misfit")
            && Of(problem)?.Drifts(FrameMotion.Fitted.Of(problem.Model, estimate)) == true)
        {
            problem.Diagnostics.Warn("drift", "the model leaves a motion of the whole picture unexplained; "
                + $"if the camera or the stage drifts, use {OptionName.Register}, and otherwise add advection, such as c*dx(u)");
        }
    }

    /// <summary>The middle of a run, in time and in space.</summary>
    private static Job Clip(Job job, int number)
    {
        (Run run, Grid grid) = (job.Data.Runs[number], job.Grid);
        int frames = Math.Min(MostFrames, run.Frames), first = (run.Frames - frames) / 2;
        (int, int)[] kept = [.. Enumerable.Range(first, frames).Select(frame => (frame, 1))];
        Run shortened = run with
        {
            Times = run.Times[first..(first + frames)],
            Sources = [.. run.Sources.Select(source => source.Steady ? source : new AveragedFrames(source, kept, source.Direct))],
        };
        int longest = Math.Max(4 * DriftSteps.FewestCells, (int)Math.Pow(MostCells, 1.0 / grid.Rank));
        int Side(int axis) => Math.Min(grid.Axes[axis].Count, longest);
        int Start(int axis) => (grid.Axes[axis].Count - Side(axis)) / 2;
        Extent box = new(Triple.ByAxis(grid.Rank, Start), Triple.ByAxis(grid.Rank, Side, missing: 1));
        Boundary[] boundaries =
            [.. job.Discretisation.Boundaries.Select((kind, axis) => Side(axis) < grid.Axes[axis].Count ? Boundary.Open : kind)];
        return Registration.WithoutWalls(job with
        {
            Data = ShiftedFrames.Over(job.Data with { Runs = [shortened] }, boundaries, shifts: null, box),
            Discretisation = job.Discretisation with { Boundaries = boundaries },
        });
    }

    /// <summary>
    /// Whatever a model moves, it moves smoothly. So this is the roughness of the shifts, if it is as large at the fourth order as at
    /// the second, if it changes the frames more than all else does, and if little else does.
    /// </summary>
    private double ShakeOf(double[] steps)
    {
        if (drift.Undo(steps).Value is not Recording undone)
        {
            return 0;
        }

        NormalEquations matched = NormalEquations.Sum([.. motion.Compare(undone, 0, 0, Pairs, fitted: null)]);
        Inference.Patch shifts = new([.. drift.Axes.SelectMany(axis => drift.Shifts(steps)[0][axis])],
            [[.. drift.Axes.Select(axis => (double)axis)], undone.Runs[0].Times, [0], [0]]);

        // The mean square of the change that the rough part of a shift makes.
        double Effect(int order)
        {
            double[][] byAxis = [.. shifts.Roughness(axis: 1, order).Values.Chunk(Pairs + 1 - order)];
            return byAxis[0].Select((_, at) => matched.Curvature([.. byAxis.Select(axis => axis[at])])).Average();
        }

        double shake = Robust.RootMeanSquare(shifts.Roughness(axis: 1, order: 4).Values);
        bool isRandom = shake > LeastShake && Effect(4) > Significance.Negligible * Effect(2);
        bool areAlike = matched.Loss < Significance.Negligible * motion.Variance * matched.Rows;
        return isRandom && areAlike && Effect(4) > OfNoise * Pairs && 2 * Effect(4) > matched.Loss ? shake : 0;
    }

    /// <summary>True if a shift that a model fails to explain is a good part of the change over the clip.</summary>
    private bool Drifts(FrameMotion.Fitted? fitted)
    {
        NormalEquations Whole(FrameMotion.Fitted? rates) => motion.Compare(drift.Film.Data, 0, 0, Pairs, rates, apart: Pairs).Single();
        NormalEquations change = Whole(null), left = fitted is null ? change : Whole(fitted with { FirstRun = run });

        // Rates are not known near an open edge, so the shift counts only on the cells that showed it.
        return left.Curvature(FrameMotion.Step(left)) > Math.Max(OfNoise, Significance.Negligible * change.Loss);
    }
}
