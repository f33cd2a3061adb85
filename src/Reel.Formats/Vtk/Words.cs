using System.Buffers;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>Reads the words and numbers of a stretch of text in a mapped file.</summary>
internal sealed class Words(Bytes bytes, long position, long end)
{
    private const int Longest = 1 << 12;

    private static readonly SearchValues<byte> Blank = SearchValues.Create(" \t\r\n"u8);

    public long Position { get; set; } = position;

    /// <summary>Empty at the end.</summary>
    public ReadOnlySpan<byte> Next()
    {
        for (int blank = 1; blank > 0; Position += blank)
        {
            var ahead = Ahead();
            blank = ahead.IndexOfAnyExcept(Blank) is >= 0 and var first ? first : ahead.Length;
        }

        var word = Ahead();
        word = word.IndexOfAny(Blank) is >= 0 and var length ? word[..length] : word;
        Position += word.Length;
        return word;
    }

    /// <summary>The rest of the line, after which binary data may start.</summary>
    public string Line()
    {
        var ahead = Ahead();
        int length = ahead.IndexOf((byte)'\n') is >= 0 and var at ? at + 1 : ahead.Length;
        Position += length;
        return Encoding.UTF8.GetString(ahead[..length]).Trim();
    }

    public double Number()
    {
        var word = Next();
        return double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) || TextNumber.TryParse(Encoding.UTF8.GetString(word), out value)
            ? value
            : throw (word.IsEmpty ? new EndOfStreamException() : new InvalidDataException($"'{Encoding.UTF8.GetString(word[..Math.Min(20, word.Length)])}' is not a number"));
    }

    /// <summary>The next numbers, as doubles.</summary>
    public Bytes Numbers(long count) => count > end - Position ? throw new EndOfStreamException() : Bytes.Allocate(8 * count).Into(values =>
    {
        for (long i = 0; i < count; i++)
        {
            MemoryMarshal.Write(values.Span(8 * i, 8), Number());
        }

        return values;
    });

    private ReadOnlySpan<byte> Ahead() => bytes.Span(Position, Math.Min(Longest, end - Position));
}
