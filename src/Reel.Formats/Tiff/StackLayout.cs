using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tiff;

/// <summary>What the first page's description says about a stack: the axes along which its pages run, and the steps in time and space.</summary>
internal sealed class StackLayout
{
    private readonly Dictionary<Role, (double Step, string? Unit)> steps = [];
    private (Role? Role, int Count)[] stated = [];

    /// <summary>When each frame was taken, if all say so.</summary>
    private double[]? times;

    /// <param name="file">What is being read.</param>
    /// <param name="description">As ImageJ, OME-TIFF or tifffile write it.</param>
    /// <param name="resolution">Pixels a unit, in x and y.</param>
    /// <param name="page">The first page.</param>
    public StackLayout(DataFile file, string description, double[] resolution, TiffPage page)
    {
        if (description.StartsWith("ImageJ=", StringComparison.Ordinal))
        {
            string? Value(string key) => Between(description + "\n", $"\n{key}=", '\n')?.Trim();
            ReadImageJ(Value, resolution);
            Calibration = PixelValues.FromImageJ(Value, page, file.Diagnostics);
        }
        else if (description.Contains("<OME", StringComparison.Ordinal)
            || description.Contains(":OME", StringComparison.Ordinal))
        {
            ReadOme(Ome = new OmeMetadata(description));
            ReadTimes(Ome, file);
        }
        else if (Between(description, "\"shape\": [", ']')?.Split(',') is { } shape)
        {
            string axes = Between(description, "\"axes\": \"", '"') ?? "";
            int[] lengths = [.. shape.Select(Count)];
            int leading = Enumerable.Range(0, Math.Min(lengths.Length, Limits.Rank - 3))
                .FirstOrDefault(a => lengths.Skip(a).Aggregate(1.0, (cells, length) => cells * length) == Box.Product(page.Shape));
            stated = [.. lengths[..leading].Select((length, a) => (RoleOf(axes.ElementAtOrDefault(a)), length))];
        }
    }

    public OmeMetadata? Ome { get; }

    /// <summary>What ImageJ says that the pixels stand for.</summary>
    public Packing? Calibration { get; }

    /// <summary>The time of a file that is one frame.</summary>
    public double? Time { get; private set; }

    /// <summary>The pages that the description promises; 1 if it says nothing.</summary>
    public long Pages => Box.Product(stated.Select(axis => axis.Count));

    /// <summary>The axes before a page's own, the slowest first.</summary>
    public (Role? Role, int Count)[] Axes(int pages) => [.. (Pages == pages ? stated : [(null, pages)]).Where(axis => axis.Count > 1)];

    /// <summary>An axis, with its coordinates if the file is calibrated.</summary>
    public Dimension Dimension(Role? role, int count)
    {
        if (role == Role.Time && times?.Length == count)
        {
            return new Dimension(role, "each plane's DeltaT") { Points = new(times), Unit = Ome!.TimeUnitName };
        }

        var (step, unit) = role is null ? default : steps.GetValueOrDefault(role.Value);
        return step > 0 && double.IsFinite(step)
            ? Arrays.Dimension.Uniform(role!.Value, count, 0, step) with { Name = "the image's calibration", Unit = unit }
            : new Dimension(role);
    }

    private static Role? RoleOf(char letter) => letter switch { 'T' => Role.Time, 'Z' => Role.Z, 'C' => Role.Component, _ => null };

    private static string? Between(string text, string before, char after) =>
        text.IndexOf(before, StringComparison.Ordinal) is >= 0 and var at && text.IndexOf(after, at += before.Length) is >= 0 and var end ? text[at..end] : null;

    private static int Count(string? text) => int.TryParse(text, CultureInfo.InvariantCulture, out int count) && count > 0 ? count : 1;

    private static double Step(string? text) => TextNumber.TryParse(text, out double step) ? step : 0;

    private void ReadImageJ(Func<string, string?> value, double[] resolution)
    {
        // ImageJ calls the pages of any plain stack slices, also those of a film.
        int frames = Count(value("frames")), slices = Count(value("slices")), channels = Count(value("channels"));
        stated = frames == 1 && slices == 1 && (channels == 1 || value("mode") == "grayscale")
            ? [(null, Count(value("images")))]
            : [(Role.Time, frames), (frames > 1 ? Role.Z : null, slices), (Role.Component, channels)];
        steps[Role.Time] = (Step(value("finterval")), value("tunit") ?? "s");
        if (value("unit") is { } unit and not ("pixel" or "pixels" or "inch" or ""))
        {
            unit = unit.Replace("\\u00B5", "µ", StringComparison.OrdinalIgnoreCase);
            (steps[Role.X], steps[Role.Y], steps[Role.Z]) = ((1 / resolution[0], unit), (1 / resolution[1], unit), (Step(value("spacing")), unit));
        }
    }

    private void ReadOme(OmeMetadata ome)
    {
        stated = [.. ome.Order.Select(letter => (RoleOf(letter), ome.Size(letter)))];
        steps[Role.Time] = (Step(ome["TimeIncrement"]), ome.TimeUnitName);
        foreach (var (role, letter) in new[] { (Role.X, 'X'), (Role.Y, 'Y'), (Role.Z, 'Z') })
        {
            steps[role] = (Step(ome[$"PhysicalSize{letter}"]), ome[$"PhysicalSize{letter}Unit"] ?? "µm");
        }
    }

    /// <summary>The times at which the planes were taken beat the increment that was asked for.</summary>
    private void ReadTimes(OmeMetadata ome, DataFile file)
    {
        var taken = ome.Times();
        int frames = ome.Size('T');
        if (ome.FrameIn(Path.GetFileName(file.Path)) is { } frame)
        {
            stated = [.. stated.Where(axis => axis.Role != Role.Time)];
            double? nominal = frames > 1 && steps[Role.Time].Step > 0 ? frame * steps[Role.Time].Step : null;
            Time = taken.TryGetValue(frame, out double time) ? time : nominal;
        }
        else if (Enumerable.Range(0, frames).All(n => taken.ContainsKey(n) && (n == 0 || taken[n] > taken[n - 1])))
        {
            times = [.. Enumerable.Range(0, frames).Select(n => taken[n])];
        }
        else if (taken.Values.Distinct().Count() > 1)
        {
            file.Diagnostics.Warn("clock", $"{file.Path}: its planes' own times (DeltaT) are incomplete or do not increase, "
                + $"and are not used; if the frames were not taken evenly, give {OptionName.Coord.Sets("t", "…")}");
        }
    }
}
