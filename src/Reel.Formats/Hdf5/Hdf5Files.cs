using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The HDF5 files that one file leads to. Each is mapped once, for as long as its owner is open.</summary>
internal sealed class Hdf5Files(DataFile owner)
{
    private readonly Dictionary<string, Superblock> open = [];
    private readonly Dictionary<(Superblock, long), Hdf5Dataset?> datasets = [];
    private int depth;

    public Diagnostics Diagnostics => owner.Diagnostics;

    /// <summary>The size of all the files together.</summary>
    public long Length { get; private set; }

    /// <summary>The root group of a file.</summary>
    public Hdf5Object Root(string path)
    {
        string full = Path.GetFullPath(path);
        if (!open.TryGetValue(full, out var file))
        {
            if (open.Count == Limits.Files)
            {
                throw new InvalidDataException(
                    $"it leads to more than the limit of {Limits.Files} files; save several frames in each");
            }

            var bytes = owner.Hold(Bytes.Map(path));
            open[full] = file = Superblock.Find(bytes) >= 0
                ? new Superblock(bytes, path, this)
                : throw new InvalidDataException("the file is damaged, or not in HDF5's format");
            Length += bytes.Length;
        }

        return new Hdf5Object(file, file.Root);
    }

    /// <summary>The root group of a file that another names. Its errors name it.</summary>
    public Hdf5Object Linked(string from, string name)
    {
        string path = FileFaults.Reading(from, () => LinkedFiles.Search(from, name));
        return FileFaults.Reading(path, () => Root(path));
    }

    /// <summary>A dataset that others are made of, described once however many use it.</summary>
    public Hdf5Dataset Dataset(Hdf5Object source)
    {
        var key = (source.File, source.Address);
        if (datasets.TryGetValue(key, out var known))
        {
            return known ?? throw new ReelException("its sources lead back to itself");
        }

        datasets[key] = null;
        try
        {
            Limits.CheckNesting(++depth);
            return datasets[key] = new Hdf5Dataset(source);
        }
        catch
        {
            datasets.Remove(key);
            throw;
        }
        finally
        {
            depth--;
        }
    }
}
