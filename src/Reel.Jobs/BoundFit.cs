using Reel.Data;
using Reel.Methods;
using Reel.Methods.Experiments;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Jobs;

/// <summary>A job's model bound to its data, with its checkpoint and this process's part in the passes.</summary>
internal sealed class BoundFit : Shard, IDisposable
{
    private static readonly TimeSpan DefaultInterval = TimeSpan.FromSeconds(10);

    private readonly FitJob job;
    private readonly CancellationToken cancellation;
    private readonly CheckpointFile? file;
    private Checkpoint? passes;
    private ReadLog? log;
    private bool finished;

    /// <summary>Each rank takes an equal share of the job's part.</summary>
    public BoundFit(FitJob job, CancellationToken cancellation)
        : base((job.Part.Index * (job.Ranks?.Size ?? 1)) + (job.Ranks?.Rank ?? 0), checked(job.Part.Count * (job.Ranks?.Size ?? 1)))
    {
        (this.job, this.cancellation) = (job, cancellation);
        Model model = job.Model;
        FitOptions options = job.Options with { Threads = job.Options.Threads ?? job.Ranks?.Threads };
        IProblem bound = ModelFitting.Bind(model, job.Data, options, this, cancellation);
        (Experiment, Problem) = (bound as ExperimentProblem, bound as Problem);
        if (job.Checkpoint is not null && Experiment is null && model.System.Functions.FirstOrDefault(each => each.Learned) is { } learned)
        {
            throw learned.Place.Error(
                $"only an experiment's checkpoint can hold the function {learned}; leave out {OptionName.Checkpoint}");
        }

        if (job.Checkpoint is string path)
        {
            file = Resume(job.Ranks is { Rank: > 0 } ? $"{path}.{job.Ranks.Rank}" : path, job.CheckpointInterval ?? DefaultInterval);
        }
        else if (job.CheckpointInterval is not null)
        {
            Diagnostics.Note("unused_option", $"{OptionName.CheckpointEvery} is unused without {OptionName.Checkpoint}");
        }

        if (job.Ranks is JobRanks ranks)
        {
            Experiment?.ShareWith(new(ranks.Rank, ranks.Size, ranks.Sum));
            bool shared = Experiment is not null || !model.LearnsFunctions;
            Diagnostics.Note("ranks", shared ? ranks.Note : "MPI ranks share a function's fit only in an experiment; each did all of it");
        }
    }

    /// <summary>Null for an experiment.</summary>
    public Problem? Problem { get; }

    /// <summary>Null for any other model.</summary>
    public ExperimentProblem? Experiment { get; }

    public DataSource Source => job.Data;

    private Diagnostics Diagnostics => Problem?.Diagnostics ?? Experiment!.Diagnostics;

    public FitResult Fit() => Problem is null ? ModelFitting.Fit(Experiment!) : ModelFitting.Fit(Problem);

    public override Recording Watch(Recording data) => job.Checkpoint is null ? data : (log = new(data)).Data;

    public override int Begin(Summary summary, int units, Func<double[]> signature) =>
        passes?.Begin(summary, units, signature) ?? 0;

    public override void Reached(Summary summary, int done)
    {
        passes?.Reached(summary, done);
        file?.SaveIfDue();
    }

    public override void End(Summary summary) => job.Ranks?.Sum(summary.Values);

    /// <summary>Call it once the result is safe: the checkpoint is no longer needed.</summary>
    public void Finish()
    {
        finished = true;
        file?.Delete();
    }

    /// <summary>An interrupted job leaves its checkpoint up to date.</summary>
    public void Dispose()
    {
        if (!finished && cancellation.IsCancellationRequested)
        {
            file?.Save();
        }
    }

    /// <summary>A regression keeps the state of its passes, and an experiment a journal of its simulations.</summary>
    private CheckpointFile Resume(string path, TimeSpan interval)
    {
        if (Experiment is null)
        {
            passes = new(path, Problem!, log!);
            return new(path, interval, passes.Restore, passes.Write);
        }

        Journal journal = new(path, Experiment);
        CheckpointFile kept = new(path, interval, journal.Restore, journal.Write);
        (Experiment.Journal, journal.Grown) = (journal, kept.SaveIfDue);
        return kept;
    }
}
