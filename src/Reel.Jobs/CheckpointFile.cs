using System.Diagnostics;
using Reel.Formats;

namespace Reel.Jobs;

/// <summary>Keeps a checkpoint in a file, every so often.</summary>
internal sealed class CheckpointFile
{
    private readonly string path;
    private readonly TimeSpan interval;
    private readonly Func<byte[]> write;
    private readonly Stopwatch clock = Stopwatch.StartNew();

    /// <summary>Restores the checkpoint from the file, if that exists.</summary>
    /// <exception cref="ReelException">The file is damaged, or belongs to another job.</exception>
    public CheckpointFile(string path, TimeSpan interval, Action<byte[]> restore, Func<byte[]> write)
    {
        (this.path, this.interval, this.write) = (path, interval, write);
        if (File.Exists(path))
        {
            restore(FileFaults.Reading(path, () => File.ReadAllBytes(path)));
        }

        Save();
    }

    public void SaveIfDue()
    {
        if (clock.Elapsed >= interval)
        {
            Save();
        }
    }

    public void Save()
    {
        byte[] bytes = write();
        AtomicFile.Write(path, stream => stream.Write(bytes));
        clock.Restart();
    }

    public void Delete() => AtomicFile.Writing(path, () => File.Delete(path));
}
