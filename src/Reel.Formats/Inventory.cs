using Reel.Data;
using Reel.Formats.Arrays;
using Reel.Formats.Binding;

namespace Reel.Formats;

/// <summary>One array, with the summaries of its real and any imaginary part.</summary>
internal sealed record ArrayReport(string Name, StoredArray Array, Summary Real, Summary? Imaginary);

/// <summary>How an array would be read as a field; or, with no <paramref name="Plan"/>, why not and which options would settle it.</summary>
internal sealed record Reading(string Name, Binder? Plan, IReadOnlyList<Diagnostic> Diagnostics, string? Problem)
{
    /// <summary>The first run's times, after any binning.</summary>
    public double[] Times => Plan!.Bins is { } bins ? new BinAxis(Plan.Runs[0].Times, bins.Frames).Centres : Plan.Runs[0].Times;

    /// <summary>The grid, after any binning.</summary>
    public Grid Grid => Plan!.Bins is { } bins ? Binning.Binned(Plan.Grid, bins) : Plan.Grid;
}

/// <summary>What a dataset holds, for a person who has yet to write a model for it.</summary>
internal static class Inventory
{
    private const int MostReadings = 12;

    /// <summary>Every array. Names that several files share are prefixed with the file.</summary>
    public static IEnumerable<(string Name, StoredArray Array)> Named(Dataset data)
    {
        var arrays = data.Files.SelectMany(file => file.Arrays).ToList();
        var byName = arrays.ToLookup(array => array.Name);
        return arrays.Select(array => (byName[array.Name].Skip(1).Any() ? $"{array.File}:{array.Name}" : array.Name, array));
    }

    /// <summary>Reads every number.</summary>
    public static List<ArrayReport> Arrays(Dataset data) =>
    [
        .. Named(data).Select(entry =>
        {
            var array = entry.Array;
            using var kept = array.IsComplex && array.Contents.Grain is null ? array.Contents.Open(Box.Whole(array.Shape)) : null;
            var imaginary = array.IsComplex
                ? Summary.Of(array with { Contents = new ImaginaryContents(array.Contents) })
                : null;
            return new ArrayReport(entry.Name, array, Summary.Of(array), imaginary);
        }),
    ];

    /// <summary>An array with its coordinates, as an experiment would find them.</summary>
    public static Located Locate(Dataset data, DataOptions options, string name)
    {
        var own = data.Files.FirstOrDefault(file => name.StartsWith(file.Path + ":", StringComparison.Ordinal));
        name = own is null ? name : name[(own.Path.Length + 1)..];
        var request = new MeasurementRequest([new WantedArray(name, ArrayKind.Distributed)], LeastRank: 1, Steady: false);
        return new MeasurementBinder(own is null ? data.Files : [own],
            Choosing(options, name, options.Variables.GetValueOrDefault(name, name)), request, new Diagnostics()).First();
    }

    /// <summary>A reading for each --var, or else for each array or numbered series that could be a field.</summary>
    public static List<Reading> Readings(Dataset data, DataOptions options)
    {
        _ = new AxisOptions(options);
        IEnumerable<string> Choices(IGrouping<string, string> series) =>
            series.Count() > 2 || (series.Count() == 2 && series.Key.Contains("*/", StringComparison.Ordinal)) ? [series.Key] : series;
        List<string> Selectors(bool mostAxes) =>
        [
            .. data.Files.SelectMany(file => ArrayLookup.Candidates(file.Arrays.Select(WithoutComponents), mostAxes))
                .Where(array => mostAxes || array.Rank > 1)
                .Select(array => array.Name)
                .Distinct()
                .GroupBy(NaturalOrder.Pattern)
                .SelectMany(Choices),
        ];
        IEnumerable<Reading> ReadEach(IEnumerable<string> selectors) => selectors.Take(MostReadings).Select(selector => Read(data, options, selector));

        if (options.Variables.Count > 0)
        {
            return [.. ReadEach(options.Variables.Values)];
        }

        // Arrays with fewer axes are mostly inputs or single frames, so they show only if they do make a field.
        var likely = Selectors(mostAxes: true);
        return [.. ReadEach(likely), .. ReadEach(Selectors(mostAxes: false).Except(likely)).Where(reading => reading.Plan is not null)];
    }

    /// <summary>So that a vector's extra axis does not hide the scalars beside it.</summary>
    private static StoredArray WithoutComponents(StoredArray array) =>
        array with { Shape = [.. array.Shape.Select((length, axis) => array.Dimensions[axis].Role == Role.Component ? 1 : length)] };

    /// <summary>The options as they would be for a model with one field.</summary>
    private static DataOptions Choosing(DataOptions options, string name, string selector) => options with
    {
        Variables = new Dictionary<string, string> { [name] = selector },
        Coordinates = options.Coordinates.Where(entry => entry.Key.Split('.') is var words
            && (words.Length == 1 || words[0] == name)).ToDictionary(),
    };

    private static Reading Read(Dataset data, DataOptions options, string selector)
    {
        const string Field = "u";
        var chosen = Choosing(options, Field, selector);
        var diagnostics = new Diagnostics();
        try
        {
            var plan = new Binder(data.Files, chosen, new DataRequest([Field], []) { TakesPoints = true }, diagnostics);
            IEnumerable<Diagnostic> told = diagnostics.All.Where(each => !each.Text.StartsWith("read ", StringComparison.Ordinal));
            return new Reading(selector, plan, [.. told.OrderBy(each => each.Level)], null);
        }
        catch (ReelException error)
        {
            return new Reading(selector, null, [], error.Message + AsMeasured(data, options, selector));
        }
    }

    /// <summary>
    /// What an experiment, which needs no grid, would make of an array; nothing if it could not place it either.
    /// </summary>
    private static string AsMeasured(Dataset data, DataOptions options, string selector)
    {
        static string Span(Dimension axis) => (axis.Role!.Value.Letter(), Nodes.Distinct(axis.Points!.Value)) switch
        {
            (var name, []) => $"no {name}",
            (var name, [var only]) => $"{name} = {Spelling.Number(only, 6)}",
            var (name, points) =>
                $"{name} from {Spelling.Number(points[0], 6)} to {Spelling.Number(points[^1], 6)} ({points.Length} points)",
        };
        try
        {
            var request = new MeasurementRequest([new WantedArray("u", ArrayKind.Distributed)], LeastRank: 1, Steady: false);
            var located = new MeasurementBinder(data.Files, Choosing(options, "u", selector), request, new Diagnostics()).First();
            return $". An experiment reads it with {Spelling.List(located.Coordinates.Concat(located.Constants).Select(Span))}";
        }
        catch (ReelException)
        {
            return "";
        }
    }
}
