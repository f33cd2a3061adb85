using System.Diagnostics;
using Reel.Formats;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Cli;

/// <summary>Keeps a <see cref="Storage.Checkpoint"/> in a file, every so often.</summary>
internal sealed class CheckpointFile
{
    private readonly string path;
    private readonly TimeSpan interval;
    private readonly Stopwatch clock = Stopwatch.StartNew();

    /// <summary>Restores the checkpoint from the file, if that exists.</summary>
    /// <exception cref="ReelException">The file is damaged, or belongs to another job.</exception>
    public CheckpointFile(string path, TimeSpan interval, Checkpoint checkpoint)
    {
        (this.path, this.interval, Checkpoint) = (path, interval, checkpoint);
        if (File.Exists(path))
        {
            checkpoint.Restore(FileFaults.Reading(path, () => File.ReadAllBytes(path)));
        }

        Save();
    }

    public Checkpoint Checkpoint { get; }

    /// <summary>As <see cref="Shard.Reached"/>.</summary>
    public void Reached(Summary summary, int done)
    {
        Checkpoint.Reached(summary, done);
        if (clock.Elapsed >= interval)
        {
            Save();
        }
    }

    public void Save()
    {
        byte[] bytes = Checkpoint.Write();
        AtomicFile.Write(path, stream => stream.Write(bytes));
        clock.Restart();
    }

    public void Delete() => AtomicFile.Writing(path, () => File.Delete(path));
}
