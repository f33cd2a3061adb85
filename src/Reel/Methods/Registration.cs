using Reel.Data;
using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>
/// Estimates and undoes each frame's shift. Matching each frame to the one before also takes out whatever part of the pattern's own
/// change looks like a shift. So the model is then fitted, and gives that part back, by turns, until the two agree.
/// </summary>
internal sealed class Registration
{
    private const int MostMatches = 6, MostFits = 8;

    /// <summary>Frames match once their steps change by less than this share of a cell.</summary>
    private const double Matched = 0.02;

    /// <summary>The turns end once all that is left to give back is below this share of what has been.</summary>
    private const double Settled = 0.05;

    /// <summary>With more than this share of a term in common with a shift, neither can be told from the other.</summary>
    private const double MostOverlap = 0.9;

    private readonly Problem recorded;
    private readonly DriftSteps drift;
    private readonly FrameMotion motion;

    /// <summary>The axes along which the model's own advection takes the place of a steady drift.</summary>
    private readonly int[] advected;
    private double[] steps;

    /// <summary>The share of an error in the steps that a fit takes up, and so hands back to them.</summary>
    private double overlap;
    private double[] lastValues = [];

    private Registration(Problem problem)
    {
        // A shift would smear outliers, and hide the piles of clipped cells.
        recorded = Repairs.Apply(problem, problem.Diagnostics);
        int[] fields = FrameMotion.FieldsOf(problem.System);
        drift = new(WithoutWalls(recorded.Job));
        motion = new(drift, fields, recorded.Noise);
        advected = [.. drift.Axes.Where(axis => UniformAdvection.IsLearned(problem.System, fields, axis))];
        steps = drift.WithoutTrends(Match(drift, motion).OrThrow(), advected);
        GiveBackOwnMotion();
        Problem = Undone(recorded.Job, problem.Options);
    }

    /// <summary>The problem with the shifts undone.</summary>
    public Problem Problem { get; }

    public FrameShift[] Shifts => [.. drift.Shifts(steps).SelectMany((cells, run) => drift.Film.Data.Runs[run].Times.Select((time, frame) =>
    {
        double Along(int axis) => axis < cells.Length ? cells[axis][frame] * drift.Film.Grid.Axes[axis].Spacing : 0;
        return new FrameShift(run, time, Along(0), Along(1), Along(2));
    }))];

    /// <summary>The problem's registration, which is made on first use.</summary>
    /// <exception cref="ReelException">The problem cannot be registered, or windows give no fit of it.</exception>
    public static Registration Of(Problem problem) => problem.Once(() =>
        Obstacle(problem) is string obstacle ? throw new ReelException($"{OptionName.Register} {obstacle}") : new Registration(problem));

    /// <summary>Why a problem cannot be registered; null if it can.</summary>
    public static string? Obstacle(Problem problem) =>
        !problem.Job.Data.HasOneGrid ? "needs all runs on one grid"
        : !problem.Job.Grid.IsEven ? "needs an even grid"
        : new DriftSteps(problem.Job).Axes.Length == 0 ? $"needs an axis of at least {DriftSteps.FewestCells} cells"
        : problem.System.IsNonlocal && problem.Job.Discretisation.Boundaries.Any(kind => kind != Boundary.Periodic)
            ? "crops the picture, but a potential or a mean needs all of it"
        : problem.Frames < 2 ? "needs at least 2 frames"
        : FrameMotion.FieldsOf(problem.System).Length == 0 ? "needs an equation for dt of a field, with no other time derivative in it"
        : null;

    /// <summary>The steps that make each frame most like the one before.</summary>
    public static Attempt<double[]> Match(DriftSteps drift, FrameMotion motion)
    {
        double[] steps = CorrelationPeaks.Of(drift, motion.Fields);
        for (int round = 0; round < MostMatches; round++)
        {
            Attempt<Recording> undone = drift.Undo(steps);
            if (undone.IsRejected)
            {
                return undone.Rejection;
            }

            double[] left = motion.StepsLeft(undone.Value, fitted: null);
            Dense.AddScaled(steps, 1, left);
            if (Robust.RootMeanSquare(left) < Matched)
            {
                break;
            }
        }

        return steps;
    }

    /// <summary>
    /// The estimate of the registered problem, which took the shifts as known, with their doubt added. This also tells the user
    /// what was done.
    /// </summary>
    public Estimate Conclude(Estimate estimate)
    {
        Report();
        estimate = estimate with { Drift = Shifts };
        if (estimate.Bars is not null)
        {
            return estimate;
        }

        // Each turn hands the share ρ of an error on to the next, so an error grows by 1/(1 − ρ) in all.
        ErrorBars bars = new(Problem.System, estimate, new());
        double growth = 1 / (1 - overlap);
        double Doubt(int i) => !estimate.Scalars[i].Learned || !bars.IsDetermined(i) ? 0 : double.Hypot(
            bars.StandardError(i) * Math.Sqrt((growth * growth) - 1), (growth - 1) * (estimate.Values[i] - lastValues[i]));
        return estimate with { Bias = [.. estimate.Values.Select((_, i) => double.Hypot(estimate.Bias?[i] ?? 0, Doubt(i)))] };
    }

    /// <summary>A wall that moves through the picture is no longer at its edge.</summary>
    public static Job WithoutWalls(Job job)
    {
        int[] moved = new DriftSteps(job).Axes;
        Boundary[] open = [.. job.Discretisation.Boundaries.Select((kind, axis) =>
            kind == Boundary.Periodic || !moved.Contains(axis) ? kind : Boundary.Open)];
        return job with { Discretisation = job.Discretisation with { Boundaries = open } };
    }

    private Problem Undone(Job job, FitOptions options) =>
        new(recorded.Model, job with { Data = drift.Undo(steps).OrThrow(), Discretisation = drift.Film.Discretisation }, options.Settled())
        {
            Clippings = recorded.Clippings,
        };

    /// <summary>
    /// A fixed-point iteration with secant steps (Anderson's mixing of depth one). Its fits are by windows, which are quick, and
    /// which take no harm from what noise is left in the steps.
    /// </summary>
    private void GiveBackOwnMotion()
    {
        FitOptions options = recorded.Options with { Method = Method.Weak, Select = false, Best = null };
        (double[]? move, double[] before, double own) = (null, [], 0);
        for (int fit = 0; fit < MostFits; fit++)
        {
            Problem trial = Undone(recorded.Job.Aside with { Diagnostics = new(), Stage = "registering" }, options);
            Estimate estimate = MethodList.Fit(trial).Estimate;
            FrameMotion.Fitted fitted = FrameMotion.Fitted.Of(trial.Model, estimate);
            double[] left = drift.WithoutTrends(motion.UnbiasedStepsLeft(trial.Job.Data, fitted), advected);
            double[] next = [.. left];
            if (move is not null && Dense.Subtract(left, before) is var change && Dense.Dot(change, change) > 0)
            {
                overlap = Math.Clamp(1 + (Dense.Dot(change, move) / Dense.Dot(move, move)), overlap, MostOverlap);
                double mixing = Math.Clamp(Dense.Dot(left, change) / Dense.Dot(change, change), -overlap / (1 - overlap), 1);
                Dense.AddScaled(next, -mixing, move);
                Dense.AddScaled(next, -mixing, change);
            }

            Dense.AddScaled(steps, 1, next);
            (move, before, lastValues) = (next, left, estimate.Values);

            // The rates leave out a margin at open edges, so there the first move is mostly one to another part of the picture.
            own += (fit == 0 && drift.Film.Discretisation.Boundaries.Contains(Boundary.Open) ? Significance.Negligible : 1) * Length(next);
            if (fit > 0 && Length(next) <= (1 - overlap) * Settled * own)
            {
                return;
            }
        }

        overlap = MostOverlap;
    }

    private static double Length(double[] vector) => Math.Sqrt(Dense.Dot(vector, vector));

    private void Report()
    {
        (Diagnostics diagnostics, Grid grid) = (recorded.Diagnostics, drift.Film.Grid);
        double farthest = drift.Shifts(steps).Max(run => run.Max(shifts => shifts.Max(Math.Abs)));
        string kept = string.Join(" x ", Problem.Job.Grid.Axes.Select(axis => axis.Count));
        diagnostics.Note("drift", $"undid shifts of up to {Spelling.Number(farthest, 2)} cells"
            + (Problem.Job.Grid.Cells < grid.Cells ? $", and kept the {kept} cells that every frame shows, with open edges" : ""));
        if (advected.Length > 0)
        {
            string axes = Spelling.List(advected.Select(axis => $"{Grid.AxisNames[axis]}"));
            diagnostics.Warn("drift", $"{OptionName.Register} cannot tell a steady drift along {axes} from the model's advection, so it "
                + "undid only the rest; the speed that was learned includes the camera's mean speed");
        }

        // The bands of functions do not allow for any overlap.
        if (overlap >= (Problem.Model.LearnsFunctions ? NoiseModes.Tolerable : MostOverlap))
        {
            diagnostics.Warn("drift", $"much of what the model does looks like a shift, so {OptionName.Register} may have taken some "
                + "of it for drift, and the result may be further off than its errors; a larger picture tells them apart better");
        }

        if (Problem.Noise.Any(level => level.AreFramesFarApart))
        {
            diagnostics.Warn("drift", $"the frames are too far apart for {OptionName.Register} to part their shifts from their change; "
                + "learn the shifts with the model, as in 'observe c = shift(c, sx, sy)' with 'param sx per frame'");
        }
    }
}
