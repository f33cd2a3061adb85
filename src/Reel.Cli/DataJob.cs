using System.CommandLine;
using Reel.Data;
using Reel.Methods;
using Reel.Passes;

namespace Reel.Cli;

/// <summary>What <c>fit</c> and <c>compress</c> share: a model bound to its files, and this process's part in the passes over them.</summary>
internal sealed class DataJob : Shard, IDisposable
{
    private readonly Dataset data;
    private readonly CheckpointFile? checkpoint;
    private readonly bool logsReads;
    private ReadLog? log;
    private bool finished;

    public DataJob(string model, string[] paths, FitFlags flags, ParseResult parsed, Terminal terminal, (int Index, int Count) shard)
        : base((shard.Index * (Program.Ranks?.Size ?? 1)) + (Program.Ranks?.Rank ?? 0), checked(shard.Count * (Program.Ranks?.Size ?? 1)))
    {
        (Model loaded, FitResult? earlier) = ModelFlags.Load(model);
        loaded = flags.Model.Apply(parsed, loaded);
        FitOptions options = flags.Read(parsed, earlier, Leads ? terminal : null);
        data = Caller.Current.Open(paths.Length > 0 ? paths : throw new ReelException($"no data follow the model {model}; give a file or a folder"), flags.Data.Read(parsed));
        logsReads = flags.Checkpoint(parsed) is not null;
        try
        {
            Problem = Problem.Bind(loaded, data, Program.Ranks is null ? options : options with { Threads = options.Threads ?? Ranks.Threads }, this, Program.Cancellation);
            if (flags.Checkpoint(parsed) is (string path, TimeSpan interval))
            {
                path = Leads ? path : $"{path}.{Program.Ranks!.Rank}";
                checkpoint = new(path, interval, new(path, Problem, log!));
            }
            else if (flags.HasInterval(parsed))
            {
                Problem.Remarks.Note("--checkpoint-every is unused without --checkpoint");
            }
        }
        catch
        {
            data.Dispose();
            throw;
        }

        if (Program.Ranks is Ranks ranks)
        {
            Problem.Remarks.Note(ranks.Note);
        }
    }

    /// <summary>True in the one process that prints and writes.</summary>
    public static bool Leads => Program.Ranks is not { Rank: > 0 };

    public Problem Problem { get; }

    public DataSource Data => data;

    public override Recording Watch(Recording data) => logsReads ? (log = new(data)).Data : data;

    public override int Begin(Summary summary, int units, Func<double[]> signature) =>
        checkpoint?.Checkpoint.Begin(summary, units, signature) ?? 0;

    public override void Reached(Summary summary, int done) => checkpoint?.Reached(summary, done);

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
}
