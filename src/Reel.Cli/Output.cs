using System.Text;
using Reel.Formats;

namespace Reel.Cli;

/// <summary>A file that a command may write. It is opened before the work, so that a bad path is refused at once, and appears whole or not at all.</summary>
internal sealed class Output : IDisposable
{
    private readonly string path;
    private readonly AtomicFile? file;

    /// <summary>A null path writes nothing, and so do all ranks but the first.</summary>
    public Output(string? path, params IEnumerable<string> inputs)
    {
        this.path = path ?? "";
        RefuseInput(path, inputs);
        file = path is not null && DataJob.Leads ? new(path) : null;
    }

    public static void RefuseInput(string? path, IEnumerable<string> inputs)
    {
        static string Full(string name) => Path.TrimEndingDirectorySeparator(Path.GetFullPath(name));
        if (path is not null && inputs.Any(input => Path.Exists(input) && Full(input) == Full(path)))
        {
            throw new ReelException($"{path} is an input, and will not be overwritten; name another output");
        }
    }

    /// <summary>Another output of the same command.</summary>
    public Output Beside(string? other, IEnumerable<string> inputs) => other is { Length: > 0 } && path.Length > 0 && Path.GetFullPath(other) == Path.GetFullPath(path)
        ? throw new ReelException($"{other} is named for two outputs; give each its own file")
        : new(other, inputs);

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
}
