using Reel.Formats.Arrays;
using Reel.Formats.Binding;
using Reel.Formats.NetCdf;
using Reel.Formats.NumPy;
using Reel.Formats.Vtk;

namespace Reel.Formats;

/// <summary>Opens what the user named. Files that are one array each, named after the file, are pooled by folder.</summary>
internal static class DataPaths
{
    public static List<DataFile> Open(IEnumerable<string> paths, DataOptions options)
    {
        var opened = new List<(DataFile File, bool Listed)>();
        var meshes = new KnownMeshes();
        try
        {
            foreach (string path in FileNames.InOrder(paths, options))
            {
                bool folder = Directory.Exists(path) && !FileFormats.IsStore(path);
                var manifest = folder ? FolderManifest.Read(path) : null;
                foreach (string member in folder ? FileFaults.Reading(path, () => Members(path)) : [path])
                {
                    var file = opened.Count < Limits.Files
                        ? FileFormats.Open(member, options, meshes)
                        : throw new ReelException($"{member}: past the limit of {Limits.Files} files; save several frames in each");
                    opened.Add((file, !folder));
                    if (folder)
                    {
                        file.Revise(array => InFolder(array, manifest));
                    }
                }
            }

            KeepHeaders(opened, options);
            var files = Pooled(opened, options.Runs);
            Clocks.Align(files, oneRun: SensorFiles.AreMeant(files, options));
            return files.Count > 0 ? files : throw new ReelException("no data file was given");
        }
        catch
        {
            opened.ForEach(entry => entry.File.Dispose());
            throw;
        }
    }

    /// <summary>Where some tables lack a header, the names in the options are for those alone.</summary>
    private static void KeepHeaders(List<(DataFile File, bool Listed)> opened, DataOptions options)
    {
        bool anyBare = opened.Exists(entry => entry.File.HadHeader == false);
        for (int i = 0; i < opened.Count && anyBare; i++)
        {
            if (opened[i] is ({ HadHeader: true } file, var listed))
            {
                file.Dispose();
                opened[i] = (FileFormats.Open(file.Path, options with { Columns = [] }), listed);
            }
        }
    }

    /// <summary>The files of the first kind of data that the folder holds.</summary>
    private static List<string> Members(string folder)
    {
        string[] all = [.. Directory.EnumerateFiles(folder).Where(path => !Path.GetFileName(path).StartsWith('.')
            && !Path.GetFileName(path).StartsWith("~$", StringComparison.Ordinal)).Order(NaturalOrder.Instance)];
        return FileFormats.Extensions
            .Select(kind => all.Where(path => kind.Contains(Path.GetExtension(path), StringComparer.OrdinalIgnoreCase)).ToList())
            .FirstOrDefault(members => members.Count > 0)
            ?? throw new InvalidDataException("the folder holds no .npy arrays or other data files; "
                + "give the files themselves, or the folder that they are in");
    }

    /// <summary>Folders that Reel wrote state their axes.</summary>
    private static StoredArray InFolder(StoredArray array, Dictionary<string, string>? manifest) =>
        manifest is not null && manifest.TryGetValue(array.Name, out string? axes) ? array.WithAxes(axes) : array;

    /// <summary>If each file is to be a run, only those that came as a folder are pooled.</summary>
    private static List<DataFile> Pooled(List<(DataFile File, bool Listed)> opened, bool runs)
    {
        var files = new List<DataFile>();
        var pools = new Dictionary<string, DataFile>();
        foreach (var (file, listed) in opened)
        {
            if (!file.Lone || (runs && listed))
            {
                files.Add(file);
                continue;
            }

            string folder = Path.GetDirectoryName(file.Path) is { Length: > 0 } parent ? parent : ".";
            if (!pools.TryGetValue(folder, out var pool))
            {
                files.Add(pools[folder] = pool = new DataFile(listed ? file.Path : folder, file.Format) { Listed = listed });
            }

            pool.Absorb(file);
        }

        files.ForEach(file => file.IsRun = runs);
        return files;
    }
}
