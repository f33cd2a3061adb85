using Reel.Formats;
using Reel.Storage;

namespace Reel.Jobs;

/// <summary>Recognises and reads sketch files.</summary>
internal static class SketchFiles
{
    /// <summary>True if the file has a sketch's extension, or its first bytes.</summary>
    public static bool IsSketch(string path)
    {
        if (path.EndsWith(".sketch", StringComparison.OrdinalIgnoreCase))
        {
            return true;
        }

        // A pipe has no length, and could not be read twice.
        return new FileInfo(path) is { Exists: true, Length: > 0 } && FileFaults.Reading(path, () =>
        {
            using FileStream file = File.OpenRead(path);
            byte[] start = new byte[BinaryContainer.Magic.Length];
            return file.CanSeek && file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false) > 0
                && BinaryContainer.Magic.SequenceEqual(start);
        });
    }

    public static Sketch Merge(IEnumerable<string> paths) => SketchMerge.Of([.. paths.Select(Read)]);

    private static Sketch Read(string path) => IsSketch(path)
        ? SketchFormat.Read(FileFaults.Reading(path, () => File.ReadAllBytes(path)), path)
        : throw new ReelException($"{path}: this is not a sketch; a fit takes a model and data, or sketches alone");
}
