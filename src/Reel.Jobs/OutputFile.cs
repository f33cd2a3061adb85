using System.Text;
using Reel.Formats;

namespace Reel.Jobs;

/// <summary>
/// A file that a job may write. It is opened before the work, so that a bad path is refused at once, and appears whole or
/// not at all.
/// </summary>
internal sealed class OutputFile : IDisposable
{
    private readonly string path;
    private readonly AtomicFile? file;

    /// <summary>A null path writes nothing, and so do all ranks but the first.</summary>
    public OutputFile(string? path, IEnumerable<string> inputs, JobRanks? ranks = null)
    {
        this.path = path ?? "";
        RefuseInput(path, inputs);
        file = path is null || ranks?.Rank > 0 ? null : new(path);
    }

    public static IEnumerable<string> PathsOf(DataSource data) => (data as Dataset)?.Files.Select(file => file.Path) ?? [];

    public static void RefuseInput(string? path, IEnumerable<string> inputs)
    {
        if (inputs.Any(input => AreSame(input, path) && Path.Exists(input)))
        {
            throw new ReelException($"{path} is an input, and will not be overwritten; name another output");
        }
    }

    /// <summary>No two of a job's outputs may be one file.</summary>
    public static void RefuseShared(params string?[] paths)
    {
        if (paths.Where((path, k) => paths.Take(k).Any(other => AreSame(path, other))).FirstOrDefault() is string twice)
        {
            throw new ReelException($"{twice} is named for two outputs; give each its own file");
        }
    }

    public void Write(Func<byte[]> content)
    {
        if (file is not null)
        {
            byte[] bytes = content();
            AtomicFile.Writing(path, () => file.Stream.Write(bytes));
            file.Commit();
        }
    }

    public void Write(Func<string> text) => Write(() => Encoding.UTF8.GetBytes(text() + "\n"));

    public void Dispose() => file?.Dispose();

    private static bool AreSame(string? one, string? other)
    {
        static string Full(string name) => Path.TrimEndingDirectorySeparator(Path.GetFullPath(name));
        return !string.IsNullOrEmpty(one) && !string.IsNullOrEmpty(other) && Full(one) == Full(other);
    }
}
