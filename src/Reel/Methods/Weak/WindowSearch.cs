using Reel.Data;

namespace Reel.Methods.Weak;

/// <summary>Finds the windows that give the smallest error bars, which the noise's own covariance tells without the truth.</summary>
/// <param name="problem">The model and its data.</param>
/// <param name="excerpt">The part of the data that is tried.</param>
internal sealed class WindowSearch(Problem problem, Excerpt excerpt)
{
    private const int SpacePower = 6, TimePower = 4;

    /// <summary>Other widths are taken if they shrink the error bars by this factor.</summary>
    private const double Gain = 0.96;

    /// <summary>With fewer windows for each parameter, a wrong model could pass unnoticed.</summary>
    private const int WindowsPerParameter = 24;

    /// <summary>Windows of a smaller half-width are nearly as many as the cells, so large data get them only for holes.</summary>
    private const int Narrowest = 5, ManyCells = 300_000;

    private int EnoughRows => WindowsPerParameter * problem.Model.Parameters.Count;

    /// <summary>A fit with middling windows, or with the widest below them that the holes leave room for in every equation.</summary>
    public Attempt<WeakTrial> Begin(Func<WindowShape, Attempt<WeakTrial>> fit)
    {
        Triple size = excerpt.Region.Size;
        int cells = Math.Max(2, Math.Max(size.A, Math.Max(size.B, size.C)) / (problem.Job.Grid.Rank == 1 ? 12 : 6));
        for (int frames = Math.Max(2, excerpt.Frames / 6); ; (cells, frames) = (Math.Max(1, cells / 2), Math.Max(1, frames / 2)))
        {
            Attempt<WeakTrial> trial = fit(Clip(new(new(cells, cells, cells), frames, SpacePower, TimePower)));
            if (trial.Value?.Rows.Min() >= EnoughRows || (cells == 1 && frames == 1))
            {
                return trial;
            }
        }
    }

    /// <summary>Doubles or halves the widths in time and in space, in turn, while that helps.</summary>
    public WeakTrial Improve(WeakTrial best, Func<WindowShape, WeakTrial, Attempt<WeakTrial>> fit)
    {
        HashSet<WindowShape> seen = [best.Shape];
        bool Walk(int inSpace, int inTime)
        {
            WeakTrial from = best;
            while (Scaled(best, inSpace, inTime) is var next && seen.Add(next) && fit(next, best).Value is { } other && IsBetter(other, best))
            {
                best = other;
            }

            return best != from;
        }

        for (bool moved = true; moved;)
        {
            _ = Walk(0, 1) || Walk(0, -1);
            moved = Walk(1, 0) || Walk(-1, 0);
        }

        return best;
    }

    private bool IsBetter(WeakTrial other, WeakTrial best)
    {
        bool enoughRows = other.Rows.Zip(best.Rows).All(rows => rows.First >= Math.Min(rows.Second, EnoughRows));
        double change = other.Errors.Zip(best.Errors)
            .Where(pair => pair.First > 0 && pair.Second > 0)
            .Select(pair => Math.Log(pair.First / pair.Second))
            .DefaultIfEmpty()
            .Average();
        return enoughRows && other.Fit.Solution.Converged && (change < Math.Log(Gain) || !best.Fit.Solution.Converged);
    }

    private WindowShape Scaled(WeakTrial from, int inSpace, int inTime)
    {
        static int Scale(int width, int direction, int least) => direction switch
        {
            > 0 => 2 * width,
            < 0 => Math.Max(width / 2, Math.Min(width, least)),
            _ => width,
        };
        bool large = problem.Job.Grid.Rank > 1 && problem.Cells > ManyCells;
        int narrowest = large && from.Fit.Solution.LostShare < 0.5 ? Narrowest : 1;
        return Clip(from.Shape with
        {
            Cells = Triple.Of(place => Scale(from.Shape.Cells[place], inSpace, narrowest)),
            Frames = Scale(from.Shape.Frames, inTime, 1),
        });
    }

    private WindowShape Clip(WindowShape shape) => shape with
    {
        Cells = Triple.Of(place => Math.Clamp(shape.Cells[place], 1, Math.Max(1, (excerpt.Region.Size[place] + 1) / 2))),
        Frames = Math.Clamp(shape.Frames, 1, Math.Max(1, excerpt.Frames / 2)),
    };
}
