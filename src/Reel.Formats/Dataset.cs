using Reel.Data;
using Reel.Formats;
using Reel.Formats.Arrays;
using Reel.Formats.Binding;

namespace Reel;

/// <summary>
/// Snapshots in files: NumPy, MATLAB, HDF5, NetCDF, VTK, TIFF or tables. Opening reads headers only, where the format allows.
/// The files must stay unchanged, and the dataset undisposed, while it is in use.
/// </summary>
public sealed class Dataset : DataSource, IDisposable
{
    private readonly DataOptions options;
    private readonly List<FrameOpener> openers = [];
    private bool disposed;

    private Dataset(IReadOnlyList<DataFile> files, DataOptions options)
    {
        Files = files;
        this.options = options;
    }

    internal IReadOnlyList<DataFile> Files { get; }

    /// <summary>Opens a file, or a folder of arrays or frames.</summary>
    /// <exception cref="ReelException">The file is missing, damaged or of an unknown format.</exception>
    public static Dataset Open(string path) => Open([path], null);

    /// <inheritdoc cref="Open(string)"/>
    public static Dataset Open(string path, DataOptions? options) => Open([path], options);

    /// <inheritdoc cref="Open(IEnumerable{string}, DataOptions?)"/>
    public static Dataset Open(IEnumerable<string> paths) => Open(paths, null);

    /// <summary>Opens several files: separate runs if each has a time axis, else the frames of one run, in natural order.</summary>
    /// <exception cref="ReelException">A file is missing, damaged or of an unknown format.</exception>
    public static Dataset Open(IEnumerable<string> paths, DataOptions? options)
    {
        ArgumentNullException.ThrowIfNull(paths);
        options ??= new DataOptions();
        return new Dataset(DataPaths.Open(paths, options), options);
    }

    /// <summary>Unmaps the files and frees whatever was unpacked.</summary>
    public void Dispose()
    {
        lock (openers)
        {
            disposed = true;
            openers.ForEach(opener => opener.Dispose());
            foreach (var file in Files)
            {
                file.Dispose();
            }
        }
    }

    internal override int FamilySize(string name) => new ArrayLookup(Files, options.Variables).FamilySize(name);

    internal override Recording Bind(DataRequest request, Remarks remarks)
    {
        lock (openers)
        {
            ObjectDisposedException.ThrowIf(disposed, this);
            var binder = new Binder(Files, options, request, remarks);
            openers.Add(new FrameOpener(request.Fields.Count + request.Inputs.Count));
            return binder.Open(openers[^1]);
        }
    }
}
