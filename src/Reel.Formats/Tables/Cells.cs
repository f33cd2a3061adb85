namespace Reel.Formats.Tables;

/// <summary>Cuts a line into cells.</summary>
internal static class Cells
{
    /// <summary>The separator that stands for any run of blanks.</summary>
    public const char Blanks = ' ';

    /// <summary>Fills <paramref name="cells"/> with the cells' places, without blanks or quotes around them.</summary>
    public static void Split(string line, char separator, List<Range> cells)
    {
        bool Ends(int at) => separator == Blanks ? char.IsWhiteSpace(line[at]) : line[at] == separator;

        cells.Clear();
        for (int at = 0; at <= line.Length; at++)
        {
            while (at < line.Length && char.IsWhiteSpace(line[at]) && (separator == Blanks || line[at] != separator))
            {
                at++;
            }

            int start = at, quote = at < line.Length && line[at] == '"' ? ClosingQuote(line, at) : -1;
            for (at = Math.Max(at, quote); at < line.Length && !Ends(at);)
            {
                at++;
            }

            int end = start + line.AsSpan(start..at).TrimEnd().Length;
            if (separator == Blanks && cells.Count > 0 && IsHalfOfDay(line.AsSpan(start..end))
                && line.AsSpan(cells[^1]).Contains(':'))
            {
                cells[^1] = cells[^1].Start..end;
            }
            else if (end > start || separator != Blanks)
            {
                cells.Add(quote == end - 1 && quote > start ? (start + 1)..quote : start..end);
            }

            if (cells.Count > Limits.TableColumns)
            {
                throw new InvalidDataException($"the table is past the limit of {Limits.TableColumns} columns; save it as .npy or HDF5");
            }
        }
    }

    public static string[] Split(string line, char separator)
    {
        var cells = new List<Range>();
        Split(line, separator, cells);
        return [.. cells.Select(cell => line[cell].Trim().Replace("\"\"", "\"", StringComparison.Ordinal))];
    }

    /// <summary>Cuts at tabs and at two or more blanks, for names that have single blanks in them.</summary>
    public static string[] SplitAtGaps(string line) =>
        line.Split(["  ", "\t"], StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    /// <summary>Cuts at blanks, but leaves a unit in brackets with the name before it.</summary>
    public static string[] SplitKeepingUnits(string line)
    {
        var names = new List<string>();
        foreach (string word in Split(line, Blanks))
        {
            if (word is ['(' or '[', ..] && names.Count > 0)
            {
                names[^1] += " " + word;
            }
            else
            {
                names.Add(word);
            }
        }

        return [.. names];
    }

    private static bool IsHalfOfDay(ReadOnlySpan<char> word) => word is ['A' or 'P' or 'a' or 'p', 'M' or 'm'];

    /// <summary>A doubled quote is part of the cell.</summary>
    private static int ClosingQuote(string line, int open)
    {
        int at = line.IndexOf('"', open + 1);
        while (at >= 0 && at + 1 < line.Length && line[at + 1] == '"')
        {
            at = line.IndexOf('"', at + 2);
        }

        return at;
    }
}
