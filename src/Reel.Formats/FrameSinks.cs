using Reel.Data;
using Reel.Formats.Writing;

namespace Reel.Formats;

/// <summary>Chooses how a simulation is stored.</summary>
internal static class FrameSinks
{
    /// <summary>A folder of .npy arrays, unless the extension names another format.</summary>
    public static IFrameSink Create(string path) => Path.GetExtension(path).ToLowerInvariant() switch
    {
        ".npz" => new NpzSink(path),
        ".h5" or ".hdf5" => new Hdf5Sink(path),
        ".pvd" => new PvdSink(path),
        ".vtu" => new VtuSink(path),
        var extension when FileFormats.Extensions.Any(kind => kind.Contains(extension)) && !Directory.Exists(path) =>
            throw new ReelException($"cannot write {path}: simulations are saved as a folder, .npz, .h5 or .pvd, not as {extension}"),
        _ => new NpyFolderSink(path),
    };
}
