using System.Numerics;

namespace Reel.Formats.Arrays;

/// <summary>The CF conventions' packing: value = stored × scale + offset, and NaN for the stored values that mean "missing".</summary>
internal sealed record Packing(double Scale, double Offset, double Fill, double Missing, double Least, double Most)
{
    /// <summary>The packing that a variable's attributes state; null if they state none.</summary>
    /// <param name="attribute">An attribute's numbers, or null.</param>
    /// <param name="type">The type as which the numbers are read.</param>
    /// <param name="declared">The type that the file declares, and its attributes have: signed where _Unsigned overrides it.</param>
    /// <param name="netCdf">Whether cells never written hold NetCDF's default fill value.</param>
    public static Packing? From(Func<string, double[]?> attribute, NumberType type, NumberType declared, bool netCdf)
    {
        double Stated(string name, double otherwise) => attribute(name) is [var first, ..] ? first : otherwise;
        double Stored(double value) => type is { Kind: NumberKind.Float, Size: 4 } ? (float)value
            : type != declared && value < 0 ? value + Math.ScaleB(1, 8 * type.Size)
            : value;

        var range = attribute("valid_range") is { Length: 2 } stated
            ? stated
            : [Stated("valid_min", double.NegativeInfinity), Stated("valid_max", double.PositiveInfinity)];
        var packing = new Packing(
            Stated("scale_factor", 1),
            Stated("add_offset", 0),
            Stored(Stated("_FillValue", netCdf ? DefaultFill(declared) : double.NaN)),
            Stored(Stated("missing_value", double.NaN)),
            Stored(range[0]),
            Stored(range[1]));
        return packing == new Packing(1, 0, double.NaN, double.NaN, double.NegativeInfinity, double.PositiveInfinity) ? null : packing;
    }

    public void Apply(Span<double> values)
    {
        int i = 0;
        Vector<double> fill = new(Fill), missing = new(Missing), least = new(Least), most = new(Most), offset = new(Offset);
        for (; i <= values.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            var stored = new Vector<double>(values[i..]);
            var absent = Vector.Equals(stored, fill) | Vector.Equals(stored, missing) | Vector.LessThan(stored, least) | Vector.GreaterThan(stored, most);
            Vector.ConditionalSelect(absent, new Vector<double>(double.NaN), (stored * Scale) + offset).CopyTo(values[i..]);
        }

        for (; i < values.Length; i++)
        {
            double stored = values[i];
            values[i] = stored == Fill || stored == Missing || stored < Least || stored > Most ? double.NaN : (stored * Scale) + Offset;
        }
    }

    private static double DefaultFill(NumberType type) => (type.Kind, type.Size) switch
    {
        (NumberKind.Float, _) => 9.9692099683868690e+36,
        (NumberKind.Signed, 2) => -32767,
        (NumberKind.Signed, 4) => -2147483647,
        (NumberKind.Unsigned, 2) => ushort.MaxValue,
        (NumberKind.Unsigned, 4) => uint.MaxValue,
        _ => double.NaN,
    };
}
