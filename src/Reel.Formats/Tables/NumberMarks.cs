using System.Buffers;
using System.Globalization;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>
/// Tells the decimal marks of a table from the separators of thousands. A cell such as 1,250 could have either, so it is
/// read as a decimal at first, and corrected once all cells are known.
/// </summary>
internal sealed partial class NumberMarks(int columns)
{
    /// <summary>What may stand between groups of three digits.</summary>
    private static readonly SearchValues<char> Gaps = SearchValues.Create(".,'’ \u00A0\u202F\u2009");

    private const string Marks = ".,";
    private const string Cure = "save it with decimal points and no thousands separators";

    /// <summary>For the point and for the comma, the first cell in which it can only be the decimal mark.</summary>
    private readonly string?[] decimals = new string?[Marks.Length];

    /// <summary>The cells that could have either, for each column and mark.</summary>
    private readonly (List<int> Rows, string Example)?[] doubtful = new (List<int>, string)?[columns * Marks.Length];

    /// <summary>True for each column that has a number without a mark, or with separators that leave no doubt.</summary>
    private readonly bool[] whole = new bool[columns];

    /// <summary>Reads a number whose digits can only be grouped: 1,250.5, 1.250,5, 1,250,000, 1 250 or 1'250.</summary>
    public static bool TryParseGrouped(ReadOnlySpan<char> cell, out double value)
    {
        value = 0;
        return cell.Length > 4 && Grouped().IsMatch(cell) && TextNumber.TryParse(Ungrouped(cell), out value);
    }

    /// <summary>Takes note of a cell that is a number.</summary>
    public void Add(ReadOnlySpan<char> cell, bool grouped, int row, int column, long line)
    {
        var digits = grouped ? Ungrouped(cell) : cell;
        int at = digits.IndexOfAny('.', ',');
        whole[column] |= grouped || (at < 0 && digits.ContainsAnyInRange('0', '9'));
        if (at < 0)
        {
            return;
        }

        int mark = Marks.IndexOf(digits[at], StringComparison.Ordinal);
        if (grouped || digits.Length - at != 4 || !Grouped().IsMatch(cell))
        {
            decimals[mark] ??= Quote(cell, line);
        }
        else if (decimals[mark] is null)
        {
            (doubtful[(column * Marks.Length) + mark] ??= ([], Quote(cell, line))).Rows.Add(row);
        }
    }

    /// <summary>Multiplies by 1000 the cells whose mark separates thousands.</summary>
    /// <param name="table">The numbers as they were read.</param>
    /// <param name="isTime">Tells the columns of times, whose order is evidence.</param>
    /// <param name="commaIsUsual">True if commas are decimal unless something says otherwise, as they are between semicolons.</param>
    /// <returns>A cell of each column that was corrected.</returns>
    public List<string> Settle(Table table, Func<int, bool> isTime, bool commaIsUsual)
    {
        List<string> corrected = [];
        string?[] used = [.. decimals];
        foreach (var (index, cells) in doubtful.Index())
        {
            var (column, mark) = Math.DivRem(index, Marks.Length);
            if (cells is not var (rows, example) || decimals[mark] is not null)
            {
                continue;
            }

            double[] asDecimals = table.Column(column), asThousands = [.. asDecimals];
            rows.ForEach(row => asThousands[row] = Math.Round(1000 * asThousands[row]));
            bool otherIsDecimal = decimals[1 - mark] is not null && whole[column];
            if (otherIsDecimal || (isTime(column) && Rises(asThousands) && !Rises(asDecimals)))
            {
                rows.ForEach(row => table.Values[(row * columns) + column] = asThousands[row]);
                corrected.Add(example);
            }
            else
            {
                used[mark] ??= example;
            }
        }

        return used is [{ } point, { } comma] ? throw new InvalidDataException($"it mixes decimal marks: {point} and {comma}; {Cure}")
            : used[1] is { } alone && decimals[1] is null && !commaIsUsual
                ? throw new InvalidDataException($"the comma of {alone} could mark decimals or thousands; {Cure}")
            : corrected;
    }

    private static bool Rises(double[] times) => times.Where(double.IsFinite).Order().SequenceEqual(times.Where(double.IsFinite));

    private static string Quote(ReadOnlySpan<char> cell, long line) =>
        string.Create(CultureInfo.InvariantCulture, $"'{cell[..Math.Min(40, cell.Length)]}' in line {line}");

    private static string Ungrouped(ReadOnlySpan<char> cell) =>
        cell.ToString().Replace(cell[cell.IndexOfAny(Gaps)].ToString(), "", StringComparison.Ordinal);

    [GeneratedRegex(@"^[-+\u2212]?[1-9][0-9]{0,2}(?<gap>[.,'’ \u00A0\u202F\u2009])[0-9]{3}(\k<gap>[0-9]{3})*((?!\k<gap>)[.,][0-9]+)?$")]
    private static partial Regex Grouped();
}
