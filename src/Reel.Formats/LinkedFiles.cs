namespace Reel.Formats;

/// <summary>Finds the files that a file names. Only ordinary files on this machine can be reached.</summary>
internal static class LinkedFiles
{
    /// <summary>The file that another names, relative to that one's folder.</summary>
    public static string Beside(string path, string? name)
    {
        if (string.IsNullOrWhiteSpace(name) || name.Contains('\0'))
        {
            throw new InvalidDataException("an entry names no file");
        }

        string slashed = name.Replace('\\', '/');
        if (slashed.Contains("://", StringComparison.Ordinal) || slashed.StartsWith("//", StringComparison.Ordinal))
        {
            throw new InvalidDataException(
                $"it points to '{name}', but only local files are read; copy that here and name the copy");
        }

        return Ordinary(Path.Combine(Path.GetDirectoryName(path) ?? "", slashed));
    }

    /// <summary>
    /// Like <see cref="Beside"/>, with the HDF5 library's other guesses: a file that was named in full may have moved
    /// with the one that names it, and any other may have been named from the working folder.
    /// </summary>
    public static string Search(string path, string name)
    {
        string beside = Beside(path, name), slashed = name.Replace('\\', '/');
        if (File.Exists(beside))
        {
            return beside;
        }

        bool full = slashed is ['/', ..] or [_, ':', '/', ..];
        string other = full ? Beside(path, Path.GetFileName(slashed)) : Ordinary(slashed);
        return File.Exists(other) ? other : beside;
    }

    /// <summary>Refuses a pipe or a device, since even opening one may wait for ever.</summary>
    public static string Ordinary(string path) => SpecialFile.Is(path)
        ? throw new InvalidDataException($"it points to '{path}', which is not an ordinary file; save the data in one")
        : path;
}
