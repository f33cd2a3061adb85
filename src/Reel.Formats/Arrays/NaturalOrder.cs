using System.Globalization;
using System.Text;

namespace Reel.Formats.Arrays;

/// <summary>Orders names by the numbers in them: f2 before f10.</summary>
internal sealed class NaturalOrder : IComparer<string>
{
    public static NaturalOrder Instance { get; } = new();

    /// <summary>The name with each number replaced by a star, so that the members of a series have the same.</summary>
    public static string Pattern(string name)
    {
        var pattern = new StringBuilder();
        for (int at = 0; at < name.Length;)
        {
            int length = NumberLength(name.AsSpan(at));
            pattern.Append(length > 0 ? '*' : name[at]);
            at += Math.Max(length, 1);
        }

        return pattern.ToString();
    }

    /// <summary>The numbers that <see cref="Pattern"/> replaces.</summary>
    public static IEnumerable<double> Numbers(string name)
    {
        for (int at = 0, length; at < name.Length; at += Math.Max(length, 1))
        {
            if ((length = NumberLength(name.AsSpan(at))) > 0)
            {
                yield return double.Parse(name.AsSpan(at, length), CultureInfo.InvariantCulture);
            }
        }
    }

    /// <summary>The one number in which some names differ, for each of them; null if there is no such number.</summary>
    public static double[]? VaryingNumbers(IEnumerable<string> names)
    {
        double[][] numbers = [.. names.Select(name => Numbers(name).ToArray())];
        if (numbers.Length == 0 || numbers.Any(each => each.Length != numbers[0].Length))
        {
            return null;
        }

        int[] varying = [.. Enumerable.Range(0, numbers[0].Length).Where(n => numbers.Any(each => each[n] != numbers[0][n]))];
        return varying is [var only] ? [.. numbers.Select(each => each[only])] : null;
    }

    /// <summary>
    /// Sorts only the items whose names differ in nothing but their numbers, among the places that they have.
    /// </summary>
    public static List<T> WithinSeries<T>(IReadOnlyList<T> items, Func<T, string> name)
    {
        var series = items.GroupBy(item => Pattern(name(item)))
            .ToDictionary(group => group.Key, group => new Queue<T>(group.OrderBy(name, Instance)));
        return [.. items.Select(item => series[Pattern(name(item))].Dequeue())];
    }

    public int Compare(string? x, string? y)
    {
        ReadOnlySpan<char> a = x, b = y;
        while (!a.IsEmpty && !b.IsEmpty)
        {
            int m = NumberLength(a), n = NumberLength(b);
            bool numbers = m > 0 && n > 0;
            int order = numbers ? CompareNumbers(a[..m], b[..n]) : a[0].CompareTo(b[0]);
            if (order != 0)
            {
                return order;
            }

            a = a[(numbers ? m : 1)..];
            b = b[(numbers ? n : 1)..];
        }

        return a.Length != b.Length ? a.Length.CompareTo(b.Length) : string.CompareOrdinal(x, y);
    }

    /// <summary>
    /// Digits, with any decimals and signed exponent: files are often named after their time, and 0.25 comes before
    /// 0.5.
    /// </summary>
    private static int NumberLength(ReadOnlySpan<char> text)
    {
        int whole = Digits(text);
        int length = whole > 0 && text[whole..] is ['.', >= '0' and <= '9', ..]
            ? whole + 1 + Digits(text[(whole + 1)..])
            : whole;
        bool exponent = whole > 0 && text[length..] is ['e' or 'E', '+' or '-', >= '0' and <= '9', ..];
        return exponent ? length + 2 + Digits(text[(length + 2)..]) : length;
    }

    private static int Digits(ReadOnlySpan<char> text) => text.IndexOfAnyExceptInRange('0', '9') is >= 0 and var end ? end : text.Length;

    private static int CompareNumbers(ReadOnlySpan<char> a, ReadOnlySpan<char> b)
    {
        if (a.ContainsAny('e', 'E') || b.ContainsAny('e', 'E'))
        {
            return double.Parse(a, CultureInfo.InvariantCulture).CompareTo(double.Parse(b, CultureInfo.InvariantCulture));
        }

        a = a.TrimStart('0');
        b = b.TrimStart('0');
        return Digits(a) != Digits(b) ? Digits(a).CompareTo(Digits(b)) : a.SequenceCompareTo(b);
    }
}
