using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tiff;

/// <summary>What a TIFF's stored numbers stand for, where ImageJ or GDAL says so.</summary>
internal static partial class PixelValues
{
    /// <summary>ImageJ's calibration: the number of a function, cf, and its coefficients, c0 to c4.</summary>
    public static Packing? FromImageJ(Func<string, string?> value, TiffPage page, Diagnostics diagnostics)
    {
        const int StraightLine = 0, None = 20, OpticalDensity = 21;
        bool applies = page is { Samples: 1, Bits: <= 16, Kind: not NumberKind.Float };
        if (!applies || Packing.Parse(value("cf")) is not [var code and not None])
        {
            return null;
        }

        double[] c = [.. Enumerable.Range(0, 5)
            .Select(i => Packing.Parse(value($"c{i}")))
            .TakeWhile(one => one is not null)
            .Select(one => one![0])];
        Func<double, double> function = (code, c.Length) switch
        {
            (StraightLine or 1 or 2 or 3, _) when c.Length >= code + 2 => x => Polynomial(c.AsSpan(0, (int)code + 2), x),
            (4, >= 2) => x => c[0] * Math.Exp(c[1] * x),
            (5, >= 2) => x => c[0] * Math.Pow(x, c[1]),
            (6, >= 2) => x => c[0] * Math.Log(c[1] * x),
            (7, >= 4) => x => c[3] + ((c[0] - c[3]) / (1 + Math.Pow(x / c[2], c[1]))),
            (8, >= 4) => x => x <= c[0] ? 0 : c[1] * Math.Pow(x - c[0], c[2]) * Math.Exp((c[0] - x) / c[3]),
            (9, >= 3) => x => c[0] + (c[1] * Math.Log(x - c[2])),
            (10, >= 4) => x => x < c[0] ? 0 : c[2] * Math.Pow((x - c[0]) / (c[3] - x), 1 / c[1]),
            (11, >= 3) => x => (c[0] * Math.Exp(-c[1] * x)) + c[2],
            (12, >= 4) => x => c[0] + ((c[1] - c[0]) * Math.Exp(-0.5 * Math.Pow((x - c[2]) / c[3], 2))),
            (13, >= 3) => x => (c[0] * (1 - Math.Exp(-c[1] * x))) + c[2],
            (OpticalDensity, _) when page.Bits == 8 => x => Math.Log10(255 / Math.Max(0.5, page.WhiteIsZero ? 255 - x : x)),
            _ => throw new InvalidDataException(
                $"ImageJ's calibration function {value("cf")} is unknown or incomplete; "
                    + "convert the image to 32 bits in ImageJ, which applies it"),
        };
        diagnostics.Note("file_contents", "the pixels are calibrated as ImageJ states"
            + (value("vunit") is { } unit ? $", in {unit}" : ""));

        // ImageJ holds signed pixels shifted to start at zero, and calibrates those.
        double shift = page is { Kind: NumberKind.Signed, Bits: 16 } ? 32768 : 0;
        double least = value("zeroclip") == "true" ? 0 : double.NegativeInfinity;
        double Calibrated(double x) => function(x) is var y && double.IsFinite(y) ? Math.Max(least, y) : double.NaN;
        return code == StraightLine && least < 0
            ? new Packing(c[1], function(shift))
            : new Packing(1, shift) { Curve = Calibrated };
    }

    /// <summary>GDAL's mark for no data, with each band's scale and offset. One packing if all bands share it.</summary>
    public static Packing?[] FromGdal(string? noData, string? metadata, TiffPage page)
    {
        var items = Items().Matches(metadata ?? "").ToLookup(
            item => (item.Groups["role"].Value, item.Groups["band"].Value),
            item => Packing.Parse(item.Groups["value"].Value));

        // Programs print the largest float with too few digits to name it exactly.
        double[]? marks = Packing.Parse(noData);
        bool largest = marks is [var mark] && Math.Abs((Math.Abs(mark) / float.MaxValue) - 1) < 1e-5;
        marks = largest ? [marks![0], Math.CopySign(float.MaxValue, marks[0])] : marks;
        double[]? Stated(string attribute, int band) => attribute switch
        {
            "missing_value" => marks,
            "scale_factor" => items[("scale", $"{band}")].FirstOrDefault(),
            "add_offset" => items[("offset", $"{band}")].FirstOrDefault(),
            _ => null,
        };
        Packing?[] bands = [.. Enumerable.Range(0, page.Samples)
            .Select(band => Packing.From(name => Stated(name, band), page.Type, page.Type, netCdf: false, _ => false))];
        return bands.DistinctBy(band => (band?.Scale, band?.Offset)).Count() == 1 ? bands[..1] : bands;
    }

    /// <summary>A page read through one packing, or through one for each band.</summary>
    public static Contents Apply(string path, Contents page, int[] shape, Packing?[] bands) => bands is [var all]
        ? PackedContents.Of(page, all)
        : new WholeContents(path, mapped: false, () => Canvas.Paint(Box.Whole(shape), canvas =>
        {
            using var view = page.Open(Box.Whole(shape));
            foreach (var (band, packing) in bands.Index())
            {
                canvas.Paste(view with { Packing = packing }, new Box([0, 0, band], [shape[0], shape[1], 1]));
            }
        }));

    private static double Polynomial(ReadOnlySpan<double> c, double x) => c.IsEmpty ? 0 : c[0] + (x * Polynomial(c[1..], x));

    [GeneratedRegex("""<Item(\s+(sample="(?<band>\d+)"|role="(?<role>\w+)"|(?!sample=|role=)\w+="[^"<]*"))*\s*>(?<value>[^<]*)""")]
    private static partial Regex Items();
}
