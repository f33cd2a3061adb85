using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Differences;
using Reel.Methods.Weak;
using Reel.Models;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The stages of a trajectory fit. It first fits a few shots from one frame to the next, which converge from far away.
/// Then it settles the stencils, takes in all frames, lengthens the shots while that helps against noise, and tightens
/// the time steps.
/// </summary>
internal sealed class TrajectoryFit(Problem problem)
{
    private const int FirstShots = 8, Restarts = 4, Lengthening = 4;
    private const double FirstTolerance = 1e-5, LeastTolerance = 1e-8;

    /// <summary>A residual below this needs no other start.</summary>
    private const double Promising = 0.1;

    /// <summary>A residual below this holds no noise that longer shots could average.</summary>
    private const double Clean = 1e-3;

    /// <summary>Longer shots are kept while their mean loss stays within this factor. Chaos, or a wrong model, ends that.</summary>
    private const double Drift = 2.5;

    private readonly Timeline forwards = Timeline.Forwards(problem.System, problem.Job);
    private readonly Lazy<Timeline> backwards = new(() => Timeline.Backwards(problem.System, problem.Job));

    /// <summary>By scalar, what the stencils and the steps may have left.</summary>
    private double[] bias = new double[problem.System.Scalars.Length];
    private Job job = problem.Job;

    private Scalar[] Scalars => problem.System.Scalars;

    /// <summary>Steps need not follow what becomes of the noise.</summary>
    private double NoiseTolerance => Math.Min(1e-3, 0.003 * problem.Noise.Min(level => level.Share));

    /// <exception cref="ReelException">No start leads to a minimum.</exception>
    public Estimate Run()
    {
        Stage stage = During("simulating from the starting values", Begin);
        stage = During("choosing stencils", () => ChooseStencils(stage));
        stage = During("simulating all frames", () => TakeAllFrames(stage));
        stage = During("lengthening the shots", () => Lengthen(stage));
        stage = During("tightening the time steps", () => Tighten(stage));
        Explain(stage);
        return During("measuring what noise does", () => Conclude(stage));
    }

    private T During<T>(string stage, Func<T> work)
    {
        job = job with { Stage = stage };
        return work();
    }

    private void Explain(Stage stage)
    {
        (Shot[] shots, int runs) = (stage.Setting.Shots, job.Data.Runs.Count);
        problem.Remarks.Note(shots.Length == runs
            ? $"simulated {(runs == 1 ? "the" : "each")} run in one shot"
            : $"simulated {shots.Length} shots, each from a frame of the data over up to {shots.Max(shot => shot.Last - shot.First)} more");
        if (stage.Setting.Timeline != forwards)
        {
            problem.Remarks.Note("the equation is stable only backwards in time, so it was simulated that way");
        }

        // Noise is in both a shot's start and its end. Its level is known only roughly, and may differ from place to place.
        const double NoiseAllowance = 5, Tolerated = 0.03;
        FrameComparison match = stage.Comparison;
        foreach ((int field, NoiseLevel noise) in problem.Noise.Index())
        {
            double beyondNoise = match.Errors[field] - (NoiseAllowance * match.Rows[field] * noise.Deviation * noise.Deviation);
            double left = Math.Sqrt(Math.Clamp(beyondNoise / match.Changes[field], 0, 1));
            if (left > Tolerated)
            {
                problem.Remarks.Warn($"the simulation leaves {Spelling.Percent(left)} of the change in {problem.System.Fields[field]} "
                    + "unexplained beyond the noise, so the values may be further off than their error bars: a term is missing, "
                    + "the boundaries are wrong, or the search found a false minimum (try other starts with --set)");
            }
        }
    }

    private Estimate Conclude(Stage stage)
    {
        // A correction of more than this share of a value is itself in doubt.
        const double LargeShift = 0.1;
        FrameComparison match = stage.Comparison;
        ShotSetting rough = stage.Setting with { Tolerance = Math.Max(stage.Setting.Tolerance, NoiseTolerance) };
        StartNoise starts = new(match, problem.Noise, replica =>
            new TrajectoryObjective(job, rough, problem.Noise) { Replica = replica }.At(stage.Values));
        double[] values = [.. stage.Values];
        foreach ((int i, int index) in NormalEquations.Unknowns(Scalars).Index())
        {
            values[index] = Math.Clamp(values[index] - starts.Shift[i], Scalars[index].Lower, Scalars[index].Upper);
            bias[index] = double.Hypot(bias[index], 0.5 * starts.Shift[i]);
            if (Math.Abs(starts.Shift[i]) > Math.Max(LargeShift * Math.Abs(stage.Values[index]), starts.Scatter(i)))
            {
                problem.Remarks.Warn($"noise in the frames that the simulations start from moves {Scalars[index].Name} by over "
                    + $"{Spelling.Percent(LargeShift)}, so it may be further off than its error bar; try --method weak");
            }
        }

        Doubt(Array.ConvertAll(stage.Values, value => 2 * stage.Setting.Tolerance * value));
        return new(Scalars, values, match.Blocks, match.Residuals, job.Discretisation with { SpaceOrder = stage.Setting.SpaceOrder })
        {
            Covariance = free => [.. Jackknife.Covariance(match.Blocks, free).Zip(starts.Covariance(free), (a, b) => a + b)],
            Rows = match.Rows.Sum(),
            Dropped = match.Dropped,
            Bias = bias,
            Objective = Objective(stage.Setting),
        };
    }

    private Stage Begin()
    {
        const double SameMinimum = 1e-3;
        IEnumerable<double[]> likely = Guesses()
            .Select(values => (Values: values, Loss: Objective(FirstSetting(values)).Loss(values)))
            .Where(guess => double.IsFinite(guess.Loss))
            .OrderBy(guess => guess.Loss)
            .Select(guess => guess.Values);
        Stage? best = null;
        foreach (double[] guess in likely.Concat(Enumerable.Range(0, Restarts).Select(Scattered)))
        {
            if (Fit(FirstSetting(guess), guess, far: true).Value is Stage next)
            {
                bool again = best is not null && Math.Abs((next.Comparison.MeanLoss / best.Comparison.MeanLoss) - 1) < SameMinimum;
                best = best is null || next.Misfit < best.Misfit ? next : best;
                if (again || best.Comparison.Residuals.Max() < Promising)
                {
                    break;
                }
            }
        }

        return best ?? throw (Unsimulable() ?? NoMinimum(problem.System.Values)).ToError();
    }

    /// <summary>A few short shots, spread over the data, in the direction in which the values are stable.</summary>
    private ShotSetting FirstSetting(double[] values)
    {
        Timeline timeline = forwards.AmplifiesShortWaves(values) ? backwards.Value : forwards;
        Shot[] all = timeline.Shots.Of(1);
        int count = Math.Min(FirstShots, all.Length);
        Shot[] few = [.. Enumerable.Range(0, count).Select(i => all[((2 * i) + 1) * all.Length / (2 * count)])];
        return new(timeline, few, problem.SpaceOrders[0], Math.Max(FirstTolerance, NoiseTolerance));
    }

    /// <summary>The model's own values, and those from difference quotients and windows, which are mostly of the right size.</summary>
    private IEnumerable<double[]> Guesses() => ((double[]?[])
        [problem.System.Values, DifferencePilot.Of(problem).Value?.Solution.Values, WeakPilot.Of(problem).Value?.Values]).OfType<double[]>();

    private double[] Scattered(int restart) => [.. Scalars.Select((scalar, i) =>
        scalar.Learned ? Solver.Scatter(scalar, scalar.Value, Hashing.Key(job.Seed, restart, i)) : scalar.Value)];

    private Stage ChooseStencils(Stage first)
    {
        // The mean losses of stencils that resolve the fields differ by up to a fifth.
        const double AsGood = 1.1;
        Attempt<Stage> Refit(Discretisation scheme, Stage from) =>
            Attempt.WithinLimits(() => Fit(from.Setting with { SpaceOrder = scheme.SpaceOrder }, from.Values));
        StencilSearch<Stage> search = new(problem.SpaceOrders, [job.Discretisation.Time], Refit) { Perfect = 0, Tolerance = _ => AsGood };
        search.Descend(job.Discretisation with { SpaceOrder = first.Setting.SpaceOrder }, first);
        Discretisation finest = search.Finest();
        Doubt(search.Bias(finest));
        return search[finest]!;
    }

    private Stage TakeAllFrames(Stage stage)
    {
        Shot[] all = stage.Setting.Timeline.Shots.Of(1);
        return all.Length == stage.Setting.Shots.Length ? stage : Fit(stage.Setting with { Shots = all }, stage.Values).OrThrow();
    }

    /// <summary>Noise in a shot's start biases the values, and fades along the shot.</summary>
    private Stage Lengthen(Stage shortest)
    {
        (Stage stage, Shots shots) = (shortest, shortest.Setting.Timeline.Shots);
        for (int span = 1; span < shots.Longest && shortest.Comparison.Residuals.Max() > Clean;)
        {
            span *= Lengthening;
            ShotSetting setting = stage.Setting with { Shots = shots.Of(span) };

            // Strong noise can leave the values from short shots far off.
            Stage? longer = Fit(setting, stage.Values).Value ?? Fit(setting, stage.Values, far: true).Value;
            if (longer is null || longer.Comparison.MeanLoss > Drift * shortest.Comparison.MeanLoss)
            {
                break;
            }

            stage = longer;
        }

        return stage;
    }

    /// <summary>Smaller steps, until they move no value by much beside its error bar.</summary>
    private Stage Tighten(Stage stage)
    {
        const double Tightening = 10, EnoughDigits = 1e-5;
        int[] unknowns = NormalEquations.Unknowns(Scalars);
        while (stage.Setting.Tolerance > LeastTolerance
            && Fit(stage.Setting with { Tolerance = stage.Setting.Tolerance / Tightening }, stage.Values).Value is Stage finer)
        {
            double[] moves = [.. finer.Values.Zip(stage.Values, (a, b) => Math.Abs(a - b))];
            double[] covariance = Jackknife.Covariance(finer.Comparison.Blocks, [.. Enumerable.Range(0, unknowns.Length)]);
            bool StillMoves(int index, int i) => moves[index] > Math.Max(
                EnoughDigits * Math.Abs(finer.Values[index]),
                double.Hypot(bias[index], Math.Sqrt(covariance[(i * unknowns.Length) + i])));
            stage = finer;
            if (!unknowns.Where(StillMoves).Any() || finer.Setting.Tolerance <= LeastTolerance)
            {
                // The error falls about as the tolerance does, so twice the next move is left at the most.
                Doubt(Array.ConvertAll(moves, move => 2 * move / Tightening));
                break;
            }
        }

        return stage;
    }

    private void Doubt(double[] errors) => bias = [.. bias.Zip(errors, double.Hypot)];

    private TrajectoryObjective Objective(ShotSetting setting) => new(job, setting, problem.Noise);

    private Attempt<Stage> Fit(ShotSetting setting, double[] start, bool far = false)
    {
        TrajectoryObjective objective = Objective(setting);
        Minimum minimum = new LevenbergMarquardt(objective, Scalars)
        {
            Far = far,
            Steps = far ? 30 : 12,
            Tolerance = far ? 1e-4 : 1e-6,
            Floor = Math.Pow(0.1 * setting.Tolerance, 2),
        }.Minimise(start);
        return minimum.Converged && objective.At(minimum.Values) is FrameComparison comparison
            ? new Stage(setting, minimum.Values, comparison)
            : NoMinimum(start);
    }

    /// <summary>Why no values at all could be simulated, if that is so.</summary>
    private Rejection? Unsimulable()
    {
        (Shot shot, Boundary[] boundaries) = (forwards.Shots.Of(1)[0], job.Discretisation.Boundaries);
        using KernelRates rates = new(forwards.Dynamics, problem.System.Values, job.Grid, problem.SpaceOrders[0], boundaries, 1);
        return OdeSystem.Of(forwards.Dynamics, job.Grid, boundaries, rates, shot.Run, shot.Lasting).Rejection;
    }

    private Rejection NoMinimum(double[] start) => new(
        $"the fit did not converge: from {Diagnostics.Spell(Scalars, start)}, the simulation blows up or reaches no minimum; "
        + "try other starting values with --set, give bounds, or check the boundaries",
        Failure.NoResult);

    private sealed record Stage(ShotSetting Setting, double[] Values, FrameComparison Comparison) : IStencilTrial
    {
        public double Misfit => Math.Sqrt(Comparison.MeanLoss);

        public double[] Rows => Comparison.Rows;
    }
}
