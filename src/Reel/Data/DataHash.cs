using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Reel.Data;

/// <summary>Tells data from others, whatever their files are called.</summary>
internal static class DataHash
{
    /// <summary>Frames are hashed in pieces, since the bytes of a large one do not fit in a span.</summary>
    private const int Piece = 1 << 16;

    /// <summary>
    /// The content hash reads about so many values: all of small data, and a hundredth of a second's worth of large.
    /// </summary>
    private const long Budget = 1 << 23;

    /// <summary>The hash that stored files of every version have: all times, and each run's middle frame.</summary>
    public static string OfMiddleFrames(Recording data) => Of(data, (hash, run, source) =>
        Append(hash, source, run.Frames / 2, data.GridOf(run).Cells));

    /// <summary>
    /// A hash of frames from first to last, as many as the budget allows. Each shard works it out, so it cannot read
    /// everything. In place of a frame that is all NaN, which would tell nothing, it takes the next.
    /// </summary>
    public static string OfContent(Recording data) => Of(data, (hash, run, source) =>
    {
        long share = Budget / data.Runs.Count / run.Sources.Count / data.GridOf(run).Cells;
        long looks = source.Steady ? 1 : Math.Min(Math.Max(2, share), run.Frames);
        for (long look = 0, frame = 0; look < looks; look++)
        {
            frame = Math.Max(frame, look * (run.Frames - 1) / Math.Max(1, looks - 1));
            for (bool told = false; !told && frame < run.Frames; frame++)
            {
                told = Append(hash, source, (int)frame, data.GridOf(run).Cells);
            }
        }
    });

    /// <summary>Hashes a whole frame.</summary>
    /// <returns>False if it is all NaN.</returns>
    public static bool Append(NonCryptographicHashAlgorithm hash, FrameSource source, int frame, int cells)
    {
        bool anyValue = false;
        foreach (ArraySegment<double> piece in Pieces(source, frame, cells))
        {
            hash.Append(MemoryMarshal.AsBytes(piece.AsSpan()));
            anyValue = anyValue || !piece.All(double.IsNaN);
        }

        return anyValue;
    }

    /// <summary>A frame, piece by piece. Each piece is valid until the next is asked for.</summary>
    public static IEnumerable<ArraySegment<double>> Pieces(FrameSource source, int frame, int cells)
    {
        double[] values = new double[source.Direct ? Math.Min(Piece, cells) : cells];
        for (int offset = 0; offset < cells; offset += Piece)
        {
            int length = Math.Min(Piece, cells - offset);
            if (source.Direct || offset == 0)
            {
                source.Read(frame, offset, values.AsSpan(0, source.Direct ? length : cells));
            }

            yield return new(values, source.Direct ? 0 : offset, length);
        }
    }

    private static string Of(Recording data, Action<XxHash128, Run, FrameSource> add)
    {
        XxHash128 hash = new();
        foreach (Run run in data.Runs)
        {
            hash.Append(MemoryMarshal.AsBytes(run.Times.AsSpan()));
            foreach (Axis axis in run.OwnGrid?.Axes ?? [])
            {
                hash.Append(MemoryMarshal.AsBytes(axis.Points().AsSpan()));
            }

            foreach (FrameSource source in run.Sources)
            {
                add(hash, run, source);
            }
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }
}
