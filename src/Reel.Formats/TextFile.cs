using System.Text;
using System.Text.Unicode;

namespace Reel.Formats;

/// <summary>Reads text as editors and spreadsheets save it.</summary>
internal static class TextFile
{
    private const int Sample = 1 << 16;

    /// <summary>The whole text, with every line ending in a line feed.</summary>
    public static string Read(string path) => FileFaults.Reading(path, () =>
    {
        // A pipe has no length, so the limit is checked while reading.
        using var file = File.OpenRead(path);
        using var content = new MemoryStream();
        var block = new byte[Sample];
        for (int count; (count = file.Read(block)) > 0;)
        {
            content.Write(block, 0, count);
            if (content.Length > Limits.TextBytes)
            {
                throw new InvalidDataException($"the text is past the limit of {Limits.TextBytes >> 20} MiB; is it data, given in the place of the model?");
            }
        }

        string text = Decode(content.ToArray(), whole: true).TrimStart('\uFEFF').TrimEnd('\0', '\x1A');
        return text.Contains('\0') ? throw new InvalidDataException("this is a binary file, not text; save it as plain text, and give the model before the data") : text.ReplaceLineEndings("\n");
    });

    /// <summary>A reader for text of any size, whose encoding is judged from its start.</summary>
    public static StreamReader Open(string path)
    {
        var file = File.OpenRead(path);
        var start = new byte[Sample];
        int count = file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        file.Position = 0;
        return new StreamReader(file, Unmarked(start.AsSpan(0, count), whole: count < Sample), true, Sample);
    }

    /// <summary>True if the start of a file holds no control character that text lacks.</summary>
    public static bool IsText(ReadOnlySpan<byte> start) =>
        !Decode(start.ToArray(), whole: false).TrimEnd('\0').AsSpan().ContainsAnyInRange('\0', '\b');

    private static string Decode(byte[] bytes, bool whole)
    {
        using var reader = new StreamReader(new MemoryStream(bytes), Unmarked(bytes, whole), detectEncodingFromByteOrderMarks: true);
        return reader.ReadToEnd();
    }

    /// <summary>
    /// The encoding of a file without a byte-order mark. A statistical detector such as UTF.Unknown cannot serve: in a table
    /// of numbers it has only a "µm" or an "é" to go by, and takes those for other scripts.
    /// </summary>
    private static Encoding Unmarked(ReadOnlySpan<byte> bytes, bool whole) => bytes switch
    {
        [not 0, 0, 0, 0, not 0, 0, 0, 0, ..] => new UTF32Encoding(bigEndian: false, byteOrderMark: false),
        _ when MostlyZero(bytes, 1) => new UnicodeEncoding(bigEndian: false, byteOrderMark: false),
        _ when MostlyZero(bytes, 0) => new UnicodeEncoding(bigEndian: true, byteOrderMark: false),

        // A sample may end inside a character.
        _ when Utf8.IsValid(whole ? bytes : bytes[..(bytes.LastIndexOfAnyInRange((byte)0, (byte)127) + 1)]) => Encoding.UTF8,

        // Legacy code pages agree on ASCII, which holds all the syntax and numbers. Only names and comments can differ.
        _ => CodePagesEncodingProvider.Instance.GetEncoding(1252)!,
    };

    /// <summary>In UTF-16, every other byte of Latin text is zero.</summary>
    private static bool MostlyZero(ReadOnlySpan<byte> bytes, int parity)
    {
        int pairs = Math.Min(bytes.Length, 4096) / 2, zeros = 0;
        for (int pair = 0; pair < pairs; pair++)
        {
            zeros += bytes[(2 * pair) + parity] == 0 && bytes[(2 * pair) + 1 - parity] != 0 ? 1 : 0;
        }

        return 3 * zeros > pairs;
    }
}
