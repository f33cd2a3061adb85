using System.CommandLine;
using Reel.Data;
using Reel.Methods;
using Reel.Methods.Experiments;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Cli;

/// <summary>What <c>fit</c> and <c>compress</c> share: a model bound to its files, and this process's part in the passes over them.</summary>
internal sealed class DataJob : Shard, IDisposable
{
    private readonly Dataset data;
    private readonly CheckpointFile? checkpoint;
    private readonly Checkpoint? passes;
    private readonly bool logsReads;
    private ReadLog? log;
    private bool finished;

    public DataJob(string model, string[] paths, FitFlags flags, ParseResult parsed, Terminal terminal, (int Index, int Count) shard, bool sketches = false)
        : base((shard.Index * (Program.Ranks?.Size ?? 1)) + (Program.Ranks?.Rank ?? 0), checked(shard.Count * (Program.Ranks?.Size ?? 1)))
    {
        (Model loaded, FitResult? earlier) = ModelFlags.Load(model);
        loaded = flags.Model.Apply(parsed, loaded);
        if (sketches)
        {
            loaded.RefuseExperiment("a sketch");
            loaded.RefuseFunctions("a sketch");
        }

        if (flags.Checkpoint(parsed) is not null && loaded.System.Functions.FirstOrDefault(function => function.Learned) is { } learned)
        {
            throw learned.Place.Error($"a checkpoint cannot hold the function {learned}; leave out --checkpoint");
        }

        FitOptions options = flags.Read(parsed, earlier, Leads ? terminal : null);
        data = Caller.Current.Open(paths.Length > 0 ? paths : throw new ReelException($"no data follow the model {model}; give a file or a folder"), flags.Data.Read(parsed));
        logsReads = flags.Checkpoint(parsed) is not null;
        try
        {
            options = Program.Ranks is null ? options : options with { Threads = options.Threads ?? Ranks.Threads };
            Experiment = loaded.IsExperiment ? ExperimentProblem.Bind(loaded, data, options, Program.Cancellation) : null;
            Problem = loaded.IsExperiment ? null : Problem.Bind(loaded, data, options, this, Program.Cancellation);
            if (flags.Checkpoint(parsed) is (string path, TimeSpan interval))
            {
                path = Leads ? path : $"{path}.{Program.Ranks!.Rank}";
                passes = Problem is null ? null : new(path, Problem, log!);
                checkpoint = passes is null ? Keep(Experiment!, path, interval) : new(path, interval, passes.Restore, passes.Write);
            }
            else if (flags.HasInterval(parsed))
            {
                Diagnostics.Note("--checkpoint-every is unused without --checkpoint");
            }
        }
        catch
        {
            data.Dispose();
            throw;
        }

        if (Program.Ranks is Ranks ranks)
        {
            Diagnostics.Note(Experiment is null && !loaded.LearnsFunctions
                ? ranks.Note
                : $"MPI ranks do not share {(Experiment is null ? "the fit of a function" : "an experiment")}; each fitted all of it");
        }
    }

    /// <summary>True in the one process that prints and writes.</summary>
    public static bool Leads => Program.Ranks is not { Rank: > 0 };

    /// <summary>Null for an experiment.</summary>
    public Problem? Problem { get; }

    /// <summary>Null for any other model.</summary>
    public ExperimentProblem? Experiment { get; }

    private Diagnostics Diagnostics => Problem?.Diagnostics ?? Experiment!.Diagnostics;

    public DataSource Data => data;

    public override Recording Watch(Recording data) => logsReads ? (log = new(data)).Data : data;

    public override int Begin(Summary summary, int units, Func<double[]> signature) =>
        passes?.Begin(summary, units, signature) ?? 0;

    public override void Reached(Summary summary, int done)
    {
        passes?.Reached(summary, done);
        checkpoint?.SaveIfDue();
    }

    public override void End(Summary summary) => Program.Ranks?.Sum(summary.Values);

    /// <summary>Call it once the result is safe: the checkpoint is no longer needed.</summary>
    public void Finish()
    {
        finished = true;
        checkpoint?.Delete();
    }

    /// <summary>An interrupted job leaves its checkpoint up to date.</summary>
    public void Dispose()
    {
        if (!finished && Program.Cancellation.IsCancellationRequested)
        {
            checkpoint?.Save();
        }

        data.Dispose();
    }

    private static CheckpointFile Keep(ExperimentProblem problem, string path, TimeSpan interval)
    {
        Journal journal = new(path, problem);
        CheckpointFile file = new(path, interval, journal.Restore, journal.Write);
        (problem.Journal, journal.Grown) = (journal, file.SaveIfDue);
        return file;
    }
}
