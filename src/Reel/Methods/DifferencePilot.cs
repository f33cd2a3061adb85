using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>
/// A fit of a small sample by difference quotients, which settles the discretisation and the Taylor centre before the
/// data are read in earnest. It depends on the data and the options alone, so every shard and rank makes the same choices.
/// </summary>
internal sealed class DifferencePilot
{
    /// <summary>The size of the sample, and the order and the most passes of its Taylor series.</summary>
    private const int Cells = 1 << 16, FewestFrames = 32, TaylorOrder = 2, Passes = 40;

    /// <summary>Finer stencils amplify noise by up to about this factor.</summary>
    private const double NoiseGain = 1.6;

    /// <summary>
    /// A Taylor series may lead to a false minimum, so other centres are tried: more of them if the residual is large.
    /// </summary>
    private const int FewCentres = 2, ManyCentres = 6;

    private static readonly TimeDifference[] Centred =
        [TimeDifference.Central2, TimeDifference.Central4, TimeDifference.Central6, TimeDifference.Central8];

    private readonly Problem problem;
    private readonly Job job;
    private readonly Solver solver;
    private readonly TimeDifference[] times;
    private readonly double cells = double.PositiveInfinity;
    private readonly long frames = long.MaxValue;

    private DifferencePilot(Problem problem, Discretisation cheapest, TimeDifference[] times)
    {
        (this.problem, this.times, solver) = (problem, times, new(Seed: problem.Options.Seed) { Threads = problem.Job.Threads });
        job = problem.Job.Aside with
        {
            Data = KeptFrames.Over(problem.Job.Data),
            Discretisation = cheapest,
            Stage = "choosing stencils",
        };
        Schedule schedule = new(job.Data, RowProgram.FramesRead(problem.System, cheapest));
        if (schedule.Frames * job.Grid.Cells <= 2 * Cells)
        {
            Survey = Survey.Even(job.Grid, job.Region);
            return;
        }

        Split split = Split.Of(problem.System);
        Survey = Survey.Take(job, split);
        (cells, frames) = (Cells, schedule.Direct ? Math.Max(FewestFrames, 2 * Cells / job.Grid.Cells) : Survey.Looks);
        if (MissesAnEquation(split))
        {
            (cells, frames) = (64.0 * Cells, long.MaxValue);
        }
    }

    public Discretisation Discretisation { get; private set; } = null!;

    /// <summary>The fit of the sample. It may not have converged, and means little on noisy data or distant frames.</summary>
    public Solution Solution { get; private set; } = null!;

    public Survey Survey { get; }

    /// <summary>About how far the discretisation's error moves each scalar.</summary>
    public double[] Bias { get; private set; } = [];

    /// <summary>A cheaper discretisation that fits perfectly too, with other values.</summary>
    public Discretisation? Rival { get; private set; }

    /// <summary>The problem's job, with the chosen discretisation.</summary>
    public Job Job => problem.Job with { Discretisation = Discretisation };

    /// <summary>What it found, for a note.</summary>
    public string Finding => $"difference quotients leave {Solution.Spell(Solution.Worst)} of the rates unexplained";

    /// <summary>True if the scheme matches the data so well that nothing can be amiss with them.</summary>
    public bool MatchesScheme => Solution.Converged && Solution.Worst < Solution.Harmless;

    /// <summary>The problem's pilot, which is run on first use.</summary>
    public static Attempt<DifferencePilot> Of(Problem problem) => problem.Once(() =>
    {
        TimeDifference[] wanted = WantedTimes(problem);
        Discretisation cheapest = problem.Job.Discretisation with { SpaceOrder = problem.SpaceOrders[0], Time = wanted[0] };
        Rejection? TooShort(TimeDifference time) =>
            Schedule.TooShort(problem.Job.Data, RowProgram.FramesRead(problem.System, cheapest with { Time = time }));
        return TooShort(wanted[0])
            ?? new DifferencePilot(problem, cheapest, [.. wanted.Where(time => TooShort(time) is null)]).Run();
    });

    /// <summary>
    /// The split that a pass starts with. Its series have the order that the options name, else <paramref name="order"/>,
    /// else the lowest that should do.
    /// </summary>
    public Split FirstSplit(int? order = null)
    {
        const int PapersOrder = 4;
        (FitOptions options, EquationSystem system) = (problem.Options, problem.System);
        if (options.TaylorCentre == TaylorCentre.Zero)
        {
            return Split.Of(system, new Expansion(options.TaylorOrder ?? PapersOrder, new double[system.Scalars.Length], []));
        }

        Split own = Solution.Objective.Split;
        order = options.TaylorOrder ?? order ?? (Solution.Worst < Solution.Precise ? 1 : TaylorOrder);
        return own.IsExact ? own : Expand(Solution.Values, Levels(own, Discretisation), order.Value);
    }

    /// <summary>Sketches and solves in earnest, re-centring as the Taylor options ask.</summary>
    public Attempt<Solution> Solve(ISketcher sketcher)
    {
        Split split = FirstSplit();
        Solver full = problem.Solver with { Best = problem.Options.Best };
        return split.IsExact || problem.Options.TaylorCentre == TaylorCentre.Zero
            ? full.Solve(sketcher, split, problem.System.Values)
            : Recentring.Solve(sketcher, split, full with { Restarts = 0 });
    }

    /// <summary>A summary with what the pilot knows of it. This also notes a rival.</summary>
    public Digest Describe(Split split, Summary summary)
    {
        if (Rival is not null)
        {
            problem.Diagnostics.Note(
                "discretisation",
                $"the data are so simple that {OptionName.SpaceOrder.Is($"{Rival.SpaceOrder}")} "
                + $"{OptionName.TimeDifference.Is(Rival.Time)} fits as well, with other values; the error bars cover both, "
                + "so if a solver with that scheme made the data, give those options");
        }

        Digest digest = new(split, summary, job.Grid, Discretisation) { Bias = Bias, Ratio = problem.Options.Ratio };
        if (MatchesScheme || job.Region is not null)
        {
            return digest;
        }

        (bool mostlyNoise, double[] shifts) = NoiseEffect();
        bool distant = problem.Noise.Any(level => level.AreFramesFarApart);
        return digest with
        {
            Bias = [.. Bias.Zip(shifts, double.Hypot)],
            Cause = mostlyNoise ? FitChecks.Noise : distant ? FitChecks.DistantFrames : FitChecks.MissingTerm,
        };
    }

    /// <summary>
    /// Adds as much noise again, with either sign. The mean rise of the loss is the part that noise makes up, and
    /// the mean move of the values repeats the bias that it gave them.
    /// </summary>
    private (bool IsMostlyNoise, double[] Shifts) NoiseEffect()
    {
        Solution? WithNoise(int replica)
        {
            FrameSource Noisy(FrameSource source, int slot) => slot < problem.Noise.Length
                && problem.Noise[slot] is { IsNoisy: true } level
                ? NoiseReplica.Antithetic(job.Seed, replica, slot).AddTo(source, level.Deviation)
                : source;
            Recording data =
                job.Data with { Runs = [.. job.Data.Runs.Select(run => run with { Sources = [.. run.Sources.Select(Noisy)] })] };
            SampleSketcher sketcher = new(job with { Data = data, Discretisation = Discretisation }, Survey, cells, frames);
            return (solver with { Restarts = 0 }).Solve(sketcher, Solution.Objective.Split, Solution.Values).Value;
        }

        if (!problem.Noise.Any(level => level.IsNoisy) || WithNoise(0) is not Solution up || WithNoise(1) is not Solution down)
        {
            return (false, new double[Bias.Length]);
        }

        static double Loss(Solution fit)
        {
            int worst = Array.IndexOf(fit.Residuals, fit.Worst);
            return fit.Worst * fit.Worst * fit.Objective.Total.Gram(0, worst)[^1] / Math.Max(1, fit.Rows[worst]);
        }

        double[] shifts =
            [.. Solution.Values.Select((value, i) => Math.Abs(NoiseReplica.Effect(value, up.Values[i], down.Values[i]).Bias))];
        double fromNoise = NoiseReplica.Effect(Loss(Solution), Loss(up), Loss(down)).Bias;
        return (fromNoise > Loss(Solution) - fromNoise, shifts);
    }

    private static TimeDifference[] WantedTimes(Problem problem)
    {
        IEnumerable<Expr> sides = problem.System.Equations.SelectMany(equation => (Expr[])[equation.Left, equation.Right]);
        bool firstDerivative = Expr.Nodes(sides).Any(node => node is { Op: Op.Rate, Value: 1 });
        return problem.Options.TimeDifference switch
        {
            _ when problem.System.IsTimeless => [TimeDifference.Central8],
            null when firstDerivative => [TimeDifference.Forward, TimeDifference.Backward, .. Centred],
            null or TimeDifference.Central => Centred,
            TimeDifference given => [given],
        };
    }

    private Attempt<DifferencePilot> Run()
    {
        Split split = Split.Of(problem.System);
        Attempt<Solution> first = FitSample(split, job.Discretisation);
        if (!split.IsExact && first.Value is not { Converged: true })
        {
            // In other units, the model's own values may lie so far off that its terms overflow or vanish.
            Split aboutZero = Split.Of(problem.System, split.Expansion with { Centre = Solver.NeutralCentre(split) });
            Attempt<Solution> neutral = FitSample(aboutZero, job.Discretisation);
            first = neutral.Value is { Converged: true } ? neutral : first;
        }

        if (first.IsRejected)
        {
            return first.Rejection;
        }

        ChooseStencils(job.Discretisation, first.Value);
        for (int attempt = 0; !split.IsExact && !MatchesScheme && attempt < CentresToTry(); attempt++)
        {
            // If another centre is better, the discretisation was chosen at a false minimum.
            if (AboutAnotherCentre(split, attempt) is Solution better)
            {
                ChooseStencils(Discretisation, better);
            }
        }

        return this;
    }

    private int CentresToTry()
    {
        // Where noise is what is left, no centre would do better.
        bool noisy = job.Region is null
            && problem.Noise.Any(level => level.IsNoisy && level.Jitter > Significance.Negligible * Solution.Worst);
        return noisy && Solution.Worst > FitChecks.LargeResidual ? 0
            : Solution.Converged && Solution.Worst < FitChecks.LargeResidual ? FewCentres
            : ManyCentres;
    }

    private void ChooseStencils(Discretisation start, Solution first)
    {
        StencilSearch<Solution> search = new(problem.SpaceOrders, times, Refit)
        {
            Perfect = Solution.Perfect,
            Tolerance = _ => NoiseGain,
        };
        Solution = first;
        search.Descend(start, first);
        Discretisation = search.Finest();
        (Solution, Bias, Rival) = (search[Discretisation]!, search.Bias(Discretisation), search.Rival(Discretisation));
        if (Discretisation != start && !first.Objective.Split.IsExact)
        {
            Solution = FitSample(SplitAt(Solution.Values), Discretisation).Value ?? Solution;
        }

        if (Solution.Converged)
        {
            problem.Options.Best?.Offer(problem.System.Scalars, Solution.Values);
        }
    }

    /// <summary>
    /// Past the limit on terms, the order is lowered. That needs more passes, but gets there, and the notes name it.
    /// </summary>
    private Split Expand(double[] centre, double[] levels, int order = TaylorOrder)
    {
        Attempt<Split> split = Attempt.WithinLimits<Split>(() => Split.Of(problem.System, new Expansion(order, centre, levels)));
        return split.IsRejected && order > 1 ? Expand(centre, levels, order - 1) : split.OrThrow();
    }

    private SampleSketcher Sketcher(Discretisation discretisation) =>
        new(job with { Discretisation = discretisation }, Survey, cells, frames);

    /// <summary>True if the sample holds no row of some equation, as a narrow <c>where</c> may cause.</summary>
    private bool MissesAnEquation(Split split)
    {
        bool unconditional = problem.System.Equations.All(equation => equation.Where is null);
        return !(unconditional && job.Shard.Any(Survey.FoundRows))
            && Sketcher(job.Discretisation).Sketch(split).RowsByEquation().Contains(0);
    }

    private Split SplitAt(double[] centre)
    {
        Split own = Solution.Objective.Split;
        return own.IsExact ? own : Expand(centre, own.Expansion.Levels);
    }

    /// <summary>Fits the sample, and moves the Taylor centre until the remainder is negligible.</summary>
    private Attempt<Solution> FitSample(Split split, Discretisation discretisation)
    {
        split = split.IsExact ? split : Expand(split.Expansion.Centre, Levels(split, discretisation));
        return Recentring.Solve(Sketcher(discretisation), split, solver, Passes);
    }

    /// <summary>Tries another discretisation, about the best values so far.</summary>
    private Attempt<Solution> Refit(Discretisation discretisation, Solution best)
    {
        Split split = best.Remainder < 0.01 * best.Worst ? best.Objective.Split : SplitAt(best.Values);
        Solver once = solver with { Restarts = 0, StartsNear = best.Converged && best.Worst < FitChecks.LargeResidual };

        // Beside a perfect fit, no values need be sought for a scheme that no coefficients at all would fit.
        bool IsRefuted(SummaryObjective objective) =>
            best.Worst < Solution.Perfect && 1 - objective.SignalShares().Min() > Solution.Harmless * Solution.Harmless;
        return SummaryObjective.Of(split, Sketcher(discretisation))
            .Then<Solution>(objective => IsRefuted(objective) ? new(objective, best.Values, true) : once.Solve(objective, best.Values));
    }

    /// <summary>A clearly better solution from a random centre, or null.</summary>
    private Solution? AboutAnotherCentre(Split first, int attempt)
    {
        int[] expanded = Solver.Expanded(first);
        double[] centre = Multistart.Near(first.System.Scalars, first.System.Values, ~job.Seed, expanded.Contains).ElementAt(attempt);
        Solution? other =
            Recentring.Solve(Sketcher(Discretisation), SplitAt(centre), solver with { Restarts = 0 }, Passes / 3).Value;
        if (other is not { Converged: true } || !Solution.KeepsRows(other.Rows))
        {
            return null;
        }

        return Solution.Converged && Math.Pow(other.Misfit / Solution.Misfit, 2) > Solution.Improvement ? null : other;
    }

    /// <summary>Each probe's mean, Σ w²v/Σ w², from the Gram matrix of w and w·v.</summary>
    private double[] Levels(Split split, Discretisation discretisation)
    {
        if (split.Probes.Length == 0)
        {
            return [];
        }

        Equation where = split.Equations[0].Equation;
        (Equation, Expr[])[] columns =
            [.. split.Probes.Select(probe => (where, (Expr[])[probe.Weight, probe.Weight * probe.Value]))];
        Summary total = Sketcher(discretisation).Sketch(new RowProgram(columns, discretisation, Survey.Tiling)).Total();
        return [.. split.Probes
            .Select((_, i) => total.Gram(0, i)[1] / total.Gram(0, i)[0])
            .Select(level => double.IsFinite(level) ? level : 0)];
    }
}
