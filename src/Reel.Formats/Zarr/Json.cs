using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Zarr;

/// <summary>
/// A value in Zarr's metadata. Whatever is absent, or of another kind than is asked for, gives null or nothing.
/// </summary>
internal readonly partial struct Json(JsonElement element)
{
    public bool Exists => element.ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    public string? Text => element.ValueKind == JsonValueKind.String ? element.GetString() : null;

    /// <summary>Also a truth value, and a number that JSON has to write as text, such as "NaN".</summary>
    public double? Number => element.ValueKind switch
    {
        JsonValueKind.Number => element.TryGetDouble(out double value) ? value : null,
        JsonValueKind.True => 1,
        JsonValueKind.False => 0,
        _ => Packing.Parse(Text)?[0],
    };

    /// <summary>True for a number that is written with a point or an exponent, and for a list that holds one.</summary>
    public bool HasFloat => element.ValueKind == JsonValueKind.Number
        ? element.GetRawText().AsSpan().ContainsAny(".eE")
        : Items.Any(item => item.HasFloat);

    public Json[] Items =>
        element.ValueKind == JsonValueKind.Array ? [.. element.EnumerateArray().Select(item => new Json(item))] : [];

    public (string Name, Json Value)[] Members =>
        element.ValueKind == JsonValueKind.Object
            ? [.. element.EnumerateObject().Select(member => (member.Name, new Json(member.Value)))]
            : [];

    public Json this[string name] =>
        element.ValueKind == JsonValueKind.Object && element.TryGetProperty(name, out var value) ? new Json(value) : default;

    public static Json Parse(Bytes bytes, string name)
    {
        if (bytes.Length > Limits.TextBytes)
        {
            throw new InvalidDataException(
                $"its {name} is past the limit of {Limits.TextBytes >> 20} MiB; save fewer arrays or attributes");
        }

        // Python writes NaN and Infinity bare, which JSON forbids. Halves of surrogate pairs could not be read back as text.
        string text = StringOrWord().Replace(
            Encoding.UTF8.GetString(bytes.Span(0, bytes.Length)),
            match => match.Value[0] == '"' ? Surrogate().Replace(match.Value, @"\uFFFD") : $"\"{match.Value}\"");
        try
        {
            using var document = JsonDocument.Parse(text);
            return new Json(document.RootElement.Clone());
        }
        catch (JsonException error)
        {
            throw new InvalidDataException(
                $"its {name} is damaged at line {error.LineNumber + 1}; save the store again", error);
        }
    }

    /// <summary>A list of lengths; null if it is anything else.</summary>
    public int[]? Lengths() =>
        element.ValueKind == JsonValueKind.Array
            && Items.All(item => item.Number is >= 0 and <= int.MaxValue and var n && double.IsInteger(n))
            ? StoredArray.CheckedShape([.. Items.Select(item => (long)item.Number!)])
            : null;

    public override string ToString() => element.ToString();

    [GeneratedRegex("""
        "(?>[^"\\]+|\\.)*("|$)|-?Infinity|NaN
        """, RegexOptions.Singleline)]
    private static partial Regex StringOrWord();

    [GeneratedRegex(@"\\u[dD][89a-fA-F][0-9a-fA-F]{2}")]
    private static partial Regex Surrogate();
}
