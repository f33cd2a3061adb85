using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// No stencil holds at a shock, or at a material's edge that lies between cells. Stencils of different orders disagree there,
/// by a high difference of the field. Those cells are left out, if the model then explains the rest far better.
/// </summary>
internal static class UnresolvedCells
{
    /// <summary>Leaving cells out must cut the residual by this factor.</summary>
    private const double Gain = 3;

    /// <summary>Cells count as unresolved only if they are so many times as rough as the typical one.</summary>
    private const double Local = 10;

    /// <summary>A smaller residual moves no value by much.</summary>
    private const double Harmless = 1e-4;

    /// <summary>The shares of the cells that are tried.</summary>
    private static readonly double[] Shares = [0.01, 0.04, 0.12];

    /// <summary>A fit without those cells; null if there are none.</summary>
    public static WeakTrial? LeaveOut(WeakTrials trials, WindowSearch windows, WeakTrial all, Diagnostics diagnostics)
    {
        static double Left(WeakTrial trial) => trial.IsNoisy ? trial.Fit.Unexplained.Max() : trial.Fit.Solution.Worst;
        if (Left(all) < Harmless)
        {
            return null;
        }

        double[][] roughness = [.. trials.Problem.Noise.Select((_, field) => Roughness(trials.Sample(field)))];
        double[] floors = [.. roughness.Select(rough => Local * Robust.Quantile(rough, 0.5))];
        (WeakTrial best, double[]? tried) = (all, null);
        foreach (double share in Shares.TakeWhile(_ => Left(best) >= Harmless))
        {
            double[] roughest = [.. roughness.Zip(floors, (rough, floor) => Math.Max(floor, Robust.Quantile(rough, 1 - share)))];
            if (Above(roughness, roughest) == 0 || tried?.SequenceEqual(roughest) == true)
            {
                break;
            }

            WeakForm form = all.Form with { Treatment = all.Form.Treatment with { Roughest = tried = roughest } };
            WeakTrial? next = windows.Narrowed(form, each => trials.OnePass(each, best)).Value;
            best = next is { Converged: true, Fit.IsSwamped: false } && Gain * Left(next) < Left(best) ? next : best;
        }

        if (best == all)
        {
            return null;
        }

        diagnostics.Note("unresolved_cells", $"the grid does not resolve about {Spelling.Percent(Above(roughness, best.Form.Treatment.Roughest!))} of the cells, "
            + "as at a shock or a material's edge; the rows that touch them are left out");
        return trials.Recentred(windows.Improve(trials.Recentred(best)));
    }

    private static double[] Roughness(Burst sample) =>
        [.. Enumerable.Range(1, 3).SelectMany(axis => sample.Roughness(axis, 6).Values)];

    private static double Above(double[][] roughness, double[] roughest) =>
        roughness.Zip(roughest, (rough, limit) => (double)rough.Count(value => Math.Abs(value) > limit) / Math.Max(1, rough.Length)).Max();
}
