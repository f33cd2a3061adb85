using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak;

/// <summary>Fits an excerpt of a problem's data in any form, and keeps what is compiled.</summary>
internal sealed class WeakTrials
{
    /// <summary>Difference quotients that leave less than this of the rates know the scheme and the Taylor centre.</summary>
    public const double Trusted = 0.01;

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

    /// <summary>The highest order that leaves a good part of the grid.</summary>
    public Discretisation Finest { get; }

    /// <summary>The scheme of the first fit. A search takes many passes, so on larger data it gets the cheapest stencils.</summary>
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
    public Burst Sample(int slot)
    {
        (Run run, int first, int frames) = Excerpt.Episodes[0];
        bool steady = run.Sources[slot].Steady;
        return Burst.Read(run.Sources[slot], Problem.Job.Grid, run, steady ? 0 : first, steady ? 1 : frames, Excerpt.Region);
    }

    /// <summary>A search from the start, which owes nothing to an earlier trial.</summary>
    public Attempt<WeakTrial> Afresh(WeakForm form)
    {
        Attempt<WeakTrial>? best = null;
        foreach (Split split in Starts())
        {
            Attempt<WeakTrial> next = Solve(form, split, split.Expansion.Centre, Passes);
            best = best?.Value is null || next.Value?.Misfit < best.Value.Misfit ? next : best;

            // What leaves no more than the noise cannot be bettered.
            if (best.Value is { Converged: true } fit && fit.Fit.Unexplained.Max() < Trusted)
            {
                break;
            }
        }

        // The covariance needs the values, which a single pass did not have.
        return ownSplit.IsExact ? best!.Then(first => Solve(form, ownSplit, first.Values, Passes)) : best!;
    }

    /// <summary>A quick look, about another trial's values.</summary>
    public Attempt<WeakTrial> OnePass(WeakForm form, WeakTrial from) => Solve(form, from.Split, from.Values, 0);

    /// <summary>
    /// The same for a model that has been changed, and may have further scalars, which start from its own values.
    /// </summary>
    public Attempt<WeakTrial> OnePass(EquationSystem system, WeakTrial from)
    {
        double[] values = [.. from.Values, .. system.Values.Skip(from.Values.Length)];
        return Attempt.WithinLimits(() => Solve(from.Form, Split.Of(system, from.Split.Expansion with { Centre = values }), values, 0));
    }

    /// <summary>The trial with its Taylor series centred on its own values, which taking off the noise has moved.</summary>
    public WeakTrial Recentred(WeakTrial trial)
    {
        for (int pass = 0; pass < Passes && Problem.Options.TaylorCentre == TaylorCentre.Auto && !trial.IsCentred(); pass++)
        {
            Split split = Split.Of(trial.Split.System, trial.Split.Expansion with { Centre = trial.Values });
            if (Solve(trial.Form, split, trial.Values, 0).Value is not { Converged: true } next)
            {
                break;
            }

            trial = next;
        }

        return trial;
    }

    private Attempt<WeakTrial> Solve(WeakForm form, Split split, double[] values, int passes) =>
        new WeakPass(sketcher, each => Columns(each, form.Discretisation, form.Treatment), form.Shape, values, form.Treatment.Lingers ? Replicas : 0)
            .Solve(split, Problem, passes)
            .Then<WeakTrial>(fit => new WeakTrial(form, fit));

    private Discretisation FinestScheme()
    {
        const double GoodPart = 0.3;
        TimeDifference time = Problem.Options.TimeDifference ?? TimeDifference.Central;
        time = time == TimeDifference.Central ? TimeDifference.Central8 : time;
        Discretisation[] schemes =
            [.. Problem.SpaceOrders.Select(order => Problem.Job.Discretisation with { SpaceOrder = order, Time = time })];
        bool Fits(Discretisation scheme) =>
            Attempt.WithinLimits<WeakColumns>(() => Columns(ownSplit, scheme, Untreated)).Value?.Inside.Cells >= GoodPart * Problem.Job.Grid.Cells;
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
        if (Problem.Options.TaylorCentre == TaylorCentre.Zero || differences.Solution.Worst < Trusted)
        {
            yield return piloted;
            yield break;
        }

        yield return About(ownSplit.Expansion.Centre);
        yield return piloted;
        yield return About(Solver.NeutralCentre(ownSplit));
    }
}
