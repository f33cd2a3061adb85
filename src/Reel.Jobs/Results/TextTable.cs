namespace Reel.Jobs.Results;

/// <summary>Tables as plain text.</summary>
internal static class TextTable
{
    /// <summary>Left-aligned columns, two spaces apart.</summary>
    public static string Of(IReadOnlyList<string[]> rows)
    {
        int columns = rows.Select(row => row.Length).DefaultIfEmpty().Max();
        int[] widths = [.. Enumerable.Range(0, columns).Select(column => rows.Max(row => row.ElementAtOrDefault(column)?.Length ?? 0))];
        string Line(string[] row) => string.Join("  ", row.Zip(widths, (cell, width) => cell.PadRight(width))).TrimEnd();
        return string.Join(Environment.NewLine, rows.Select(Line));
    }

    /// <summary>Tables or paragraphs, a blank line apart.</summary>
    public static string Stack(params IEnumerable<string> blocks) => string.Join(Environment.NewLine + Environment.NewLine, blocks);
}
