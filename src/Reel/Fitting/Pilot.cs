using System.Diagnostics.CodeAnalysis;
using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>
/// A fit of a small sample, which settles the discretisation and the Taylor centre before the data are read in earnest.
/// It depends on the data and the options alone, so every shard and rank makes the same choices.
/// </summary>
internal sealed class Pilot
{
    private const int Cells = 1 << 16, FewestFrames = 32, Order = 2, Passes = 40, OtherCentres = 6;

    /// <summary>Above these residuals, a Taylor series may have led to a false minimum, and is tried about a few or about more other centres.</summary>
    private const double Doubtful = 1e-4, Poor = 0.02;

    private readonly Job job;
    private readonly Solver solver;
    private readonly double cells;
    private readonly long frames;

    /// <summary>The job's own discretisation gives only the boundaries.</summary>
    public Pilot(EquationSystem system, Job job, FitOptions options)
    {
        DiscretisationSearch search = new(system, job.Data, job.Discretisation.Boundaries, options);
        this.job = job.Aside with { Data = KeptFrames.Over(job.Data), Discretisation = Discretisation = search.First };
        solver = new(Seed: options.Seed);
        Split split = Split.Of(system);
        Schedule schedule = new(job.Data, RowProgram.FramesRead(system, search.First));
        bool small = schedule.Frames * job.Grid.Cells <= 2 * Cells;
        Survey = small ? Survey.Even(job.Grid, job.Region) : Survey.Take(this.job, split);
        (cells, frames) = small ? (double.PositiveInfinity, long.MaxValue) : (Cells, schedule.Direct ? Math.Max(FewestFrames, 2 * Cells / job.Grid.Cells) : Survey.Looks);
        if (!small && MissesAnEquation(split))
        {
            (cells, frames) = (64.0 * Cells, long.MaxValue);
        }

        Choose(search, Settle(split));
        int attempts = split.IsExact || (Solution.Converged && Solution.Worst < Doubtful) ? 0 : Solution.Converged && Solution.Worst < Poor ? OtherCentres / 3 : OtherCentres;
        for (int attempt = 0; attempt < attempts && !(Solution.Converged && Solution.Worst < Doubtful); attempt++)
        {
            if (AboutAnotherCentre(split, attempt) is Solution better)
            {
                // The discretisation was chosen at a false minimum.
                Discretisation = search.First;
                Choose(new(system, job.Data, job.Discretisation.Boundaries, options), Settle(SplitAt(better.Values)));
            }
        }
    }

    public Discretisation Discretisation { get; private set; }

    /// <summary>It may not have converged, and means little on noisy data or distant frames.</summary>
    public Solution Solution { get; private set; }

    public Survey Survey { get; }

    /// <summary>By scalar, about how far the discretisation's error moves it.</summary>
    public double[] Bias { get; private set; }

    /// <summary>A cheaper discretisation that fits perfectly too, with other values.</summary>
    public Discretisation? Rival { get; private set; }

    /// <summary>The split about the pilot's values: of the given Taylor order, or else of the lowest that should do.</summary>
    public Split Expanded(int? order = null)
    {
        Split own = Solution.Objective.Split;
        return own.IsExact ? own : Expand(own.System, Solution.Values, Levels(own), order ?? (Solution.Worst < 1e-5 ? 1 : Order));
    }

    private static Split Expand(EquationSystem system, double[] centre, double[] levels, int order = Order)
    {
        try
        {
            return Split.Of(system, new Expansion(order, centre, levels));
        }
        catch (ReelException) when (order > 1)
        {
            // Past the limit on terms. A lower order needs more passes, but gets there, and the notes name it.
            return Expand(system, centre, levels, order - 1);
        }
    }

    private SampleSketcher Sketcher(Discretisation discretisation) => new(job with { Discretisation = discretisation }, Survey, cells, frames);

    [MemberNotNull(nameof(Solution), nameof(Bias))]
    private void Choose(DiscretisationSearch search, Solution first)
    {
        (Discretisation, Solution) = search.Run(Solution = first, Try);
        Solution = Discretisation == search.First || first.Objective.Split.IsExact ? Solution : Settle(SplitAt(Solution.Values));
        (Bias, Rival) = (search.Bias(Discretisation), search.Rival(Discretisation));
    }

    private bool MissesAnEquation(Split split)
    {
        Equation[] equations = [.. split.Equations.Select(each => each.Equation)];
        if (equations.All(equation => equation.Where is null) && job.Share.Any(Survey.FoundRows))
        {
            return false;
        }

        Summary total = Sketcher(Discretisation).Sketch(split).Total();
        return Enumerable.Range(0, equations.Length).Any(equation => total.Rows(0, equation) == 0);
    }

    private Split SplitAt(double[] centre)
    {
        Split own = Solution.Objective.Split;
        return own.IsExact ? own : Expand(own.System, centre, own.Expansion.Levels);
    }

    private Solution Settle(Split split) =>
        Recentring.Solve(Sketcher(Discretisation), split.IsExact ? split : Expand(split.System, split.Expansion.Centre, Levels(split)), solver, Passes);

    /// <summary>One pass with another discretisation, about the best values so far.</summary>
    private Solution Try(Discretisation discretisation, Solution best)
    {
        Split split = best.Remainder < 0.01 * best.Worst ? best.Objective.Split : SplitAt(best.Values);
        return (solver with { Restarts = 0 }).Solve(new(split, Sketcher(discretisation).Sketch(split), split.System.Scalars), best.Values);
    }

    /// <summary>A clearly better solution from a random centre, or null.</summary>
    private Solution? AboutAnotherCentre(Split first, int attempt)
    {
        int[] expanded = Solver.Expanded(first);
        double[] centre = [.. first.System.Scalars.Select((scalar, i) =>
            expanded.Contains(i) ? Solver.Scatter(scalar, scalar.Value, Hashing.Key(job.Seed, ~attempt, i)) : scalar.Value)];
        try
        {
            Solution other = Recentring.Solve(Sketcher(Discretisation), SplitAt(centre), solver with { Restarts = 0 }, Passes / 3);
            return other.Converged && other.Rows >= 0.9 * Solution.Rows && !(Solution.Converged && other.Misfit > 0.98 * Solution.Misfit) ? other : null;
        }
        catch (ReelException)
        {
            // The model is undefined about that centre.
            return null;
        }
    }

    /// <summary>Each probe's mean, Σ w²v/Σ w², from the Gram matrix of w and w·v.</summary>
    private double[] Levels(Split split)
    {
        if (split.Probes.Length == 0)
        {
            return [];
        }

        Equation where = split.Equations[0].Equation;
        RowProgram rows = new([.. split.Probes.Select(probe => (where, (Expr[])[probe.Weight, probe.Weight * probe.Value]))], Discretisation, Survey.Tiling);
        Summary total = Sketcher(Discretisation).Sketch(rows).Total();
        return [.. split.Probes.Select((_, i) => total.Gram(0, i)[1] / total.Gram(0, i)[0]).Select(level => double.IsFinite(level) ? level : 0)];
    }
}
