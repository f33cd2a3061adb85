using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>
/// Settles the weak form's windows, discretisation and Taylor centre on a part of the data. The widths are those that give the least
/// variance, which the noise's own covariance tells without knowing the truth. Every shard and rank makes the same choices.
/// </summary>
internal sealed class WeakPilot
{
    private const int SpacePower = 6, TimePower = 4, Passes = 14;

    /// <summary>Stencils that move a value by this share barely resolve the fields.</summary>
    private const double Coarse = 0.05;

    /// <summary>Other widths are taken if they shrink the error bars by this factor.</summary>
    private const double Gain = 0.96;

    /// <summary>With fewer windows for each parameter, a wrong model could pass unnoticed.</summary>
    private const int WindowsPerParameter = 24;

    /// <summary>Windows of a smaller half-width are nearly as many as the cells, so large data get them only for the sake of holes.</summary>
    private const int Narrowest = 5, ManyCells = 300_000;

    private readonly Problem problem;
    private readonly Excerpt excerpt;
    private readonly WeakSketcher sketcher;
    private readonly double[] deviations;
    private readonly Dictionary<(Split, Discretisation), WeakColumns> compiled = [];
    private Trial best;

    /// <exception cref="ReelException">No window holds a usable row.</exception>
    public WeakPilot(Problem problem)
    {
        (this.problem, Job job) = (problem, problem.Job.Aside);
        deviations = [.. problem.Noise.Select(level => level.IsWhite ? level.Deviation : 0)];
        Split split = Split.Of(problem.System);
        Discretisation finest = Finest(split);
        excerpt = Excerpt.Of(job.Data, problem.System.Fields.Length, Columns(split, finest).Inside);
        sketcher = new(job, excerpt.Region, excerpt.Episodes);
        best = Begin(finest);

        // The wrong scheme can lead a nonlinear search astray, so such a model's rivals start afresh, and early.
        if (!Solver.IsLinear(split) || !split.IsExact)
        {
            ChooseScheme(finest, each => Afresh(each, best.Shape));
        }

        Widen();
        Trial[] rivals = ChooseScheme(finest, each => Try(each, best.Shape));
        Bias = new double[Values.Length];
        if (Discretisation == finest && finest.SpaceOrder > 2 && problem.Options.SpaceOrder is null && Try(finest with { SpaceOrder = finest.SpaceOrder - 2 }, best.Shape) is Trial lower)
        {
            Bias = [.. Values.Zip(lower.Fit.Solution.Values, (a, b) => 0.5 * Math.Abs(a - b))];
        }

        // Where a simple solver seems to have made the data, or the stencils matter much, the error bars cover the rivals.
        int[] unknowns = NormalEquations.Unknowns(problem.System.Scalars);
        foreach (Trial rival in rivals)
        {
            double[] gaps = [.. Values.Zip(rival.Fit.Solution.Values, (a, b) => Math.Abs(a - b))];
            bool unresolved = rival.Discretisation.Time == Discretisation.Time
                && unknowns.Index().Any(each => gaps[each.Item] > Math.Max(Coarse * Math.Abs(Values[each.Item]), 3 * best.Spread[each.Index]));
            Rival = unresolved ? rival.Discretisation : Rival;
            Bias = unresolved || Discretisation != finest ? [.. Bias.Zip(gaps, (own, gap) => Math.Max(own, 0.7 * gap))] : Bias;
        }
    }

    /// <summary>Other stencils that fit as well within the noise, with values that differ much.</summary>
    public Discretisation? Rival { get; }

    public Discretisation Discretisation => best.Discretisation;

    /// <summary>Windows that filled the excerpt in time are lengthened for data that last longer.</summary>
    public WindowShape Shape => excerpt.IsShortened && 2 * best.Shape.Frames >= excerpt.Frames - 1 ? best.Shape with { Frames = 2 * best.Shape.Frames } : best.Shape;

    public double[] Values => best.Fit.Solution.Values;

    /// <summary>By scalar, about how far the stencils' error moves it.</summary>
    public double[] Bias { get; }

    /// <summary>Of the excerpt.</summary>
    public WeakSolution Fit => best.Fit;

    /// <summary>The largest standard error on the excerpt, as a share of its value.</summary>
    public double Uncertainty => NormalEquations.Unknowns(problem.System.Scalars).Select((index, i) => best.Spread[i] > 0 ? best.Spread[i] / Math.Abs(Values[index]) : 0).Max();

    /// <summary>True if the excerpt is all the data.</summary>
    public bool IsWhole => excerpt.IsWhole;

    /// <summary>The split about the pilot's values.</summary>
    public Split Expanded(int? order = null)
    {
        Split own = best.Fit.Solution.Objective.Split;
        return own.IsExact ? own : problem.Options.TaylorCentre == TaylorCentre.Zero ? problem.FirstSplit()
            : Split.Of(own.System, own.Expansion with { Centre = Values, Order = problem.Options.TaylorOrder ?? order ?? own.Expansion.Order });
    }

    /// <summary>The map for all of a job's data.</summary>
    public WeakPass Pass(Job job) => new(new(job), split => Columns(split, Discretisation), Shape, Values);

    private WeakColumns Columns(Split split, Discretisation discretisation) => compiled.TryGetValue((split, discretisation), out WeakColumns? known) ? known
        : compiled[(split, discretisation)] = new(split, problem.Job.Grid, discretisation, deviations, problem.Forcings);

    /// <summary>The highest order that leaves a good part of the grid.</summary>
    private Discretisation Finest(Split split)
    {
        TimeDifference time = problem.Options.TimeDifference is null or TimeDifference.Central ? TimeDifference.Central8 : problem.Options.TimeDifference.Value;
        bool Fits(Discretisation candidate)
        {
            try
            {
                return Columns(split, candidate).Inside.Cells >= 0.3 * problem.Job.Grid.Cells;
            }
            catch (ReelException)
            {
                // Its halo is past the limit.
                return false;
            }
        }

        Discretisation lowest = problem.Job.Discretisation with { SpaceOrder = problem.Options.SpaceOrder ?? 2, Time = time };
        return problem.Options.SpaceOrder is not null ? lowest
            : Discretisation.SpaceOrders.Reverse().Select(order => lowest with { SpaceOrder = order }).FirstOrDefault(Fits, lowest);
    }

    /// <summary>A fit with middling windows, or with the widest below them that the holes leave room for.</summary>
    private Trial Begin(Discretisation finest)
    {
        (Triple size, int rank) = (excerpt.Region.Size, problem.Job.Grid.Rank);
        int cells = Math.Max(2, Math.Max(size.A, Math.Max(size.B, size.C)) / (rank == 1 ? 12 : 6)), frames = Math.Max(2, excerpt.Frames / 6);
        for (; ; (cells, frames) = (Math.Max(1, cells / 2), Math.Max(1, frames / 2)))
        {
            bool last = cells == 1 && frames == 1;
            try
            {
                Trial first = Afresh(finest, Clip(new(new(cells, cells, cells), frames, SpacePower, TimePower)));
                if (last || first.Fit.Solution.Rows >= WindowsPerParameter * problem.Model.Parameters.Count)
                {
                    return first;
                }
            }
            catch (ReelException) when (!last)
            {
                // Every window touches a hole.
            }
        }
    }

    private Trial Afresh(Discretisation discretisation, WindowShape shape)
    {
        WeakSolution first = Starts().Select(split => Settle(discretisation, shape, split, split.Expansion.Centre)).MinBy(each => each.Solution.Converged ? each.Solution.Misfit : 1e9)!;

        // The covariance needs the values, which a single pass did not have.
        Split split = first.Solution.Objective.Split;
        return new(discretisation, shape, split.IsExact ? Settle(discretisation, shape, split, first.Solution.Values) : first);
    }

    /// <summary>Noise can lead difference quotients to a poor Taylor centre, so the model's own values are tried too.</summary>
    private Split[] Starts()
    {
        Split own = compiled.Keys.First().Item1;
        if (own.IsExact || problem.Options.TaylorCentre == TaylorCentre.Zero)
        {
            return [own.IsExact ? own : problem.FirstSplit()];
        }

        Split piloted = problem.FirstSplit(2), given = Split.Of(own.System, piloted.Expansion with { Centre = own.Expansion.Centre });
        return problem.Pilot.Solution.Worst < 0.01 ? [piloted] : problem.Pilot.Solution.Worst > 0.5 ? [given] : [piloted, given];
    }

    private WeakSolution Settle(Discretisation discretisation, WindowShape shape, Split split, double[] values) =>
        new WeakPass(sketcher, each => Columns(each, discretisation), shape, values).Solve(split, problem, Passes);

    /// <summary>One pass about the best values so far; null if it leaves too few rows.</summary>
    private Trial? Try(Discretisation discretisation, WindowShape shape)
    {
        try
        {
            WeakSolution fit = new WeakPass(sketcher, each => Columns(each, discretisation), shape, Values).Solve(best.Fit.Solution.Objective.Split, problem, 0);
            return fit.Solution.Rows >= Math.Min(best.Fit.Solution.Rows, WindowsPerParameter * problem.Model.Parameters.Count) && fit.Solution.Converged ? new(discretisation, shape, fit) : null;
        }
        catch (ReelException)
        {
            return null;
        }
    }

    private WindowShape Clip(WindowShape shape) => shape with
    {
        Cells = Triple.Of(place => Math.Clamp(shape.Cells[place], 1, (excerpt.Region.Size[place] + 1) / 2)),
        Frames = Math.Clamp(shape.Frames, 1, Math.Max(1, excerpt.Frames / 2)),
    };

    /// <summary>Doubles or halves the widths in time and in space, in turn, while that helps.</summary>
    private void Widen()
    {
        HashSet<WindowShape> seen = [best.Shape];
        bool Move(int inSpace, int inTime)
        {
            int Scaled(int width, int by, int least) => by > 0 ? 2 * width : by < 0 ? Math.Max(width / 2, Math.Min(width, least)) : width;
            int narrowest = problem.Job.Grid.Rank > 1 && problem.Cells > ManyCells && best.Fit.Solution.Objective.Total.Dropped(0, 0) < best.Fit.Solution.Objective.Total.Rows(0, 0) ? Narrowest : 1;
            WindowShape next = Clip(best.Shape with { Cells = Triple.Of(place => Scaled(best.Shape.Cells[place], inSpace, narrowest)), Frames = Scaled(best.Shape.Frames, inTime, 1) });
            Trial? other = seen.Add(next) ? Try(Discretisation, next) : null;
            bool better = other is not null && (other.Spread.Zip(best.Spread).Where(pair => pair.First > 0 && pair.Second > 0).Select(pair => Math.Log(pair.First / pair.Second)).DefaultIfEmpty().Average() < Math.Log(Gain)
                || !best.Fit.Solution.Converged);
            best = better ? other! : best;
            return better;
        }

        bool Walk(int inSpace, int inTime)
        {
            int steps = 0;
            while (Move(inSpace, inTime))
            {
                steps++;
            }

            return steps > 0;
        }

        for (bool moved = true; moved;)
        {
            _ = Walk(0, 1) || Walk(0, -1);
            moved = Walk(1, 0) || Walk(-1, 0);
        }

        Recentre();
    }

    /// <summary>Nature is continuous, so the finest scheme stands unless that of a simple solver fits clearly better. Returns those that fit about as well.</summary>
    private Trial[] ChooseScheme(Discretisation finest, Func<Discretisation, Trial?> fit)
    {
        Discretisation simple = finest with { SpaceOrder = problem.Options.SpaceOrder ?? 2 };
        Discretisation[] schemes = [simple, problem.Options.TimeDifference is null ? simple with { Time = TimeDifference.Forward } : simple, problem.Pilot.Solution.Worst < 0.01 ? problem.Pilot.Discretisation : simple];
        Trial[] trials = [best, .. schemes.Distinct().Where(each => each != Discretisation).Select(fit).OfType<Trial>().Where(trial => trial.Fit.Solution.Converged)];

        // With the same windows the noise is the same, so a far smaller difference counts.
        (Trial own, double chance) = (best, best.Fit.Chance);
        double Margin(Trial other) => Math.Exp(Math.Max(0.003 + (5 * chance * chance), other.Discretisation.Time == own.Discretisation.Time ? 0 : 2.5 * chance));
        best = trials.MinBy(trial => trial == own ? (own.Fit.Solution.Converged ? own.Fit.Excess : double.MaxValue) : trial.Fit.Excess * Margin(trial))!;
        Trial[] close = [.. trials.Where(trial => trial != best && trial.Fit.Excess < best.Fit.Excess * (trial == own ? Math.Pow(Margin(best), 2) : Margin(trial)))];
        Recentre();
        return close;
    }

    private void Recentre()
    {
        if (!Recentring.IsTolerable(best.Fit.Solution) && problem.Options.TaylorCentre == TaylorCentre.Auto)
        {
            best = new(Discretisation, best.Shape, Settle(Discretisation, best.Shape, Expanded(), Values));
        }
    }

    private sealed record Trial(Discretisation Discretisation, WindowShape Shape, WeakSolution Fit)
    {
        /// <summary>By unknown, its standard error; 0 for one that the others explain.</summary>
        public double[] Spread { get; } = Errors(Fit);

        private static double[] Errors(WeakSolution fit)
        {
            int[] unknowns = NormalEquations.Unknowns(fit.Solution.Objective.Scalars);
            (double[] covariance, double[] bias) = (fit.NoiseCovariance([.. Enumerable.Range(0, unknowns.Length)]), fit.Bias);
            return [.. unknowns.Select((index, i) => Math.Sqrt((covariance[(i * unknowns.Length) + i] * Math.Max(1, fit.Excess / Math.Exp(3 * fit.Chance))) + (bias[index] * bias[index])))];
        }
    }
}
