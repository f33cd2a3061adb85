using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The stages of a trajectory fit. After an <see cref="InitialSearch"/> it settles the stencils, takes in all frames,
/// lengthens the shots while that helps against noise, and checks the edges and the time steps. Each alternative costs one
/// pass, whose Gauss-Newton step tells where its minimum lies; only those that are kept are searched. Other stencils and steps
/// cost less still, since they ride along with the last step of the search, without tangents of their own.
/// </summary>
internal sealed class TrajectoryFit(Problem problem)
{
    private readonly ApproximationErrors approximations = new(problem.System.Scalars.Length, problem.Model.Parameters.Count);
    private Job job = problem.Job;

    /// <summary>The longest shots that were tried, where a wrong model shows most.</summary>
    private ShotFit? longest;

    /// <exception cref="ReelException">No start can be simulated.</exception>
    public Estimate Run()
    {
        using InitialSearch first = new(problem, job with { Stage = "simulating from the starting values" });
        ShotFit fit = first.Run();
        fit = During("finding how far the edges reach", () => fit.Setting.Shooting.Arrangement.Mirrored ? AvoidEdges(fit) : fit);
        fit = During("choosing stencils", () => ChooseStencils(WithOwnNoise(fit.Reweighted())));
        fit = During("simulating all frames", () => TakeAllFrames(WithOwnNoise(fit)));
        fit = During("lengthening the shots", () => Lengthen(fit));
        fit = During("refining the values", () => WithRivals(fit));
        fit = During("checking the edges", () => AvoidEdges(fit));
        fit = During("checking the stencils", () => RecheckStencils(fit));
        fit = During("simulating without corrections", () => FreeIfUnexplained(fit));
        fit = During("tightening the time steps", () => Tighten(fit));
        During("checking the interpolation", () => CheckInterpolation(fit));
        During("checking the velocities", () => CheckVelocities(fit));
        return During("measuring what noise does", () => new TrajectoryEstimate(problem, job, approximations).Of(fit, longest));
    }

    /// <summary>True if the time steps' error may be much of the misfit.</summary>
    private static bool HasCoarseSteps(ShotFit fit) => fit.Setting.Tolerance > Math.Max(ShotTuning.LeastTolerance, fit.Misfit);

    private T During<T>(string stage, Func<T> work)
    {
        job = job with { Stage = stage };
        return work();
    }

    private ShotFit Minimise(ShotFit fit, double gain = ShotSearch.Roughly) =>
        ShotSearch.Minimise(job, fit.Reweighted(), gain, problem.Options.Best);

    private ShotFit WithOwnNoise(ShotFit fit) => fit.WithOwnNoise() is var own && own != fit.Setting ? fit.In(own, job) ?? fit : fit;

    /// <summary>The fit with steps so fine that its misfit is not theirs.</summary>
    private ShotFit Resolved(ShotFit fit)
    {
        while (HasCoarseSteps(fit) && fit.In(fit.WithFineSteps(), job) is ShotFit finer)
        {
            fit = Minimise(finer);
        }

        return fit;
    }

    /// <summary>If the next stencil fits far worse even with coarse steps, a solver with the first made the data.</summary>
    private ShotFit ChooseStencils(ShotFit first)
    {
        if (problem.SpaceOrders.Count == 1)
        {
            return first;
        }

        ShotFit? next = HasCoarseSteps(first) ? first.In(first.Setting with { SpaceOrder = problem.SpaceOrders[1] }, job) : null;
        return first.Misfit < Significance.Negligible * next?.Misfit
            ? first
            : SearchStencils(Resolved(first), problem.SpaceOrders, 1 + Significance.Negligible);
    }

    /// <summary>A stencil whose misfit is within the factor <paramref name="asGood"/> of another's fits as well.</summary>
    private ShotFit SearchStencils(ShotFit first, IReadOnlyList<int> orders, double asGood)
    {
        HashSet<ShotFit> borrowed = [];
        ShotFit? Simulated(int order, ShotFit from) => from.In(from.WithFineSteps() with { SpaceOrder = order }, job);
        Attempt<ShotFit> Refit(Discretisation scheme, ShotFit best)
        {
            if (best.Rivals.FirstOrDefault(each => each.Setting.SpaceOrder == scheme.SpaceOrder) is ShotFit rival
                && rival.Misfit >= best.Misfit / asGood)
            {
                borrowed.Add(rival);
                return rival;
            }

            return Attempt.WithinLimits<ShotFit>(() => Simulated(scheme.SpaceOrder, best) is not ShotFit other
                ? new Rejection("the simulation blows up")
                : other.Misfit < best.Misfit / asGood ? Resolved(Minimise(other)) : other);
        }

        StencilSearch<ShotFit> search =
            new(orders, [job.Discretisation.Time], Refit) { Perfect = 0, Tolerance = _ => asGood, Gain = 1 / asGood };
        search.Descend(job.Discretisation with { SpaceOrder = first.Setting.SpaceOrder }, first);
        Discretisation finest = search.Finest();
        ShotFit? Coarser(int by) => search.Tried.FirstOrDefault(each => each.Discretisation.SpaceOrder == finest.SpaceOrder - by).Trial;
        approximations.Stencils = search.Bias(finest);
        if (finest.SpaceOrder == orders[^1] && Coarser(2) is ShotFit near && Coarser(4) is ShotFit far)
        {
            double[] remainders = ApproximationErrors.Remainders(search[finest]!, near, far);
            approximations.Stencils = [.. approximations.Stencils.Zip(remainders, Math.Max)];
        }

        return borrowed.Contains(search[finest]!) ? Simulated(finest.SpaceOrder, first) ?? first : search[finest]!;
    }

    private ShotFit TakeAllFrames(ShotFit fit)
    {
        ShotSetting all = fit.WithFineSteps().OnAllFrames(fit.Setting.Gain);
        ShotFit? whole = all.Shots.SequenceEqual(fit.Setting.Shots) ? fit : fit.In(all, job);
        if (whole is null)
        {
            problem.Diagnostics.Warn("unstable_simulation", ShotTuning.SomeFramesBlowUp);
        }

        return (whole ?? fit).Reweighted();
    }

    /// <summary>
    /// Lowers the gain until chaos, or a wrong model, makes the shots predict worse; or until the noise of a start grows along
    /// them so much that the values scatter more. Each longer setting is first tried after the step that the shorter one asks for.
    /// If it then fits as well as that step promised, the shorter needs no search.
    /// </summary>
    private ShotFit Lengthen(ShotFit fit)
    {
        bool helps = fit.GainsFromLength();
        while (helps && fit.Setting.Longer() is ShotSetting setting)
        {
            double promised = (1 + ShotFit.SameMisfit) * fit.Misfit;
            ShotFit? longer = fit.Ahead(setting, job)?.Reweighted();
            if (!(longer?.OwnMisfit <= promised))
            {
                fit = Minimise(fit);
                longer = (fit.Misfit <= promised ? longer : null) ?? fit.In(setting, job);
                longer = longer is null ? null : Minimise(longer);
            }

            longest = longer ?? longest;
            if (!(longer?.Misfit <= (1 + ShotFit.SameMisfit) * fit.Misfit) || longer.Scatter > Tolerances.SameNoise * fit.Scatter)
            {
                break;
            }

            fit = longer;
        }

        return fit;
    }

    /// <summary>
    /// Ends the search. Its first step takes along what <see cref="RecheckStencils"/> and <see cref="Tighten"/> will want to
    /// know, since that step is mostly the last. Where there are several such rivals, they are worth a pass of their own.
    /// </summary>
    private ShotFit WithRivals(ShotFit fit)
    {
        ShotSetting[] rivals =
        [
            .. problem.SpaceOrders.Where(order => fit.IsNoisy() && order < fit.Setting.SpaceOrder)
                .Select(order => fit.Setting with { SpaceOrder = order }),
            fit.Setting with { Tolerance = fit.FinerTolerance() },
            .. fit.Setting.Gain < 1 ? [fit.Setting with { FirstContrast = 1 - Tolerances.Slight }] : (ShotSetting[])[],
        ];
        bool isWanted = rivals.Length > 1 || !ShotSearch.IsSettled(fit, ShotSearch.Roughly);
        ShotFit? stepped = isWanted ? fit.Ahead(fit.Setting, job, rivals) : null;
        if (stepped?.Rivals.FirstOrDefault(rival => rival.Setting.FirstContrast != 1) is ShotFit fainter)
        {
            approximations.FirstFrame = ApproximationErrors.IfFreed(stepped, fainter);
        }

        return Minimise(stepped?.Total.Loss < fit.Total.Loss + fit.LossPerBar ? stepped : fit);
    }

    /// <summary>Leaves out ring after ring of cells, while half of them remain.</summary>
    private ShotFit AvoidEdges(ShotFit fit)
    {
        double leastRows = fit.Rows.Sum() / 2;
        while (fit.WithoutOuterRing(leastRows, job) is ShotSetting setting && fit.In(setting, job) is ShotFit narrower)
        {
            fit = Minimise(narrower);
        }

        return fit;
    }

    /// <summary>A few short shots cannot tell stencils apart under noise, but all frames can. They are judged on the same cells.</summary>
    private ShotFit RecheckStencils(ShotFit fit)
    {
        int[] orders = [.. problem.SpaceOrders.Where(order => order <= fit.Setting.SpaceOrder + 2)];
        if (!fit.IsNoisy() || orders.Length == 1)
        {
            return fit;
        }

        bool mirrored = fit.Setting.Shooting.Arrangement.Mirrored;
        ShotSetting alike = mirrored ? fit.Setting : fit.Setting with { Margin = Math.Max(fit.Setting.Margin, fit.Reach()) };
        return SearchStencils(new(alike, fit.Values, fit.Comparison, fit.Weights), orders, fit.SameStencilMisfit());
    }

    /// <summary>
    /// Where a model does not explain the data, its best values depend on how often the data correct it. Those of one free
    /// simulation of each run are the ones that others publish, and that a user can check. They stand unless it drifts off.
    /// </summary>
    private ShotFit FreeIfUnexplained(ShotFit fit)
    {
        // Without corrections, noise in the start alone can raise the errors by √2.
        double allowed = Math.Sqrt(2) * Tolerances.SameNoise * fit.Misfit;
        Shots shots = fit.Setting.Shooting.Shots;
        bool ambiguous = fit.WorstUnexplained > TrajectoryEstimate.Tolerated && shots.Longest > 1;
        ShotFit? start = ambiguous ? fit.In(fit.Setting with { Gain = 0, Shots = shots.Of(shots.Longest) }, job) : null;
        if (start is null || start.Misfit > allowed)
        {
            return fit;
        }

        ShotFit free = Minimise(start);
        if (free.OwnMisfit > allowed)
        {
            return fit;
        }

        approximations.Corrections = ApproximationErrors.Gaps(fit, free);
        return free;
    }

    /// <summary>Smaller steps, until they move the values by less than their error bars, or than the stencils do.</summary>
    private ShotFit Tighten(ShotFit fit)
    {
        while (true)
        {
            fit = Minimise(fit, ShotSearch.Closely);
            ShotFit? finer = fit.Rivals.FirstOrDefault(rival => rival.Setting.Tolerance < fit.Setting.Tolerance)
                ?? fit.In(fit.Setting with { Tolerance = fit.FinerTolerance() }, job);
            if (finer is null)
            {
                approximations.Steps = Array.ConvertAll(fit.Values, value => fit.Setting.Tolerance * value);
                return fit;
            }

            double[] move = [.. finer.Step.Zip(fit.Step, (a, b) => a - b)];
            double rounding = Math.Pow(Solution.Rounding / Significance.Negligible, 2) * finer.Total.Signal;
            bool small = Dense.Quadratic(finer.Total.Hessian, move) <= finer.LossPerBar + rounding
                || fit.Unknowns.Select((index, i) => Math.Abs(move[i]) <= approximations.Stencils[index]).All(within => within);
            if (small || finer.Setting.Tolerance <= ShotTuning.LeastTolerance)
            {
                // The error falls about as the tolerance does. So the move is nearly all of it, and a third of that bounds the rest.
                double[] gaps = ApproximationErrors.Gaps(fit, finer);
                (approximations.Steps, approximations.StepCorrection) =
                    small ? (Array.ConvertAll(gaps, gap => gap / 3), move) : (gaps, approximations.StepCorrection);
                return small ? fit : Minimise(finer, ShotSearch.Closely);
            }

            fit = finer;
        }
    }

    /// <summary>
    /// A landing that may miss leaves out of the velocities the waves that turn by about π between frames. That is no noise, so
    /// replicas do not repeat it. Its effect grows about as the miss does, so half the miss shows half of it.
    /// </summary>
    private ShotFit CheckVelocities(ShotFit fit)
    {
        if (fit.Setting.Shooting.Shots.Lag > 0 && fit.IsNoisy()
            && fit.In(fit.Setting with { NoisyMiss = fit.Setting.NoisyMiss / 2 }, job) is ShotFit closer)
        {
            approximations.Velocities = Array.ConvertAll(ApproximationErrors.Gaps(fit, closer), gap => 2 * gap);
        }

        return fit;
    }

    /// <summary>Finds how far the values move when open edges and gaps are interpolated to another order.</summary>
    private ShotFit CheckInterpolation(ShotFit fit)
    {
        // A move of one error bar leaves the loss within this share of its own effect only once in a hundred times.
        const double Unmoved = 0.02;
        int frames = problem.Frames, points = fit.Setting.Points;
        ShotSetting setting = fit.Setting with { Points = frames > points ? points + 2 : frames - 1 };
        bool interpolates = (fit.HasOpenEdges() && !setting.Shooting.Arrangement.Mirrored) || fit.Comparison.Dropped > 0;
        bool matters = interpolates && fit.Compare(setting, job) is FrameComparison comparison
            && Math.Abs(Dense.Dot(fit.Weights, comparison.Errors) - fit.Total.Loss) > Unmoved * fit.LossPerBar;
        if (matters && fit.In(setting, job) is ShotFit other)
        {
            approximations.Interpolation = ApproximationErrors.Gaps(fit, other);
        }

        return fit;
    }
}
