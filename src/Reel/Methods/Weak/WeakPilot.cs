using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>
/// Settles the weak form on an excerpt of the data: the treatment of the noise, the windows, the discretisation and the
/// Taylor centre. It also measures what each choice may have done to the values. Every shard and rank makes the same choices.
/// </summary>
internal sealed class WeakPilot
{
    /// <summary>Replicas of the noise, in a pass over small and over large data.</summary>
    private const int ManyReplicas = 32, FewReplicas = 12;

    /// <summary>
    /// Roughness in time gives a draw of the noise for every two or three frames, so it takes this many to match replicas.
    /// </summary>
    private const int EnoughFrames = 64;

    /// <summary>Replicas of so many cells take a few hundredths of a second.</summary>
    public const int FewCells = 1 << 16;

    private readonly Problem problem;
    private readonly WeakTrials trials;
    private readonly WindowSearch windows;

    /// <summary>By scheme, where its last search ended.</summary>
    private readonly Dictionary<Discretisation, WeakTrial> minima = [];
    private WeakTrial best = null!;

    /// <summary>
    /// True once coarse stencils have explained noisy data that finer ones cannot, so that a solver with those made them.
    /// </summary>
    private bool isSolvers;

    private WeakPilot(FrameThinning thinning)
    {
        (Thinning, Averaging) = (thinning, FrameAveraging.Of(thinning.Problem));
        (problem, trials) = (Averaging.Problem, new(Averaging.Problem));
        (windows, Bias, TimeBias) = (new(trials), new double[problem.System.Scalars.Length], []);
    }

    /// <summary>The frames that are used.</summary>
    public FrameThinning Thinning { get; }

    /// <summary>The data that the windows read.</summary>
    public FrameAveraging Averaging { get; }

    public WeakForm Form => best.Form;

    public Discretisation Discretisation => Form.Discretisation;

    /// <summary>Windows that filled the excerpt in time are lengthened for data that last longer.</summary>
    public WindowShape Shape => trials.Excerpt.IsShortened && 2 * Form.Shape.Frames >= trials.Excerpt.Frames - 1
        ? Form.Shape with { Frames = 2 * Form.Shape.Frames }
        : Form.Shape;

    public double[] Values => best.Values;

    /// <summary>By scalar, its standard error on the excerpt.</summary>
    public double[] Errors => best.Errors;

    /// <summary>By scalar, about how far stencils, time steps, smoothing and blur may have moved it.</summary>
    public double[] Bias { get; private set; }

    /// <summary>The part of that which comes from the distance between frames.</summary>
    public double[] TimeBias { get; private set; }

    /// <summary>The likeliest cause of what the model leaves unexplained.</summary>
    public string Cause { get; private set; } = FitChecks.MissingTerm;

    /// <summary>What it did and found. The user hears of it only if the method is run.</summary>
    public Diagnostics Diagnostics { get; } = new();

    /// <summary>Of the excerpt.</summary>
    public WeakSolution Fit => best.Fit;

    /// <summary>True if the fit of the excerpt is the fit of all the data.</summary>
    public bool IsFinal => trials.Excerpt.IsWhole && best.Converged && Replicas == 0;

    /// <summary>True if there is noise, and all of it is independent from cell to cell and from frame to frame.</summary>
    public bool HasWhiteNoise => best.IsNoisy && problem.Noise.All(level =>
        level is { IsNoisy: false } or { IsWhite: true, Lingers: false, IsSmoothInSpace: false, InSpace: < double.PositiveInfinity });

    /// <summary>True if the data determine the values, and these leave nothing but the noise.</summary>
    public bool IsSound =>
        Fit is { Solution.Converged: true, IsSwamped: false, IsSignalRough: false } && Fit.Unexplained.Max() == 0;

    /// <summary>True if the frames may be blurred.</summary>
    public bool IsBlurred { get; private set; }

    /// <summary>The last pass takes replicas where noise lingers, and of white noise where they are needed or cheap.</summary>
    private int Replicas
    {
        get
        {
            bool worthwhile = !problem.IsStream && (problem.Job.Data.Frames < EnoughFrames || problem.Cells <= FewCells);
            bool wanted = Form.Treatment.Lingers || (HasWhiteNoise && worthwhile);
            return !wanted ? 0 : trials.Excerpt.IsWhole ? ManyReplicas : FewReplicas;
        }
    }

    /// <summary>The problem's pilot, which is run on first use.</summary>
    public static Attempt<WeakPilot> Of(Problem problem) =>
        problem.Once(() => new WeakPilot(new(problem, 1)).Run().Then<WeakPilot>(pilot =>
        {
            pilot = pilot.OnFewerFrames() ?? pilot;
            pilot.OfferValues();
            return pilot;
        }));

    /// <summary>The split about the pilot's values.</summary>
    public Split Expanded(int? order = null)
    {
        Split own = best.Split;
        if (own.IsExact || problem.Options.TaylorCentre == TaylorCentre.Zero)
        {
            return own;
        }

        order = problem.Options.TaylorOrder ?? order ?? own.Expansion.Order;
        return Split.Of(own.System, own.Expansion with { Centre = Values, Order = order.Value });
    }

    /// <summary>The map for all the data.</summary>
    public WeakPass Pass() =>
        new(new(problem.Job), split => trials.Columns(split, Discretisation, Form.Treatment), Shape, Values, Replicas);

    /// <summary>If the noise does not explain the residual, the pilot on the densest frames on which it does; else null.</summary>
    private WeakPilot? OnFewerFrames() => Fit.IsExplained ? null : FrameThinning.Candidates(Thinning.Problem)
        .Select(thinning => new WeakPilot(thinning).Run().Value)
        .FirstOrDefault(pilot => pilot?.Fit is { IsExplained: true, IsSignalRough: false });

    private Attempt<WeakPilot> Run()
    {
        Attempt<WeakTrial> first = NoiseTreatment.Begin(trials, windows);
        if (first.IsRejected)
        {
            return first.Rejection;
        }

        // The wrong scheme can lead a nonlinear search astray, so then its rivals start afresh, and early.
        best = first.Value;
        if (!trials.IsLinear && !(best.Converged && Fit.Unexplained.Max() < WeakTrials.Trusted))
        {
            Rank((scheme, _) => trials.Afresh(Form with { Discretisation = scheme }));
        }
        else if (Discretisation != trials.Finest)
        {
            Rank(InScheme);
        }

        best = problem.IsStream ? best : NoiseTreatment.SmoothInputs(trials, best, Diagnostics);
        best = trials.Recentred(windows.Improve(trials.Recentred(best)));
        if (Thinning.Stride == 1)
        {
            OfferValues();
        }

        StencilSearch<WeakTrial> search = ChooseScheme();
        if (!problem.IsStream && UnresolvedCells.LeaveOut(trials, windows, best, Diagnostics) is WeakTrial resolved)
        {
            best = resolved;
            search = ChooseScheme();
        }

        Doubt(SchemeBias(search));
        Doubt(Array.ConvertAll(Values, value => Averaging.Bias * value));
        Doubt(TimeBias = best.Gaps(trials.OnePass(Form with { Shape = Form.Shape with { Nodes = Form.Shape.Nodes - 2 } }, best).Value));
        Doubt(NoiseTreatment.SmoothingBias(trials, best));
        (best, double[] blurBias) = isSolvers || problem.IsStream ? (best, best.Gaps(null)) : BlurCorrection.AllowFor(trials, best, Diagnostics);
        Doubt(blurBias);
        IsBlurred = blurBias.Any(bias => bias > 0);
        Cause = Fit.Unexplained.Max() > FitChecks.LargeResidual / 2 ? LikeliestCause() : Cause;
        return this;
    }

    private void OfferValues()
    {
        if (best.Converged)
        {
            problem.Options.Best?.Offer(problem.System.Scalars, Values);
        }
    }

    private void Doubt(double[] errors) => Bias = [.. Bias.Zip(errors, double.Hypot)];

    /// <summary>
    /// The wrong scheme can take a nonlinear search to a valley's end, from which none returns. So a scheme whose own
    /// minimum lay elsewhere goes on from there.
    /// </summary>
    private Attempt<WeakTrial> InScheme(Discretisation scheme, WeakTrial _)
    {
        WeakTrial own = minima.GetValueOrDefault(scheme, best);
        bool elsewhere = !trials.IsLinear && best.IsNoisy && own.Matter(own.Gaps(best), 3);
        return trials.OnePass(Form with { Discretisation = scheme }, elsewhere ? own : best);
    }

    /// <summary>Nature is continuous, so the finest scheme stands unless that of a simple solver fits clearly better.</summary>
    private StencilSearch<WeakTrial> ChooseScheme()
    {
        StencilSearch<WeakTrial> search = Rank(InScheme);
        Discretisation finest = search.Finest();
        Discretisation simplest = finest with { SpaceOrder = problem.SpaceOrders[0] };
        bool tied = best.IsNoisy && !isSolvers && search.FitsAsWell(simplest);
        if (tied && IsUnresolved(search[finest]!, search[simplest]!) && WinsInNarrowWindows(search[simplest]!, search[finest]!))
        {
            (best, isSolvers) = (search[simplest]!, true);
            return ChooseScheme();
        }

        best = trials.Recentred(search[finest]!);
        return search;
    }

    /// <summary>True if other stencils move a value by so much that they barely resolve the fields.</summary>
    private static bool IsUnresolved(WeakTrial trial, WeakTrial rival)
    {
        const double Coarse = 0.05;
        return trial.Matter([.. trial.Gaps(rival).Select((gap, i) => gap > Coarse * Math.Abs(trial.Values[i]) ? gap : 0)], 3);
    }

    /// <summary>Stencils differ in fine detail, which windows that are wide enough against the noise may smooth away.</summary>
    private bool WinsInNarrowWindows(WeakTrial trial, WeakTrial rival)
    {
        WindowShape narrow = Form.Shape with { Cells = Triple.Of(place => Math.Min(Form.Shape.Cells[place], 2)) };
        WeakTrial? In(WeakTrial from) => trials.OnePass(from.Form with { Shape = narrow }, from).Value;
        return narrow != Form.Shape && In(trial) is { Converged: true } own && In(rival) is WeakTrial other
            && Math.Sqrt(other.Fit.Excess) > Margin(sameInTime: true) * own.Misfit;
    }

    /// <summary>Goes on with the scheme that fits best, however slightly.</summary>
    private StencilSearch<WeakTrial> Rank(Func<Discretisation, WeakTrial, Attempt<WeakTrial>> fit)
    {
        Discretisation finest = trials.Finest;
        Discretisation known = trials.Differences is { Solution.Worst: < WeakTrials.Trusted } differences
            ? differences.Discretisation
            : finest;
        int[] orders = isSolvers ? [Discretisation.SpaceOrder] : [problem.SpaceOrders[0], Math.Min(known.SpaceOrder, finest.SpaceOrder), finest.SpaceOrder];
        TimeDifference[] simple = best.IsNoisy ? [TimeDifference.Forward] : [TimeDifference.Forward, TimeDifference.Backward];
        TimeDifference[] times = [.. problem.Options.TimeDifference is null ? simple : [], known.Time, finest.Time];
        StencilSearch<WeakTrial> search = null!;
        search = new([.. orders.Distinct()], [.. times.Distinct().Order()], fit)
        {
            Perfect = best.IsNoisy ? 0 : Solution.Perfect,
            Gain = 1,
            Tolerance = scheme => Margin(scheme.Time == search.Best.Time),
        };
        search.Descend(Discretisation, best);
        best = search[search.Best]!;
        foreach ((Discretisation scheme, WeakTrial trial) in search.Tried.Where(each => each.Trial.Converged))
        {
            minima[scheme] = trial;
        }

        isSolvers |= best.IsNoisy && Fit.Unexplained.Max() == 0 && search.Tried.Any(each =>
            each.Discretisation.SpaceOrder > Discretisation.SpaceOrder
                && each.Trial.Fit.Unexplained.Max() > FitChecks.LargeResidual);
        return search;
    }

    /// <summary>
    /// By what factor misfits differ by chance. With the same weights in time, the noise is the same, so far less.
    /// </summary>
    private double Margin(bool sameInTime)
    {
        // Without noise, what is left is the error of other schemes or of the model, which any scheme changes somewhat.
        const double Clean = 1.3;
        double chance = Fit.Chance;
        return best.IsNoisy ? Math.Exp(0.5 * Math.Max(0.003 + (5 * chance * chance), sameInTime ? 0 : 2.5 * chance)) : Clean;
    }

    /// <summary>
    /// How far the stencils may move the values. Where a simple solver may have made the data, that covers its scheme.
    /// </summary>
    private double[] SchemeBias(StencilSearch<WeakTrial> search)
    {
        WeakTrial[] rivals = [.. search.Tried
            .Where(each => each.Discretisation != Discretisation && search.FitsAsWell(each.Discretisation))
            .Select(each => each.Trial)];
        double[] bias = Discretisation.SpaceOrder == trials.Finest.SpaceOrder ? TruncationError(search) : new double[Values.Length];
        foreach (WeakTrial rival in rivals)
        {
            Discretisation scheme = rival.Form.Discretisation;
            bool unresolved = scheme.Time == Discretisation.Time && IsUnresolved(best, rival);
            if (unresolved)
            {
                Diagnostics.Note(
                    "discretisation",
                    $"{OptionName.SpaceOrder.Is($"{scheme.SpaceOrder}")} fits as well, with other values; the error bars cover both, "
                    + $"so if a solver made the data, give its {OptionName.SpaceOrder} and {OptionName.TimeDifference}");
            }

            bool plausible = unresolved || Discretisation != trials.Finest || !best.IsNoisy;
            bias = plausible ? [.. bias.Zip(best.Gaps(rival, 0.7), Math.Max)] : bias;
        }

        return bias;
    }

    /// <summary>What ever finer stencils would still change: the last change, continued as a geometric series.</summary>
    private double[] TruncationError(StencilSearch<WeakTrial> search)
    {
        // The sum lies between these multiples of the last change. At a shock, the changes hardly shrink at all.
        const double Least = 0.5, Most = 8;
        WeakTrial? Lower(int by) => Discretisation.SpaceOrder - by < problem.SpaceOrders[0]
            ? null
            : search[Discretisation with { SpaceOrder = Discretisation.SpaceOrder - by }];
        double[] last = best.Gaps(Lower(2));
        double[]? before = best.Matter(last, 1 / Most) ? Lower(2)!.Gaps(Lower(4)) : null;
        return [.. last.Select((gap, i) => gap * (before?[i] > 0 ? Math.Clamp(gap / Math.Max(before[i] - gap, gap / Most), Least, Most) : Least))];
    }

    private string LikeliestCause()
    {
        double left = Fit.Unexplained.Max();
        Boundary[] open = [.. Discretisation.Boundaries.Select(_ => Boundary.Open)];
        if (Discretisation.Boundaries.Any(kind => kind is Boundary.Periodic or Boundary.NoFlux)
            && trials.OnePass(Form with { Discretisation = Discretisation with { Boundaries = open } }, best).Value?.Fit.Unexplained.Max() < left / 3)
        {
            return $"the data do not obey the boundaries that were given; try {OptionName.Boundary.Is(Boundary.Open)}";
        }

        bool distant = problem.Noise.Any(level => level.IsSharplyBent)
            && TimeBias.Where((bias, i) => bias > left / 10 * Math.Abs(Values[i])).Any();
        return distant ? FitChecks.DistantFrames : FitChecks.MissingTerm;
    }
}
