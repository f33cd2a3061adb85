using System.Globalization;
using System.Text.RegularExpressions;

namespace Reel.Formats.Arrays;

/// <summary>Reads a number as programs and people write it, whatever the machine's locale.</summary>
internal static partial class TextNumber
{
    private const int Longest = 400;

    /// <summary>How far East Asian full-width digits and signs lie from ASCII's.</summary>
    private const int FullWidthShift = 0xFEE0;

    private static readonly string[] Absent =
        ["NA", "N/A", "null", "None", "missing", "-", "--", "\u2013", "\u2014", "?", "-nan(ind)", "nan(ind)"];

    /// <summary>True for the empty cell, and the words that stand for no value.</summary>
    public static bool IsAbsent(ReadOnlySpan<char> text)
    {
        foreach (string word in Absent)
        {
            if (text.Equals(word, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return text.IsEmpty || IsSpreadsheetError(text);
    }

    /// <summary>
    /// What Excel and LibreOffice show for a formula that fails, in any language: #DIV/0!, #WERT!, #NAME?, #N/A,
    /// Err:502.
    /// </summary>
    public static bool IsSpreadsheetError(ReadOnlySpan<char> text) =>
        text is ['#' or 'E', ..] && SpreadsheetError().IsMatch(text);

    /// <summary>Also takes a decimal comma, a typographic minus, Fortran's 1.0D-3 and 1.0-100, and inf.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out double value) =>
        Plain(text, out value) || (text.Length is > 0 and <= Longest && Respelled(text, out value));

    private static bool Respelled(ReadOnlySpan<char> text, out double value)
    {
        Span<char> plain = stackalloc char[(2 * text.Length) + 1];
        int length = 0;
        for (int i = 0; i < text.Length; i++)
        {
            bool afterDigit = i > 0 && char.IsAsciiDigit(text[i - 1]), beforeDigit = i + 1 < text.Length && char.IsAsciiDigit(text[i + 1]);
            if (text[i] is '+' or '-' && afterDigit && text.Length - i == 4 && text.Contains('.'))
            {
                plain[length++] = 'e';
            }

            plain[length++] = text[i] switch
            {
                '\u2212' or '\u2013' or '\u2010' or '\u2011' => '-',
                >= '\uFF0B' and <= '\uFF19' and not '\uFF0C' => (char)(text[i] - FullWidthShift),
                'd' or 'D' => 'e',
                ',' when beforeDigit => '.',
                var other => other,
            };
        }

        plain = plain[..length];
        bool infinite = plain.TrimStart("+-").Equals("inf", StringComparison.OrdinalIgnoreCase);
        value = infinite ? plain[0] == '-' ? double.NegativeInfinity : double.PositiveInfinity : 0;
        return infinite || Plain(plain, out value);
    }

    private static bool Plain(ReadOnlySpan<char> text, out double value) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value);

    [GeneratedRegex(@"^(#[¡¿]?\p{Lu}[\p{Lu}0-9/_.]+[!?]|#([nN]/[aA]|NV|N/[DB]|Н/Д|GETTING_DATA)|Err:[0-9]{3})$")]
    private static partial Regex SpreadsheetError();
}
