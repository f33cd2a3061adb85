using System.IO.Compression;
using Reel.Formats.NumPy;

namespace Reel.Formats.Writing;

/// <summary>Writes an uncompressed .npz archive. Its members lie one after another, so each waits in a file of its own until the end.</summary>
internal sealed class NpzSink(string path) : FrameSink(path)
{
    private readonly AtomicFile file = new(path);
    private readonly List<(OutputArray Array, FileStream Data)> members = [];

    public override void Dispose()
    {
        members.ForEach(member => member.Data.Dispose());
        file.Dispose();
    }

    protected override void Start(Grid grid, OutputArray[] arrays)
    {
        foreach (var array in arrays)
        {
            var data = new FileStream(AtomicFile.DraftBeside(Output), FileMode.CreateNew, FileAccess.ReadWrite, FileShare.None, 0, FileOptions.DeleteOnClose);
            members.Add((array, data));
            data.Write(NpyHeader.ForDoubles(array.Shape));
            Append(data, array.Values);
        }
    }

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells) => Append(members[array].Data, cells);

    protected override void Finish()
    {
        using (var archive = new ZipArchive(file.Stream, ZipArchiveMode.Create, leaveOpen: true))
        {
            foreach (var (array, data) in members)
            {
                var entry = archive.CreateEntry(array.Name + ".npy", CompressionLevel.NoCompression);
                entry.Comment = NumPyReader.AxesComment + array.Axes;

                // The format's earliest date, so that the same simulation gives the same bytes.
                entry.LastWriteTime = new DateTimeOffset(1980, 1, 1, 0, 0, 0, TimeSpan.Zero);
                using var stream = entry.Open();
                data.Position = 0;
                data.CopyTo(stream, 1 << 20);
                data.Dispose();
            }
        }

        file.Commit();
    }
}
