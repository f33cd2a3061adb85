using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>A run whose arrays and axes are settled, but not yet opened.</summary>
internal sealed record PlannedRun(string Name, double[] Times, Window[] Windows)
{
    /// <summary>The run's own axes, each with its points.</summary>
    public required GridAxis[] Space { get; init; }
}

/// <summary>Binds a model's names to the arrays of some files. Only coordinates are read until <see cref="Open"/>.</summary>
internal sealed class Binder
{
    /// <summary>The cure for data that lie on no dense grid.</summary>
    public const string AsExperiment =
        "make the model an experiment: give it a 'domain', a condition 'at' each side, and an 'init'";

    /// <summary>An array of up to so many cells is searched for the marks of missing values.</summary>
    private const int MostSearched = 1 << 16;

    private readonly DataRequest request;
    private readonly Diagnostics diagnostics;
    private readonly AxisOptions options;
    private readonly string[] names;
    private readonly CoordinateLookup coordinates;
    private readonly AxisInference inference;
    private readonly Locator locator;
    private readonly List<(Found Found, Role?[] Roles, string Name)> complex = [];
    private readonly List<Grid> grids = [];
    private readonly Dictionary<IReadOnlyList<Dimension>, Nodes> judged = [];

    public Binder(IReadOnlyList<DataFile> files, DataOptions given, DataRequest request, Diagnostics diagnostics)
    {
        this.request = request;
        this.diagnostics = diagnostics;
        options = new AxisOptions(given);
        names = [.. request.Fields, .. request.Inputs];
        options.CheckNames(names);
        var found = new ArrayLookup(files, given).Resolve([.. names.Select((name, n) => new Sought(name, n < request.Fields.Count))], diagnostics);
        coordinates = new CoordinateLookup(files, options, [.. found.SelectMany(members => members)]);
        inference = new AxisInference(options, coordinates, request.LeastRank) { ExpectsTime = !request.IsTimeless };
        locator = new Locator(options, coordinates, request.LeastRank, request.IsTimeless);

        var series = new Series(members => inference.IsRun(members[0]), coordinates);
        List<Found>[] parts = [.. found.Select((members, n) => series.Join(OnGrids(members, n), lead: n == 0))];
        CheckCounts(parts);
        var runs = Enumerable.Range(0, parts[0].Count)
            .SelectMany(p => Plan([.. parts.Select(part => part[Math.Min(p, part.Count - 1)])], describe: p == 0))
            .ToList();
        var chosen = options.Range(Role.Run, runs.Count);
        Runs = [.. Enumerable.Range(0, chosen.Count).Select(i => runs[chosen[i]])];
        Grid = GridOf(Runs[0]);
        int frames = options.BinWidth(Role.Time, Runs.Min(run => run.Times.Length));
        int[] cells = [.. Runs[0].Space.Select((axis, a) =>
            axis.Role is { } role ? options.BinWidth(role, Runs.Min(run => GridOf(run).Axes[a].Count)) : 1)];
        Bins = cells.Append(frames).Any(width => width > 1) ? new Bins(frames, cells) : null;
        if (Runs.Count > 1)
        {
            diagnostics.Note("runs", $"{Runs.Count} separate runs, from {Runs[0].Name} to {Runs[^1].Name}");
        }

        foreach (var file in files)
        {
            diagnostics.Include(file.Diagnostics);
        }
    }

    public Grid Grid { get; }

    public Bins? Bins { get; }

    public IReadOnlyList<PlannedRun> Runs { get; }

    /// <summary>The first field's axes, as --axes would give them.</summary>
    public string Axes { get; private set; } = "";

    public Recording Open(FrameOpener opener)
    {
        Run Opened(PlannedRun run) => new(run.Name, run.Times, [.. run.Windows.Select(window => opener.Open(window, Runs.Count == 1))])
        {
            OwnGrid = GridOf(run) is var own && own != Grid ? own : null,
        };
        Run[] runs = [.. Runs.Select(Opened)];
        var axes = Runs[0].Space;
        complex.ForEach(entry => ComplexCheck.Run(entry.Found, entry.Roles, entry.Name, diagnostics));
        return new Recording(Grid, runs)
        {
            Boundaries = axes.Any(axis => axis.Boundary is not null) ? [.. axes.Select(axis => axis.Boundary)] : null,
            Bins = Bins,
        };
    }

    /// <summary>
    /// Samples that fill a grid, as the rows of a long table do, are put on it; others may be dense data at fixed points.
    /// The first array speaks for those like it.
    /// </summary>
    private List<Found> OnGrids(List<Found> members, int n)
    {
        var samples = new SampleAxis(options, coordinates, request.LeastRank);
        bool isField = n < request.Fields.Count;
        if (members[0].Array.SampleAxis < 0 && !(isField && samples.Mark(members[0], members.Count).Array.SampleAxis >= 0))
        {
            return members;
        }

        return members.ConvertAll(member =>
        {
            var array = samples.Mark(member, members.Count).Array;
            var nodes = array.SampleAxis < 0 ? null : NodesOf(array.Dimensions[array.SampleAxis].Coordinates);
            return nodes is null ? member
                : nodes.AreScattered && request.TakesPoints && FixedPoints.Arrange(array) is { } dense ? member with { Array = dense }
                : nodes.Obstacle is null ? member with { Array = nodes.Place(array, array.SampleAxis) }
                : throw new ReelException($"{array} {nodes.Obstacle}. To fit scattered or repeated samples, {AsExperiment}");
        });
    }

    /// <summary>The fields and the frames of one mesh share their coordinates, which are then judged once.</summary>
    private Nodes NodesOf(IReadOnlyList<Dimension> places) =>
        judged.TryGetValue(places, out var nodes) ? nodes : judged[places] = new(places);

    private void CheckCounts(List<Found>[] parts)
    {
        for (int n = 1; n < names.Length; n++)
        {
            if (parts[n].Count != parts[0].Count && (parts[n].Count > 1 || n < request.Fields.Count))
            {
                string lacking = parts[0].Select(part => part.File).Except(parts[n].Select(part => part.File)).FirstOrDefault()?.Path ?? parts[n][0].File.Path;
                throw new ReelException($"{lacking}: '{names[0]}' has {Spelling.Count(parts[0].Count, "run")} "
                    + $"but '{names[n]}' has {parts[n].Count}; each run needs both");
            }
        }
    }

    /// <summary>The runs in one array for each name: several if the arrays have a run axis.</summary>
    private IEnumerable<PlannedRun> Plan(Found[] found, bool describe)
    {
        found = BlankTimes.Remove(found, request.Fields.Count, diagnostics);
        var lead = found[0];
        Role?[] leadRoles = [.. inference.Lead(lead).Select((role, axis) => axis == lead.Array.SampleAxis ? Role.Sample : role)];
        var geometry = new Geometry(lead, leadRoles, options, coordinates, describe ? diagnostics : new Diagnostics());
        geometry.CheckAxes(request.NeedsTime);
        geometry.CheckSteps(request.NeedsTime);
        var space = geometry.Space(request.LeastRank);
        int written = WrittenFrames(found, leadRoles);
        double[] times = geometry.Times(written);
        StoredArray?[] series = [.. found.Select((each, n) => n < request.Fields.Count ? null : SeriesAt(times, each, names[n], lead, leadRoles, written))];
        Role?[] RolesOf(Found other, int n) => n == 0 ? leadRoles
            : series[n] is not null ? [.. other.Array.Shape.Select(length => length > 1 ? Role.Time : (Role?)null)]
            : Follow(other.Array, lead.Array, leadRoles, n < request.Fields.Count);
        Role?[][] roles = [.. found.Select(RolesOf)];
        for (int n = 0; n < found.Length; n++)
        {
            FileNames.CheckSameFrames(found[n], names[n], lead, names[0], diagnostics);
            if (found[n].Array.Caution is { } caution)
            {
                diagnostics.Warn("dropped_rows", caution);
            }

            if (describe && found[n].Array.Conflict?.Invoke() is { } conflict)
            {
                diagnostics.Warn("coincident_nodes", conflict);
            }

            // Larger arrays are streamed, and not read here.
            if (found[n].File.IsTable || (describe && found[n].Array is { Contents.Mapped: true, Cells: <= MostSearched }))
            {
                MissingMarks.Suspect(found[n].Array, Gathering.Whole(found[n].Array), diagnostics);
            }

            if (found[n].Array.IsComplex)
            {
                complex.Add((found[n], roles[n], names[n]));
            }
        }

        if (describe)
        {
            Describe(found, roles);
        }

        int runAxis = Array.IndexOf(leadRoles, Role.Run), count = runAxis < 0 ? 1 : lead.Array.Shape[runAxis];
        string name = lead.Array.Group.Length == 0 ? lead.Array.File : $"{lead.Array.File}:{lead.Array.Name}";
        Window WindowAt(int n, int run) => series[n] is { } vector
            ? new Window(vector, [IndexRange.All(times.Length)], 0, [.. space.Select(axis => (-1, axis.Range.Count))])
            : WindowOf(found[n].Array, roles[n], space, run, written);
        return Enumerable.Range(0, count).Select(run =>
            new PlannedRun(count > 1 ? $"{name} run {run}" : name, times, [.. found.Select((_, n) => WindowAt(n, run))]) { Space = space });
    }

    /// <summary>The frames that all fields have, before any that a stopped run never wrote.</summary>
    private int WrittenFrames(Found[] found, Role?[] leadRoles)
    {
        Role?[] RolesOf(Found field) => field == found[0]
            ? leadRoles
            : AxisInference.Follow(field.Array, found[0].Array, leadRoles);
        return found.Take(request.Fields.Count).Min(field => Locator.Written(field.Array, RolesOf(field), diagnostics)) ?? 1;
    }

    /// <summary>An input at the frames' times, if it is a series in time.</summary>
    private StoredArray? SeriesAt(double[] times, Found input, string name, Found lead, Role?[] leadRoles, int written)
    {
        if (input.Array.Rank != 1 || !leadRoles.Contains(Role.Time))
        {
            return null;
        }

        var field = locator.Settle(lead, leadRoles, new Diagnostics(), request.NeedsTime) with { Written = written };
        var located = locator.Input(input, name, [field], diagnostics);
        if (Locator.Doubt(located, name, field) is { } doubt)
        {
            diagnostics.Warn("coordinates", $"{doubt}; it was read along {AxisInference.Describe(located.Roles)}");
        }

        return located.Roles.Contains(Role.Time) ? InputSeries.At(times, located, options, diagnostics) : null;
    }

    private Role?[] Follow(StoredArray array, StoredArray lead, Role?[] leadRoles, bool field)
    {
        var roles = AxisInference.Follow(array, lead, leadRoles);
        if (field && leadRoles.Except(roles).Any(role => role is not null && (role != Role.Time || request.NeedsTime)))
        {
            throw new ReelException($"{array} does not match the shape of '{lead.Name}' {lead.ShapeText}; an array that does not evolve is an input, not a field, so declare it with 'input'");
        }

        foreach (var (axis, role) in roles.Index().Where(entry => entry.Item is not null))
        {
            Series.CheckSamePoints(array, axis, lead, Array.IndexOf(leadRoles, role));
        }

        return roles;
    }

    /// <summary>Runs whose points agree within their rounding share one grid.</summary>
    private Grid GridOf(PlannedRun run)
    {
        static bool SameStep(Axis a, Axis b) =>
            Math.Abs((a.Spacing / b.Spacing) - 1) < 1e-6 && Math.Abs(a.Origin - b.Origin) < 1e-3 * a.Spacing;
        static bool Same(Axis a, Axis b) => a.IsEven && b.IsEven ? a.Count == b.Count && SameStep(a, b) : a == b;

        Axis[] own = [.. run.Space.Select(axis => axis.Axis)];
        PointCloud? cloud = run.Space[0].Cloud;
        if (cloud?.Rank != Runs[0].Space[0].Cloud?.Rank)
        {
            throw new ReelException(
                $"{run.Name} and {Runs[0].Name} do not both lie on grids, or both at points with as many axes; fit them apart");
        }

        if (own.Length != Runs[0].Space.Length)
        {
            throw new ReelException($"{run.Name}: all runs must have as many space axes, but its grid ({new Grid(own)}) has "
                + $"{own.Length}, and that of {Runs[0].Name} has {Runs[0].Space.Length}; fit them apart, or check {OptionName.Axes}");
        }

        var grid = grids.Find(
            known => cloud?.Coordinates.SequenceEqual(known.Points!.Coordinates) ?? known.Axes.Zip(own, Same).All(same => same));
        if (grid is null)
        {
            grids.Add(grid = cloud is null ? new Grid(own) : Grid.At(cloud));
        }

        return grid;
    }

    private Window WindowOf(StoredArray array, Role?[] roles, GridAxis[] space, int run, int written) => new(
        array,
        [
            .. roles.Select((role, axis) => role switch
            {
                null => IndexRange.All(1),
                Role.Run => new IndexRange(run, 1, 1),
                Role.Time => options.Range(Role.Time, written),
                _ => Array.Find(space, used => used.Role == role)?.Range ?? options.Range(role.Value, array.Shape[axis]),
            }),
        ],
        Array.IndexOf(roles, Role.Time),
        [.. space.Select(axis => (axis.Role is null ? -1 : Array.IndexOf(roles, axis.Role), axis.Range.Count))]);

    private void Describe(Found[] found, Role?[][] roles)
    {
        Axes = AxisInference.Describe(roles[0]);
        var alike = Enumerable.Range(0, found.Length)
            .GroupBy(n => found[n].Array.Rank == 0 ? "a number" : $"{found[n].Array.ShapeText} with axes {AxisInference.Describe(roles[n])}");
        foreach (var group in alike)
        {
            var sources = group.Select(n => found[n].Label == names[n] ? names[n] : $"{names[n]} from '{found[n].Label}'");
            diagnostics.Note("arrays", $"read {string.Join(", ", sources)} as {group.Key}");
        }
    }
}
