using System.Buffers.Binary;
using System.Globalization;
using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.NumPy;

/// <summary>The start of a .npy file: a Python dictionary with the keys descr, fortran_order and shape.</summary>
/// <param name="Length">The bytes before the data.</param>
/// <param name="Descr">NumPy's code for the type, such as &lt;f8.</param>
/// <param name="FirstFastest">Fortran order.</param>
/// <param name="Shape">The length of each axis.</param>
internal sealed record NpyHeader(int Length, string Descr, bool FirstFastest, int[] Shape)
{
    private const int LongestHeader = 1 << 20;

    public static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    public bool IsComplex => Code is ['c', ..];

    /// <summary>The type of a number, or of each part of a complex one; null for anything else.</summary>
    public NumberType? Type
    {
        get
        {
            NumberKind? kind = Code switch
            {
                ['f' or 'c', ..] => NumberKind.Float,
                ['i', ..] => NumberKind.Signed,
                ['u' or 'b', ..] => NumberKind.Unsigned,
                _ => null,
            };
            return kind is not null && byte.TryParse(Code.AsSpan(1), CultureInfo.InvariantCulture, out byte size)
                && new NumberType(kind.Value, IsComplex ? size / 2 : size, Descr[0] == '>') is { IsSupported: true } type ? type : null;
        }
    }

    /// <summary>What the array holds, when that is not numbers.</summary>
    public string Description => Code switch
    {
        ['O', ..] => "Python objects, which are stored as a pickle and never loaded; save a plain numeric array",
        ['[', ..] => "records; save each field as its own array",
        ['U' or 'S', ..] => "text",
        ['M' or 'm', ..] => "dates or durations; save them as numbers",
        _ => $"values of the unsupported type '{Descr}'",
    };

    private string Code => Descr.TrimStart('<', '>', '|', '=');

    public static NpyHeader Read(Stream stream)
    {
        Span<byte> start = stackalloc byte[12];
        stream.ReadExactly(start[..10]);
        if (!start.StartsWith(Magic) || start[6] is < 1 or > 3)
        {
            throw new InvalidDataException("not a .npy array of version 1 to 3");
        }

        int prefix = start[6] == 1 ? 10 : 12;
        stream.ReadExactly(start[10..prefix]);
        uint length = prefix == 10 ? BinaryPrimitives.ReadUInt16LittleEndian(start[8..]) : BinaryPrimitives.ReadUInt32LittleEndian(start[8..]);
        var bytes = length <= LongestHeader ? new byte[length] : throw Damaged();
        stream.ReadExactly(bytes);
        string text = Encoding.Latin1.GetString(bytes).Replace('"', '\'');
        string descr = After(text, "descr");
        bool firstFastest = After(text, "fortran_order") switch
        {
            ['T', 'r', 'u', 'e', ..] => true,
            ['F', 'a', 'l', 's', 'e', ..] => false,
            _ => throw Damaged(),
        };
        return new NpyHeader(prefix + bytes.Length, descr is ['[', ..] ? "[" : Between(descr, '\'', '\''), firstFastest, ParseShape(text));
    }

    /// <summary>The header of a float64 array in C order, padded so that the data are aligned to 64 bytes.</summary>
    public static byte[] ForDoubles(IEnumerable<int> shape)
    {
        string text = $"{{'descr': '<f8', 'fortran_order': False, 'shape': ({string.Concat(shape.Select(length => $"{length}, "))}), }}";
        int length = ((text.Length + 11 + 63) / 64 * 64) - 10;
        return [.. Magic, 1, 0, (byte)length, (byte)(length >> 8), .. Encoding.ASCII.GetBytes(text.PadRight(length - 1) + "\n")];
    }

    /// <summary>The array whose header starts at <paramref name="offset"/>.</summary>
    public View Locate(Bytes bytes, long offset) => View.Dense(bytes, offset + Length, Shape, Type!.Value, FirstFastest, IsComplex);

    private static int[] ParseShape(string text) => StoredArray.CheckedShape(
    [
        .. Between(After(text, "shape"), '(', ')')
            .Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
            .Select(word => long.TryParse(word.TrimEnd('L'), CultureInfo.InvariantCulture, out long length) ? length : throw Damaged()),
    ]);

    private static string After(string text, string key) =>
        text.IndexOf($"'{key}'", StringComparison.Ordinal) is >= 0 and var at ? text[(at + key.Length + 2)..].TrimStart(' ', ':') : throw Damaged();

    private static string Between(string text, char open, char close) =>
        text.StartsWith(open) && text.IndexOf(close, 1) is > 0 and var end ? text[1..end] : throw Damaged();

    private static InvalidDataException Damaged() => new("the .npy header is damaged");
}
