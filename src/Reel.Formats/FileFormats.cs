using Reel.Formats.Arrays;
using Reel.Formats.Matlab;
using Reel.Formats.NumPy;

namespace Reel.Formats;

/// <summary>Chooses a file's reader: by its first bytes where the format marks them, else by its extension.</summary>
internal static class FileFormats
{
    /// <summary>The extensions that are taken from a folder.</summary>
    public static readonly string[][] Extensions =
    [
        [".pvd"], [".npy"], [".npz"], [".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".cdf"], [".mat"], [".vti", ".vtr", ".vts", ".vtk"],
        [".tif", ".tiff"], [".csv", ".tsv"], [".dat", ".txt"],
    ];

    public static DataFile Open(string path)
    {
        var (format, read) = FileFaults.Reading(path, () =>
        {
            using var bytes = Bytes.Map(path);
            return Recognise(bytes.Peek(0, 4096), Path.GetExtension(path).ToLowerInvariant());
        });
        return new DataFile(path, format).Fill(read);
    }

    private static (string Format, Action<DataFile> Read) Recognise(ReadOnlySpan<byte> start, string extension) => extension switch
    {
        _ when start.StartsWith(NpyHeader.Magic) => ("NumPy", NumPyReader.ReadNpy),
        _ when start.StartsWith("PK"u8) && start is [_, _, < 9, ..] => ("NumPy archive", NumPyReader.ReadNpz),
        _ when Mat5Reader.Matches(start) => ("MAT v5", Mat5Reader.Read),
        ".mat" => ("MAT v4", Mat4Reader.Read),
        _ when start is [0x80, >= 2 and <= 5, ..] => throw new InvalidDataException("this is a Python pickle, which is never loaded; save the arrays with numpy.savez"),
        _ => throw new InvalidDataException("the file is damaged, or not in a format that Reel reads"),
    };
}
