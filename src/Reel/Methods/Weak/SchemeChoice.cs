using Reel.Data;
using Reel.Inference;
using Reel.Kernels;

namespace Reel.Methods.Weak;

/// <summary>
/// Chooses the weak form's scheme: its stencils, and its difference in time. Nature is continuous, so the finest scheme
/// stands unless that of a simple solver fits clearly better.
/// </summary>
internal sealed class SchemeChoice(WeakTrials trials)
{
    /// <summary>
    /// Without noise, the misfit is the error of a scheme or of the model, and any scheme changes it this much.
    /// </summary>
    private const double CleanTolerance = 1.3;

    /// <summary>Finer stencils are taken to change a value by at least this share of the last change.</summary>
    private const double LeastTail = 0.5;

    private readonly Problem problem = trials.Problem;

    /// <summary>Where the last search in each scheme ended.</summary>
    private readonly Dictionary<Discretisation, WeakTrial> minima = [];
    private StencilSearch<WeakTrial> search = null!;

    /// <summary>The best fit so far. The search tries schemes on demand, and each starts from this.</summary>
    private WeakTrial best = null!;

    /// <summary>
    /// True once coarse stencils have explained noisy data that finer ones cannot: a solver made those data.
    /// </summary>
    public bool IsSolverOutput { get; private set; }

    /// <summary>The scheme in which to search for windows. A wrong one can lead a nonlinear search astray.</summary>
    public WeakTrial ChooseRoughly(WeakTrial first)
    {
        best = first;
        if (!trials.IsLinear && !first.FitsWell)
        {
            Compare(scheme => trials.FitFromScratch(first.Settings with { Discretisation = scheme }));
        }
        else if (first.Scheme != trials.Finest)
        {
            Compare(InScheme);
        }

        return best;
    }

    /// <summary>The fit in the scheme that stands.</summary>
    public WeakTrial Choose(WeakTrial start)
    {
        best = start;
        Compare(InScheme);
        Discretisation finest = search.Finest();
        Discretisation simplest = finest with { SpaceOrder = problem.SpaceOrders[0] };
        bool tied = best.IsNoisy && !IsSolverOutput && search.FitsAsWell(simplest);
        if (tied && Disagree(search[finest]!, search[simplest]!) && WinsInNarrowWindows(search[simplest]!, search[finest]!))
        {
            IsSolverOutput = true;
            return Choose(search[simplest]!);
        }

        return best = trials.Recentred((best.IsNoisy ? null : SolversSteps(search[finest]!)) ?? search[finest]!);
    }

    /// <summary>
    /// How far the stencils may have moved each value of the fit that <see cref="Choose"/> gave. Where a simple solver may
    /// have made the data, that covers its scheme.
    /// </summary>
    public double[] Bias(Diagnostics diagnostics)
    {
        WeakTrial[] rivals = [.. search.Tried
            .Where(each => each.Discretisation != best.Scheme && search.FitsAsWell(each.Discretisation))
            .Select(each => each.Trial)];
        double[] bias = best.Scheme.SpaceOrder == trials.Finest.SpaceOrder ? TruncationError() : best.NoShifts;
        foreach (WeakTrial rival in rivals)
        {
            bool disagrees = rival.Scheme.Time == best.Scheme.Time && Disagree(best, rival);
            if (disagrees)
            {
                diagnostics.Note(
                    "discretisation",
                    $"{OptionName.SpaceOrder.Is($"{rival.Scheme.SpaceOrder}")} fits as well, with other values; the error bars "
                    + $"cover both, so if a solver made the data, give its {OptionName.SpaceOrder} and {OptionName.TimeDifference}");
            }

            bool plausible = disagrees || best.Scheme != trials.Finest || !best.IsNoisy;
            bias = plausible ? [.. bias.Zip(best.ErrorsIfAsLikely(rival), Math.Max)] : bias;
        }

        return bias;
    }

    /// <summary>True if other stencils move a value by so much that they barely resolve the fields.</summary>
    private static bool Disagree(WeakTrial trial, WeakTrial rival)
    {
        const double LargeShare = 0.05;
        double[] large =
            [.. trial.ShiftsTo(rival).Select((shift, i) => shift > LargeShare * Math.Abs(trial.Values[i]) ? shift : 0)];
        return trial.AnyExceeds(large, Significance.Clear);
    }

    /// <summary>
    /// The factor by which two schemes' misfits may differ by chance. With the same weights in time they see the same noise,
    /// which cancels to first order. Once the stencils show a solver's hand, its steps in time need less proof.
    /// </summary>
    private double Tolerance(bool sameInTime)
    {
        // With other weights in time, this share of the error is left in the ratio.
        const double Unshared = 2.5 / Significance.Clear;
        bool HasCoarseStencils() => IsSolverOutput || !search.FitsAsWell(search.Best with { SpaceOrder = trials.Finest.SpaceOrder });
        double error = best.Fit.LogLossError;
        double deviations = sameInTime || !best.IsNoisy ? 0 : HasCoarseStencils() ? Significance.Likely : Significance.Clear;
        double logLossRatio = Math.Max(0.003 + (5 * error * error), deviations * Unshared * error);
        return best.IsNoisy ? Math.Exp(logLossRatio / 2) : CleanTolerance;
    }

    /// <summary>Tries the likely schemes, and goes on with the best, however slight its lead.</summary>
    private void Compare(Func<Discretisation, Attempt<WeakTrial>> fit)
    {
        Discretisation finest = trials.Finest;
        Discretisation known = trials.Differences is { Solution.Worst: < WeakTrials.SmallResidual } differences
            ? differences.Discretisation
            : finest;
        int[] orders = IsSolverOutput
            ? [best.Scheme.SpaceOrder]
            : [problem.SpaceOrders[0], Math.Min(known.SpaceOrder, finest.SpaceOrder), finest.SpaceOrder];
        TimeDifference[] oneSided = best.IsNoisy ? [TimeDifference.Forward] : [TimeDifference.Forward, TimeDifference.Backward];
        TimeDifference[] times = [.. problem.Options.TimeDifference is null ? oneSided : [], known.Time, finest.Time];
        search = new([.. orders.Distinct()], [.. times.Distinct().Order()], (scheme, _) => fit(scheme))
        {
            Perfect = best.IsNoisy ? 0 : Solution.Perfect,
            Gain = 1,
            Tolerance = scheme => Tolerance(sameInTime: scheme.Time == search.Best.Time),
        };
        search.Descend(best.Scheme, best);
        foreach ((Discretisation scheme, WeakTrial trial) in search.Tried.Where(each => each.Trial.Converged))
        {
            minima[scheme] = trial;
        }

        best = search[search.Best]!;
        IsSolverOutput |= best is { IsNoisy: true, Fit.WorstUnexplained: 0 } && search.Tried.Any(each =>
            each.Discretisation.SpaceOrder > best.Scheme.SpaceOrder && each.Trial.Fit.WorstUnexplained > FitChecks.LargeResidual);
    }

    /// <summary>
    /// The wrong scheme can take a nonlinear search to the end of a valley, from which none returns. So a scheme whose own
    /// minimum lay elsewhere goes on from there.
    /// </summary>
    private Attempt<WeakTrial> InScheme(Discretisation scheme)
    {
        WeakTrial own = minima.GetValueOrDefault(scheme, best);
        bool elsewhere = !trials.IsLinear && best.IsNoisy && own.AnyExceeds(own.ShiftsTo(best), Significance.Clear);
        return trials.Refit(best.Settings with { Discretisation = scheme }, elsewhere ? own : best);
    }

    /// <summary>
    /// Long windows see only the slowest mode, which any steps fit, each with other values. This is the fit with the one-sided steps
    /// that short windows then prefer; null if there is none.
    /// </summary>
    private WeakTrial? SolversSteps(WeakTrial finest) => search.Tried.ToArray()
        .Where(each => each.Discretisation.Time < TimeDifference.Central && each.Discretisation.Time != finest.Scheme.Time)
        .Where(each => search.FitsAsWell(each.Discretisation) && Disagree(finest, each.Trial))
        .Select(each => each.Trial)
        .FirstOrDefault(trial => WinsInNarrowWindows(trial, finest));

    /// <summary>Schemes differ in fine detail, which wide windows may smooth away.</summary>
    private bool WinsInNarrowWindows(WeakTrial trial, WeakTrial rival)
    {
        const int Narrow = 2;
        WindowShape wide = best.Settings.Shape;
        WindowShape narrow = wide with
        {
            Cells = Triple.Of(place => Math.Min(wide.Cells[place], Narrow)),
            Frames = trial.Scheme.Time == rival.Scheme.Time ? wide.Frames : Math.Min(wide.Frames, Narrow),
        };
        WeakTrial? Narrowed(WeakTrial from) => trials.Refit(from.Settings with { Shape = narrow }, from).Value;
        return narrow != wide && Narrowed(trial) is { Converged: true } own && Narrowed(rival) is WeakTrial other
            && (other.IsNoisy ? Math.Sqrt(other.Fit.LossOverNoise) : other.Fit.Solution.Misfit)
                > Tolerance(sameInTime: true) * own.Misfit;
    }

    /// <summary>
    /// What ever finer stencils would still change. If the last two changes were b and then c, the geometric series that
    /// continues them sums to c²/(b − c). At a shock the changes hardly shrink, so b − c counts as at least a tenth of c.
    /// </summary>
    private double[] TruncationError()
    {
        WeakTrial? Coarser(int orders) => best.Scheme.SpaceOrder - orders < problem.SpaceOrders[0]
            ? null
            : search[best.Scheme with { SpaceOrder = best.Scheme.SpaceOrder - orders }];
        double[] last = best.ShiftsTo(Coarser(2));
        double[] before = best.AnyExceeds(last, Significance.Negligible) ? Coarser(2)!.ShiftsTo(Coarser(4)) : best.NoShifts;
        double Tail(double b, double c) => b > 0 ? c / Math.Max(b - c, Significance.Negligible * c) : 0;
        return [.. before.Zip(last, (b, c) => c * Math.Max(LeastTail, Tail(b, c)))];
    }
}
