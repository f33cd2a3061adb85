namespace Reel.Formats.Writing;

/// <summary>Files that are written out of sight and then moved into a folder, which keeps its other files.</summary>
internal sealed class DraftFolder : IDisposable
{
    private readonly string target;
    private readonly string draft;

    public DraftFolder(string path)
    {
        target = Path.TrimEndingDirectorySeparator(path);
        if (File.Exists(target))
        {
            throw new ReelException($"cannot write the folder {path}: a file has that name");
        }

        // Inside a folder that exists, since that may be a mount point or lie in a folder that is not ours.
        draft = AtomicFile.Writing(path, () => AtomicFile.DraftBeside(Directory.Exists(target) ? Path.Combine(target, "draft") : target));
        AtomicFile.Writing(path, () => Directory.Exists(Path.GetDirectoryName(draft)) ? Directory.CreateDirectory(draft) : throw new DirectoryNotFoundException());
    }

    /// <summary>Unbuffered, so that abandoning it on a full disk cannot fail.</summary>
    public FileStream Create(string name) => new(Path.Combine(draft, name), FileMode.CreateNew, FileAccess.Write, FileShare.None, 0);

    /// <summary>Moves the files into place, and removes those of an earlier run that they do not replace.</summary>
    public void Commit(IEnumerable<string> earlier)
    {
        if (!Directory.Exists(target))
        {
            Directory.Move(draft, target);
            return;
        }

        string[] written = [.. Directory.EnumerateFiles(draft).Select(path => Path.GetFileName(path))];
        string[] stale = [.. Directory.EnumerateFiles(target).Select(path => Path.GetFileName(path)).Intersect(earlier).Except(written)];
        foreach (string name in written)
        {
            File.Move(Path.Combine(draft, name), Path.Combine(target, name), overwrite: true);
        }

        foreach (string name in stale)
        {
            File.Delete(Path.Combine(target, name));
        }
    }

    public void Dispose()
    {
        if (Directory.Exists(draft))
        {
            Directory.Delete(draft, recursive: true);
        }
    }
}
