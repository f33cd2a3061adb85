using System.Buffers.Binary;
using System.Numerics;
using Reel.Formats.Arrays;

namespace Reel.Formats.Zarr;

/// <summary>
/// The way back from an array's stored chunks, as Zarr 2's filters and compressor or Zarr 3's codecs describe it.
/// </summary>
internal sealed class ZarrCodecs(int rank)
{
    /// <summary>In the order in which they are undone.</summary>
    public List<Codec> Chain { get; } = [];

    /// <summary>For each axis of a stored chunk, the slowest first, the array's axis.</summary>
    public int[] Order { get; private set; } = [.. Enumerable.Range(0, rank)];

    public bool BigEndian { get; private set; }

    /// <summary>The settings of the shards, if a file holds many chunks.</summary>
    public Json Sharding { get; private set; }

    /// <summary>The name of a codec that cannot be undone here; null if all can.</summary>
    public string? Unsupported { get; private set; }

    public static ZarrCodecs OfVersion2(Json array, int rank)
    {
        var codecs = new ZarrCodecs(rank);
        codecs.Order = array["order"].Text == "F" ? [.. Enumerable.Reverse(codecs.Order)] : codecs.Order;
        foreach (var codec in array["filters"].Items.Append(array["compressor"]).Where(codec => codec.Exists))
        {
            codecs.Add(codec["id"].Text ?? "nameless", codec);
        }

        return codecs;
    }

    public static ZarrCodecs OfVersion3(Json array, int rank)
    {
        var codecs = new ZarrCodecs(rank);
        var list = array["codecs"].Items;
        if (list is [var only] && only["name"].Text == "sharding_indexed")
        {
            codecs.Sharding = only["configuration"];
            list = codecs.Sharding["codecs"].Items;
        }

        foreach (var codec in list.Concat(array["storage_transformers"].Items))
        {
            codecs.Add((codec.Text ?? codec["name"].Text ?? "nameless").Replace("numcodecs.", ""), codec["configuration"]);
        }

        return list.Length > 0 ? codecs : throw ZarrArray.Damaged("codecs");
    }

    /// <summary>The data before the CRC-32C that ends them.</summary>
    public static ReadOnlySpan<byte> Verified(ReadOnlySpan<byte> stored)
    {
        var data = Codecs.Part(stored, 0, stored.Length - 4);
        uint crc = uint.MaxValue;
        for (int at = 0; at < data.Length;)
        {
            bool word = data.Length - at >= 8;
            crc = word
                ? BitOperations.Crc32C(crc, BinaryPrimitives.ReadUInt64LittleEndian(data[at..]))
                : BitOperations.Crc32C(crc, data[at]);
            at += word ? 8 : 1;
        }

        return ~crc == BinaryPrimitives.ReadUInt32LittleEndian(stored[^4..])
            ? data
            : throw new InvalidDataException("it is corrupt, as its checksum does not match; copy or save the store again");
    }

    private void Add(string name, Json settings)
    {
        Codec? codec = name switch
        {
            "blosc" => Blosc.Unpack,
            "zstd" => Codecs.Zstandard,
            "zlib" => Codecs.Zlib,
            "gzip" => Codecs.Gzip,
            "lz4" => (from, to) => Codecs.Lz4(Codecs.Part(from, 4, from.Length - 4), to),
            "lzma" when settings["format"].Number is null or 1 => Codecs.Xz,
            "crc32c" when settings["location"].Text != "start" => (from, to) => Codecs.Copy(Verified(from), to),
            "shuffle" when (settings["elementsize"].Number ?? 4) is >= 1 and <= 64 and var size =>
                (from, to) => Codecs.Unshuffle(from, to, (int)size),
            _ => null,
        };
        bool onlyRounds = name == "bitround" || (name == "quantize" && settings["astype"].Text == settings["dtype"].Text);
        if (codec is not null)
        {
            Chain.Insert(0, codec);
        }
        else if (name == "bytes")
        {
            BigEndian = settings["endian"].Text == "big";
        }
        else if (name == "transpose")
        {
            Order = settings["order"].Lengths() is { } order && order.Order().SequenceEqual(Enumerable.Range(0, rank))
                ? [.. order.Select(axis => Order[axis])]
                : throw ZarrArray.Damaged("order of axes");
        }
        else if (!onlyRounds)
        {
            Unsupported ??= name == "sharding_indexed" ? "shards inside other codecs" : $"the codec '{name}'";
        }
    }
}
