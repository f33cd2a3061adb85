using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Reads the arrays that an experiment asks for, each with its own times and places.</summary>
internal sealed class MeasurementBinder
{
    private readonly IReadOnlyList<DataFile> files;
    private readonly MeasurementRequest request;
    private readonly Diagnostics diagnostics;
    private readonly AxisOptions options;
    private readonly CoordinateLookup coordinates;
    private readonly Locator locator;
    private readonly WantedArray[] observed;

    /// <summary>The observed arrays, then the inputs, then the arrays of deviations.</summary>
    private readonly string[] names;
    private readonly List<Found>[] parts;
    private readonly bool oneSensorEach;
    private long samples;

    public MeasurementBinder(IReadOnlyList<DataFile> files, DataOptions given, MeasurementRequest request, Diagnostics diagnostics)
    {
        this.request = request;
        this.diagnostics = diagnostics;
        options = new AxisOptions(given);
        oneSensorEach = SensorFiles.AreMeant(files, given);
        this.files = files = BareColumns.AsSeries(files, options, request);
        observed = [.. request.Arrays.Where(array => array.Kind != ArrayKind.Input).OrderBy(array => array.Kind)];
        Sought[] sought =
        [
            .. observed.Select(array =>
                new Sought(array.Name, IsField: true) { Optional = true, ByName = array.Kind == ArrayKind.Series }),
            .. Inputs.Select(name => new Sought(name, IsField: false) { Optional = true, ByName = true }),
            .. observed.Select(array => array.Deviations).OfType<string>().Except(Inputs)
                .Select(name => new Sought(name, IsField: false) { ByName = true, Title = "the deviations" }),
        ];
        names = [.. sought.Select(each => each.Name)];
        options.CheckNames(names);
        var found = new ArrayLookup(files, given).Resolve(sought, diagnostics);
        coordinates = new CoordinateLookup(files, options, [.. found.SelectMany(members => members)]);
        locator = new Locator(options, coordinates, request.LeastRank, request.Steady);

        // Inputs and deviations are joined as the first observed array is.
        Series[] series = [.. observed.Select(array => new Series(members => AreRuns(members, array), coordinates))];
        parts = [.. found.Select((members, n) => series[n < observed.Length ? n : 0].Join(members, lead: n < observed.Length))];
        foreach (int n in Inputs.Select(name => Array.IndexOf(names, name)).Where(n => parts[n].Count == 1))
        {
            CheckMerged(names[n], found[n]);
        }
    }

    private IEnumerable<string> Inputs =>
        request.Arrays.Where(array => array.Kind == ArrayKind.Input).Select(array => array.Name);

    /// <summary>The first array of the first name, with its coordinates.</summary>
    public Located First() => Locate(0, 0, diagnostics);

    public IReadOnlyList<MeasuredRun> Read()
    {
        if (parts[..observed.Length].All(members => members.Count == 0))
        {
            return [new MeasuredRun(files[0].Path, []) { Holdings = ArrayLookup.Holdings(files[0]) }];
        }

        var runs = new List<(int[] Parts, Located?[] Arrays, int Index, int Count)>();
        foreach (int[] chosen in RunPairing.Pair(names, parts, observed.Length))
        {
            Located?[] arrays = [.. observed.Select((_, n) => chosen[n] < 0
                ? null
                : Locate(n, chosen[n], runs.Count == 0 ? diagnostics : new Diagnostics()))];
            int count = arrays.OfType<Located>().Max(ReadoutPlan.RunsOf) ?? 1;
            runs.AddRange(Enumerable.Range(0, count).Select(index => (chosen, arrays, index, count)));
        }

        var present = runs.SelectMany(run => run.Arrays.OfType<Located>()).Distinct().SelectMany(array => array.Coordinates);
        options.CheckAxesExist([.. present.Select(each => each.Role!.Value)], runs[0].Arrays.OfType<Located>().First().Array);
        var range = options.Range(Role.Run, runs.Count);
        MeasuredRun[] read = [.. Enumerable.Range(0, range.Count).Select(i => runs[range[i]]).Select((run, i) =>
            ReadRun(run.Parts, run.Arrays, (run.Index, run.Count), i == 0 ? diagnostics : new Diagnostics()))];
        bool placed = AxisNames.Coordinates.Any(role => role.IsSpace() && options.Listed(role)?.Length == read.Length);
        read = oneSensorEach && placed ? SensorFiles.Join(read, request) : read;
        if (read.Length > 1)
        {
            diagnostics.Note("runs", $"{read.Length} separate runs, from {read[0].Name} to {read[^1].Name}");
        }

        foreach (var file in files)
        {
            diagnostics.Include(file.Diagnostics);
        }

        return read;
    }

    /// <summary>Files that each state a number, such as their temperature, are more often runs than frames if it differs.</summary>
    private void CheckMerged(string input, List<Found> members)
    {
        if (members.DistinctBy(member => member.File).Skip(1).Any()
            && members.ConvertAll(member => Summary.Of(member.Array)) is var ranges
            && ranges.TrueForAll(range => range.Min == range.Max)
            && ranges.FindIndex(range => range.Min != ranges[0].Min) is >= 0 and var other)
        {
            diagnostics.Warn("runs", $"the files were merged into one run, although '{input}' is {Spelling.Number(ranges[0].Min, 6)} in "
                + $"{members[0].Array.File} and {Spelling.Number(ranges[other].Min, 6)} in {members[other].Array.File}; "
                + $"if each is a run of its own, give {OptionName.Runs}");
        }
    }

    private Located Locate(int n, int part, Diagnostics notes) =>
        locator.Observed(parts[n][part], names[n], observed[n].Kind == ArrayKind.Distributed, leads: n == 0,
            (part, parts[n].Count), notes);

    /// <summary>Whether several arrays of one name are whole runs, and not the frames or sensors of one.</summary>
    private bool AreRuns(List<Found> members, WantedArray wanted)
    {
        if (!Series.CanStack(members, coordinates))
        {
            return true;
        }

        var first = locator.Prepare(members[0], wanted.Name, wanted.Kind == ArrayKind.Distributed, members.Count);
        var array = first.Array;
        bool optionFits = options.Axes.Length == 0 || options.Axes.Length == array.Rank
            || options.Axes.Length == array.Shape.Length;
        var inference = new AxisInference(options, coordinates, leastRank: 0) { ExpectsTime = !request.Steady };
        if (!optionFits || inference.TryRoles(first) is not { } axes)
        {
            return false;
        }

        var roles = axes.OfType<Role>()
            .Concat(array.Dimensions.SelectMany(each => each.Coordinates).Select(each => each.Role!.Value)).ToList();
        bool AtOnePoint(Role role) => options.Coordinates.ContainsKey(role)
            ? coordinates.Find(first, role)!.Points.Length == 1
            : !options.Spacing.ContainsKey(role)
                && members.Select(member => coordinates.PointOf(member, role)).Distinct().ToList() is [not null];
        bool Placed(Role role) => !options.Coordinates.ContainsKey(role) && coordinates.PointOf(first, role) is not null;

        bool hasTime = roles.Contains(Role.Time) || request.Steady || AtOnePoint(Role.Time);
        int spaceAxes = AxisNames.Coordinates.Count(role => role.IsSpace()
            && (roles.Contains(role) || AtOnePoint(role) || Placed(role)));
        bool hasSpace = wanted.Kind == ArrayKind.Series || spaceAxes >= Math.Max(1, request.LeastRank - wanted.Spared.Length);
        return hasTime && hasSpace;
    }

    private MeasuredRun ReadRun(int[] chosen, Located?[] arrays, (int Index, int Count) run, Diagnostics notes)
    {
        Located[] leads = [.. arrays.OfType<Located>()];
        var read = new List<(WantedArray Wanted, Located Source, Readout Values)>();
        foreach (var wanted in request.Arrays)
        {
            int n = Array.IndexOf(names, wanted.Name);
            if (chosen[n] >= 0)
            {
                var located = n < observed.Length ? arrays[n]! : LocateInput(parts[n][chosen[n]], wanted.Name, leads, notes);
                var deviations = wanted.Deviations is { } name ? Deviations(name, chosen, located) : null;
                read.Add((wanted, located, ReadArray(wanted, located, deviations, run, notes)));
            }
        }

        var layout = new ModelAxes(request, read, notes);
        var lead = leads[0].Array;
        string title = parts.Any(each => each.Count(part => part.Array.File == lead.File) > 1)
            ? $"{lead.File}:{lead.Name}"
            : lead.File;
        Measurement[] measurements = [.. read.Select(each => layout.Arrange(each.Wanted, each.Source, each.Values))];
        return new MeasuredRun(run.Count > 1 ? $"{title} run {run.Index}" : title, measurements)
        {
            Boundaries = layout.Boundaries(options),
            Holdings = measurements.Length < request.Arrays.Count ? ArrayLookup.Holdings(leads[0].Found.File) : "",
        };
    }

    private Located LocateInput(Found found, string name, Located[] leads, Diagnostics notes)
    {
        var located = locator.Input(found, name, leads, notes);
        return Locator.Doubt(located, name, leads[0]) is { } doubt ? throw new ReelException(doubt) : located;
    }

    /// <summary>
    /// The deviations in the shape of their array: they may be one for each value, sensor or time, or one for all.
    /// </summary>
    private StoredArray Deviations(string name, int[] chosen, Located located)
    {
        int n = Array.IndexOf(names, name);
        if (chosen[n] < 0)
        {
            throw new ReelException($"{located.Array.File}: no array '{name}' for the deviations of '{located.Array.Name}', unlike the other runs");
        }

        var array = parts[n][chosen[n]].Array;
        Role?[] roles = AxisInference.Follow(array, located.Array, located.Roles);
        if (Locator.Doubt(new Located(parts[n][chosen[n]], array.Dimensions), name, located) is not null)
        {
            throw new ReelException($"{array} could belong to either axis of '{located.Array.Name}'; "
                + "give it that array's whole shape");
        }

        foreach (var (axis, role) in roles.Index().Where(entry => entry.Item is not null))
        {
            Series.CheckSamePoints(array, axis, located.Array with { Dimensions = located.Stored },
                Array.IndexOf(located.Roles, role));
        }

        int[] sources = [.. located.Roles.Select(role => role is null ? -1 : Array.IndexOf(roles, role))];
        return located.Array with { Name = array.Name, Contents = new BroadcastContents(array, sources, located.Array.Shape) };
    }

    private Readout ReadArray(WantedArray wanted, Located located, StoredArray? deviations, (int Index, int Count) run,
        Diagnostics notes)
    {
        var array = located.Array;
        bool isInput = wanted.Kind == ArrayKind.Input;
        if ((ReadoutPlan.RunsOf(located) ?? (isInput ? run.Count : 1)) != run.Count)
        {
            throw new ReelException($"{array} does not have the {run.Count} runs of the arrays beside it; "
                + "call its axis 'run', or save each run apart");
        }

        var plan = new ReadoutPlan(located, options, run.Index, isInput);
        Measurement.CheckCount(samples += plan.Cells, array.ToString());
        if (array.IsComplex)
        {
            ComplexCheck.Run(located.Found, located.Roles, wanted.Name, diagnostics);
        }

        var values = plan.Cells == 0 ? null : plan.Read(deviations, diagnostics);
        if (values is null || !values.Values.AsSpan().ContainsAnyExcept(double.NaN))
        {
            throw new ReelException($"{array} has no values: all that are used are missing or NaN");
        }

        for (int i = 0; deviations is not null && i < values.Values.Length; i++)
        {
            if (!double.IsNaN(values.Values[i]) && !double.IsFinite(values.Deviations![i]))
            {
                throw new ReelException($"{array.File}: the deviations '{deviations.Name}' must be positive wherever '{array.Name}' has a value, "
                    + $"but not where it is {Spelling.Number(values.Values[i], 6)}; "
                    + "correct that deviation, or remove the value");
            }
        }

        MissingMarks.Suspect(array, values.Values, diagnostics);
        Describe(wanted.Name, located, plan, notes);
        return located.Constants.Aggregate(values, (all, constant) => all.With(constant));
    }

    private static void Describe(string name, Located located, ReadoutPlan plan, Diagnostics notes)
    {
        string source = located.Found.Label == name ? name : $"{name} from '{located.Found.Label}'";
        string Axis(Role role) => role == Role.Sample
            ? $"samples at ({AxisInference.Describe(located.Array.Dimensions[located.Array.SampleAxis].Coordinates.Select(each => each.Role))})"
            : role.Letter();
        string axes = string.Join(',', located.Roles.OfType<Role>().Select(Axis));
        notes.Note("arrays", axes.Length == 0
            ? $"read {source} as a number"
            : $"read {source} as {located.Array.ShapeText} with axes {axes}");
        foreach (var role in plan.Sorted)
        {
            notes.Note("coordinates", $"the values of {name} were put in the order of {role.Letter()}");
        }

        if (located.Array.Caution is { } caution)
        {
            notes.Note("dropped_rows", caution);
        }

        if (located.Array.Conflict?.Invoke() is { } conflict)
        {
            notes.Warn("coincident_nodes", conflict);
        }
    }

    /// <summary>
    /// An array repeated along the axes that it lacks. <paramref name="sources"/> has its axis for each, or −1.
    /// </summary>
    private sealed class BroadcastContents(StoredArray array, int[] sources, int[] shape) : Contents
    {
        public override int[]? Grain { get; } =
            array.Contents.Grain is { } grain
                ? [.. sources.Select((source, axis) => source < 0 ? shape[axis] : grain[source])]
                : null;

        public override View Open(Box box)
        {
            int[] Own(int[] items, int otherwise) =>
                [.. array.Shape.Select((_, own) => Array.IndexOf(sources, own) is >= 0 and var axis ? items[axis] : otherwise)];
            var view = array.Contents.Open(new Box(Own(box.Start, 0), Own(box.Count, 1)));
            return view with
            {
                Strides = [.. sources.Select(source => source < 0 ? 0 : view.Strides[source])],
                Imaginary = null
            };
        }
    }
}
