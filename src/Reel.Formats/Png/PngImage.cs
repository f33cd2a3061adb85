using System.IO.Compression;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Png;

/// <summary>
/// A PNG's pixels as the numbers that it stores, in full depth: gamma and colour profiles are for display, and are not
/// applied. A pixel that is fully transparent holds no data.
/// </summary>
internal sealed class PngImage
{
    private const int Grey = 0, Colour = 2, Indexed = 3, GreyAlpha = 4, ColourAlpha = 6;

    /// <summary>Adam7's passes: each one's first pixel, and the steps between its pixels.</summary>
    private static readonly (int X, int Y, int Dx, int Dy)[] Interlaced =
        [(0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2)];

    private readonly int width, height, bits, kind, samples, colours;
    private readonly bool interlaced;
    private readonly byte[] palette = [], transparent = [];
    private readonly List<(long Start, long Length)> data = [];

    /// <summary>Reads all but the pixels.</summary>
    public PngImage(Bytes file)
    {
        var cursor = new ByteCursor(file, PngReader.Signature.Length, bigEndian: true);
        for (string name = ""; name != "IEND";)
        {
            long length = cursor.UInt32(), start = cursor.Position + 4;
            name = Encoding.Latin1.GetString(cursor.Take(4));
            file.Require(start, length + 4);
            cursor.Skip(length + 4);
            if (name == "IDAT")
            {
                data.Add((start, length));
            }
            else if (name == "IHDR")
            {
                var header = new ByteCursor(file, start, bigEndian: true);
                Require(Verified(file, start, length).Length == 13);
                (width, height, bits, kind) = (header.Int32(), header.Int32(), header.Byte(), header.Byte());
                interlaced = header.Skip(2).Byte() == 1;
            }
            else if (name is "PLTE" or "tRNS")
            {
                Require(length <= 3 * 256);
                (name == "PLTE" ? ref palette : ref transparent) = Verified(file, start, length).ToArray();
            }
            else if (name == "acTL")
            {
                throw new InvalidDataException("animated PNGs are not read; save a file for each frame");
            }
        }

        samples = kind switch { Grey or Indexed => 1, GreyAlpha => 2, Colour => 3, ColourAlpha => 4, _ => 0 };
        Require(samples > 0 && width is > 0 and <= Limits.AxisLength && height is > 0 and <= Limits.AxisLength);
        Require(bits == 8 || (bits == 16 && kind != Indexed) || (bits is 1 or 2 or 4 && samples == 1));
        Require(RowBytes(width) * (long)height / Limits.DeflateRatio <= data.Sum(part => part.Length));
        bool coloured = kind == Indexed ? palette.Chunk(3).Any(entry => entry.Distinct().Count() > 1) : samples >= 3;
        colours = coloured ? 3 : 1;
    }

    public int[] Shape => colours == 1 ? [height, width] : [height, width, colours];

    public string TypeName => $"uint{(kind == Indexed ? 8 : bits)}";

    /// <summary>The pixels as floats, which hold any sample and also NaN.</summary>
    public View Decode(Bytes file) => Bytes.Allocate(4 * Box.Product(Shape)).Into(pixels =>
    {
        using var packed = Bytes.Allocate(data.Sum(part => part.Length));
        long end = 0;
        foreach (var (start, length) in data)
        {
            Verified(file, start, length).CopyTo(packed.Span(end, length));
            end += length;
        }

        using var stream = new ZLibStream(packed.Stream(0, end), CompressionMode.Decompress);
        try
        {
            foreach (var pass in interlaced ? Interlaced : [(0, 0, 1, 1)])
            {
                ReadPass(stream, pass, pixels);
            }
        }
        catch (Exception error) when (error is InvalidDataException or IOException)
        {
            throw Codecs.Corrupt(error);
        }

        return View.Dense(pixels, 0, Shape, new NumberType(NumberKind.Float, 4));
    });

    private static void Require(bool sound)
    {
        if (!sound)
        {
            throw new InvalidDataException("the PNG is corrupt; copy or save it again");
        }
    }

    /// <summary>A chunk's data. Its checksum follows them, and covers its name too.</summary>
    private static ReadOnlySpan<byte> Verified(Bytes file, long start, long length)
    {
        long stated = new ByteCursor(file, start + length, bigEndian: true).UInt32();
        Require(Crc32.HashToUInt32(file.Span(start - 4, length + 4)) == stated);
        return file.Span(start, length);
    }

    /// <summary>Each byte is stored as its difference from a guess, made from the bytes to its left and above it.</summary>
    private static void Unfilter(int filter, Span<byte> row, ReadOnlySpan<byte> above, int step)
    {
        Require(filter is >= 0 and <= 4);
        for (int i = 0; filter > 0 && i < row.Length; i++)
        {
            int left = i < step ? 0 : row[i - step], up = above[i];
            row[i] += (byte)(filter switch
            {
                1 => left,
                2 => up,
                3 => (left + up) / 2,
                _ => Paeth(left, up, i < step ? 0 : above[i - step]),
            });
        }
    }

    /// <summary>The neighbour nearest to left + up − corner.</summary>
    private static int Paeth(int left, int up, int corner)
    {
        int fromLeft = Math.Abs(up - corner), fromUp = Math.Abs(left - corner);
        int fromCorner = Math.Abs(left + up - (2 * corner));
        return fromLeft <= fromUp && fromLeft <= fromCorner ? left : fromUp <= fromCorner ? up : corner;
    }

    private int RowBytes(int pixels) => (int)((((long)pixels * samples * bits) + 7) / 8);

    private void ReadPass(Stream stream, (int X, int Y, int Dx, int Dy) pass, Bytes pixels)
    {
        int count = (width - pass.X + pass.Dx - 1) / pass.Dx;
        byte[] row = new byte[RowBytes(count)], above = new byte[row.Length];
        for (int y = pass.Y; y < height && count > 0; y += pass.Dy)
        {
            int filter = stream.ReadByte();
            stream.ReadExactly(row);
            Unfilter(filter, row, above, RowBytes(1));
            var line = MemoryMarshal.Cast<byte, float>(pixels.Span(4L * y * width * colours, 4L * width * colours));
            for (int i = 0; i < count; i++)
            {
                ReadPixel(row, i * samples, line.Slice((pass.X + (i * pass.Dx)) * colours, colours));
            }

            (row, above) = (above, row);
        }
    }

    private void ReadPixel(byte[] row, int first, Span<float> pixel)
    {
        bool hidden;
        if (kind == Indexed)
        {
            int index = Sample(row, first);
            Require(3 * index < palette.Length - 2);
            hidden = index < transparent.Length && transparent[index] == 0;
            for (int c = 0; c < colours; c++)
            {
                pixel[c] = palette[(3 * index) + c];
            }
        }
        else
        {
            // Without an alpha sample, one colour may be named as transparent.
            bool keyed = transparent.Length == 2 * colours;
            for (int c = 0; c < colours; c++)
            {
                pixel[c] = Sample(row, first + c);
                keyed = keyed && pixel[c] == (transparent[2 * c] << 8) + transparent[(2 * c) + 1];
            }

            hidden = samples > colours ? Sample(row, first + colours) == 0 : keyed;
        }

        if (hidden)
        {
            pixel.Fill(float.NaN);
        }
    }

    private int Sample(byte[] row, int index) => bits switch
    {
        16 => (row[2 * index] << 8) | row[(2 * index) + 1],
        8 => row[index],
        _ => (row[index * bits / 8] >> (8 - bits - (index * bits % 8))) & ((1 << bits) - 1),
    };
}
