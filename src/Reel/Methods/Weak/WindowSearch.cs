using Reel.Data;
using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// Finds the windows that give the least error, from variance and bias together. The noise's own covariance tells that
/// without the truth. Windows in which a term is mostly noise are never preferred: their bars shrink with the value.
/// </summary>
internal sealed class WindowSearch(WeakTrials trials)
{
    /// <summary>The power p of the windows (1 − z²)ᵖ.</summary>
    private const int SpacePower = 6, TimePower = 4;

    /// <summary>
    /// Windows of a smaller half-width are nearly as many as the cells, so large data get them only for holes.
    /// </summary>
    private const int Narrowest = 5, ManyCells = 300_000;

    private readonly Problem problem = trials.Problem;
    private readonly Excerpt excerpt = trials.Excerpt;

    /// <summary>With fewer windows, a wrong model could pass unnoticed.</summary>
    private int EnoughRows => 16 + (8 * problem.Model.Parameters.Count);

    /// <summary>A first fit, with middling windows.</summary>
    public Attempt<WeakTrial> FirstFit(Treatment treatment)
    {
        Triple size = excerpt.Region.Size;
        int cells = Math.Max(4, Math.Max(size.A, Math.Max(size.B, size.C)) / (problem.Job.Grid.Rank == 1 ? 10 : 6));
        WindowShape shape = Clip(new(new(cells, cells, cells), Math.Max(2, excerpt.Frames / 6), SpacePower, TimePower));
        return FitAroundHoles(new(trials.First, shape, treatment), trials.FitFromScratch);
    }

    /// <summary>
    /// A fit with these windows, or with the widest below them that the holes leave room for in every equation.
    /// </summary>
    public Attempt<WeakTrial> FitAroundHoles(WeakSettings settings, Func<WeakSettings, Attempt<WeakTrial>> fit)
    {
        while (true)
        {
            Attempt<WeakTrial> trial = fit(settings);
            WindowShape narrower = Scaled(settings.Shape, -1, -1, 1);
            if (trial.Value?.Rows.Min() >= EnoughRows || narrower == settings.Shape)
            {
                return trial;
            }

            settings = settings with { Shape = narrower };
        }
    }

    /// <summary>Doubles or halves the widths in time and in space, in turn, while that helps.</summary>
    public WeakTrial Improve(WeakTrial start) => trials.Recentred(Search(trials.Recentred(start)));

    /// <summary>The fit in windows twice as wide in space and in time; null if there are too few of those.</summary>
    public WeakTrial? Wider(WeakTrial from) =>
        trials.Refit(from.Settings with { Shape = Scaled(from.Settings.Shape, 1, 1, 1) }, from).Value is { Converged: true } wider
        && wider.Rows.Min() >= EnoughRows ? wider : null;

    private WeakTrial Search(WeakTrial best)
    {
        HashSet<WindowShape> seen = [best.Settings.Shape];
        bool Step(int inSpace, int inTime)
        {
            bool large = problem.Job.Grid.Rank > 1 && problem.Cells > ManyCells;
            WindowShape shape =
                Scaled(best.Settings.Shape, inSpace, inTime, large && best.Fit.Solution.LostShare < 0.5 ? Narrowest : 1);
            WeakTrial? other = seen.Add(shape) ? trials.Refit(best.Settings with { Shape = shape }, best).Value : null;
            best = other is not null && IsBetter(other, best) ? other : best;
            return best == other;
        }

        bool Walk(int inSpace, int inTime)
        {
            WeakTrial from = best;
            while (Step(inSpace, inTime))
            {
            }

            return best != from;
        }

        for (bool moved = true; moved;)
        {
            moved = Walk(1, 0) || Walk(-1, 0);
            moved |= Walk(0, 1) || Walk(0, -1);
        }

        return best;
    }

    private bool IsBetter(WeakTrial other, WeakTrial best)
    {
        if (!other.Converged || other.Rows.Zip(best.Rows).Any(rows => rows.First < Math.Min(rows.Second, EnoughRows)))
        {
            return false;
        }

        if (!best.Converged || best.Fit.NoiseShare > NoiseModes.Tolerable || other.Fit.NoiseShare > NoiseModes.Tolerable)
        {
            // Where the data say nothing, the share is 1 but for chance, which must not be mistaken for a gain.
            static bool IsClearer(WeakSolution one, WeakSolution another) =>
                one.NoiseShare * one.ChanceFactor(1) < Math.Min(1, another.NoiseShare);

            // Then wider windows still show better which combination of terms is lost.
            bool wider = other.Fit.LogLossError > best.Fit.LogLossError
                && best.Fit.IsNoiseDominated && !IsClearer(best.Fit, other.Fit);
            return !best.Converged || IsClearer(other.Fit, best.Fit) || wider;
        }

        // A nonlinear model's errors depend on its values, so a trial that has strayed to small ones would only seem precise.
        double change = other.Fit.StandardErrors(best.Values).Zip(best.Errors)
            .Where(pair => pair.First > 0 && pair.Second > 0)
            .Select(pair => Math.Log(pair.First / pair.Second))
            .DefaultIfEmpty()
            .Average();
        return change < Math.Log(Solution.Improvement);
    }

    private WindowShape Scaled(WindowShape shape, int inSpace, int inTime, int narrowest)
    {
        // A step that the least width cuts to under a third is not worth a trial.
        static int Scale(int width, int direction, int least) => direction switch
        {
            > 0 => 2 * width,
            < 0 when 2 * width >= 3 * least => Math.Max(width / 2, least),
            _ => width,
        };
        return Clip(shape with
        {
            Cells = Triple.Of(place => Scale(shape.Cells[place], inSpace, narrowest)),
            Frames = Scale(shape.Frames, inTime, 1),
        });
    }

    private WindowShape Clip(WindowShape shape) => shape with
    {
        Cells = Triple.Of(place => Math.Clamp(shape.Cells[place], 1, Math.Max(1, (excerpt.Region.Size[place] + 1) / 2))),
        Frames = problem.System.IsTimeless ? 0 : Math.Clamp(shape.Frames, 1, Math.Max(1, excerpt.Frames / 2)),
    };
}
