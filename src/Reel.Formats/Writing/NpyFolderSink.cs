using Reel.Formats.NumPy;

namespace Reel.Formats.Writing;

/// <summary>Writes a folder with a .npy file for each array and coordinate.</summary>
internal sealed class NpyFolderSink(string path) : FrameSink(path)
{
    private readonly DraftFolder folder = new(path);
    private readonly List<FileStream> files = [];
    private string[] earlier = [];

    public override void Dispose()
    {
        files.ForEach(file => file.Dispose());
        folder.Dispose();
    }

    protected override void Start(Grid grid, OutputArray[] arrays)
    {
        earlier = [.. FolderManifest.Read(Output)?.Keys.Select(name => name + ".npy") ?? []];
        RefuseStrangers([.. arrays.Select(array => array.Name)]);
        foreach (var array in arrays)
        {
            files.Add(folder.Create(array.Name + ".npy"));
            files[^1].Write(NpyHeader.ForDoubles(array.Shape));
            Append(files[^1], array.Values);
        }

        using var manifest = folder.Create(FolderManifest.FileName);
        FolderManifest.Write(manifest, arrays.Select(array => (array.Name, array.Axes)));
    }

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells) => Append(files[array], cells);

    protected override void Finish()
    {
        files.ForEach(file => file.Dispose());
        folder.Commit(earlier);
    }

    /// <summary>A file that Reel did not write is never deleted; but eta2.npy beside new eta0 and eta1 would be read as a third member.</summary>
    private void RefuseStrangers(string[] names)
    {
        foreach (string family in names.Where(name => name.EndsWith('0')).Select(name => name[..^1]))
        {
            string next = Enumerable.Range(0, names.Length + 1).Select(member => family + member).First(name => !names.Contains(name)) + ".npy";
            if (!earlier.Contains(next) && File.Exists(Path.Combine(Output, next)))
            {
                throw new ReelException($"cannot write {Output}: its {next} would be read as part of this simulation; move it, or choose another folder");
            }
        }
    }
}
