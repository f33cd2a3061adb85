using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Differences;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// Settles the weak form's windows, discretisation and Taylor centre on an excerpt of the data.
/// Every shard and rank makes the same choices.
/// </summary>
internal sealed class WeakPilot
{
    private const int Passes = 14;

    /// <summary>Stencils that move a value by this share barely resolve the fields.</summary>
    private const double Coarse = 0.05;

    /// <summary>Difference quotients that leave less than this of the rates know the scheme and the Taylor centre.</summary>
    private const double Trusted = 0.01;

    private readonly Problem problem;
    private readonly Split ownSplit;
    private readonly Discretisation finest;
    private readonly Excerpt excerpt;
    private readonly WeakSketcher sketcher;
    private readonly Dictionary<(Split, Discretisation), WeakColumns> compiled = [];
    private WeakTrial best = null!;

    private WeakPilot(Problem problem)
    {
        (this.problem, ownSplit) = (problem, Split.Of(problem.System));
        finest = FinestScheme();
        excerpt = Excerpt.Of(problem.Job.Data, problem.System.Fields.Length, Columns(ownSplit, finest).Inside);
        sketcher = new(problem.Job.Aside with { Stage = "choosing windows" }, excerpt.Region, excerpt.Episodes);
    }

    /// <summary>Other stencils that fit as well within the noise, with values that differ much.</summary>
    public Discretisation? Rival { get; private set; }

    public Discretisation Discretisation => best.Discretisation;

    /// <summary>Windows that filled the excerpt in time are lengthened for data that last longer.</summary>
    public WindowShape Shape => excerpt.IsShortened && 2 * best.Shape.Frames >= excerpt.Frames - 1
        ? best.Shape with { Frames = 2 * best.Shape.Frames }
        : best.Shape;

    public double[] Values => best.Values;

    /// <summary>By scalar, about how far the stencils' error moves it.</summary>
    public double[] Bias { get; private set; } = [];

    /// <summary>Of the excerpt.</summary>
    public WeakSolution Fit => best.Fit;

    /// <summary>The largest standard error on the excerpt, as a share of its value.</summary>
    public double Uncertainty => Unknowns.Select((index, i) => best.Errors[i] > 0 ? best.Errors[i] / Math.Abs(Values[index]) : 0).Max();

    /// <summary>True if the excerpt is all the data.</summary>
    public bool IsWhole => excerpt.IsWhole;

    private int[] Unknowns => NormalEquations.Unknowns(problem.System.Scalars);

    private DifferencePilot? Differences => DifferencePilot.Of(problem).Value;

    /// <summary>The problem's pilot, which is run on first use.</summary>
    public static Attempt<WeakPilot> Of(Problem problem) => problem.Once(() => new WeakPilot(problem).Run());

    /// <summary>The split about the pilot's values.</summary>
    public Split Expanded(int? order = null)
    {
        Split own = best.Fit.Solution.Objective.Split;
        if (own.IsExact || problem.Options.TaylorCentre == TaylorCentre.Zero)
        {
            return own;
        }

        order = problem.Options.TaylorOrder ?? order ?? own.Expansion.Order;
        return Split.Of(own.System, own.Expansion with { Centre = Values, Order = order.Value });
    }

    /// <summary>The map for all of a job's data.</summary>
    public WeakPass Pass(Job job) => new(new(job), split => Columns(split, Discretisation), Shape, Values);

    private Attempt<WeakPilot> Run()
    {
        WindowSearch windows = new(problem, excerpt);
        Attempt<WeakTrial> first = windows.Begin(shape => Afresh(finest, shape));
        if (first.IsRejected)
        {
            return first.Rejection;
        }

        // The wrong scheme can lead a nonlinear search astray, so such a model's rivals start afresh, and early.
        best = first.Value;
        if (!Solver.IsLinear(ownSplit) || !ownSplit.IsExact)
        {
            ChooseScheme((scheme, _) => Afresh(scheme, best.Shape));
        }

        best = Recentred(windows.Improve(best, (shape, from) => OnePass(from.Discretisation, shape, from)));
        JudgeScheme(ChooseScheme((scheme, _) => OnePass(scheme, best.Shape, best)));
        return this;
    }

    private WeakColumns Columns(Split split, Discretisation discretisation)
    {
        if (!compiled.TryGetValue((split, discretisation), out WeakColumns? columns))
        {
            double[] deviations = [.. problem.Noise.Select(level => level.IsWhite ? level.Deviation : 0)];
            compiled[(split, discretisation)] = columns = new(split, problem.Job.Grid, discretisation, deviations, problem.Forcings);
        }

        return columns;
    }

    /// <summary>The highest order that leaves a good part of the grid.</summary>
    private Discretisation FinestScheme()
    {
        const double GoodPart = 0.3;
        TimeDifference time = problem.Options.TimeDifference ?? TimeDifference.Central;
        time = time == TimeDifference.Central ? TimeDifference.Central8 : time;
        Discretisation[] schemes = [.. problem.SpaceOrders.Select(order => problem.Job.Discretisation with { SpaceOrder = order, Time = time })];
        bool Fits(Discretisation scheme) =>
            Attempt.WithinLimits<WeakColumns>(() => Columns(ownSplit, scheme)).Value?.Inside.Cells >= GoodPart * problem.Job.Grid.Cells;
        return schemes.Reverse().FirstOrDefault(Fits, schemes[0]);
    }

    private Attempt<WeakTrial> Afresh(Discretisation scheme, WindowShape shape)
    {
        Attempt<WeakTrial> fit = Starts().Select(split => Solve(scheme, shape, split, split.Expansion.Centre, Passes))
            .MinBy(each => each.Value?.Fit.Solution is { Converged: true } solution ? solution.Misfit : each.IsRejected ? double.PositiveInfinity : double.MaxValue)!;

        // The covariance needs the values, which a single pass did not have.
        return ownSplit.IsExact ? fit.Then(first => Solve(scheme, shape, ownSplit, first.Values, Passes)) : fit;
    }

    /// <summary>Noise can lead difference quotients to a poor Taylor centre, so the model's own values are tried too.</summary>
    private Split[] Starts()
    {
        const double Useless = 0.5;
        if (ownSplit.IsExact || Differences is not DifferencePilot differences)
        {
            return [ownSplit];
        }

        Split piloted = differences.FirstSplit(2);
        if (problem.Options.TaylorCentre == TaylorCentre.Zero || differences.Solution.Worst < Trusted)
        {
            return [piloted];
        }

        Split given = Split.Of(problem.System, piloted.Expansion with { Centre = ownSplit.Expansion.Centre });
        return differences.Solution.Worst > Useless ? [given] : [piloted, given];
    }

    private Attempt<WeakTrial> Solve(Discretisation scheme, WindowShape shape, Split split, double[] values, int passes) =>
        new WeakPass(sketcher, each => Columns(each, scheme), shape, values)
            .Solve(split, problem, passes)
            .Then<WeakTrial>(fit => new WeakTrial(scheme, shape, fit));

    /// <summary>A quick look, about another trial's values.</summary>
    private Attempt<WeakTrial> OnePass(Discretisation scheme, WindowShape shape, WeakTrial from) =>
        Solve(scheme, shape, from.Fit.Solution.Objective.Split, from.Values, 0);

    private WeakTrial Recentred(WeakTrial trial)
    {
        if (Recentring.IsTolerable(trial.Fit.Solution) || problem.Options.TaylorCentre == TaylorCentre.Zero)
        {
            return trial;
        }

        Split split = Split.Of(problem.System, trial.Fit.Solution.Objective.Split.Expansion with { Centre = trial.Values });
        return Solve(trial.Discretisation, trial.Shape, split, trial.Values, Passes).Value ?? trial;
    }

    /// <summary>Nature is continuous, so the finest scheme stands unless that of a simple solver fits clearly better.</summary>
    private StencilSearch<WeakTrial> ChooseScheme(Func<Discretisation, WeakTrial, Attempt<WeakTrial>> fit)
    {
        Discretisation known = Differences?.Solution.Worst < Trusted ? Differences!.Discretisation : finest;
        int[] orders = [problem.SpaceOrders[0], Math.Min(known.SpaceOrder, finest.SpaceOrder), finest.SpaceOrder];
        TimeDifference[] times = [problem.Options.TimeDifference is null ? TimeDifference.Forward : finest.Time, known.Time, finest.Time];
        StencilSearch<WeakTrial> search = null!;
        search = new([.. orders.Distinct()], [.. times.Distinct()], fit)
        {
            Perfect = 0,
            Gain = 1,
            Tolerance = scheme => Margin(scheme.Time == search.Best.Time),
        };
        search.Descend(Discretisation, best);
        best = Recentred(search[search.Finest()]!);
        return search;
    }

    /// <summary>By what factor misfits differ by chance. With the same weights in time, the noise is the same, so far less.</summary>
    private double Margin(bool sameInTime)
    {
        double chance = best.Fit.Chance;
        return Math.Exp(0.5 * Math.Max(0.003 + (5 * chance * chance), sameInTime ? 0 : 2.5 * chance));
    }

    /// <summary>Where a simple solver seems to have made the data, or the stencils matter much, the error bars cover the rivals.</summary>
    private void JudgeScheme(StencilSearch<WeakTrial> search)
    {
        double[] Gaps(WeakTrial other, double share) => [.. Values.Zip(other.Values, (a, b) => share * Math.Abs(a - b))];
        WeakTrial[] rivals = [.. search.Tried.Where(each => each.Discretisation != Discretisation && search.FitsAsWell(each.Discretisation))
            .Select(each => each.Trial)];
        bool hasLower = Discretisation == finest && finest.SpaceOrder > problem.SpaceOrders[0];
        WeakTrial? lower = hasLower ? search[finest with { SpaceOrder = finest.SpaceOrder - 2 }] : null;
        Bias = lower is { Fit.Solution.Converged: true } ? Gaps(lower, 0.5) : new double[Values.Length];
        foreach (WeakTrial rival in rivals)
        {
            double[] gaps = Gaps(rival, 1);
            bool Matters(int index, int i) => gaps[index] > Math.Max(Coarse * Math.Abs(Values[index]), 3 * best.Errors[i]);
            bool unresolved = rival.Discretisation.Time == Discretisation.Time && Unknowns.Where(Matters).Any();
            Rival = unresolved ? rival.Discretisation : Rival;
            Bias = unresolved || Discretisation != finest ? [.. Bias.Zip(Gaps(rival, 0.7), Math.Max)] : Bias;
        }
    }
}
