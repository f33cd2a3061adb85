namespace Reel.Formats;

/// <summary>Sizes past which a file is refused. docs/data.md states each.</summary>
internal static class Limits
{
    public const long UnpackedBytes = 16L << 30;
    public const int TextBytes = 16 << 20;
    public const int Rank = 16;
    public const int Nesting = 32;
    public const int Arrays = 1_000_000;
    public const int AxisLength = 1 << 26;

    /// <summary>The most that the deflate format can shrink anything.</summary>
    public const int DeflateRatio = 1032;

    public static void CheckUnpacked(long bytes)
    {
        if (bytes is < 0 or > UnpackedBytes)
        {
            throw new InvalidDataException($"it would unpack to {bytes} bytes, past the limit of {UnpackedBytes >> 30} GiB; save it uncompressed");
        }
    }

    public static void CheckNesting(int depth)
    {
        if (depth > Nesting)
        {
            throw new InvalidDataException($"its contents nest past the limit of {Nesting} levels");
        }
    }
}
