using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>What comparing shots with the data gives.</summary>
/// <param name="Blocks">Zones of space in periods of time. A shot's frames share their start's noise, so they stay in one block.</param>
/// <param name="Errors">By field, the sum of the squared differences.</param>
/// <param name="Changes">By field, the sum of the data's squared changes since each shot's start.</param>
/// <param name="Rows">By field, the cells compared.</param>
internal sealed record Match(NormalEquations[] Blocks, double[] Errors, double[] Changes, double[] Rows)
{
    public double Dropped { get; set; }

    /// <summary>The most evaluations of the rates from one frame to the next.</summary>
    public long Cost { get; set; }

    public double MeanLoss => Blocks.Sum(block => block.Loss) / Rows.Sum();

    /// <summary>By field, the share of its change that is left unexplained.</summary>
    public double[] Residuals => [.. Errors.Zip(Changes, (error, change) => error == 0 ? 0 : Math.Sqrt(error / Math.Max(change, error)))];
}

/// <summary>
/// The weighted squared distance between simulated shots and the data. Its derivatives are differences to simulations with nudged
/// values that take the very same steps, so the step control adds no noise to them.
/// </summary>
/// <param name="job">The grid, boundaries and threads.</param>
/// <param name="dynamics">The model.</param>
/// <param name="shots">What is simulated.</param>
/// <param name="weights">By field.</param>
/// <param name="spaceOrder">The stencils' order.</param>
/// <param name="tolerance">The relative error of a time step.</param>
internal sealed class TrajectoryObjective(Job job, Dynamics dynamics, Shot[] shots, double[] weights, int spaceOrder, double tolerance) : IObjective
{
    private const double Nudge = 3e-7;

    /// <summary>Values that need this many times the steps of the last accepted ones are not worth waiting for.</summary>
    private const int Patience = 10;

    private const int ZoneCells = 4;

    private readonly int[] unknowns = NormalEquations.Unknowns(dynamics.System.Scalars);
    private readonly int zones = Math.Max(1, Math.Min(Summary.MostBlocks / shots.Length, job.Grid.Cells / ZoneCells));

    /// <summary>The most evaluations of the rates from one frame to the next.</summary>
    private long budget = Math.Max(50_000, 2_000_000_000 / job.Grid.Cells);
    private (double[] Values, Match? Match) last = ([], null);

    /// <summary>By field, the size of the noise that is added to each start, and the key of its draw.</summary>
    public (double[] Sizes, int Draw)? Shake { get; init; }

    public double Loss(double[] values) => Compare(values, [])?.Blocks.Sum(block => block.Loss) ?? double.NaN;

    public NormalEquations Linearise(double[] values) => At(values) is Match match ? NormalEquations.Sum(match.Blocks) : new(unknowns.Length) { Loss = double.NaN };

    /// <summary>The comparison with derivatives; null if a simulation blows up.</summary>
    public Match? At(double[] values)
    {
        if (!values.SequenceEqual(last.Values))
        {
            last = (values, Compare(values, unknowns));
            budget = last.Match is null ? budget : 2000 + (Patience * last.Match.Cost);
        }

        return last.Match;
    }

    private Match? Compare(double[] values, int[] nudged)
    {
        double[][] variants = [values, .. nudged.Select(index => Nudged(values, index))];
        int periods = Math.Min(shots.Length, Summary.MostBlocks), inner = Math.Max(1, job.Threads / periods);
        Match[] parts = [.. Enumerable.Range(0, periods).Select(_ => Empty(zones))];
        (bool failed, int fired) = (false, 0);
        WorkerPool.For(periods, job.Threads, (_, period) =>
        {
            using Variants rates = new([.. variants.Select(each => new KernelRates(dynamics, each, job.Grid, spaceOrder, job.Discretisation.Boundaries, inner))]);
            double[] nudges = [.. nudged.Select((index, i) => variants[i + 1][index] - values[index])];
            foreach (Shot shot in shots[(period * shots.Length / periods)..((period + 1) * shots.Length / periods)])
            {
                if (failed || !Fire(shot, rates, nudges, parts[period]))
                {
                    failed = true;
                }

                lock (parts)
                {
                    job.Progress?.Report((double)++fired / shots.Length);
                }
            }
        });
        double[] Total(Func<Match, double[]> byField) => [.. weights.Select((_, field) => parts.Sum(part => byField(part)[field]))];
        return failed ? null : new([.. parts.SelectMany(part => part.Blocks)], Total(part => part.Errors), Total(part => part.Changes), Total(part => part.Rows))
        {
            Dropped = parts.Sum(part => part.Dropped),
            Cost = parts.Max(part => part.Cost),
        };
    }

    private Match Empty(int blocks) =>
        new([.. Enumerable.Range(0, blocks).Select(_ => new NormalEquations(unknowns.Length))], new double[weights.Length], new double[weights.Length], new double[weights.Length]);

    private double[] Nudged(double[] values, int index)
    {
        Scalar scalar = dynamics.System.Scalars[index];
        double size = Math.Max(Math.Abs(values[index]), 1e-4 * Math.Abs(scalar.Value)), step = Nudge * (size > 0 ? size : 1);
        return [.. values.Select((value, i) => i != index ? value : value + step <= scalar.Upper ? value + step : value - step)];
    }

    /// <summary>Adds a shot to <paramref name="match"/>; false if it blew up.</summary>
    private bool Fire(Shot shot, Variants rates, double[] nudges, Match match)
    {
        Flow flow = new(dynamics, job.Grid, job.Discretisation.Boundaries, rates, shot.Run, shot.Lasting);
        AdaptiveStepper stepper = new(flow, tolerance) { Taken = [], IgnoresRipples = true, Cancellation = job.Cancellation };
        double[] start = flow.StateAt(shot.First)!, observed = new double[job.Grid.Cells], times = shot.Run.Times;
        for (int at = 0; Shake is (double[] sizes, int draw) && at < sizes.Length * observed.Length; at++)
        {
            start[at] += sizes[at / observed.Length] * Hashing.Normal(Hashing.Key(draw, shot.Serial, at));
        }

        double[][] states = [.. Enumerable.Range(0, nudges.Length + 1).Select(_ => (double[])[.. start])];
        for (int frame = shot.First + 1; frame <= shot.Last; frame++)
        {
            long before = flow.Evaluations;
            (rates.Current, stepper.Budget) = (0, before + budget);
            stepper.Taken.Clear();
            if (stepper.Advance(states[0], times[frame - 1], times[frame]) is not null)
            {
                return false;
            }

            match.Cost = Math.Max(match.Cost, flow.Evaluations - before);
            for (rates.Current = 1; rates.Current < states.Length; rates.Current++)
            {
                stepper.Replay(states[rates.Current], times[frame - 1], stepper.Taken);
            }

            for (int field = 0; field < weights.Length; field++)
            {
                shot.Run.Sources[field].Read(frame, 0, observed);
                Add(match, field, observed, start, states, nudges, flow.Driven);
            }
        }

        return true;
    }

    private void Add(Match match, int field, double[] observed, double[] start, double[][] states, double[] nudges, int[] driven)
    {
        double[] slopes = new double[unknowns.Length];
        for (int cell = 0, next = 0, at = field * observed.Length; cell < observed.Length; cell++, at++)
        {
            bool follows = next < driven.Length && driven[next] == cell;
            next += follows ? 1 : 0;
            match.Dropped += double.IsFinite(observed[cell]) ? 0 : 1;
            if (follows || !double.IsFinite(observed[cell]))
            {
                continue;
            }

            for (int i = 0; i < nudges.Length; i++)
            {
                slopes[i] = (states[i + 1][at] - states[0][at]) / nudges[i];
            }

            (double error, double change) = (states[0][at] - observed[cell], observed[cell] - start[at]);
            NormalEquations block = match.Blocks[(int)((long)cell * zones / observed.Length)];
            block.Add(error, slopes, weights[field]);
            (block.Signal, block.Rows) = (block.Signal + (weights[field] * change * change), block.Rows + 1);
            match.Errors[field] += error * error;
            match.Changes[field] += change * change;
            match.Rows[field]++;
        }
    }

    /// <summary>The rates for several sets of values, which take turns in one flow and so share its memory.</summary>
    private sealed class Variants(Rates[] each) : Rates
    {
        public int Current { get; set; }

        public override Triple Reach => each.Aggregate(default(Triple), (most, rates) => Triple.Max(most, rates.Reach));

        public override void Evaluate(double time, double[] state, double[] inputs, double[] rates) => each[Current].Evaluate(time, state, inputs, rates);

        public override void Dispose() => Array.ForEach(each, rates => rates.Dispose());
    }
}
