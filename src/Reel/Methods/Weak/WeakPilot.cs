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
    /// <summary>Data of up to so many cells are small: their replicas take a few hundredths of a second.</summary>
    public const int FewCells = 1 << 16;

    /// <summary>Replicas of the noise, in a pass over small and over large data.</summary>
    private const int ManyReplicas = 32, FewReplicas = 12;

    /// <summary>
    /// Roughness in time gives a draw of the noise for every two or three frames; so many match the replicas.
    /// </summary>
    private const int EnoughFrames = 64;

    private readonly Problem problem;
    private readonly WeakTrials trials;
    private WeakTrial best = null!;

    private WeakPilot(FrameThinning thinning)
    {
        (Thinning, Averaging) = (thinning, FrameAveraging.Of(thinning.Problem));
        (problem, trials) = (Averaging.Problem, new(Averaging.Problem));
    }

    /// <summary>Which frames are used.</summary>
    public FrameThinning Thinning { get; }

    /// <summary>How those frames are averaged before the windows read them.</summary>
    public FrameAveraging Averaging { get; }

    public WeakSettings Settings => best.Settings;

    public Discretisation Discretisation => Settings.Discretisation;

    /// <summary>The windows for all the data. Those that filled a shortened excerpt in time are made twice as long.</summary>
    public WindowShape Shape => trials.Excerpt.IsShortened && 2 * Settings.Shape.Frames >= trials.Excerpt.Frames - 1
        ? Settings.Shape with { Frames = 2 * Settings.Shape.Frames }
        : Settings.Shape;

    /// <summary>The fit of the excerpt.</summary>
    public WeakSolution Fit => best.Fit;

    public double[] Values => best.Values;

    /// <summary>The errors of the values on the excerpt, source by source.</summary>
    public WeakErrors Errors { get; private set; } = null!;

    /// <summary>The likeliest cause of what the model leaves unexplained.</summary>
    public string Cause { get; private set; } = FitChecks.MissingTerm;

    /// <summary>What it did and found. The user hears of it only if the method is run.</summary>
    public Diagnostics Diagnostics { get; } = new();

    /// <summary>True if the fit of the excerpt is the fit of all the data.</summary>
    public bool IsFinal => trials.Excerpt.IsWhole && best.Converged && Replicas == 0;

    /// <summary>True if the data determine the values, and these leave nothing but the noise.</summary>
    public bool IsTrusted =>
        Fit is { Solution.Converged: true, IsNoiseDominated: false, IsSignalRough: false, WorstUnexplained: 0 };

    /// <summary>True if there is noise, and all of it is independent from cell to cell and from frame to frame.</summary>
    public bool HasWhiteNoise => best.IsNoisy && problem.Noise.Where(level => level.IsNoisy).All(level =>
        level is { IsWhite: true, Persists: false, IsSmoothInSpace: false, InSpace: < double.PositiveInfinity });

    /// <summary>
    /// False if the fit needed what a simulation cannot do: take a solver's own one-sided steps, leave out unresolved cells,
    /// or skip or average frames.
    /// </summary>
    public bool SuitsSimulation => Discretisation.Time >= TimeDifference.Central
        && Settings.Treatment.RoughnessLimits is null
        && (Thinning.Stride, Averaging.Frames) == (1, 1);

    /// <summary>
    /// The last pass takes replicas of persistent noise, and of white noise where they are needed or cheap.
    /// </summary>
    private int Replicas
    {
        get
        {
            bool worthwhile = !problem.IsStream && (problem.Job.Data.Frames < EnoughFrames || problem.Cells <= FewCells);
            bool wanted = Settings.Treatment.Persists || (HasWhiteNoise && worthwhile);
            return !wanted ? 0 : trials.Excerpt.IsWhole ? ManyReplicas : FewReplicas;
        }
    }

    /// <summary>The problem's pilot, which is run on first use.</summary>
    public static Attempt<WeakPilot> Of(Problem problem) =>
        problem.Once(() => new WeakPilot(new(problem, Stride: 1)).Run().Then<WeakPilot>(pilot =>
        {
            pilot = pilot.OnFewerFrames() ?? pilot;
            pilot.OfferValues();
            return pilot;
        }));

    /// <summary>The split with its Taylor series about the pilot's values.</summary>
    public Split CentredSplit(int? order = null)
    {
        Split own = best.Split;
        if (own.IsExact || problem.Options.TaylorCentre == TaylorCentre.Zero)
        {
            return own;
        }

        order = problem.Options.TaylorOrder ?? order ?? own.Expansion.Order;
        return Split.Of(own.System, own.Expansion with { Centre = Values, Order = order.Value });
    }

    /// <summary>A pass over all the data, with these settings.</summary>
    public WeakPass FullPass() =>
        new(new(problem.Job), split => trials.Columns(split, Discretisation, Settings.Treatment), Shape, Values, Replicas);

    /// <summary>
    /// If noise does not explain the residual, the pilot of the densest frames on which it does; else null.
    /// </summary>
    private WeakPilot? OnFewerFrames() => Fit.IsExplained ? null : FrameThinning.Candidates(Thinning.Problem)
        .Select(thinning => new WeakPilot(thinning).Run().Value)
        .FirstOrDefault(pilot => pilot?.Fit is { IsExplained: true, IsSignalRough: false } && !pilot.MisfitsInWiderWindows());

    /// <summary>The noise of narrow windows on few frames can hide a missing term, which wider ones do not average away.</summary>
    private bool MisfitsInWiderWindows() => new WindowSearch(trials).Wider(best)?.Fit.WorstUnexplained > WeakTrials.SmallResidual;

    private Attempt<WeakPilot> Run()
    {
        (WindowSearch windows, SchemeChoice schemes) = (new(trials), new(trials));
        Attempt<WeakTrial> first = TreatmentChoice.FirstFit(trials, windows);
        if (first.IsRejected)
        {
            return first.Rejection;
        }

        best = schemes.ChooseRoughly(first.Value);
        best = problem.IsStream ? best : TreatmentChoice.SmoothInputs(trials, best, Diagnostics);
        best = windows.Improve(best);
        if (Thinning.Stride == 1)
        {
            OfferValues();
        }

        best = schemes.Choose(best);
        if (!problem.IsStream && UnresolvedCells.LeaveOut(trials, windows, best, Diagnostics) is WeakTrial resolved)
        {
            best = schemes.Choose(resolved);
        }

        Errors = new(Values, best.Errors)
        {
            Inputs = TreatmentChoice.InputErrors(trials, best),
            Stencils = schemes.Bias(Diagnostics),
            Averaging = Array.ConvertAll(Values, value => Averaging.Bias * Math.Abs(value)),
            TimeStep = TimeStepBias(),
            Smoothing = TreatmentChoice.SmoothingBias(trials, best),
        };
        if (!schemes.IsSolverOutput && !problem.IsStream)
        {
            (best, double[] blur) = BlurCorrection.Apply(trials, best, Diagnostics);
            Errors = Errors with { Values = Values, Noise = best.Errors, Blur = blur };
        }

        Cause = Fit.WorstUnexplained > WeakTrials.SmallResidual ? LikeliestCause() : Cause;
        return this;
    }

    private void OfferValues()
    {
        if (best.Converged)
        {
            problem.Options.Best?.Offer(problem.System.Scalars, Values);
        }
    }

    /// <summary>How far each value moves if the polynomials in time pass through two frames fewer.</summary>
    private double[] TimeStepBias()
    {
        WindowShape coarser = Settings.Shape with { Nodes = Settings.Shape.Nodes - 2 };
        return best.ShiftsTo(trials.Refit(Settings with { Shape = coarser }, best).Value);
    }

    private string LikeliestCause()
    {
        if (Discretisation.Boundaries.Any(kind => kind is Boundary.Periodic or Boundary.NoFlux) && FitsWithOpenEdges())
        {
            return $"the data do not obey the boundaries that were given; try {OptionName.Boundary.Is(Boundary.Open)}";
        }

        if (problem.Noise.Any(level => level.IsRounding) && FitsInWiderWindows())
        {
            return FitChecks.Rounding;
        }

        double negligible = Significance.Negligible * Fit.WorstUnexplained;
        bool farApart = problem.Noise.Any(level => level.AreFramesFarApart)
            && Errors.TimeStep.Where((bias, i) => bias > negligible * Math.Abs(Values[i])).Any();
        return farApart ? FitChecks.DistantFrames : FitChecks.MissingTerm;
    }

    /// <summary>
    /// Where a field changes by less than a step from cell to cell, its rounding is not independent, and narrow windows see more of
    /// it than roughness shows. Wider ones average it away, but not a missing term.
    /// </summary>
    private bool FitsInWiderWindows() => new WindowSearch(trials).Wider(best) is { } wider
        && wider.Fit.WorstUnexplained < Math.Min(FitChecks.LargeResidual, Fit.WorstUnexplained);

    private bool FitsWithOpenEdges()
    {
        Discretisation open = Discretisation with { Boundaries = [.. Discretisation.Boundaries.Select(_ => Boundary.Open)] };
        return trials.Refit(Settings with { Discretisation = open }, best).Value is WeakTrial trial
            && Significance.RemovesNearlyAll(before: Fit.WorstUnexplained, after: trial.Fit.WorstUnexplained);
    }
}
