using System.Text;
using BitMiracle.LibTiff.Classic;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tiff;

/// <summary>Checks the sizes that a TIFF states before LibTiff sees them, since it allocates whatever they ask for.</summary>
internal static class TiffDirectories
{
    /// <summary>GDAL's private tags.</summary>
    public const TiffTag GdalMetadata = (TiffTag)42112, GdalNoData = (TiffTag)42113;

    /// <summary>Returns the text of GDAL's tags, which LibTiff does not know.</summary>
    public static Dictionary<TiffTag, string> Check(Bytes file)
    {
        var texts = new Dictionary<TiffTag, string>();
        bool bigEndian = file.Span(0, 1)[0] == 'M';
        int word = new ByteCursor(file, 2, bigEndian).UInt16() == 43 ? 8 : 4;
        var seen = new HashSet<long>();
        for (var cursor = new ByteCursor(file, word, bigEndian); (cursor.Position = cursor.Unsigned(word)) != 0;)
        {
            Require(seen.Add(cursor.Position));
            long entries = cursor.Unsigned(word == 8 ? 8 : 2);
            Require(entries is >= 0 and <= ushort.MaxValue);
            var values = new Dictionary<TiffTag, long>();
            for (; entries > 0; entries--)
            {
                var (tag, size, count) = ((TiffTag)cursor.UInt16(), SizeOf(cursor.UInt16()), cursor.Unsigned(word));
                Require(count >= 0 && count <= file.Length);
                long inline = cursor.Position, offset = cursor.Unsigned(word);
                if (tag is GdalMetadata or GdalNoData && !texts.ContainsKey(tag))
                {
                    texts[tag] = Encoding.UTF8.GetString(file.Span(count <= word ? inline : offset, count)).TrimEnd('\0');
                }

                if (count > 0 && size > 0 && tag is >= TiffTag.IMAGEWIDTH and <= TiffTag.TILEBYTECOUNTS or TiffTag.IMAGEDEPTH)
                {
                    long first = new ByteCursor(file, count * size <= word ? inline : offset, bigEndian).Unsigned(size);
                    Require(values.TryAdd(tag, first) || values[tag] == first);
                }
            }

            CheckImage(values, file.Length);
        }

        return texts;
    }

    private static void CheckImage(Dictionary<TiffTag, long> values, long fileLength)
    {
        double Value(TiffTag tag, double otherwise = 1) => values.TryGetValue(tag, out long value) && value != 0 ? (ulong)value : otherwise;
        double Pieces(TiffTag whole, TiffTag piece) => Math.Ceiling(Value(whole) / Value(piece, Value(whole)));

        // Each strip or tile has its offset in the file, and a palette has an entry for each value of a sample.
        double pieces = Pieces(TiffTag.IMAGEWIDTH, TiffTag.TILEWIDTH) * Value(TiffTag.IMAGEDEPTH)
            * Math.Max(Pieces(TiffTag.IMAGELENGTH, TiffTag.ROWSPERSTRIP), Pieces(TiffTag.IMAGELENGTH, TiffTag.TILELENGTH));
        Require(pieces * (Value(TiffTag.PLANARCONFIG) == 1 ? 1 : Value(TiffTag.SAMPLESPERPIXEL)) <= fileLength);
        Require(Value(TiffTag.BITSPERSAMPLE) <= 16 || !(values.ContainsKey(TiffTag.COLORMAP) || values.ContainsKey(TiffTag.TRANSFERFUNCTION)));
    }

    /// <summary>The bytes of one number of a field type; 0 for text, fractions and others that state no size.</summary>
    private static int SizeOf(int type) => type switch { 1 or 6 => 1, 3 or 8 => 2, 4 or 9 => 4, 16 or 17 => 8, _ => 0 };

    private static void Require(bool sound)
    {
        if (!sound)
        {
            throw new InvalidDataException("the TIFF is truncated or damaged: a directory states what the file cannot hold");
        }
    }
}
