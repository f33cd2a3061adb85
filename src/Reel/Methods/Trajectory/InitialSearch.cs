using Reel.Inference;
using Reel.Passes;
using Reel.Systems;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>
/// Finds the right minimum, on a few short shots with cheap stencils. It starts from the likeliest guess, and tries
/// costlier sources of guesses only while the fit is poor.
/// </summary>
internal sealed class InitialSearch(Problem problem, Job job) : IDisposable
{
    /// <summary>Random guesses are drawn in rounds, and only the best few of each are searched from.</summary>
    private const int Rounds = 3, Drawn = 16, Searched = 2;

    private const int EnoughSearches = 4;

    /// <summary>Evaluations of the rates from frame to frame: what a guess may take at first, and at the most.</summary>
    private const long FirstBudget = 10_000, LastBudget = 50_000;

    /// <summary>
    /// Evaluations times cells that take a few seconds. Small grids may go past the last budget, and draw guesses, within
    /// it.
    /// </summary>
    private const long Affordable = 1_000_000_000;

    private readonly Dictionary<Arrangement, ShotSetting> settings = [];
    private ShotFit? best;
    private int confirmations, searched;
    private double spent;

    private bool ExplainsData => best?.WorstUnexplained < Significance.Negligible;

    /// <summary>Where noise is much of the change it can hide a false minimum, so several searches must have been made.</summary>
    private bool IsDone =>
        ExplainsData && (best!.Comparison.Residuals.Min() < Problem.MostlyNoise || confirmations > 0 || searched >= EnoughSearches);

    /// <summary>The evaluations of the rates from frame to frame that a guess may take, if there is no other.</summary>
    public static long MostEvaluations(Grid grid) => Math.Max(LastBudget, Affordable / grid.Cells);

    /// <exception cref="ReelException">No guess can be simulated.</exception>
    public ShotFit Run()
    {
        _ = Setting(default(Arrangement));
        Explore();
        ShotFit found = best ?? throw (Unsimulable() ?? NoMinimum()).ToError();

        // The guess may have been far stiffer than the values that it led to, or far less so.
        ShotSetting suitable = Setting(Arranged(found.Values) with { Reversed = found.Setting.Shooting.Arrangement.Reversed });
        return suitable != found.Setting && found.In(suitable, job) is ShotFit moved ? Search(moved) : found;
    }

    public void Dispose() => settings.Values.ToList().ForEach(setting => setting.Shooting.Dispose());

    private void Explore()
    {
        var weak = (IStartingValues)MethodList.Of(Method.Weak);
        if (weak.TrustedValues(problem) is { } trusted)
        {
            // Windows have seen all the frames, so they tell rival minima apart better than a few noisy shots do.
            TryBest([trusted], FirstBudget, 1);
            if (ExplainsData)
            {
                return;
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
            TryBest([quotients, own], MostEvaluations(job.Grid), 2);
        }

        for (int round = 0; round < Rounds && !IsDone && (best is null || spent < Affordable); round++)
        {
            double[][] centres = [best?.Values ?? quotients, own];
            IEnumerable<double[]> drawn = Enumerable.Range(round * Drawn, Drawn).Select(draw => Scattered(centres[draw % 2], draw));
            TryBest(drawn, best?.Budget ?? FirstBudget, Searched);
        }
    }

    private Arrangement Arranged(double[] values) => Setting(default(Arrangement)).Shooting.ArrangementFor(values);

    private ShotSetting Setting(Arrangement arrangement)
    {
        if (settings.TryGetValue(arrangement, out ShotSetting? known))
        {
            return known;
        }

        return settings[arrangement] = ShotTuning.First(new(problem.System, problem.Job, problem.Noise, arrangement), problem);
    }

    /// <summary>Ranks guesses, each in the arrangement that suits it, and searches from the best.</summary>
    private void TryBest(IEnumerable<double[]> guesses, long budget, int searches)
    {
        var ranked = guesses.Distinct()
            .GroupBy(Arranged)
            .SelectMany(alike => Screen(Setting(alike.Key), [.. alike], budget))
            .OrderBy(guess => guess.Rank);
        foreach ((ShotSetting setting, double[] values, _) in ranked.Take(searches).TakeWhile(_ => !IsDone))
        {
            if (ShotFit.Of(job, setting, values, ShotFit.Patience * budget) is ShotFit start)
            {
                ShotFit found = Search(Revived(start, budget) ?? start);
                found = found.OwnMisfit <= start.OwnMisfit ? found : Search(start);
                searched++;
                spent += found.Comparison.Work * job.Grid.Cells * found.Unknowns.Length * Drawn;
                confirmations += best is not null && Math.Abs((found.OwnMisfit / best.OwnMisfit) - 1) < ShotFit.SameMisfit ? 1 : 0;
                best = best is null || found.OwnMisfit < best.OwnMisfit ? found : best;
                problem.Options.Best?.Offer(best.Scalars, best.Values);
            }
        }
    }

    private ShotFit Search(ShotFit start) =>
        ShotSearch.Minimise(job, start, ShotSearch.Closely, best is null ? problem.Options.Best : null, far: true);

    /// <summary>
    /// A pilot may have taken unknowns to where they have no effect, which no search leaves. They start from the model's
    /// values.
    /// </summary>
    private ShotFit? Revived(ShotFit guess, long budget)
    {
        double[] values = [.. guess.Values];
        foreach ((int i, int index) in guess.Unknowns.Index())
        {
            double own = guess.Scalars[index].Value;
            double effect = Math.Max(Math.Abs(own), Math.Abs(values[index])) * Math.Sqrt(guess.Total.Diagonal(i) / guess.Total.Signal);
            values[index] = effect < Solution.Rounding ? own : values[index];
        }

        return values.SequenceEqual(guess.Values) ? null : ShotFit.Of(job, guess.Setting, values, ShotFit.Patience * budget);
    }

    private IEnumerable<(ShotSetting Setting, double[] Values, (bool, double) Rank)> Screen(
        ShotSetting setting, double[][] guesses, long budget)
    {
        FrameComparison?[] found =
            new ShotPass(job, setting, [.. guesses.Select(values => new ShotTrial(values))], tangents: false, budget).Run();
        return guesses.Zip(found).Where(pair => pair.Second is not null).Select(pair => (setting, pair.First, setting.Rank(pair.Second!)));
    }

    private double[] Scattered(double[] centre, int draw) => Multistart.Near(problem.System.Scalars, centre, job.Seed).ElementAt(draw);

    /// <summary>Why no values at all could be simulated, if that is so.</summary>
    private Rejection? Unsimulable()
    {
        ShotSetting setting = Setting(default(Arrangement));
        (Dynamics dynamics, Boundary[] boundaries, Shot shot) = (setting.Shooting.Dynamics, setting.Shooting.Boundaries, setting.Shots[0]);
        using KernelRates rates = new(dynamics, problem.System.Values, job.Grid, problem.SpaceOrders[0], boundaries, 1);
        return GridSystem.Of(dynamics, job.Grid, boundaries, rates, shot.Run, shot.PersistentHoles).Rejection;
    }

    private Rejection NoMinimum() => new(
        $"the fit did not converge: from {FitChecks.Spell(problem.System.Scalars, problem.System.Values)}, the simulation blows up; "
        + $"try other starting values with {OptionName.Set}, give bounds, or check the boundaries",
        Failure.NoResult);
}
