namespace Reel.Formats;

/// <summary>A file that appears under its name whole, or not at all. A device or pipe is written in place, since renaming would replace it.</summary>
internal sealed class AtomicFile : IDisposable
{
    private readonly string path;
    private readonly string target;
    private readonly string? draft;

    public AtomicFile(string path)
    {
        this.path = path;
        if (Directory.Exists(path))
        {
            throw new ReelException($"cannot write {path}: it is a folder; give a file name");
        }

        if (Writing(path, () => SpecialFile.Is(path)))
        {
            target = path;
            Stream = Writing(path, () => new FileStream(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite));
            return;
        }

        target = Writing(path, () => Resolve(path));
        draft = DraftBeside(target);
        Stream = Writing(path, () => new FileStream(draft, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Read, 1 << 16));
    }

    public FileStream Stream { get; }

    public static void Write(string path, Action<Stream> write)
    {
        using var file = new AtomicFile(path);
        Writing(path, () => write(file.Stream));
        file.Commit();
    }

    /// <summary>A hidden, unused name in the same folder, so that renaming it never crosses file systems.</summary>
    public static string DraftBeside(string path) =>
        Path.Combine(Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".", $".reel-{Guid.NewGuid():N}.part");

    /// <summary>Turns the system's errors into one that names the output and the cause.</summary>
    public static T Writing<T>(string path, Func<T> write)
    {
        try
        {
            return write();
        }
        catch (Exception error) when (Failure(path, error) is { } failure)
        {
            throw failure;
        }
    }

    public static ReelException? Failure(string path, Exception error) =>
        Cause(path, error) is { } cause ? new ReelException($"cannot write {path}: {cause}", error) : null;

    public static void Writing(string path, Action write) => Writing(path, () =>
    {
        write();
        return true;
    });

    public void Commit() => Writing(path, () =>
    {
        Stream.Dispose();
        if (draft is null)
        {
            return;
        }

        if (!OperatingSystem.IsWindows() && File.Exists(target))
        {
            File.SetUnixFileMode(draft, File.GetUnixFileMode(target));
        }

        File.Move(draft, target, overwrite: true);
    });

    public void Dispose()
    {
        try
        {
            Stream.Dispose();
        }
        catch (Exception error) when (Cause(path, error) is not null)
        {
            // The last bytes of an abandoned draft did not fit on the disk.
        }

        if (draft is not null)
        {
            File.Delete(draft);
        }
    }

    /// <summary>Output to a link goes to the file that it points at.</summary>
    private static string Resolve(string path) =>
        new FileInfo(path) is { LinkTarget: not null } link ? link.ResolveLinkTarget(returnFinalTarget: true)!.FullName : path;

    private static string? Cause(string path, Exception error) => error switch
    {
        DirectoryNotFoundException => $"the folder {Path.GetDirectoryName(Path.TrimEndingDirectorySeparator(path))} does not exist",
        UnauthorizedAccessException => "no permission to write there",

        // ENOSPC, and Windows' ERROR_DISK_FULL.
        IOException { HResult: 28 or unchecked((int)0x80070070) } => "the disk is full",
        IOException => error.Message,

        // How .NET reports EFBIG.
        ArgumentOutOfRangeException { ParamName: "value" } when error.Message.Contains("file", StringComparison.OrdinalIgnoreCase) =>
            "the file is larger than this disk or account allows",
        ArgumentException when path.Length == 0 => "the name is empty",
        _ => null,
    };
}
