namespace Reel.Formats;

/// <summary>Sizes past which a file is refused. docs/data.md states each.</summary>
internal static class Limits
{
    public const long UnpackedBytes = 16L << 30;
    public const int TextBytes = 16 << 20;
    public const int XmlBytes = 256 << 20;
    public const int Rank = 16;
    public const int Nesting = 32;
    public const int Arrays = 1_000_000;
    public const int AxisLength = 1 << 26;
    public const int Files = 40_000;
    public const int BlockBytes = 1 << 30;
    public const int TableCells = 1 << 28;
    public const int TableColumns = 200_000;

    /// <summary>The most that the deflate format can shrink anything.</summary>
    public const int DeflateRatio = 1032;

    /// <summary>The same for Zstandard, which stores 128 KiB of one value in 4 bytes.</summary>
    public const int ZstandardRatio = 32768;

    public static void CheckUnpacked(long bytes)
    {
        if (bytes is < 0 or > UnpackedBytes)
        {
            throw new InvalidDataException($"it would unpack to {bytes} bytes, past the limit of {UnpackedBytes >> 30} GiB; save it uncompressed");
        }
    }

    /// <summary>The size of a chunk, strip or block, which is unpacked in one piece from <paramref name="packed"/> bytes.</summary>
    public static int CheckBlock(long bytes, long packed, int ratio = DeflateRatio) =>
        bytes is < 0 or > BlockBytes ? throw new InvalidDataException($"a block of {bytes} bytes is past the limit of {BlockBytes >> 30} GiB; save smaller chunks")
        : bytes / ratio > packed ? throw new InvalidDataException($"the file is damaged: {packed} bytes cannot hold the {bytes} that they claim")
        : (int)bytes;

    public static void CheckNesting(int depth)
    {
        if (depth > Nesting)
        {
            throw new InvalidDataException($"its contents nest past the limit of {Nesting} levels, "
                + "or refer to themselves; save the arrays in a flatter file");
        }
    }
}
