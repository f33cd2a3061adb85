using System.Buffers.Binary;
using System.IO.Compression;
using System.IO.Hashing;
using System.Text;

namespace Reel.Jobs.Reports;

/// <summary>Turns values into a PNG image. The colours lie between evenly spaced stops; a missing value is transparent.</summary>
internal sealed class ColourMap(params int[] stops)
{
    private const int Shades = 255, Missing = 255;

    /// <summary>Viridis, by Smith and van der Walt: equal steps in value look equal.</summary>
    public static ColourMap Sequential { get; } = new(
        0x440154, 0x48186a, 0x472d7b, 0x424086, 0x3b528b, 0x33638d, 0x2c728e, 0x26828e, 0x21918c,
        0x1fa088, 0x28ae80, 0x3fbc73, 0x5ec962, 0x84d44b, 0xaddc30, 0xd8e219, 0xfde725);

    /// <summary>Blue to red through white, with Oklab lightness falling evenly to both ends.</summary>
    public static ColourMap Diverging { get; } = new(
        0x074c93, 0x1d60ad, 0x3575c3, 0x4f8bd6, 0x6da1e4, 0x8db7ee, 0xafcdf4, 0xd3e3f7, 0xf8f8f8,
        0xf7dad6, 0xf1bbb4, 0xe99e95, 0xdc8278, 0xcc675d, 0xb84e46, 0xa13832, 0x872521);

    /// <summary>The values run along rows, from the bottom row up. Those outside the scale take its end colours.</summary>
    public string DataUri(ReadOnlySpan<double> values, int width, Scale scale)
    {
        int height = values.Length / width;
        using MemoryStream pixels = new(), file = new();
        using (ZLibStream packed = new(pixels, CompressionLevel.Optimal, leaveOpen: true))
        {
            // Each row starts with its filter, which is none.
            byte[] row = new byte[1 + width];
            for (int line = height - 1; line >= 0; line--)
            {
                for (int column = 0; column < width; column++)
                {
                    double value = values[(line * width) + column];
                    row[1 + column] =
                        (byte)(double.IsFinite(value) ? Math.Round(Math.Clamp(scale.Share(value), 0, 1) * (Shades - 1)) : Missing);
                }

                packed.Write(row);
            }
        }

        file.Write([0x89, .. "PNG\r\n\x1a\n"u8]);
        Chunk(file, "IHDR", [.. BigEndian((uint)width), .. BigEndian((uint)height), 8, 3, 0, 0, 0]);
        Chunk(file, "PLTE", [.. Enumerable.Range(0, Shades).SelectMany(Shade), 0, 0, 0]);
        Chunk(file, "tRNS", [.. Enumerable.Repeat(byte.MaxValue, Shades), 0]);
        Chunk(file, "IDAT", pixels.ToArray());
        Chunk(file, "IEND", []);
        return $"data:image/png;base64,{Convert.ToBase64String(file.ToArray())}";
    }

    private static byte[] BigEndian(uint number)
    {
        byte[] bytes = new byte[sizeof(uint)];
        BinaryPrimitives.WriteUInt32BigEndian(bytes, number);
        return bytes;
    }

    private static void Chunk(Stream file, string kind, byte[] content)
    {
        byte[] body = [.. Encoding.ASCII.GetBytes(kind), .. content];
        file.Write([.. BigEndian((uint)content.Length), .. body, .. BigEndian(Crc32.HashToUInt32(body))]);
    }

    private IEnumerable<byte> Shade(int shade)
    {
        double at = shade * (stops.Length - 1.0) / (Shades - 1);
        int below = Math.Min((int)at, stops.Length - 2);
        return ((int[])[16, 8, 0]).Select(shift =>
            (byte)Math.Round(double.Lerp((stops[below] >> shift) & 0xFF, (stops[below + 1] >> shift) & 0xFF, at - below)));
    }
}
