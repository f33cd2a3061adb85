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

    /// <summary>Digits, with any decimals: files are often named after their time, and 0.25 comes before 0.5.</summary>
    private static int NumberLength(ReadOnlySpan<char> text)
    {
        int whole = Digits(text);
        return whole > 0 && text[whole..] is ['.', >= '0' and <= '9', ..] ? whole + 1 + Digits(text[(whole + 1)..]) : whole;
    }

    private static int Digits(ReadOnlySpan<char> text) => text.IndexOfAnyExceptInRange('0', '9') is >= 0 and var end ? end : text.Length;

    private static int CompareNumbers(ReadOnlySpan<char> a, ReadOnlySpan<char> b)
    {
        a = a.TrimStart('0');
        b = b.TrimStart('0');
        return Digits(a) != Digits(b) ? Digits(a).CompareTo(Digits(b)) : a.SequenceCompareTo(b);
    }
}
