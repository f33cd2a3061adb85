using Reel.Formats.Arrays;

namespace Reel.Formats.Zarr;

/// <summary>How an array is cut up and where the parts are kept.</summary>
/// <param name="File">The extent of what one key holds: a chunk, or a shard of chunks.</param>
/// <param name="Chunk">The extent of what is packed in one piece.</param>
/// <param name="Key">The key of a file, from its place among the files.</param>
internal sealed record ZarrLayout(int[] File, int[] Chunk, Func<IEnumerable<int>, string> Key);

/// <summary>A Zarr array, with its axes in the order in which its chunks store them.</summary>
internal sealed class ZarrChunks(
    ZarrStore store, ZarrLayout layout, ZarrCodecs codecs, int size, byte[]? fill, ElementView view)
    : ChunkedContents(store.Path, [.. codecs.Order.Select(axis => layout.Chunk[axis])], size, fill, view)
{
    private readonly long chunkBytes = checked(Box.Product(layout.Chunk) * size);
    private readonly Json[] indexCodecs = codecs.Sharding["index_codecs"].Items;

    /// <summary>The last shard whose index was checked, so that its other chunks need not check it again.</summary>
    private volatile string? verified;

    protected override bool Unpack(int[] start, Action<ReadOnlySpan<byte>> use)
    {
        int[] index = [.. start.Select((_, axis) => start[Array.IndexOf(codecs.Order, axis)])];
        string key = layout.Key(layout.File.Select((length, axis) => index[axis] / length));
        try
        {
            using var file = store.Read(key);
            var place = file is null ? null : codecs.Sharding.Exists ? InShard(file, key, index) : (0, file.Length);
            if (file is null || place is not (var offset, var length))
            {
                return false;
            }

            int ratio = codecs.Chain.Count == 0 ? 1 : Limits.ZstandardRatio;
            var stored = file.Span(offset, Limits.CheckBlock(length, length));
            CodecChain.Undo(stored, codecs.Chain, Limits.CheckBlock(chunkBytes, length, ratio), use);
            return true;
        }
        catch (InvalidDataException error)
        {
            throw new InvalidDataException($"{key}: {error.Message}", error);
        }
    }

    /// <summary>
    /// A shard starts or ends with an offset and a length for each of its chunks: all ones for one that is absent.
    /// </summary>
    private (long Offset, long Length)? InShard(Bytes shard, string key, int[] index)
    {
        long number = 0, count = 1;
        for (int axis = 0; axis < index.Length; axis++)
        {
            int chunks = layout.File[axis] / layout.Chunk[axis];
            number = (number * chunks) + (index[axis] % layout.File[axis] / layout.Chunk[axis]);
            count *= chunks;
        }

        bool summed = indexCodecs.Any(codec => (codec.Text ?? codec["name"].Text) == "crc32c");
        long length = (16 * count) + (summed ? 4 : 0);
        long start = codecs.Sharding["index_location"].Text == "start" ? 0 : shard.Length - length;
        if (summed && verified != key)
        {
            ZarrCodecs.Verified(shard.Span(start, length));
            verified = key;
        }

        var entry = new ByteCursor(
            shard, start + (16 * number), indexCodecs.Any(codec => codec["configuration"]["endian"].Text == "big"));
        return (entry.Int64(), entry.Int64()) is var place and not (-1, -1) ? place : null;
    }
}

/// <summary>An array whose axis <c>order[a]</c> is another's axis a.</summary>
internal sealed class PermutedContents(Contents inner, int[] order) : Contents
{
    public override int[]? Grain => inner.Grain is { } grain ? Outer(grain) : null;

    public override View Open(Box box) => Outer(inner.Open(new Box(Inner(box.Start), Inner(box.Count))));

    private int[] Inner(int[] items) => [.. order.Select(axis => items[axis])];

    private T[] Outer<T>(T[] items) => [.. items.Select((_, axis) => items[Array.IndexOf(order, axis)])];

    private View Outer(View view) =>
        view with { Strides = Outer(view.Strides), Imaginary = view.Imaginary is { } other ? Outer(other) : null };
}
