using System.Buffers.Binary;
using System.Globalization;
using Reel.Formats.Arrays;
using Reel.Formats.NetCdf;
using Reel.Formats.NumPy;

namespace Reel.Formats.Zarr;

/// <summary>One array of a Zarr store of version 2 or 3, from its metadata and its attributes.</summary>
internal sealed class ZarrArray(ZarrStore store, string prefix, Json metadata, Json attributes)
{
    private readonly bool old = metadata["zarr_format"].Number == 2;

    public string Prefix => prefix;

    /// <summary>Empty if it names none.</summary>
    public string[] DimensionNames =>
        [.. (old ? attributes["_ARRAY_DIMENSIONS"] : metadata["dimension_names"]).Items.Select(name => name.Text ?? "")];

    public static InvalidDataException Damaged(string part) =>
        new($"its metadata are damaged in the {part}; save the store again");

    public string? Text(string attribute) => attributes[attribute].Text;

    /// <summary>The array, or else what it holds that cannot be read.</summary>
    public (StoredArray? Array, string? Obstacle) Describe(string name)
    {
        int[] shape = metadata["zarr_format"].Number is 2 or 3
            ? metadata["shape"].Lengths() ?? throw Damaged("shape")
            : throw Damaged("version");
        var codecs = old ? ZarrCodecs.OfVersion2(metadata, shape.Length) : ZarrCodecs.OfVersion3(metadata, shape.Length);
        var element = new NpyHeader(0, TypeCode(codecs.BigEndian), false, shape);
        if (element.Type is not { Size: <= 8 } declared)
        {
            return (null, element.Description);
        }

        if ((codecs.Unsupported ?? UnsupportedGrid()) is { } feature)
        {
            return (null, $"data stored with {feature}, which is not supported; save it in regular chunks, "
                + "with Blosc or Zstandard alone");
        }

        int size = element.IsComplex ? 2 * declared.Size : declared.Size;
        if (!IsBackedByData(checked(Box.Product(shape) * size)))
        {
            return (null,
                "far more cells than the store has data for: it is damaged, or mostly unwritten; save the written part");
        }

        var type = declared.Meant(Text("_Unsigned") ?? attributes["_Unsigned"].ToString());
        byte[]? fill = Fill(declared, element.IsComplex);
        var packing = element.IsComplex
            ? null
            : Packing.From(attribute => Numbers(attribute, declared, fill), type, declared, netCdf: false,
                attribute => attributes[attribute].HasFloat);
        double[] unwritten = fill is null ? [double.NaN] : type.Decode(fill)[..1];
        packing?.Apply(unwritten);
        var contents = Contents(shape.Length, codecs, size, fill, (bytes, offset, extent) =>
            View.Dense(bytes, offset, extent, type, complex: element.IsComplex) with { Packing = packing });
        var array = new StoredArray(store.Path, name, shape, (element.IsComplex ? "complex " : "") + type, contents)
        {
            IsComplex = element.IsComplex,
            Unwritten = unwritten[0],
        };
        return (Conventions.WithUnit(array, Text), null);
    }

    /// <summary>A fill value's bytes. Version 3 may give a float's bits, as in "0x7fc00000".</summary>
    private static byte[] Encode(Json value, NumberType type)
    {
        ulong Bits(double number) => (type.Kind, type.Size) switch
        {
            (NumberKind.Float, 8) => BitConverter.DoubleToUInt64Bits(number),
            (NumberKind.Float, 4) => BitConverter.SingleToUInt32Bits((float)number),
            (NumberKind.Float, _) => BitConverter.HalfToUInt16Bits((Half)number),
            _ => (ulong)(Int128.TryParse(value.ToString(), out var exact) ? exact : (Int128)number),
        };

        if (value.Text is not ['0', 'x', .. var digits] || !ulong.TryParse(digits, NumberStyles.HexNumber, null, out ulong bits))
        {
            bits = Bits(value.Number ?? throw Damaged("fill value"));
        }

        var bytes = new byte[8];
        BinaryPrimitives.WriteUInt64LittleEndian(bytes, bits);
        return type.BigEndian ? [.. bytes.Take(type.Size).Reverse()] : bytes[..type.Size];
    }

    /// <summary>NumPy's code for the type, which version 2 uses itself.</summary>
    private string TypeCode(bool bigEndian)
    {
        if (old)
        {
            return metadata["dtype"].Text ?? "[";
        }

        string name = metadata["data_type"].Text ?? metadata["data_type"]["name"].Text ?? throw Damaged("data type");
        string kind = name.TrimEnd([.. "0123456789"]);
        return name == "bool" ? "|b1"
            : kind is "int" or "uint" or "float" or "complex" && int.TryParse(name.AsSpan(kind.Length), out int bits)
                ? $"{(bigEndian ? '>' : '<')}{kind[0]}{bits / 8}"
            : name.Contains("string") || name.Contains("utf") ? "<U"
            : name.Contains("time") ? "<M"
            : $"?{name}";
    }

    private string? UnsupportedGrid() => old ? null
        : metadata["chunk_grid"]["name"].Text != "regular" ? "uneven chunks"
        : metadata["chunk_key_encoding"]["name"].Text is not ("default" or "v2") ? "an unknown way to name chunks"
        : null;

    /// <summary>Absent chunks take no room, so a small store could claim any size.</summary>
    private bool IsBackedByData(long bytes)
    {
        long lacking = (bytes - Bytes.Resident) / Limits.ZstandardRatio;
        return lacking <= 0 || store.Sizes(prefix).Any(size => (lacking -= size) <= 0);
    }

    private byte[]? Fill(NumberType type, bool complex) => metadata["fill_value"] switch
    {
        { Exists: false } => null,
        { Items: [var real, var imaginary] } when complex => [.. Encode(real, type), .. Encode(imaginary, type)],
        var real => [.. Encode(real, type), .. new byte[complex ? type.Size : 0]],
    };

    private double[]? Numbers(string attribute, NumberType type, byte[]? fill)
    {
        var value = attributes[attribute];
        if (attribute == "_FillValue" && !value.Exists && old && fill is not null && DimensionNames.Length > 0)
        {
            // In version 2, xarray keeps _FillValue as the fill value. A coordinate has no gaps, and 0 is only Zarr's default.
            double[] mark = type.Decode(fill);
            string leaf = Path.GetFileName(prefix.TrimEnd('/'));
            bool isCoordinate = DimensionNames.Contains(leaf) || (leaf != "T" && AxisNames.RoleOf(leaf) is not null);
            return mark[0] == 0 && isCoordinate ? null : mark;
        }

        // In version 3 it writes a float's _FillValue as a double's bytes in base64.
        var bytes = new byte[8];
        return value.Number is { } number ? [number]
            : value.Text is { } text && Convert.TryFromBase64String(text, bytes, out int count) && count == 8
                ? NumberType.Double.Decode(bytes)
            : value.Items is [_, ..] items && items.All(item => item.Number is not null)
                ? [.. items.Select(item => item.Number!.Value)]
            : null;
    }

    private Contents Contents(int rank, ZarrCodecs codecs, int size, byte[]? fill, ElementView view)
    {
        int[] Extent(Json lengths) => lengths.Lengths() is { } extent && extent.Length == rank && !extent.Contains(0)
            ? extent
            : throw Damaged("chunks");
        int[] file = Extent(old ? metadata["chunks"] : metadata["chunk_grid"]["configuration"]["chunk_shape"]);
        int[] chunk = codecs.Sharding.Exists ? Extent(codecs.Sharding["chunk_shape"]) : file;
        if (file.Zip(chunk).Any(axis => axis.First % axis.Second != 0))
        {
            throw Damaged("shards");
        }

        bool plainKeys = old || metadata["chunk_key_encoding"]["name"].Text == "v2";
        string? stated =
            (old ? metadata["dimension_separator"] : metadata["chunk_key_encoding"]["configuration"]["separator"]).Text;
        string separator = stated is "." or "/"
            ? stated
            : stated is not null ? throw Damaged("separator") : plainKeys ? "." : "/";
        if (rank == 0)
        {
            // One number is read as a vector of one.
            var single = new ZarrCodecs(1);
            single.Chain.AddRange(codecs.Chain);
            var only = new ZarrLayout([1], [1], _ => prefix + (plainKeys ? "0" : "c"));
            return new PickedContents(new ZarrChunks(store, only, single, size, fill, view), 0, 0);
        }

        string start = plainKeys ? prefix : $"{prefix}c{separator}";
        var layout = new ZarrLayout(file, chunk, place => start + string.Join(separator, place));
        return new PermutedContents(new ZarrChunks(store, layout, codecs, size, fill, view), codecs.Order);
    }
}
