using System.Buffers;
using System.Runtime.InteropServices;
using BitMiracle.LibTiff.Classic;
using Reel.Formats.Arrays;
using LibTiff = BitMiracle.LibTiff.Classic.Tiff;
using TiffCompression = BitMiracle.LibTiff.Classic.Compression;

namespace Reel.Formats.Tiff;

/// <summary>One image of a TIFF file.</summary>
internal sealed record TiffPage(long Directory, int Height, int Width, int Samples, int Bits, NumberKind Kind, bool Planar)
{
    /// <summary>LZW shrinks a blank image more than deflate does.</summary>
    private const int MostShrunk = 4000;

    /// <summary>The pixels where they lie in the file, if they need no decoding.</summary>
    public View? InPlace { get; private init; }

    public bool WhiteIsZero { get; private init; }

    public int[] Shape => Samples == 1 ? [Height, Width] : [Height, Width, Samples];

    /// <summary>Samples that do not fill whole bytes are widened.</summary>
    public NumberType Type => new(Kind, IsPacked ? 4 : Bits / 8);

    public string TypeName => IsPacked ? $"{(Kind == NumberKind.Signed ? "int" : "uint")}{Bits}" : Type.ToString();

    private bool IsPacked => Bits is not (8 or 16 or 32 or 64);

    /// <summary>Describes the current directory.</summary>
    public static TiffPage Read(LibTiff tiff, Bytes file)
    {
        int Tag(TiffTag tag) => tiff.GetFieldDefaulted(tag)?[0].ToInt() ?? 0;
        var kind = (SampleFormat)Tag(TiffTag.SAMPLEFORMAT) switch
        {
            SampleFormat.UINT or SampleFormat.VOID => NumberKind.Unsigned,
            SampleFormat.INT => NumberKind.Signed,
            SampleFormat.IEEEFP => NumberKind.Float,
            _ => throw new InvalidDataException("complex TIFF samples are not supported; save the two parts as two stacks"),
        };
        int samples = Tag(TiffTag.SAMPLESPERPIXEL);
        var page = new TiffPage(tiff.CurrentDirOffset(), Tag(TiffTag.IMAGELENGTH), Tag(TiffTag.IMAGEWIDTH), samples, Tag(TiffTag.BITSPERSAMPLE), kind,
            samples > 1 && Tag(TiffTag.PLANARCONFIG) == (int)PlanarConfig.SEPARATE)
        {
            WhiteIsZero = Tag(TiffTag.PHOTOMETRIC) == (int)Photometric.MINISWHITE,
        };
        if (page.Bits is < 1 or (> 32 and not 64) || !page.Type.IsSupported || (page.IsPacked && kind == NumberKind.Float)
            || Tag(TiffTag.PHOTOMETRIC) == (int)Photometric.YCBCR || Tag(TiffTag.IMAGEDEPTH) > 1)
        {
            throw new InvalidDataException($"its pixels of {samples} × {page.Bits} bits are of a kind that is not supported; save grey or RGB pages of 8, 16 or 32 bits");
        }

        long cells = Box.Product(StoredArray.CheckedShape([page.Height, page.Width, samples]));
        TiffHandle.Check(cells > 0 && cells / 8 * page.Bits / MostShrunk <= file.Length);
        long[] starts = tiff.GetField(TiffTag.STRIPOFFSETS)[0].TolongArray(), sizes = tiff.GetField(TiffTag.STRIPBYTECOUNTS)[0].TolongArray();
        TiffHandle.Check(sizes.All(size => size >= 0 && size <= file.Length));
        if (Tag(TiffTag.COMPRESSION) != (int)TiffCompression.NONE || page.IsPacked || tiff.IsTiled() || Tag(TiffTag.FILLORDER) == 2)
        {
            return page;
        }

        return sizes.Sum() == cells * page.Type.Size && starts.Skip(1).Select((start, i) => start - starts[i] - sizes[i]).All(gap => gap == 0)
            ? page with { InPlace = page.ViewOf(file, starts[0], page.Type with { BigEndian = tiff.IsBigEndian() }) }
            : page;
    }

    public Contents Contents(string path, Bytes file) => InPlace is not null ? WholeContents.Held(path, InPlace) : new WholeContents(path, mapped: false, () =>
        Bytes.Allocate(Box.Product(Shape) * Type.Size).Into(pixels => TiffHandle.Using(file, "rh", tiff => Decode(tiff, ViewOf(pixels, 0, Type)))));

    private View ViewOf(Bytes bytes, long offset, NumberType type)
    {
        var view = View.Dense(bytes, offset, Planar ? [Samples, Height, Width] : Shape, type);
        return Planar ? view with { Strides = [.. view.Strides[1..], view.Strides[0]] } : view;
    }

    /// <summary>A strip is a tile as wide as the image.</summary>
    private View Decode(LibTiff tiff, View image)
    {
        TiffHandle.Check(tiff.SetSubDirectory(Directory));
        bool tiled = tiff.IsTiled();
        int Tag(TiffTag tag) => (int)Math.Clamp((uint)tiff.GetFieldDefaulted(tag)[0].ToInt(), 1, int.MaxValue);
        int[] tile = [1, tiled ? Tag(TiffTag.TILELENGTH) : Math.Min(Height, Tag(TiffTag.ROWSPERSTRIP)), tiled ? Tag(TiffTag.TILEWIDTH) : Width];
        int together = Planar ? 1 : Samples, rowSize = checked((int)((((long)tile[2] * together * Bits) + 7) / 8)), number = 0;
        int tileSize = Limits.CheckBlock((long)rowSize * tile[1], image.Bytes.Length + (1 << 14));
        byte[] buffer = ArrayPool<byte>.Shared.Rent(tileSize);
        foreach (var part in Box.Whole([Planar ? Samples : 1, Height, Width]).Split(tile))
        {
            int count = tiled ? tiff.ReadEncodedTile(number++, buffer, 0, tileSize) : tiff.ReadEncodedStrip(number++, buffer, 0, rowSize * part.Count[1]);
            TiffHandle.Check(count >= rowSize * part.Count[1]);
            for (int row = 0; row < part.Count[1]; row++)
            {
                long first = (((((long)part.Start[0] * Height) + part.Start[1] + row) * Width) + part.Start[2]) * together;
                Widen(buffer.AsSpan(row * rowSize, rowSize), image.Bytes.Span(first * Type.Size, (long)part.Count[2] * together * Type.Size));
            }
        }

        ArrayPool<byte>.Shared.Return(buffer);
        return image;
    }

    /// <summary>Packed samples start at a byte's highest bit. LibTiff hands over those of 24 bits lowest byte first.</summary>
    private void Widen(ReadOnlySpan<byte> row, Span<byte> into)
    {
        if (!IsPacked)
        {
            row[..into.Length].CopyTo(into);
            return;
        }

        var samples = MemoryMarshal.Cast<byte, int>(into);
        long bits = 0;
        for (int i = 0, at = 0, held = 0; i < samples.Length; i++, held -= Bits)
        {
            for (; held < Bits; held += 8, at++)
            {
                bits = (bits << 8) | row[Bits == 24 ? at + 2 - (2 * (at % 3)) : at];
            }

            int top = (int)(bits >> (held - Bits)) << (32 - Bits);
            samples[i] = Kind == NumberKind.Signed ? top >> (32 - Bits) : top >>> (32 - Bits);
        }
    }
}
