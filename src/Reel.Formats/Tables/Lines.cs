using System.Text;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>A line of a table, numbered from 1. A comment's text is without its mark.</summary>
internal readonly record struct Line(long Number, string Text, bool IsComment);

/// <summary>Reads a table's lines, whatever their ends.</summary>
internal static partial class Lines
{
    /// <summary>All lines but those that hold only blanks and separators.</summary>
    public static IEnumerable<Line> Of(string path)
    {
        // A quoted cell may run on over some lines. A quote that is never closed is only a character.
        const int MostLinesInCell = 20;
        var open = new List<Line>();
        foreach (var line in Unjoined(path))
        {
            bool oddQuotes = line.Text.AsSpan().Count('"') % 2 == 1;
            if (open.Count == 0 && (line.IsComment || !oddQuotes || !OpenCell().IsMatch(line.Text)))
            {
                yield return line;
                continue;
            }

            open.Add(line);
            if (open.Count > 1 && oddQuotes && !OpenCell().IsMatch(line.Text))
            {
                yield return open[0] with { Text = string.Join(' ', open.Select(part => part.Text)) };
                open.Clear();
            }
            else if (open.Count > MostLinesInCell)
            {
                foreach (var part in open)
                {
                    yield return part;
                }

                open.Clear();
            }
        }

        foreach (var part in open)
        {
            yield return part;
        }
    }

    /// <summary>A line whose last cell starts with a quote and has some text, but no closing quote.</summary>
    [GeneratedRegex("""(^|[,;\t|])"[^",;\t|]([^"]|"")*$""", RegexOptions.ExplicitCapture)]
    private static partial Regex OpenCell();

    private static IEnumerable<Line> Unjoined(string path)
    {
        using var reader = TextFile.Open(path);
        var block = new char[1 << 14];
        var pending = new StringBuilder();
        long number = 1;
        char previous = '\0';
        for (int count = 1; count > 0;)
        {
            count = reader.Read(block);
            int at = 0;
            for (int length; (length = count == 0 && at == 0 ? 0 : at < count ? block.AsSpan(at..count).IndexOfAny('\n', '\r') : -1) >= 0; at += length + 1)
            {
                string text = pending.Length == 0 ? new string(block, at, length) : pending.Append(block, at, length).ToString();
                pending.Clear();
                if (Parse(number, text) is { } line)
                {
                    yield return line;
                }

                number += text.Length == 0 && previous == '\r' && block[at] == '\n' ? 0 : 1;
                previous = block[at + length];
            }

            if (at < count && pending.Append(block, at, count - at).Length > Limits.TextBytes)
            {
                throw new InvalidDataException($"line {number} is past the limit of {Limits.TextBytes >> 20} Mi characters; save the table as .npy or HDF5");
            }
        }
    }

    /// <summary>Null for a line that holds only blanks and separators.</summary>
    public static Line? Parse(long number, string text)
    {
        text = text.Trim('\uFEFF', '\0', '\x1A');
        var bare = text.AsSpan().TrimStart();

        // #N/A, #REF! and their kind stand in a cell, and a lone # or % heads a column.
        var firstCell = bare.IndexOfAny(",;\t |") is >= 0 and var end ? bare[..end] : bare;
        bool comment = bare is ['#' or '%' or '!', ..] and not [_, ',' or ';', ..] && !TextNumber.IsSpreadsheetError(firstCell);
        return bare.Trim(" \t,;|\"\u00A0").IsEmpty ? null : new Line(number, comment ? bare.TrimStart("#%!").TrimStart(' ').ToString() : text, comment);
    }
}
