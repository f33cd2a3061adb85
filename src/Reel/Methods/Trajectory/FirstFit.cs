using Reel.Inference;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// Finds the right minimum, on a few short shots with cheap stencils. It starts from the likeliest guess, and tries
/// costlier sources of guesses only while the fit is poor.
/// </summary>
internal sealed class FirstFit : IDisposable
{
    /// <summary>As many shots as hold so many cells, within a range.</summary>
    private const int FirstCells = 1 << 14, FewestShots = 4, MostShots = 8;

    /// <summary>Random guesses are drawn in rounds, and only the best few of each are searched from.</summary>
    private const int Rounds = 3, Drawn = 16, Searched = 2;

    /// <summary>A misfit below this share of the change needs no other start.</summary>
    private const double Promising = 0.1;

    /// <summary>Errors below this share of the change, noise included, are no accident.</summary>
    private const double Telling = 0.3;

    private const int EnoughSearches = 4;

    /// <summary>Misfits within this share of each other are those of one minimum.</summary>
    private const double SameMinimum = 0.02;

    /// <summary>Evaluations of the rates from frame to frame: what a guess may take at first, and at the most.</summary>
    private const long FirstBudget = 10_000, LastBudget = 50_000;

    /// <summary>
    /// Evaluations times cells that take a few seconds. Small grids may go past the last budget, and draw guesses, within
    /// it.
    /// </summary>
    private const long Affordable = 1_000_000_000;

    private const double Tolerance = 1e-3;

    private readonly Problem problem;
    private readonly Job job;
    private readonly Lazy<ShotSetting> forwards, backwards;
    private Stage? best;
    private int confirmations, searched;
    private double spent;

    public FirstFit(Problem problem, Job job)
    {
        (this.problem, this.job) = (problem, job);
        forwards = new(() => Setting(Timeline.Forwards(problem.System, problem.Job, problem.Noise)));
        backwards = new(() => Setting(Timeline.Backwards(problem.System, problem.Job, problem.Noise)));
    }

    /// <summary>Where noise is much of the change it can hide a false minimum, so several searches must have been made.</summary>
    private bool IsDone => best?.WorstUnexplained < Promising
        && (best.Comparison.Residuals.Min() < Telling || confirmations > 0 || searched >= EnoughSearches);

    /// <exception cref="ReelException">No guess can be simulated.</exception>
    public Stage Run()
    {
        _ = forwards.Value;
        var weak = (IStartingValues)MethodList.Of(Method.Weak);
        if (weak.TrustedValues(problem) is { } sound)
        {
            // Windows have seen all the frames, so they tell rival minima apart better than a few noisy shots do.
            TryBest([sound], FirstBudget, 1);
            if (best?.WorstUnexplained < Promising)
            {
                return best;
            }
        }

        double[] own = problem.System.Values;
        double[] quotients = DifferencePilot.Of(problem).Value?.Solution.Values ?? own;
        TryBest([quotients, own], FirstBudget, 2);
        if (!IsDone && confirmations == 0 && weak.PilotValues(problem) is { } windows)
        {
            TryBest([windows], best?.Budget ?? FirstBudget, 1);
        }

        if (best is null)
        {
            TryBest([quotients, own], Math.Max(LastBudget, Affordable / job.Grid.Cells), 2);
        }

        for (int round = 0; round < Rounds && !IsDone && (best is null || spent < Affordable); round++)
        {
            double[][] centres = [best?.Values ?? quotients, own];
            IEnumerable<double[]> drawn = Enumerable.Range(round * Drawn, Drawn).Select(draw => Scattered(centres[draw % 2], draw));
            TryBest(drawn, best?.Budget ?? FirstBudget, Searched);
        }

        return best ?? throw (Unsimulable() ?? NoMinimum()).ToError();
    }

    public void Dispose()
    {
        foreach (Lazy<ShotSetting> setting in ((Lazy<ShotSetting>[])[forwards, backwards]).Where(each => each.IsValueCreated))
        {
            setting.Value.Timeline.Dispose();
        }
    }

    private ShotSetting Setting(Timeline timeline)
    {
        int span = timeline.Shots.FirstSpan;
        Shot[] all = timeline.Shots.Of(span);
        int count = Math.Min(Math.Clamp(FirstCells / job.Grid.Cells, FewestShots, MostShots), all.Length);
        Shot[] few = [.. Enumerable.Range(0, count).Select(i => all[((2 * i) + 1) * all.Length / (2 * count)])];
        Denoiser denoiser = new(timeline, job, [.. problem.Noise.Select(level => level.Deviation)]);
        return new(timeline, denoiser, few, problem.SpaceOrders[0], Tolerance) { Gain = 1 / Math.Sqrt(span) };
    }

    /// <summary>
    /// Ranks guesses by their loss, each in the direction of time in which it is stable, and searches from the best.
    /// </summary>
    private void TryBest(IEnumerable<double[]> guesses, long budget, int searches)
    {
        var ranked = guesses.Distinct()
            .GroupBy(values => forwards.Value.Timeline.AmplifiesShortWaves(values) ? backwards.Value : forwards.Value)
            .SelectMany(alike => Screen(alike.Key, [.. alike], budget))
            .OrderBy(guess => guess.Loss);
        foreach ((ShotSetting setting, double[] values, _) in ranked.Take(searches).TakeWhile(_ => !IsDone))
        {
            if (Linearised(setting, values, budget) is Stage start)
            {
                Stage found = Search(Revived(start, budget) ?? start);
                found = found.OwnMisfit <= start.OwnMisfit ? found : Search(start);
                searched++;
                spent += found.Comparison.Work * job.Grid.Cells * found.Unknowns.Length * Drawn;
                confirmations += best is not null && Math.Abs((found.OwnMisfit / best.OwnMisfit) - 1) < SameMinimum ? 1 : 0;
                best = best is null || found.OwnMisfit < best.OwnMisfit ? found : best;
            }
        }
    }

    private Stage Search(Stage start) => StageSearch.Minimise(job, start, bars: 0.3, far: true);

    private Stage? Linearised(ShotSetting setting, double[] values, long budget) =>
        new ShotPass(job, setting, [new(values, [])], tangents: true, Stage.Patience * budget).Run()[0] is { } comparison
            ? new(setting, values, comparison)
            : null;

    /// <summary>
    /// A pilot may have taken unknowns to where they have no effect, and no search leaves. They start from the model's
    /// values.
    /// </summary>
    private Stage? Revived(Stage guess, long budget)
    {
        const double Faint = 1e-9;
        double[] values = [.. guess.Values];
        foreach ((int i, int index) in guess.Unknowns.Index())
        {
            double own = guess.Scalars[index].Value;
            double effect =
                Math.Max(Math.Abs(own), Math.Abs(values[index])) * Math.Sqrt(guess.Total.Diagonal(i) / guess.Total.Signal);
            values[index] = effect < Faint ? own : values[index];
        }

        return values.SequenceEqual(guess.Values) ? null : Linearised(guess.Setting, values, budget);
    }

    private IEnumerable<(ShotSetting Setting, double[] Values, double Loss)> Screen(ShotSetting setting, double[][] guesses, long budget)
    {
        FrameComparison?[] found =
            new ShotPass(job, setting, [.. guesses.Select(values => new Trial(values, []))], tangents: false, budget).Run();
        double Loss(FrameComparison comparison) =>
            comparison.Variances.Zip(setting.Timeline.Shots.Changes, (v, change) => v / (change * change)).Sum();
        return guesses.Zip(found).Where(pair => pair.Second is not null).Select(pair => (setting, pair.First, Loss(pair.Second!)));
    }

    private double[] Scattered(double[] centre, int draw) => [.. problem.System.Scalars.Select((scalar, i) =>
        scalar.Learned ? Solver.Scatter(scalar, centre[i], Hashing.Key(job.Seed, draw, i)) : scalar.Value)];

    /// <summary>Why no values at all could be simulated, if that is so.</summary>
    private Rejection? Unsimulable()
    {
        (Timeline timeline, Boundary[] boundaries) = (forwards.Value.Timeline, job.Discretisation.Boundaries);
        Shot shot = forwards.Value.Shots[0];
        using KernelRates rates = new(timeline.Dynamics, problem.System.Values, job.Grid, problem.SpaceOrders[0], boundaries, 1);
        return GridSystem.Of(timeline.Dynamics, job.Grid, boundaries, rates, shot.Run, shot.Lasting).Rejection;
    }

    private Rejection NoMinimum() => new(
        $"the fit did not converge: from {FitChecks.Spell(problem.System.Scalars, problem.System.Values)}, the simulation blows up; "
        + "try other starting values with --set, give bounds, or check the boundaries",
        Failure.NoResult);
}
