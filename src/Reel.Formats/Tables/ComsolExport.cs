using System.Globalization;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>
/// Reads COMSOL's export of data as text, in its three forms. A spreadsheet has a row for each point, under a comment that names
/// the columns. A sectionwise export lists the points and then each expression, and a grid export lists its axes instead of points.
/// </summary>
internal static partial class ComsolExport
{
    private static readonly char[] Separators = [' ', '\t', ',', ';', '|'];

    /// <summary>In the results of a sweep, COMSOL names the time in the language of its desktop.</summary>
    private static readonly string[] TimeNames = ["t", "Time", "Temps", "Zeit", "Tiempo", "Tempo", "时间", "時間", "시간", "Время"];

    /// <summary>Null for any other text.</summary>
    public static Table? Read(DataFile file, IEnumerable<Line> lines)
    {
        const int LongestPreamble = 40;
        string[] preamble = [.. lines.TakeWhile(line => line.IsComment).Take(LongestPreamble).Select(line => line.Text)];
        string? Stated(string key) => Array.Find(preamble, text =>
            text.StartsWith(key, StringComparison.Ordinal))?[key.Length..].Trim([':', '"', .. Separators]);
        if (Stated("Version")?.StartsWith("COMSOL", StringComparison.Ordinal) != true)
        {
            return null;
        }

        if (Stated("Dimension") is not [>= '1' and <= '3'] dimension)
        {
            return preamble.Any(text => text.StartsWith("Table:", StringComparison.Ordinal)) ? Probes(Sections(lines)) : null;
        }

        int rank = dimension[0] - '0';
        var sections = Sections(lines);
        var (names, columns) = sections[0].Title switch
        {
            "Grid" => Listed(GridPoints(sections[0], rank), sections),
            "Coordinates" => Listed(Columns(sections[0], rank), sections),
            _ => Spreadsheet(sections, rank),
        };
        if (int.TryParse(Stated("Nodes"), CultureInfo.InvariantCulture, out int nodes) && columns[0].Length < nodes)
        {
            throw new InvalidDataException($"it has {columns[0].Length} of the {nodes} points that it announces, "
                + "so it is cut short; export it again");
        }

        string[] header = [.. "xyz"[..rank].Select(axis => $"{axis}"), .. Headers(names)];
        return new Table(header, [.. header.Select(_ => true)], header.Length, OneRowAPoint(file, columns, rank));
    }

    /// <summary>
    /// A table of probes, with blanks between its columns. Their long names have blanks too, and run into each other.
    /// Where that leaves them in doubt, they are numbered.
    /// </summary>
    private static Table? Probes(List<Section> sections)
    {
        if (sections is not [var body] || body.Rows.Any(row => row.Count != body.Rows[0].Count))
        {
            return null;
        }

        int width = body.Rows[0].Count;
        string[][] ways = [Cells.SplitAtGaps(body.Title), AfterProbe().Split(body.Title)];
        string[] header = Array.Find(ways, way => way.Length == width)
            ?? [.. Enumerable.Range(0, width).Select(c => c == 0 ? ways[1][0] : $"probe_{c}")];
        return new Table(header, [.. header.Select(_ => true)], width, body.Values);
    }

    /// <summary>Some exports list a point once for each element that meets there, and its values may jump between them.</summary>
    private static List<double> OneRowAPoint(DataFile file, double[][] columns, int rank)
    {
        const double Rounding = 1e-9;
        double[] slack =
        [
            .. columns.Select(column => Rounding * column.Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max()),
        ];
        var points = Enumerable.Range(0, columns[0].Length)
            .GroupBy(row => (columns[0][row], columns[rank / 2][row], columns[rank - 1][row]));
        (List<double> values, int jumps) = ([], 0);
        foreach (int[] rows in points.Select(point => point.ToArray()))
        {
            bool anyJump = false;
            foreach (var (c, column) in columns.Index())
            {
                double first = column[rows[0]];
                bool jump = rows.Length > 1 && Array.Exists(rows, row => Math.Abs(column[row] - first) > slack[c]);
                values.Add(jump ? rows.Average(row => column[row]) : first);
                anyJump |= jump;
            }

            jumps += anyJump ? 1 : 0;
        }

        if (jumps > 0)
        {
            file.Diagnostics.Warn("table", $"{file.Path}: at {jumps} of its points, several rows disagree, and their mean was taken; "
                + "if they are a plot's curves at several times, export the data instead of the plot");
        }

        return values;
    }

    /// <summary>Each run of lines with numbers, under the last comment before it.</summary>
    private static List<Section> Sections(IEnumerable<Line> lines)
    {
        var sections = new List<Section>();
        string? title = "";
        long cells = 0;
        foreach (var line in lines)
        {
            if (line.IsComment)
            {
                title = line.Text.Trim();
                continue;
            }

            if (title is not null)
            {
                sections.Add(new Section(title, [], []));
                title = null;
            }

            string[] words = line.Text.Split(Separators, StringSplitOptions.RemoveEmptyEntries);
            Table.CheckSize(cells += words.Length);
            sections[^1].Rows.Add((line.Number, words.Length));
            sections[^1].Values.AddRange(words.Select(word => TextNumber.TryParse(word, out double value)
                ? value
                : throw new InvalidDataException($"line {line.Number}: '{word[..Math.Min(40, word.Length)]}' is not a real number; "
                    + "export real(…) and imag(…) of a complex expression apart")));
        }

        return sections.Count > 0 ? sections : throw TableLayout.NoTable();
    }

    private static double[][] Columns(Section section, int width)
    {
        foreach (var (line, count) in section.Rows.Where(row => row.Count != width))
        {
            throw new InvalidDataException($"line {line} has {Spelling.Count(count, "cell")}, not {width}; "
                + "is the file cut short? Export it again");
        }

        return [.. Enumerable.Range(0, width)
            .Select(c => section.Rows.Select((_, row) => section.Values[(row * width) + c]).ToArray())];
    }

    /// <summary>A line for each axis. In the data, x runs fastest.</summary>
    private static double[][] GridPoints(Section grid, int rank)
    {
        int[] shape = [.. grid.Rows.Select(row => row.Count)];
        if (shape.Length != rank)
        {
            throw new InvalidDataException($"its grid has {shape.Length} lines for {rank} axes; "
                + "export it again, as a spreadsheet");
        }

        Table.CheckSize(rank * Box.Product(shape));
        double[] Axis(int a)
        {
            int first = shape[..a].Sum(), stride = (int)Box.Product(shape[..a]);
            return [.. Enumerable.Range(0, (int)Box.Product(shape))
                .Select(point => grid.Values[first + (point / stride % shape[a])])];
        }

        return [.. Enumerable.Range(0, rank).Select(Axis)];
    }

    private static (string[] Names, double[][] Columns) Listed(double[][] points, List<Section> sections)
    {
        var data = sections.Skip(1).Where(section => !section.Title.StartsWith("Elements", StringComparison.Ordinal)).ToList();
        foreach (var section in data.Where(section => section.Values.Count != points[0].Length))
        {
            throw new InvalidDataException($"'{section.Title}' has {section.Values.Count} values for {points[0].Length} points; "
                + "export it again, as a spreadsheet");
        }

        static string Name(string title) =>
            title.StartsWith("Data (", StringComparison.Ordinal) && title.EndsWith(')') ? title[6..^1] : title;
        return ([.. data.Select(section => Name(section.Title))],
            [.. points, .. data.Select(section => section.Values.ToArray())]);
    }

    private static (string[] Names, double[][] Columns) Spreadsheet(List<Section> sections, int rank)
    {
        var body = sections is [var only] ? only : throw new InvalidDataException(
            $"line {sections[1].Rows[0].Line} starts a second block of numbers; export each to a file of its own");
        int width = body.Rows[0].Count;

        // A name that overflows its column is followed by one blank only, so the blanks alone may not tell the names apart.
        string[][] ways =
        [
            .. ",;|\t".Select(separator => Cells.Split(body.Title, separator)),
            Cells.SplitAtGaps(body.Title),
            [.. Expression().Matches(body.Title).Select(match => match.Value)],
        ];
        string[] names = Array.Find(ways, way => way.Length == width && width > rank)
            ?? throw new InvalidDataException($"its last comment does not name the {width} columns below it; "
                + "export it again, with its header");
        return (names[rank..], Columns(body, width));
    }

    /// <summary>
    /// "T (K) @ t=0.5, k=2" and "T (K) @ 7: Time=0.5, k=2" become "T @ t=0.5". A parameter that takes several values
    /// stays in the name.
    /// </summary>
    private static IEnumerable<string> Headers(string[] names)
    {
        static string[] Settings(string name) => name.Split('@', 2) is [_, var after]
            ? SolutionNumber().Replace(after, "").Split([',', ';'], StringSplitOptions.TrimEntries)
            : [];
        static bool IsTime(string setting) => setting.Split('=') is [var name, _] && TimeNames.Contains(name.Trim());
        static string Others(string name) => string.Join(' ', Settings(name).Where(setting => !IsTime(setting))
            .Select(setting => setting.Replace('=', '_')));

        bool swept = names.DistinctBy(Others).Skip(1).Any();
        foreach (string name in names)
        {
            string quantity = TrailingUnit().Replace(name.Split('@')[0].Trim(), "") + (swept ? " " + Others(name) : "");
            string time = Array.Find(Settings(name), IsTime) is { } setting ? $" @ t={setting.Split('=')[1]}" : "";
            yield return quantity.Trim() + time;
        }
    }

    /// <summary>
    /// A column's name. A word after a value is its unit, unless it starts the next name, which then has its own @.
    /// </summary>
    [GeneratedRegex("""
        ([^\s,;|] | ,[ ]?(?=[^()]{0,80}\)))+            # An expression, with commas only in its brackets,
        ([ ]\(\S*\))?                                   # its unit,
        ([ ]@([ ]\d+:)?                                 # the number of a solution,
          ([,;]?[ ][\w.]+=[^\s,;|]+                     # and each setting,
            ([ ](?!\S{1,200}([ ]\(\S*\))?[ ]@)[^\s,;|]+ | [ ][^\s,;|]+(?=[,;|]))?  # with its unit.
          )+)?
        """, RegexOptions.ExplicitCapture | RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Expression();

    /// <summary>A gap, or the blank after "Point: (0.1, 0.2)" or "Probe 3".</summary>
    [GeneratedRegex(@"\s{2,}|(?<=Point: \([^()]{1,80}\)|(Point:|Probe) \d{1,6}) ", RegexOptions.ExplicitCapture)]
    private static partial Regex AfterProbe();

    [GeneratedRegex(@"^ *\d+:")]
    private static partial Regex SolutionNumber();

    [GeneratedRegex(@" \(\S*\)$")]
    private static partial Regex TrailingUnit();

    private sealed record Section(string Title, List<(long Line, int Count)> Rows, List<double> Values);
}
