using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The stages of a trajectory fit. After an <see cref="InitialSearch"/> it settles the stencils, takes in all frames,
/// lengthens the shots while that helps against noise, and checks the edges and the time steps. Each alternative costs one
/// pass, whose Gauss-Newton step tells where its minimum lies; only those that are kept are searched.
/// </summary>
internal sealed class TrajectoryFit(Problem problem)
{
    private const double LeastTolerance = 1e-8;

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
        fit = During("checking the edges", () => AvoidEdges(fit));
        fit = During("checking the stencils", () => RecheckStencils(fit));
        fit = During("simulating without corrections", () => FreeIfUnexplained(fit));
        fit = During("tightening the time steps", () => Tighten(fit));
        During("checking the interpolation", () => CheckInterpolation(fit));
        return During("measuring what noise does", () => new TrajectoryEstimate(problem, job, approximations).Of(fit, longest));
    }

    private static bool IsNoisy(ShotFit fit) => NoiseEffect.Matters(fit, fit.Setting.Denoiser.Deviations);

    /// <summary>The setting with steps whose error stays well below what is left anyway.</summary>
    private static ShotSetting WithFineSteps(ShotFit fit)
    {
        double wanted = Math.Max(LeastTolerance, Significance.Negligible / Significance.Clear * fit.Misfit);
        return fit.Setting with { Tolerance = Math.Min(fit.Setting.Tolerance, wanted) };
    }

    /// <summary>True if the time steps' error may be much of the misfit.</summary>
    private static bool HasCoarseSteps(ShotFit fit) => fit.Setting.Tolerance > Math.Max(LeastTolerance, fit.Misfit);

    /// <summary>Shots eight times as long as the memory that a gain gives, so that their starts cost little.</summary>
    private static Shot[] ShotsFor(ShotFit fit, double gain) =>
        fit.Setting.Shooting.Shots.Of(gain == 1 ? 1 : (int)Math.Ceiling(8 / gain));

    private static int Reach(ShotFit fit)
    {
        RatesPool programs = fit.Setting.Shooting.Programs;
        using RatesPool.Loan loan = programs.Borrow(programs.Models(tangents: false)[0], fit.Setting.SpaceOrder, 1, fit.Values);
        return Math.Max(loan.Rates.Reach.A, Math.Max(loan.Rates.Reach.B, loan.Rates.Reach.C));
    }

    /// <summary>True if some cells lie at an edge or a hole beyond which nothing is known.</summary>
    private static bool HasOpenEdges(ShotFit fit) => Reach(fit) > 0
        && (fit.Setting.Shooting.Edges.Any(kind => kind is Boundary.Open or Boundary.Fixed)
            || fit.Setting.Shots[0].PersistentHoles.Contains(true));

    private T During<T>(string stage, Func<T> work)
    {
        job = job with { Stage = stage };
        return work();
    }

    private ShotFit Minimise(ShotFit fit, double gain = ShotSearch.Roughly) =>
        ShotSearch.Minimise(job, fit.Reweighted(), gain, problem.Options.Best);

    /// <summary>What the model explains is no noise, though a rough signal may have passed for it.</summary>
    private ShotFit WithOwnNoise(ShotFit fit)
    {
        double[] assumed = fit.Setting.Denoiser.Deviations, left = Array.ConvertAll(fit.Comparison.Variances, Math.Sqrt);
        if (!assumed.Where((deviation, field) => deviation > Tolerances.SameNoise * left[field]).Any())
        {
            return fit;
        }

        Denoiser milder = new(fit.Setting.Shooting, [.. assumed.Zip(left, Math.Min)]);
        return fit.In(fit.Setting with { Denoiser = milder }, job) ?? fit;
    }

    /// <summary>The fit with steps so fine that its misfit is not theirs.</summary>
    private ShotFit Resolved(ShotFit fit)
    {
        while (HasCoarseSteps(fit) && fit.In(WithFineSteps(fit), job) is ShotFit finer)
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
        Attempt<ShotFit> Refit(Discretisation scheme, ShotFit best) => Attempt.WithinLimits<ShotFit>(() =>
            best.In(WithFineSteps(best) with { SpaceOrder = scheme.SpaceOrder }, job) is not ShotFit other
                ? new Rejection("the simulation blows up")
                : other.Misfit < best.Misfit / asGood ? Resolved(Minimise(other)) : other);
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

        return search[finest]!;
    }

    private ShotFit TakeAllFrames(ShotFit fit)
    {
        Shot[] all = ShotsFor(fit, fit.Setting.Gain);
        ShotFit? whole = all.SequenceEqual(fit.Setting.Shots) ? fit : fit.In(WithFineSteps(fit) with { Shots = all }, job);
        if (whole is null)
        {
            problem.Diagnostics.Warn("unstable_simulation",
                $"the simulation blows up from some frames, so only a few are used; leave out the bad ones with {OptionName.Slice}");
        }

        return Minimise(whole ?? fit);
    }

    /// <summary>
    /// A lower gain averages noise and gaps over more frames. Chaos, or a wrong model, then predicts worse, which ends it.
    /// </summary>
    private ShotFit Lengthen(ShotFit fit)
    {
        const int Lengthening = 3;
        bool helps = IsNoisy(fit) || fit.Comparison.Dropped > 0;
        int frames = fit.Setting.Shooting.Shots.Longest;
        while (helps && frames > (fit.Setting.Gain == 1 ? 1 : 2 / fit.Setting.Gain))
        {
            double gain = fit.Setting.Gain / Lengthening;
            if (fit.In(fit.Setting with { Gain = gain, Shots = ShotsFor(fit, gain) }, job) is not ShotFit longer)
            {
                break;
            }

            longest = Minimise(longer);
            if (longest.Misfit > (1 + ShotFit.SameMisfit) * fit.Misfit)
            {
                break;
            }

            fit = longest;
        }

        return fit;
    }

    /// <summary>
    /// Between distant frames an open edge is only guessed. The outermost ring of cells is left out for as long as its errors
    /// are clearly larger than those within, and half of the cells remain.
    /// </summary>
    private ShotFit AvoidEdges(ShotFit fit)
    {
        bool mirrored = fit.Setting.Shooting.Arrangement.Mirrored;
        (double rows, int margin) = (fit.Rows.Sum(), mirrored ? fit.Setting.Margin : Reach(fit));
        while (HasOpenEdges(fit) && (mirrored || fit.Unexplained.Sum() > 0))
        {
            margin += Math.Max(2, margin / 3);
            ShotSetting setting = fit.Setting with { Margin = margin };
            if (fit.Compare(setting, job) is not FrameComparison within || 2 * within.Rows.Sum() < rows)
            {
                break;
            }

            (double inner, double ringRows) = (Dense.Dot(fit.Weights, within.Errors), fit.Rows.Sum() - within.Rows.Sum());
            double ratio = (fit.Total.Loss - inner) / ringRows / (inner / within.Rows.Sum());
            if (!(ratio > Math.Max(Tolerances.SameNoise, Tolerances.VarianceRatio(ringRows, Significance.Clear)))
                || fit.In(setting, job) is not ShotFit narrower)
            {
                break;
            }

            fit = Minimise(narrower);
        }

        return fit;
    }

    /// <summary>A few short shots cannot tell stencils apart under noise, but all frames can. They are judged on the same cells.</summary>
    private ShotFit RecheckStencils(ShotFit fit)
    {
        int[] orders = [.. problem.SpaceOrders.Where(order => order <= fit.Setting.SpaceOrder + 2)];
        if (!IsNoisy(fit) || orders.Length == 1)
        {
            return fit;
        }

        // A clear likelihood ratio, and a little for how differently stencils treat the noise in a start.
        double asGood = double.Hypot(1, Significance.Negligible) + (Significance.Clear * Significance.Clear / fit.Rows.Sum());
        bool mirrored = fit.Setting.Shooting.Arrangement.Mirrored;
        ShotSetting alike = mirrored ? fit.Setting : fit.Setting with { Margin = Math.Max(fit.Setting.Margin, Reach(fit)) };
        return SearchStencils(new(alike, fit.Values, fit.Comparison, fit.Weights), orders, asGood);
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
            double tolerance = Math.Min(WithFineSteps(fit).Tolerance, Significance.Negligible * fit.Setting.Tolerance);
            if (fit.In(fit.Setting with { Tolerance = tolerance }, job) is not ShotFit finer)
            {
                approximations.Steps = Array.ConvertAll(fit.Values, value => fit.Setting.Tolerance * value);
                return fit;
            }

            double[] move = [.. finer.Step.Zip(fit.Step, (a, b) => a - b)];
            double rounding = Math.Pow(Solution.Rounding / Significance.Negligible, 2) * finer.Total.Signal;
            bool small = Dense.Quadratic(finer.Total.Hessian, move) <= finer.LossPerBar + rounding
                || fit.Unknowns.Select((index, i) => Math.Abs(move[i]) <= approximations.Stencils[index]).All(within => within);
            if (small || tolerance <= LeastTolerance)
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

    /// <summary>Finds how far the values move when open edges and gaps are interpolated to another order.</summary>
    private ShotFit CheckInterpolation(ShotFit fit)
    {
        // A move of one error bar leaves the loss within this share of its own effect only once in a hundred times.
        const double Unmoved = 0.02;
        int frames = problem.Frames, points = fit.Setting.Points;
        ShotSetting setting = fit.Setting with { Points = frames > points ? points + 2 : frames - 1 };
        bool interpolates = (HasOpenEdges(fit) && !setting.Shooting.Arrangement.Mirrored) || fit.Comparison.Dropped > 0;
        bool matters = interpolates && fit.Compare(setting, job) is FrameComparison comparison
            && Math.Abs(Dense.Dot(fit.Weights, comparison.Errors) - fit.Total.Loss) > Unmoved * fit.LossPerBar;
        if (matters && fit.In(setting, job) is ShotFit other)
        {
            approximations.Interpolation = ApproximationErrors.Gaps(fit, other);
        }

        return fit;
    }
}
