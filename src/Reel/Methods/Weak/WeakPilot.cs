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
    private WeakTrial best = null!;

    /// <summary>
    /// True once coarse stencils have explained noisy data that finer ones cannot, so that a solver with those made them.
    /// </summary>
    private bool isSolvers;

    private WeakPilot(FrameAveraging averaging)
    {
        (Averaging, problem, trials) = (averaging, averaging.Problem, new(averaging.Problem));
        (windows, Bias, TimeBias) = (new(trials), new double[problem.System.Scalars.Length], []);
    }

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
    public string Cause { get; private set; } = Diagnostics.MissingTerm;

    /// <summary>What it did and found. The user hears of it only if the method is run.</summary>
    public Remarks Remarks { get; } = new();

    /// <summary>Of the excerpt.</summary>
    public WeakSolution Fit => best.Fit;

    /// <summary>True if the fit of the excerpt is the fit of all the data.</summary>
    public bool IsFinal => trials.Excerpt.IsWhole && best.Converged && Replicas == 0;

    /// <summary>True if there is noise, and all of it is independent from cell to cell and from frame to frame.</summary>
    public bool HasWhiteNoise => best.IsNoisy && problem.Noise.All(level =>
        level is { IsNoisy: false } or { IsWhite: true, Lingers: false, IsSmoothInSpace: false, InSpace: < double.PositiveInfinity });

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
    public static Attempt<WeakPilot> Of(Problem problem) => problem.Once(() => new WeakPilot(FrameAveraging.Of(problem)).Run());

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
            ChooseScheme((scheme, _) => trials.Afresh(Form with { Discretisation = scheme }));
        }
        else if (Discretisation != trials.Finest)
        {
            ChooseScheme(InScheme);
        }

        best = problem.IsStream ? best : NoiseTreatment.SmoothInputs(trials, best, Remarks);
        best = trials.Recentred(windows.Improve(trials.Recentred(best)));
        StencilSearch<WeakTrial> search = ChooseScheme(InScheme);
        if (!problem.IsStream && UnresolvedCells.LeaveOut(trials, windows, best, Remarks) is WeakTrial resolved)
        {
            best = resolved;
            search = ChooseScheme(InScheme);
        }

        Doubt(SchemeBias(search));
        Doubt(Array.ConvertAll(Values, value => Averaging.Bias * value));
        Doubt(TimeBias = best.Gaps(trials.OnePass(Form with { Shape = Form.Shape with { Nodes = Form.Shape.Nodes - 2 } }, best).Value));
        Doubt(NoiseTreatment.SmoothingBias(trials, best));
        (best, double[] blurBias) = isSolvers || problem.IsStream ? (best, best.Gaps(null)) : Blur.AllowFor(trials, best, Remarks);
        Doubt(blurBias);
        IsBlurred = blurBias.Any(bias => bias > 0);
        Cause = Fit.Unexplained.Max() > Diagnostics.LargeResidual / 2 ? LikeliestCause() : Cause;
        return this;
    }

    private void Doubt(double[] errors) => Bias = [.. Bias.Zip(errors, double.Hypot)];

    private Attempt<WeakTrial> InScheme(Discretisation scheme, WeakTrial _) =>
        trials.OnePass(Form with { Discretisation = scheme }, best);

    /// <summary>Nature is continuous, so the finest scheme stands unless that of a simple solver fits clearly better.</summary>
    private StencilSearch<WeakTrial> ChooseScheme(Func<Discretisation, WeakTrial, Attempt<WeakTrial>> fit)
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
        best = trials.Recentred(search[search.Finest()]!);
        isSolvers |= best.IsNoisy && Fit.Unexplained.Max() == 0 && search.Tried.Any(each =>
            each.Discretisation.SpaceOrder > Discretisation.SpaceOrder
                && each.Trial.Fit.Unexplained.Max() > Diagnostics.LargeResidual);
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
        // Stencils that move a value by this share barely resolve the fields.
        const double Coarse = 0.05;
        WeakTrial[] rivals = [.. search.Tried
            .Where(each => each.Discretisation != Discretisation && search.FitsAsWell(each.Discretisation))
            .Select(each => each.Trial)];
        double[] bias = Discretisation.SpaceOrder == trials.Finest.SpaceOrder ? TruncationError(search) : new double[Values.Length];
        foreach (WeakTrial rival in rivals)
        {
            Discretisation scheme = rival.Form.Discretisation;
            double[] large = [.. best.Gaps(rival).Select((gap, i) => gap > Coarse * Math.Abs(Values[i]) ? gap : 0)];
            bool unresolved = scheme.Time == Discretisation.Time && best.Matter(large, 3);
            if (unresolved)
            {
                Remarks.Note($"--space-order {scheme.SpaceOrder} fits as well, with other values; the error bars cover both, "
                    + "so if a solver made the data, give its --space-order and --time-scheme");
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
            return "the data do not obey the boundaries that were given; try --boundary open";
        }

        bool distant = problem.Noise.Any(level => level.IsSharplyBent)
            && TimeBias.Where((bias, i) => bias > left / 10 * Math.Abs(Values[i])).Any();
        return distant ? Diagnostics.DistantFrames : Diagnostics.MissingTerm;
    }
}
