using System.Globalization;
using System.Numerics;

namespace Reel.Formats.Arrays;

/// <summary>What stored numbers mean: value = stored × scale + offset, and NaN for those that stand for no data.</summary>
internal sealed record Packing(double Scale = 1, double Offset = 0)
{
    /// <summary>The stored values that stand for no data.</summary>
    public double[] Missing { get; init; } = [];

    public double Least { get; init; } = double.NegativeInfinity;

    public double Most { get; init; } = double.PositiveInfinity;

    /// <summary>A calibration that is no straight line, applied last.</summary>
    public Func<double, double>? Curve { get; init; }

    /// <summary>The packing that a variable's CF attributes state; null if they state none.</summary>
    /// <param name="attribute">An attribute's numbers, or null.</param>
    /// <param name="type">The type as which the numbers are read.</param>
    /// <param name="declared">The type that the file declares, and its attributes have, even where _Unsigned overrides it.</param>
    /// <param name="netCdf">Whether cells never written hold NetCDF's default fill value.</param>
    /// <param name="isFloat">Whether an attribute is stored in floating point.</param>
    public static Packing? From(
        Func<string, double[]?> attribute, NumberType type, NumberType declared, bool netCdf, Func<string, bool> isFloat)
    {
        double Stated(string name, double otherwise) => attribute(name) is [var first, ..] ? first : otherwise;
        double Stored(double value) => type is { Kind: NumberKind.Float, Size: 4 } ? (float)value
            : type != declared && type.Narrowed(value) != value && declared.Narrowed(value) == value
                ? value - Math.CopySign(Math.ScaleB(1, 8 * type.Size), value)
            : value;

        double[] range = attribute("valid_range") is { Length: 2 } stated
            ? stated
            : [Stated("valid_min", double.NegativeInfinity), Stated("valid_max", double.PositiveInfinity)];
        double[] marks =
            [Stated("_FillValue", netCdf ? DefaultFill(declared) : double.NaN), .. attribute("missing_value") ?? []];
        var packing = new Packing(Stated("scale_factor", 1), Stated("add_offset", 0))
        {
            Missing = [.. marks.SelectMany(Meanings).Select(Stored).Where(mark => !double.IsNaN(mark)).Distinct()],
        };
        bool mayBeUnpacked = type.Kind != NumberKind.Float && packing is not { Scale: 1, Offset: 0 }
            && (isFloat("valid_range") || isFloat("valid_min") || isFloat("valid_max"));
        range = (mayBeUnpacked ? packing.Packed(range, type) : null) ?? Array.ConvertAll(range, Stored);
        packing = packing with { Least = range[0], Most = range[1] };
        return packing is { Scale: 1, Offset: 0, Missing: [], Least: double.NegativeInfinity, Most: double.PositiveInfinity }
            ? null
            : packing;
    }

    /// <summary>The numbers in an attribute that was written as text, such as missing_value = "-999".</summary>
    public static double[]? Parse(string? text) =>
        text is not null && TextNumber.TryParse(text.Trim(), out double value) ? [value] : null;

    public void Apply(Span<double> values)
    {
        int i = 0;
        Vector<double> least = new(Least), most = new(Most), offset = new(Offset);
        for (; i <= values.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            var stored = new Vector<double>(values[i..]);
            var absent = Vector.LessThan(stored, least) | Vector.GreaterThan(stored, most);
            foreach (double mark in Missing)
            {
                absent |= Vector.Equals(stored, new Vector<double>(mark));
            }

            Vector.ConditionalSelect(absent, new Vector<double>(double.NaN), (stored * Scale) + offset).CopyTo(values[i..]);
        }

        for (; i < values.Length; i++)
        {
            double stored = values[i];
            values[i] = Missing.Contains(stored) || stored < Least || stored > Most ? double.NaN : (stored * Scale) + Offset;
        }

        for (i = 0; Curve is not null && i < values.Length; i++)
        {
            values[i] = double.IsNaN(values[i]) ? double.NaN : Curve(values[i]);
        }
    }

    /// <summary>
    /// CF wants a valid range in stored numbers, but NCEP's reanalyses and others give it unpacked, in floating point.
    /// </summary>
    /// <returns>Null if the range makes sense only as it stands.</returns>
    private double[]? Packed(double[] range, NumberType type)
    {
        double count = Math.ScaleB(1, 8 * type.Size), least = type.Kind == NumberKind.Signed ? -count / 2 : 0;
        bool CanBeStored(double[] ends) =>
            ends.Where(double.IsFinite).All(end => double.IsInteger(end) && end >= least && end < least + count);
        double[] packed = [.. range.Select(end => Math.Round((end - Offset) / Scale)).Order()];
        return CanBeStored(packed) || !CanBeStored(range) ? packed : null;
    }

    /// <summary>A mark of single precision, such as 1e20f, also stands for the double that is written the same.</summary>
    private static double[] Meanings(double mark)
    {
        bool single = (float)mark == mark;
        bool exactInteger = double.IsInteger(mark) && Math.Abs(mark) <= uint.MaxValue;
        var culture = CultureInfo.InvariantCulture;
        return single && !exactInteger ? [mark, double.Parse(((float)mark).ToString(culture), culture)] : [mark];
    }

    private static double DefaultFill(NumberType type) => (type.Kind, type.Size) switch
    {
        (NumberKind.Float, _) => 9.9692099683868690e+36,
        (NumberKind.Signed, 2) => -32767,
        (NumberKind.Signed, 4) => -2147483647,
        (NumberKind.Signed, 8) => long.MinValue + 2,
        (NumberKind.Unsigned, 2) => ushort.MaxValue,
        (NumberKind.Unsigned, 4) => uint.MaxValue,
        (NumberKind.Unsigned, 8) => ulong.MaxValue - 1,
        _ => double.NaN,
    };
}

/// <summary>Plain stored numbers, read through a packing.</summary>
internal sealed class PackedContents(Contents inner, Packing packing) : Contents
{
    public override int[]? Grain => inner.Grain;

    public override bool Mapped => inner.Mapped;

    public static Contents Of(Contents inner, Packing? packing) =>
        packing is null ? inner : new PackedContents(inner, packing);

    public override View Open(Box box) => inner.Open(box) with { Packing = packing };
}
