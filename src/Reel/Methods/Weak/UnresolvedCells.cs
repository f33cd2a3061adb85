using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// No stencil holds at a shock, or at a material's edge that lies between cells. Stencils of different orders disagree there,
/// by a high difference of the field. Those cells are left out, if that removes nearly all of the residual.
/// </summary>
internal static class UnresolvedCells
{
    /// <summary>The shares of the cells that are tried.</summary>
    private static readonly double[] Shares = [0.01, 0.04, 0.12];

    /// <summary>A fit without those cells; null if there are none.</summary>
    public static WeakTrial? LeaveOut(WeakTrials trials, WindowSearch windows, WeakTrial all, Diagnostics diagnostics)
    {
        static double Residual(WeakTrial trial) => trial.IsNoisy ? trial.Fit.WorstUnexplained : trial.Fit.Solution.Worst;
        if (Residual(all) < Solution.Harmless)
        {
            return null;
        }

        // A cell counts as unresolved only if the typical roughness is negligible beside its own.
        double[][] roughness = [.. trials.Problem.Noise.Select((_, field) => RoughnessInSpace(trials.Sample(field)))];
        double[] floors = [.. roughness.Select(rough => Robust.Quantile(rough, 0.5) / Significance.Negligible)];
        (WeakTrial best, double[]? tried) = (all, null);
        foreach (double share in Shares.TakeWhile(_ => Residual(best) >= Solution.Harmless))
        {
            double[] limits = [.. roughness.Zip(floors, (rough, floor) => Math.Max(floor, Robust.Quantile(rough, 1 - share)))];
            if (ShareAbove(roughness, limits) == 0 || tried?.SequenceEqual(limits) == true)
            {
                break;
            }

            tried = limits;
            WeakSettings settings = all.Settings with { Treatment = all.Settings.Treatment with { RoughnessLimits = limits } };
            WeakTrial? next = windows.FitAroundHoles(settings, each => trials.Refit(each, best)).Value;
            if (next is { Converged: true, Fit.IsNoiseDominated: false }
                && Significance.RemovesNearlyAll(before: Residual(best), after: Residual(next)))
            {
                best = next;
            }
        }

        if (best == all)
        {
            return null;
        }

        diagnostics.Note(
            "unresolved_cells",
            $"the grid does not resolve about {Spelling.Percent(ShareAbove(roughness, best.Settings.Treatment.RoughnessLimits!))} "
            + "of the cells, as at a shock or a material's edge; the rows that touch them are left out");
        return windows.Improve(best);
    }

    private static double[] RoughnessInSpace(Patch sample) => [.. Patch.SpaceAxes.SelectMany(axis => sample.Roughness(axis).Values)];

    /// <summary>The largest share of any field's cells that is rougher than its limit.</summary>
    private static double ShareAbove(double[][] roughness, double[] limits) => roughness
        .Zip(limits, (rough, limit) => (double)rough.Count(value => Math.Abs(value) > limit) / Math.Max(1, rough.Length))
        .Max();
}
