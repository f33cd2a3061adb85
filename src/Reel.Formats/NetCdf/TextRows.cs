using Reel.Formats.Arrays;
using Reel.Formats.Hdf5;

namespace Reel.Formats.NetCdf;

/// <summary>NetCDF keeps a list of names as a table of characters, each row padded with zeros or blanks.</summary>
internal static class TextRows
{
    public static string[] Of(Bytes bytes, long start, int[] shape)
    {
        bytes.Require(start, Box.Product(shape));
        return shape is [<= Limits.Arrays and var count, > 0 and var length]
            ? [.. Enumerable.Range(0, count)
                .Select(row => Superblock.Text(bytes.Span(start + ((long)row * length), length)).Trim())]
            : [];
    }
}
