using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The stages of a trajectory fit. After a <see cref="FirstFit"/> it settles the stencils, takes in all frames, lengthens
/// the shots' memory while that helps against noise, and checks the edges and the time steps. Each alternative costs one
/// pass, whose Gauss-Newton step tells where its minimum lies; only those that are kept are searched.
/// </summary>
internal sealed class TrajectoryFit(Problem problem)
{
    private const double LeastTolerance = 1e-8;

    /// <summary>A search ends within so many error bars of its minimum: on the way, and at the end.</summary>
    private const double Roughly = 1, Closely = 0.3;

    /// <summary>An alternative that fits within this factor of another fits as well.</summary>
    private const double AsGood = 1.1;

    private readonly Doubts doubts = new(problem.System.Scalars.Length);
    private Job job = problem.Job;

    /// <summary>The longest shots that were tried, where a wrong model shows most.</summary>
    private Stage? longest;

    /// <exception cref="ReelException">No start can be simulated.</exception>
    public Estimate Run()
    {
        using FirstFit first = new(problem, job with { Stage = "simulating from the starting values" });
        Stage stage = first.Run();
        stage = During("choosing stencils", () => ChooseStencils(WithOwnNoise(stage.Reweighted())));
        stage = During("simulating all frames", () => TakeAllFrames(WithOwnNoise(stage)));
        stage = During("lengthening the shots", () => Lengthen(stage));
        stage = During("checking the edges", () => AvoidEdges(stage));
        stage = During("checking the stencils", () => RecheckStencils(stage));
        stage = During("simulating without corrections", () => FreeIfUnexplained(stage));
        stage = During("tightening the time steps", () => Tighten(stage));
        During("checking the interpolation", () => DoubtInterpolation(stage));
        return During("measuring what noise does", () => new Conclusion(problem, job, doubts).Of(stage, longest));
    }

    private static bool IsNoisy(Stage stage) => StartNoise.Matters(stage, stage.Setting.Denoiser.Deviations);

    /// <summary>The time steps' error should stay well below what is left anyway.</summary>
    private static ShotSetting Sharpened(Stage stage)
    {
        const double Below = 0.03;
        double wanted = Math.Max(LeastTolerance, Below * stage.Misfit);
        return stage.Setting with { Tolerance = Math.Min(stage.Setting.Tolerance, wanted) };
    }

    /// <summary>True if the time steps' error may be much of the misfit.</summary>
    private static bool IsBlurred(Stage stage) => stage.Setting.Tolerance > Math.Max(LeastTolerance, stage.Misfit);

    private T During<T>(string stage, Func<T> work)
    {
        job = job with { Stage = stage };
        return work();
    }

    private Stage Minimise(Stage stage, double bars) => StageSearch.Minimise(job, stage.Reweighted(), bars);

    /// <summary>What the model explains is no noise, though a rough signal may have passed for it.</summary>
    private Stage WithOwnNoise(Stage stage)
    {
        const double Overrated = 1.3;
        double[] assumed = stage.Setting.Denoiser.Deviations, left = Array.ConvertAll(stage.Comparison.Variances, Math.Sqrt);
        if (!assumed.Where((deviation, field) => deviation > Overrated * left[field]).Any())
        {
            return stage;
        }

        Denoiser milder = new(stage.Setting.Timeline, job, [.. assumed.Zip(left, Math.Min)]);
        return stage.In(stage.Setting with { Denoiser = milder }, job) ?? stage;
    }

    /// <summary>The stage with steps so fine that its misfit is not theirs.</summary>
    private Stage Resolved(Stage stage)
    {
        while (IsBlurred(stage) && stage.In(Sharpened(stage), job) is Stage finer)
        {
            stage = Minimise(finer, Roughly);
        }

        return stage;
    }

    /// <summary>If the next stencil fits far worse even with rough steps, a solver with the first made the data.</summary>
    private Stage ChooseStencils(Stage first)
    {
        const double Disproof = 10;
        if (problem.SpaceOrders.Count == 1)
        {
            return first;
        }

        Stage? next = IsBlurred(first) ? first.In(first.Setting with { SpaceOrder = problem.SpaceOrders[1] }, job) : null;
        return next?.Misfit > Disproof * first.Misfit ? first : SearchStencils(Resolved(first), problem.SpaceOrders, AsGood);
    }

    private Stage SearchStencils(Stage first, IReadOnlyList<int> orders, double asGood)
    {
        Attempt<Stage> Refit(Discretisation scheme, Stage best) => Attempt.WithinLimits<Stage>(() =>
        {
            Stage? other = best.In(Sharpened(best) with { SpaceOrder = scheme.SpaceOrder }, job);
            bool needsSearch = other?.Misfit < best.Misfit / AsGood;
            return other is null ? new Rejection("the simulation blows up") : needsSearch
                ? Resolved(Minimise(other, Roughly))
                : other;
        });
        StencilSearch<Stage> search =
            new(orders, [job.Discretisation.Time], Refit) { Perfect = 0, Tolerance = _ => asGood, Gain = 1 / asGood };
        search.Descend(job.Discretisation with { SpaceOrder = first.Setting.SpaceOrder }, first);
        Discretisation finest = search.Finest();
        Stage? Coarser(int by) =>
            search.Tried.FirstOrDefault(each => each.Discretisation.SpaceOrder == finest.SpaceOrder - by).Trial;
        doubts.Stencils = search.Bias(finest);
        if (finest.SpaceOrder == orders[^1] && Coarser(2) is Stage near && Coarser(4) is Stage far)
        {
            doubts.Stencils = [.. doubts.Stencils.Zip(Doubts.Remainders(search[finest]!, near, far), Math.Max)];
        }

        return search[finest]!;
    }

    private Stage TakeAllFrames(Stage stage)
    {
        Shot[] all = ShotsFor(stage, stage.Setting.Gain);
        bool same = all.SequenceEqual(stage.Setting.Shots);
        Stage? whole = same ? stage : stage.In(Sharpened(stage) with { Shots = all }, job);
        if (whole is null)
        {
            problem.Diagnostics.Warn("the simulation blows up from some frames, so only a few are used; leave out the bad ones with --slice");
        }

        return Minimise(whole ?? stage, Roughly);
    }

    /// <summary>Shots several times as long as the memory that a gain gives, so that their starts cost little.</summary>
    private static Shot[] ShotsFor(Stage stage, double gain)
    {
        const double Memories = 8;
        return stage.Setting.Timeline.Shots.Of(gain == 1 ? 1 : (int)Math.Ceiling(Memories / gain));
    }

    /// <summary>
    /// A lower gain averages noise and gaps over more frames. Chaos, or a wrong model, then predicts worse, which ends it.
    /// </summary>
    private Stage Lengthen(Stage stage)
    {
        const double Lengthening = 3, NoWorse = 1.02;
        bool helps = IsNoisy(stage) || stage.Comparison.Dropped > 0;
        int frames = stage.Setting.Timeline.Shots.Longest;
        while (helps && frames > (stage.Setting.Gain == 1 ? 1 : 2 / stage.Setting.Gain))
        {
            double gain = stage.Setting.Gain / Lengthening;
            if (stage.In(stage.Setting with { Gain = gain, Shots = ShotsFor(stage, gain) }, job) is not Stage longer)
            {
                break;
            }

            longest = Minimise(longer, Roughly);
            if (longest.Misfit > NoWorse * stage.Misfit)
            {
                break;
            }

            stage = longest;
        }

        return stage;
    }

    /// <summary>
    /// Between distant frames an open edge is only guessed. Cells near it are left out while that clearly improves the fit.
    /// </summary>
    private Stage AvoidEdges(Stage stage)
    {
        const double LeastRows = 0.5, Clearly = 0.75;
        double rows = stage.Rows.Sum();
        int margin = Reach(stage);
        while (HasOpenEdges(stage) && stage.Unexplained.Sum() > 0)
        {
            margin += Math.Max(2, margin / 2);
            ShotSetting setting = stage.Setting with { Margin = margin };
            bool better = stage.Glance(setting, job) is FrameComparison glance
                && glance.Rows.Sum() >= LeastRows * rows
                && Dense.Dot(stage.Weights, glance.Variances) < Clearly * Dense.Dot(stage.Weights, stage.Comparison.Variances);
            if (!better || stage.In(setting, job) is not Stage inner)
            {
                break;
            }

            stage = Minimise(inner, Roughly);
        }

        return stage;
    }

    /// <summary>
    /// A few short shots cannot tell stencils apart under noise, but all frames can. They are judged on the same cells.
    /// </summary>
    private Stage RecheckStencils(Stage stage)
    {
        // Four deviations of a likelihood ratio, and a little for how differently stencils treat the noise in a start.
        const double Significant = 8, Slack = 1.005;
        int[] orders = [.. problem.SpaceOrders.Where(order => order <= stage.Setting.SpaceOrder + 2)];
        if (!IsNoisy(stage) || orders.Length == 1)
        {
            return stage;
        }

        ShotSetting alike = stage.Setting with { Margin = Math.Max(stage.Setting.Margin, Reach(stage)) };
        return SearchStencils(new(alike, stage.Values, stage.Comparison, stage.Weights), orders, Slack + (Significant / stage.Rows.Sum()));
    }

    /// <summary>
    /// Where a model does not explain the data, its best values depend on how often the data correct it. Those of one free simulation
    /// of each run are the ones that others publish, and that a user can check. They stand unless that simulation drifts off.
    /// </summary>
    private Stage FreeIfUnexplained(Stage stage)
    {
        // Without corrections, noise in the start alone can raise the errors by √2.
        const double Drift = 1.6;
        Shots shots = stage.Setting.Timeline.Shots;
        bool ambiguous = stage.WorstUnexplained > Conclusion.Tolerated && shots.Longest > 1;
        Stage? start = ambiguous ? stage.In(stage.Setting with { Gain = 0, Shots = shots.Of(shots.Longest) }, job) : null;
        if (start is null || start.Misfit > Drift * stage.Misfit)
        {
            return stage;
        }

        Stage free = Minimise(start, Roughly);
        if (free.OwnMisfit > Drift * stage.Misfit)
        {
            return stage;
        }

        doubts.Corrections = Doubts.Gaps(stage, free);
        return free;
    }

    /// <summary>Smaller steps, until they move the values by little beside their error bars.</summary>
    private Stage Tighten(Stage stage)
    {
        const double Tightening = 10, EnoughDigits = 1e-6;
        while (true)
        {
            stage = Minimise(stage, Closely);
            double tolerance = Math.Min(Sharpened(stage).Tolerance, stage.Setting.Tolerance / Tightening);
            if (stage.In(stage.Setting with { Tolerance = tolerance }, job) is not Stage finer)
            {
                doubts.Steps = Array.ConvertAll(stage.Values, value => stage.Setting.Tolerance * value);
                return stage;
            }

            double[] move = [.. finer.Step.Zip(stage.Step, (a, b) => a - b)];
            double enough = (Closely * Closely * finer.LossPerBar) + (EnoughDigits * EnoughDigits * finer.Total.Signal);
            bool settled = Dense.Quadratic(finer.Total.Hessian, move) <= enough;
            if (settled || tolerance <= LeastTolerance)
            {
                // The error falls about as the tolerance does, so the coarser steps are off by little more than the move.
                doubts.Steps = Doubts.Gaps(stage, finer);
                return settled ? stage : Minimise(finer, Closely);
            }

            stage = finer;
        }
    }

    /// <summary>How far the values move when open edges and gaps are interpolated to another order.</summary>
    private Stage DoubtInterpolation(Stage stage)
    {
        // A move of one error bar leaves the loss within this share of its own effect only once in a hundred times.
        const double Unmoved = 0.02;
        int frames = problem.Frames, points = stage.Setting.Points;
        ShotSetting setting = stage.Setting with { Points = frames > points ? points + 2 : frames - 1 };
        bool matters = (HasOpenEdges(stage) || stage.Comparison.Dropped > 0)
            && stage.Glance(setting, job) is FrameComparison glance
            && Math.Abs(Dense.Dot(stage.Weights, glance.Errors) - stage.Total.Loss) > Unmoved * stage.LossPerBar;
        if (matters && stage.In(setting, job) is Stage other)
        {
            doubts.Interpolation = Doubts.Gaps(stage, other);
        }

        return stage;
    }

    private static int Reach(Stage stage)
    {
        RatesPool programs = stage.Setting.Timeline.Programs;
        using RatesPool.Loan loan = programs.Borrow(programs.Models(tangents: false)[0], stage.Setting.SpaceOrder, 1, stage.Values);
        return Math.Max(loan.Rates.Reach.A, Math.Max(loan.Rates.Reach.B, loan.Rates.Reach.C));
    }

    /// <summary>True if some cells follow the data.</summary>
    private bool HasOpenEdges(Stage stage) => Reach(stage) > 0
        && (job.Discretisation.Boundaries.Any(kind => kind is Boundary.Open or Boundary.Fixed) || stage.Setting.Shots[0].Lasting.Contains(true));
}
