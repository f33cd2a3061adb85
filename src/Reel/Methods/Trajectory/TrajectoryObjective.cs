using Reel.Data;
using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>What is simulated, and how finely.</summary>
/// <param name="Timeline">The model, and the direction of time.</param>
/// <param name="Shots">Some of that timeline's.</param>
/// <param name="SpaceOrder">The stencils' order.</param>
/// <param name="Tolerance">The relative error of a time step.</param>
internal sealed record ShotSetting(Timeline Timeline, Shot[] Shots, int SpaceOrder, double Tolerance);

/// <summary>
/// The weighted squared distance between simulated shots and the data. Each evaluation is a pass, so threads, ranks and
/// checkpoints divide and keep it as they do any other.
/// </summary>
/// <param name="job">The grid, boundaries and threads.</param>
/// <param name="setting">What is simulated.</param>
/// <param name="noise">By field.</param>
internal sealed class TrajectoryObjective(Job job, ShotSetting setting, NoiseLevel[] noise) : IObjective
{
    /// <summary>Values that need this many times the steps of the last accepted ones are not worth waiting for.</summary>
    private const int Patience = 10;

    private const int LeastZoneCells = 4;

    private readonly int[] unknowns = NormalEquations.Unknowns(setting.Timeline.Dynamics.System.Scalars);

    /// <summary>The most evaluations of the rates from one frame to the next: at first, a few seconds' worth.</summary>
    private long budget = Math.Max(50_000, 2_000_000_000 / job.Grid.Cells);
    private (double[] Values, FrameComparison? Comparison) last = ([], null);

    /// <summary>By field, the size of the noise that is added to what the simulations read, and the number of its draw.</summary>
    public (double[] Sizes, int Draw) Replica { get; init; } = ([], 0);

    public double Loss(double[] values) => Compare(values, [])?.Loss ?? double.NaN;

    public NormalEquations Linearise(double[] values) =>
        At(values) is FrameComparison comparison ? NormalEquations.Sum(comparison.Blocks) : new(unknowns.Length) { Loss = double.NaN };

    /// <summary>The comparison with derivatives; null if a simulation blows up.</summary>
    public FrameComparison? At(double[] values)
    {
        if (!values.SequenceEqual(last.Values))
        {
            last = (values, Compare(values, unknowns));
            budget = last.Comparison is null ? budget : 2000 + (Patience * last.Comparison.Cost);
        }

        return last.Comparison;
    }

    private FrameComparison? Compare(double[] values, int[] varied)
    {
        (Shot[] shots, double[] weights) = (setting.Shots, setting.Timeline.Shots.Weights);
        int periods = Math.Min(shots.Length, Summary.MostBlocks);
        int zones = Math.Max(1, Math.Min(Summary.MostBlocks / periods, job.Grid.Cells / LeastZoneCells));
        Period[] units = [.. Enumerable.Range(0, periods).Select(period =>
            new Period(shots[(period * shots.Length / periods)..((period + 1) * shots.Length / periods)], period * zones))];
        Job each = job with { Threads = Math.Max(1, job.Threads / periods) };
        double[] signature = [.. values, setting.SpaceOrder, setting.Tolerance, shots[0].Run.Times[0], .. Replica.Sizes, Replica.Draw];
        using CancellationTokenSource blownUp = new();
        Summary summary = ParallelPass.Run(
            job,
            FrameComparison.Columns(weights.Length, varied.Length),
            periods * zones,
            units,
            () => new ShotWorker(this, new(each, setting, values, varied), blownUp),
            zones,
            signature);
        return summary.Values.All(double.IsFinite) ? new(summary, weights) : null;
    }

    /// <summary>Adds a shot to <paramref name="part"/>; false if it blew up.</summary>
    private bool Fire(Shot shot, NudgedSimulation simulation, Summary part)
    {
        // A landing compares two noisy frames.
        double[] allowedMiss = [.. noise.Zip(setting.Timeline.Shots.Weights, (level, weight) =>
            Math.Max(Math.Sqrt(2) * level.Deviation, 0.1 * setting.Tolerance / Math.Sqrt(weight)))];
        if (!simulation.Start(WithReplica(shot), allowedMiss, budget))
        {
            return false;
        }

        (double[] start, double[] observed, double[] times) = ([.. simulation.State], new double[job.Grid.Cells], shot.Run.Times);
        for (int frame = shot.First + 1; frame <= shot.Last; frame++)
        {
            if (!simulation.Advance(times[frame - 1], times[frame], budget))
            {
                return false;
            }

            for (int field = 0; field < noise.Length && frame >= shot.First + setting.Timeline.Shots.StartFrames; field++)
            {
                shot.Run.Sources[field].Read(frame, 0, observed);
                FrameComparison.Add(part, field, observed, start, simulation);
            }
        }

        return true;
    }

    private Shot WithReplica(Shot shot)
    {
        FrameSource Noisy(FrameSource source, int slot) => slot < Replica.Sizes.Length
            ? new NoisyFrames(source, Replica.Sizes[slot], Hashing.Key(job.Seed, Replica.Draw, (shot.RunNumber * noise.Length) + slot))
            : source;
        return shot with { Run = shot.Run with { Sources = [.. shot.Run.Sources.Select(Noisy)] } };
    }

    private sealed record Period(Shot[] Shots, int Block) : IUnit;

    /// <summary>A shot that blows up makes the summary NaN, and then the other threads stop too.</summary>
    private sealed class ShotWorker(TrajectoryObjective objective, NudgedSimulation simulation, CancellationTokenSource blownUp)
        : IUnitWorker<Period>
    {
        public void Add(Period unit, Summary part)
        {
            if (!unit.Shots.All(shot => !blownUp.IsCancellationRequested && objective.Fire(shot, simulation, part)))
            {
                blownUp.Cancel();
                part.Values[^1] = double.NaN;
            }
        }

        public void Dispose() => simulation.Dispose();
    }
}
