using System.Globalization;
using System.Net;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>
/// An opening tag, and the place in the file of the text that follows it. VTK's files may end in raw bytes, which no XML reader takes,
/// and their arrays are best decoded where they lie. Document types, and so all entities but the standard ones, are refused.
/// </summary>
internal sealed record XmlTag(string Name, string Parent, Dictionary<string, string> Attributes, long TextStart, long TextEnd)
{
    private const int LongestTag = 1 << 16;

    public string? this[string attribute] => Attributes.GetValueOrDefault(attribute);

    /// <summary>The tags in order. None after AppendedData, whose text is the rest of the file.</summary>
    public static IEnumerable<XmlTag> ReadAll(Bytes bytes)
    {
        var open = new Stack<string>();
        for (long at = Seek(bytes, 0, "<"u8), count = 0; at < bytes.Length; count++)
        {
            if (bytes.Peek(at, 2) is [_, (byte)'!' or (byte)'?'])
            {
                at = Seek(bytes, AfterRemark(bytes, at), "<"u8);
                continue;
            }

            string text = count < Limits.Arrays ? TagAt(bytes, at, out at) : throw new InvalidDataException(
                $"it has more than the limit of {Limits.Arrays} tags; save fewer arrays or pieces");
            string name = text.TrimEnd('/').Split([' ', '\t', '\r', '\n'], 2)[0];
            long start = at;
            at = name == "AppendedData" ? bytes.Length : Seek(bytes, at, "<"u8);
            if (name.StartsWith('/'))
            {
                _ = open.TryPop(out string? closed) && closed == name[1..] ? closed : throw Damaged();
                continue;
            }

            yield return new XmlTag(name, open.TryPeek(out string? parent) ? parent : "", ParseAttributes(text.AsSpan(name.Length).TrimEnd('/')), start, at);
            if (name == "AppendedData")
            {
                yield break;
            }

            if (!text.EndsWith('/'))
            {
                open.Push(name);
                Limits.CheckNesting(open.Count);
            }
        }

        if (open.Count > 0)
        {
            throw new EndOfStreamException();
        }
    }

    /// <summary>The first position from <paramref name="from"/> on that holds the mark; the file's length if none does.</summary>
    public static long Seek(Bytes bytes, long from, ReadOnlySpan<byte> mark)
    {
        const int Stride = 1 << 30;
        for (; from < bytes.Length; from += Stride)
        {
            if (bytes.Peek(from, Stride + mark.Length).IndexOf(mark) is >= 0 and var at)
            {
                return from + at;
            }
        }

        return bytes.Length;
    }

    /// <summary>An attribute that must hold so many numbers; null if it is absent.</summary>
    public double[]? Numbers(string attribute, int count)
    {
        double[]? values = this[attribute]?.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)
            .Select(word => TextNumber.TryParse(word, out double value) ? value : double.NaN).ToArray();
        return values is null || (values.Length == count && values.All(double.IsFinite))
            ? values
            : throw new InvalidDataException($"the {attribute} of <{Name}> must be {(count == 1 ? "a number" : $"{count} numbers")}");
    }

    public long Integer(string attribute, long otherwise) => this[attribute] is not { } text ? otherwise
        : long.TryParse(text, CultureInfo.InvariantCulture, out long value) && value >= 0 ? value
        : throw new InvalidDataException($"the {attribute} of <{Name}> must be a whole number");

    private static InvalidDataException Damaged() => new("the XML is damaged");

    private static long AfterRemark(Bytes bytes, long at) =>
        bytes.Peek(at, 4).SequenceEqual("<!--"u8) ? Seek(bytes, at, "-->"u8)
        : bytes.Peek(at, 2).SequenceEqual("<?"u8) ? Seek(bytes, at + 1, "?>"u8)
        : throw new InvalidDataException("XML document types, entities and CDATA are not read in VTK files; remove them");

    /// <summary>What stands between the angle brackets. A quoted value may hold a closing one.</summary>
    private static string TagAt(Bytes bytes, long at, out long after)
    {
        var ahead = bytes.Peek(at, LongestTag);
        for (int i = 1, quote = 0; i < ahead.Length; i++)
        {
            if (quote == 0 && ahead[i] == '>')
            {
                after = at + i + 1;
                return Encoding.UTF8.GetString(ahead[1..i]);
            }

            quote = quote == 0 && ahead[i] is (byte)'"' or (byte)'\'' ? ahead[i] : ahead[i] == quote ? 0 : quote;
        }

        throw ahead.Length < LongestTag ? new EndOfStreamException() : Damaged();
    }

    private static Dictionary<string, string> ParseAttributes(ReadOnlySpan<char> text)
    {
        var attributes = new Dictionary<string, string>();
        while (!text.IsWhiteSpace())
        {
            int equals = text.IndexOf('=');
            var quoted = equals > 0 ? text[(equals + 1)..].TrimStart() : [];
            int length = quoted is ['"' or '\'', ..] && quoted[1..].IndexOf(quoted[0]) is >= 0 and var end ? end : throw Damaged();
            attributes[text[..equals].Trim().ToString()] = WebUtility.HtmlDecode(quoted.Slice(1, length).ToString());
            text = quoted[(length + 2)..];
        }

        return attributes;
    }
}
