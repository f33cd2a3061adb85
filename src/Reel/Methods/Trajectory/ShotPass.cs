using System.Diagnostics;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;
using Reel.Sensitivity;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>What is simulated, and how finely.</summary>
/// <param name="Shooting">The model on its data.</param>
/// <param name="Denoiser">How its frames are prepared.</param>
/// <param name="Shots">Some of its shots.</param>
/// <param name="SpaceOrder">The stencils' order.</param>
/// <param name="Tolerance">The error of a time step, as a share of a field's change from frame to frame.</param>
internal sealed record ShotSetting(ShootingProblem Shooting, Denoiser Denoiser, Shot[] Shots, int SpaceOrder, double Tolerance)
{
    /// <summary>After a frame is compared, the state moves at least this share of the way to it; at 0, it runs free.</summary>
    public double Gain { get; init; } = 1;

    /// <summary>So many cells from an open edge or a lasting hole are not compared, even if their stencils are whole.</summary>
    public int Margin { get; init; }

    /// <summary>The points of the polynomials that give open edges between frames, and fill gaps.</summary>
    public int Points { get; init; } = GridSystem.EdgePoints;

    /// <summary>
    /// True to take the tangents from a simulation of their own, with cheaper stencils and steps. Under noise, an error in the
    /// sensitivities costs a little precision, and no bias.
    /// </summary>
    public bool HasRoughTangents { get; init; }

    /// <summary>Velocities may miss their landing by this share of the noise, which keeps them from chasing it.</summary>
    public double NoisyMiss { get; init; } = 0.7;

    /// <summary>The share of a run's duration that a step may take.</summary>
    public double LongestStep { get; init; } = double.PositiveInfinity;

    /// <summary>The first frame of each run is taken to have so many times its contrast.</summary>
    public double FirstContrast { get; init; } = 1;

    /// <summary>How the tangents are simulated.</summary>
    public ShotSetting OfTangents =>
        HasRoughTangents ? this with { SpaceOrder = Math.Min(SpaceOrder, 4), Tolerance = Tolerance / Significance.Negligible } : this;
}

/// <summary>Values to simulate, one for each scalar, on the data or on a replica of them.</summary>
internal sealed record ShotTrial(double[] Values)
{
    /// <summary>The deviation of the noise that is added to each field and input; empty for none.</summary>
    public double[] Noise { get; init; } = [];

    /// <summary>The number of that noise's draw, as in <see cref="NoiseReplica.Antithetic"/>.</summary>
    public int Replica { get; init; }
}

/// <summary>
/// Simulates a setting's shots for some trials, and compares them with the data. It is a pass, so threads, ranks and
/// checkpoints divide and keep it as they do any other. Threads that the shots leave idle take groups of tangents, then tiles.
/// </summary>
/// <param name="job">The threads, the ranks and the progress.</param>
/// <param name="setting">What is simulated.</param>
/// <param name="trials">With more than one, each gets <see cref="Zones"/> blocks.</param>
/// <param name="tangents">True for a comparison with derivatives.</param>
/// <param name="budget">The most evaluations of the rates from one frame to the next.</param>
internal sealed class ShotPass(Job job, ShotSetting setting, ShotTrial[] trials, bool tangents, long budget) : IUnitWorker<ShotPass.Unit>
{
    private const int LeastZoneCells = 4, MostUnits = 1024;

    private static readonly TimeSpan ReportInterval = TimeSpan.FromMilliseconds(100);

    private readonly TangentModel[] models = setting.Shooting.Programs.Models(tangents);
    private readonly int units = Math.Min(setting.Shots.Length, MostUnits);
    private readonly bool[] blownUp = new bool[trials.Length];
    private readonly int caller = Environment.CurrentManagedThreadId;
    private readonly long began = Stopwatch.GetTimestamp();
    private readonly double intervals = (double)trials.Length * setting.Shots.Sum(shot => shot.Last - shot.First) / job.Shard.Count;
    private long crossed, reported;

    /// <summary>The zones of space that each of several trials is summarised in.</summary>
    public int Zones { get; init; } = 1;

    /// <summary>
    /// The setting with other steps, or with stencils that reach no further. Each is simulated without tangents, and compared
    /// on the same cells through the setting's own sensitivities.
    /// </summary>
    public ShotSetting[] Rivals { get; init; } = [];

    private int Fields => setting.Shooting.Dynamics.Fields;

    private int ThreadsPerUnit => (job.Threads + (units * trials.Length) - 1) / (units * trials.Length);

    /// <summary>A comparison for each trial; null where a simulation blows up.</summary>
    public FrameComparison?[] Run()
    {
        int periods = trials.Length > 1 ? 1 : Math.Min(units, Summary.MostBlocks);
        int zones = trials.Length > 1
            ? Zones
            : Math.Clamp(setting.Shooting.Grid.Cells / LeastZoneCells, 1, Summary.MostBlocks / periods);
        Shot[] Stretch(int unit) => setting.Shots[First(unit)..First(unit + 1)];
        int First(int unit) => (int)((long)unit * setting.Shots.Length / units);
        Unit[] all = [.. trials.SelectMany((_, trial) => Enumerable.Range(0, units).Select(unit =>
            new Unit(trial, Stretch(unit), ((trial * periods) + (unit * periods / units)) * zones)))];
        double[] signature =
        [
            .. trials.SelectMany(trial => (double[])[.. trial.Values, .. trial.Noise, trial.Replica]), .. setting.Denoiser.Deviations,
            setting.SpaceOrder, setting.Tolerance, setting.Gain, setting.Margin, setting.Points, setting.Shots[0].Run.Times[0],
            setting.NoisyMiss,
        ];
        int[] columns = FrameComparison.Columns(Fields, models.Sum(model => model.Tangents) + Rivals.Length);
        int blocks = periods * zones;
        Summary summary =
            ParallelPass.Run(job with { Status = null }, columns, trials.Length * blocks, all, () => this, zones, signature);
        job.Status?.Report(new(job.Stage, 1, TimeSpan.Zero));
        return [.. summary.Values.Chunk(summary.Values.Length / trials.Length).Select(values =>
        {
            Summary own = new(columns, blocks);
            values.CopyTo(own.Values, 0);
            return values.All(double.IsFinite) ? FrameComparison.Of(own, Rivals) : null;
        })];
    }

    /// <summary>A shot that blows up makes its trial's summary NaN, and then the trial's other shots stop too.</summary>
    public void Add(Unit unit, Summary part)
    {
        ShotSetting[] plain = tangents && setting.HasRoughTangents ? [.. Rivals, setting] : Rivals;
        (TangentModel Model, ShotSetting Setting)[] simulated =
        [
            .. models.Select(model => (model, tangents ? setting.OfTangents : setting)),
            .. plain.Select(each => (setting.Shooting.Programs.Models(tangents: false)[0], each)),
        ];
        int threads = Math.Max(1, ThreadsPerUnit / simulated.Length);
        RatesPool.Loan[] loans = [.. simulated.Select(each =>
            setting.Shooting.Programs.Borrow(each.Model, each.Setting.SpaceOrder, threads, trials[unit.Trial].Values))];
        try
        {
            ShotSimulation[] Groups() =>
                [.. simulated.Zip(loans, (each, loan) => new ShotSimulation(each.Setting, loan, budget, job.Cancellation))];
            if (!unit.Shots.All(shot => Simulate(shot, unit.Trial, Groups(), part)))
            {
                (blownUp[unit.Trial], part.Values[^1]) = (true, double.NaN);
            }
        }
        finally
        {
            Array.ForEach(loans, loan => loan.Dispose());
        }
    }

    public void Dispose()
    {
    }

    /// <summary>Adds a shot to <paramref name="part"/>; false if it blew up.</summary>
    private bool Simulate(Shot shot, int trial, ShotSimulation[] groups, Summary part)
    {
        bool ForAll(Func<ShotSimulation, bool> work)
        {
            bool sound = !Volatile.Read(ref blownUp[trial]);
            WorkerPool.For(groups.Length, ThreadsPerUnit, (_, group) =>
            {
                if (sound && !work(groups[group]))
                {
                    sound = false;
                }
            });
            return sound;
        }

        Run measured = Replica(shot, trials[trial]);
        Run prepared = setting.Denoiser.Prepare(shot, measured, setting.Points);
        if (!ForAll(group => group.Start(shot, prepared, trials[trial].Noise)))
        {
            return false;
        }

        int landing = shot.First + setting.Shooting.Shots.Lag;
        ShotSimulation own = groups.Length > models.Length + Rivals.Length ? groups[^1] : groups[0];
        ShotSimulation[] compared = [.. groups.Skip(models.Length).Take(Rivals.Length), own];
        ShotRows rows = new(groups, compared, setting.Shooting.CompactOrder, Unobserved(shot, own.Reach), prepared, shot.First, Fields);
        for (int frame = shot.First + 1; frame <= shot.Last; frame++)
        {
            if (!ForAll(group => group.Advance(measured.Times[frame - 1], measured.Times[frame])))
            {
                return false;
            }

            Report();
            if (frame > landing)
            {
                // A running mean of the frames so far, until the least gain makes it forget the oldest.
                double gain = setting.Gain == 0 ? 0 : Math.Max(setting.Gain, 1.0 / (frame - landing + 1));
                double[][] observed = rows.Compare(measured, frame, gain, part);
                if (frame < shot.Last && setting.Gain > 0)
                {
                    int[] levels = setting.Denoiser.Levels(shot, frame);
                    WorkerPool.For(groups.Length, ThreadsPerUnit, (_, group) => groups[group].Correct(observed, gain, levels));
                }
            }
        }

        FrameComparison.CountWork(part, groups[0].Work);
        return true;
    }

    /// <summary>
    /// The cells that are not compared. Those of a fixed edge are no worse known than the others, so they get no margin.
    /// </summary>
    private int[] Unobserved(Shot shot, Triple reach)
    {
        ShootingProblem shooting = setting.Shooting;
        Triple margin = Triple.Of(place =>
            reach[place] == 0 ? 0 : Math.Max(shooting.Arrangement.Mirrored ? 0 : reach[place], setting.Margin));
        return Holes.Driven(shot.PersistentHoles, shooting.Grid, shooting.Edges, margin);
    }

    private Run Replica(Shot shot, ShotTrial trial)
    {
        FrameSource Noisy(FrameSource source, int slot) => trial.Noise.ElementAtOrDefault(slot) == 0
            ? source
            : NoiseReplica.Antithetic(job.Seed, trial.Replica, (shot.RunNumber * trial.Noise.Length) + slot)
                .AddTo(source, trial.Noise[slot]);
        return shot.Run with { Sources = [.. shot.Run.Sources.Select(Noisy)] };
    }

    /// <summary>A pass may be one long shot, so it counts frames. Only the caller's own thread calls back.</summary>
    private void Report()
    {
        long done = Interlocked.Increment(ref crossed);
        if (Environment.CurrentManagedThreadId == caller && Stopwatch.GetElapsedTime(reported) >= ReportInterval)
        {
            (job with { Progress = null }).Report(Math.Min(1, done / intervals), began);
            reported = Stopwatch.GetTimestamp();
        }
    }

    /// <summary>Consecutive shots of one trial.</summary>
    internal sealed record Unit(int Trial, Shot[] Shots, int Block) : IUnit;
}
