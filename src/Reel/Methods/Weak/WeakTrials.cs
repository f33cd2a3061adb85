using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>Fits an excerpt of a problem's data with any settings, and keeps the columns that it has compiled.</summary>
internal sealed class WeakTrials
{
    /// <summary>A fit that leaves less than this share of the rates has found the right scheme and minimum.</summary>
    public const double SmallResidual = FitChecks.LargeResidual / 2;

    /// <summary>The most passes over the excerpt, to move the centre of Taylor series.</summary>
    private const int Passes = 14;

    /// <summary>Trials share their replicas of the noise, so few suffice to rank them.</summary>
    private const int Replicas = 8;

    private readonly Split ownSplit;
    private readonly WeakSketcher sketcher;
    private readonly Dictionary<(Split, Discretisation, Treatment), WeakColumns> compiled = [];

    public WeakTrials(Problem problem)
    {
        (Problem, ownSplit, Untreated) = (problem, Split.Of(problem.System), Treatment.Plain(problem));
        Finest = FinestScheme();
        Excerpt = Excerpt.Of(problem.Job.Data, problem.System.Fields.Length, Columns(ownSplit, Finest, Untreated).Inside);
        sketcher = new(problem.Job.Aside with { Stage = "choosing windows" }, Excerpt.Region, Excerpt.Episodes);
    }

    public Problem Problem { get; }

    public Treatment Untreated { get; }

    /// <summary>The scheme of the highest order that leaves a good part of the grid.</summary>
    public Discretisation Finest { get; }

    /// <summary>
    /// The scheme of the first fit. A search takes many passes, so on larger data it gets the cheapest stencils.
    /// </summary>
    public Discretisation First => IsLinear || Problem.Cells <= WeakPilot.FewCells
        ? Finest
        : Finest with { SpaceOrder = Problem.SpaceOrders[0] };

    public Excerpt Excerpt { get; }

    public DifferencePilot? Differences => DifferencePilot.Of(Problem).Value;

    /// <summary>True if the loss has a single minimum, which one pass finds from anywhere.</summary>
    public bool IsLinear => ownSplit.IsExact && Solver.IsLinear(ownSplit);

    public WeakColumns Columns(Split split, Discretisation scheme, Treatment treatment)
    {
        if (!compiled.TryGetValue((split, scheme, treatment), out WeakColumns? columns))
        {
            compiled[(split, scheme, treatment)] = columns = new(split, Problem.Job.Grid, scheme, treatment);
        }

        return columns;
    }

    /// <summary>A slot's values in the excerpt's first episode.</summary>
    public Patch Sample(int slot)
    {
        (Run run, int first, int frames) = Excerpt.Episodes[0];
        bool steady = run.Sources[slot].Steady;
        return Patch.Read(run.Sources[slot], Problem.Job.Grid, run, steady ? 0 : first, steady ? 1 : frames, Excerpt.Region);
    }

    /// <summary>A search from the start, which owes nothing to an earlier trial.</summary>
    public Attempt<WeakTrial> FitFromScratch(WeakSettings settings)
    {
        static Attempt<WeakTrial> Better(Attempt<WeakTrial> a, Attempt<WeakTrial> b) =>
            a.IsRejected || b.Value?.Misfit < a.Value.Misfit ? b : a;
        Attempt<WeakTrial> best = Multistart
            .Run(Starts(), split => Solve(settings, split, split.Expansion.Centre, Passes), found => found.Aggregate(Better)
                .Value is { FitsWell: true })
            .Aggregate(Better);

        // The covariance needs the values, which a single pass did not have.
        return ownSplit.IsExact ? best.Then(first => Solve(settings, ownSplit, first.Values, Passes)) : best;
    }

    /// <summary>A fit in one pass, which starts from another trial's values and keeps its Taylor series.</summary>
    public Attempt<WeakTrial> Refit(WeakSettings settings, WeakTrial from) => Solve(settings, from.Split, from.Values, 0);

    /// <summary>
    /// The same for a model that has been changed, and may have further scalars, which start from its own values.
    /// </summary>
    public Attempt<WeakTrial> Refit(EquationSystem system, WeakTrial from)
    {
        double[] values = [.. from.Values, .. system.Values.Skip(from.Values.Length)];
        return Attempt.WithinLimits(() =>
            Solve(from.Settings, Split.Of(system, from.Split.Expansion with { Centre = values }), values, 0));
    }

    /// <summary>The trial with its Taylor series centred on its own values, which taking off the noise has moved.</summary>
    public WeakTrial Recentred(WeakTrial trial)
    {
        for (int pass = 0; pass < Passes && Problem.Options.TaylorCentre == TaylorCentre.Auto && !trial.IsCentred; pass++)
        {
            Split split = Split.Of(trial.Split.System, trial.Split.Expansion with { Centre = trial.Values });
            if (Solve(trial.Settings, split, trial.Values, 0).Value is not { Converged: true } next)
            {
                break;
            }

            trial = next;
        }

        return trial;
    }

    private Attempt<WeakTrial> Solve(WeakSettings settings, Split split, double[] values, int passes)
    {
        WeakColumns Compile(Split each) => Columns(each, settings.Discretisation, settings.Treatment);
        WeakPass pass = new(sketcher, Compile, settings.Shape, values, settings.Treatment.Persists ? Replicas : 0);
        return pass.Solve(split, Problem, passes).Then<WeakTrial>(fit => new WeakTrial(settings, fit));
    }

    private Discretisation FinestScheme()
    {
        // Wide stencils lose the cells near an open edge. At least this share of the grid must be left.
        const double LeastInside = 0.3;
        TimeDifference time = Problem.Options.TimeDifference ?? TimeDifference.Central;
        time = time == TimeDifference.Central ? TimeDifference.Central8 : time;
        Discretisation[] schemes =
            [.. Problem.SpaceOrders.Select(order => Problem.Job.Discretisation with { SpaceOrder = order, Time = time })];
        bool Fits(Discretisation scheme) =>
            Attempt.WithinLimits<WeakColumns>(() => Columns(ownSplit, scheme, Untreated)).Value?.Inside.Cells
                >= LeastInside * Problem.Job.Grid.Cells;
        return schemes.Reverse().FirstOrDefault(Fits, schemes[0]);
    }

    /// <summary>
    /// Noise can lead difference quotients to a poor Taylor centre, so the model's own values and zero are tried too.
    /// </summary>
    private IEnumerable<Split> Starts()
    {
        if (ownSplit.IsExact || Differences is not DifferencePilot differences)
        {
            yield return ownSplit;
            yield break;
        }

        Split piloted = differences.FirstSplit(2);
        Split About(double[] centre) => Split.Of(Problem.System, piloted.Expansion with { Centre = centre });
        if (Problem.Options.TaylorCentre == TaylorCentre.Zero || differences.Solution.Worst < SmallResidual)
        {
            yield return piloted;
            yield break;
        }

        yield return About(ownSplit.Expansion.Centre);
        yield return piloted;
        yield return About(Solver.NeutralCentre(ownSplit));
    }
}
