using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;
using Reel.Formats.NetCdf;

namespace Reel.Formats.Tiff;

/// <summary>
/// What an OME-TIFF's XML says of its first image: the sizes, which page holds which plane, and when each was taken.
/// </summary>
internal sealed partial class OmeMetadata
{
    private readonly Dictionary<string, string> pixels;
    private readonly List<Dictionary<string, string>> planes = [];

    /// <summary>The runs of pages, each with the FileName of its UUID if it has one.</summary>
    private readonly List<Dictionary<string, string>> runs = [];

    public OmeMetadata(string description)
    {
        Dictionary<string, string>? first = null;
        foreach (Match tag in Tag().Matches(description))
        {
            var attributes = Attribute().Matches(tag.Value).DistinctBy(match => match.Groups["key"].Value)
                .ToDictionary(
                    match => match.Groups["key"].Value, match => WebUtility.HtmlDecode(match.Groups["value"].Value));
            string name = tag.Groups["name"].Value;
            if (name == "Pixels" && first is not null)
            {
                break;
            }

            first = name == "Pixels" ? attributes : first;
            (name == "Plane" ? planes : name == "TiffData" ? runs : null)?.Add(attributes);
            if (name == "UUID" && runs.Count > 0 && attributes.TryGetValue("FileName", out string? file))
            {
                runs[^1]["FileName"] = file;
            }
        }

        pixels = first ?? [];
    }

    /// <summary>The letters of the axes along which planes run, the slowest first.</summary>
    public IEnumerable<char> Order => (this["DimensionOrder"] ?? "").Skip(2).Take(3).Reverse();

    /// <summary>The unit of all times here: that of the nominal increment, else that of the planes.</summary>
    public string TimeUnitName =>
        (this["TimeIncrement"] is null
            ? planes.FirstOrDefault()?.GetValueOrDefault("DeltaTUnit")
            : this["TimeIncrementUnit"]) ?? "s";

    /// <summary>An attribute of the Pixels element.</summary>
    public string? this[string name] => pixels.GetValueOrDefault(name);

    public int Size(char letter) => Math.Max(1, Integer(pixels, $"Size{letter}"));

    /// <summary>When each frame that says so was taken: the time of its earliest plane.</summary>
    public Dictionary<int, double> Times()
    {
        var unit = TimeUnit.Parse(TimeUnitName, null);
        double Taken(Dictionary<string, string> plane) =>
            TextNumber.TryParse(plane.GetValueOrDefault("DeltaT"), out double time) && unit is not null
            && TimeUnit.Parse(plane.GetValueOrDefault("DeltaTUnit", "s"), null)?.Onto(unit) is (var scale, _)
                ? time * scale
                : double.NaN;
        return planes.Select(plane => (Frame: Integer(plane, "TheT"), Time: Taken(plane)))
            .Where(plane => double.IsFinite(plane.Time))
            .GroupBy(plane => plane.Frame, plane => plane.Time)
            .ToDictionary(frame => frame.Key, frame => frame.Min());
    }

    /// <summary>The frame that a file holds, if it holds only one, as each file of a film in many does.</summary>
    public int? FrameIn(string fileName)
    {
        if (Size('T') == 1)
        {
            return 0;
        }

        var own = runs.Where(run => run.GetValueOrDefault("FileName") == fileName).ToList();
        var frames = own.Select(run => Integer(run, "FirstT")).Distinct().ToList();
        return frames.Count == 1 && own.Count < runs.Count ? frames[0] : null;
    }

    /// <summary>The page of each plane, if the file holds them all and lists them one by one or in runs.</summary>
    public int[]? PageOrder(int pages)
    {
        if (Order.Aggregate(1.0, (count, letter) => count * Size(letter)) != pages || runs.Count > pages)
        {
            return null;
        }

        int[] order = [.. Enumerable.Repeat(-1, pages)];
        foreach (var run in runs)
        {
            long plane = Order.Aggregate(
                0L, (number, letter) => (number * Size(letter)) + Math.Min(pages, Integer(run, $"First{letter}")));
            for (int k = 0; k < Math.Max(1, Integer(run, "PlaneCount")) && plane + k < pages && order[plane + k] < 0; k++)
            {
                order[plane + k] = Integer(run, "IFD") + k;
            }
        }

        return order.Order().SequenceEqual(Enumerable.Range(0, pages)) ? order : null;
    }

    private static int Integer(Dictionary<string, string> attributes, string name) =>
        int.TryParse(attributes.GetValueOrDefault(name), NumberStyles.None, CultureInfo.InvariantCulture, out int value)
            ? value
            : 0;

    [GeneratedRegex(@"<(\w+:)?(?<name>Pixels|Plane|TiffData|UUID)\b[^<>]*>")]
    private static partial Regex Tag();

    [GeneratedRegex("""\s(?<key>\w+)\s*=\s*("(?<value>[^"]*)"|'(?<value>[^']*)')""")]
    private static partial Regex Attribute();
}
