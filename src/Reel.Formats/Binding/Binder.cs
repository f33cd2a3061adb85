using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>A run whose arrays and axes are settled, but not yet opened.</summary>
internal sealed record PlannedRun(string Name, double[] Times, Window[] Windows);

/// <summary>Binds a model's names to the arrays of some files. Only coordinates are read until <see cref="Open"/>.</summary>
internal sealed class Binder
{
    private readonly DataRequest request;
    private readonly Remarks remarks;
    private readonly AxisOptions options;
    private readonly string[] names;
    private readonly CoordinateLookup coordinates;
    private readonly AxisInference inference;
    private readonly List<(Found Found, Role?[] Roles, string Name)> complex = [];
    private GridAxis[]? axes;

    public Binder(IReadOnlyList<DataFile> files, DataOptions given, DataRequest request, Remarks remarks)
    {
        this.request = request;
        this.remarks = remarks;
        options = new AxisOptions(given);
        names = [.. request.Fields, .. request.Inputs];
        var found = new ArrayLookup(files, given.Variables).Resolve(names, request.Fields.Count, remarks);
        coordinates = new CoordinateLookup(files, options, [.. found.SelectMany(members => members)]);
        inference = new AxisInference(options, coordinates, request.LeastRank);

        var series = new Series(inference, coordinates);
        List<Found>[] parts = [.. found.Select((members, n) => series.Join(members, lead: n == 0))];
        CheckCounts(parts);
        var runs = Enumerable.Range(0, parts[0].Count)
            .SelectMany(p => Plan([.. parts.Select(part => part[Math.Min(p, part.Count - 1)])], describe: p == 0))
            .ToList();
        var chosen = options.Range(Role.Run, runs.Count);
        Runs = [.. Enumerable.Range(0, chosen.Count).Select(i => runs[chosen[i]])];
        Grid = new Grid([.. axes!.Select(axis => axis.Axis)]);
        if (Runs.Count > 1)
        {
            remarks.Note($"{Runs.Count} separate runs, from {Runs[0].Name} to {Runs[^1].Name}");
        }

        foreach (var file in files)
        {
            remarks.Include(file.Remarks);
        }
    }

    public Grid Grid { get; }

    public IReadOnlyList<PlannedRun> Runs { get; }

    /// <summary>The first field's axes, as --axes would give them.</summary>
    public string Axes { get; private set; } = "";

    public Recording Open(FrameOpener opener)
    {
        Run[] runs = [.. Runs.Select(run => new Run(run.Name, run.Times, [.. run.Windows.Select(window => opener.Open(window, Runs.Count == 1))]))];
        complex.ForEach(entry => ComplexCheck.Run(entry.Found, entry.Roles, entry.Name, remarks));
        return new Recording(Grid, runs) { Boundaries = axes!.Any(axis => axis.Boundary is not null) ? [.. axes!.Select(axis => axis.Boundary)] : null };
    }

    private void CheckCounts(List<Found>[] parts)
    {
        for (int n = 1; n < names.Length; n++)
        {
            if (parts[n].Count != parts[0].Count && (parts[n].Count > 1 || n < request.Fields.Count))
            {
                string lacking = parts[0].Select(part => part.File).Except(parts[n].Select(part => part.File)).FirstOrDefault()?.Path ?? parts[n][0].File.Path;
                throw new ReelException($"{lacking}: there are {parts[0].Count} runs of '{names[0]}' but {parts[n].Count} of '{names[n]}'; each run needs both");
            }
        }
    }

    /// <summary>The runs in one array for each name: several if the arrays have a run axis.</summary>
    private IEnumerable<PlannedRun> Plan(Found[] found, bool describe)
    {
        var lead = found[0];
        var leadRoles = inference.Lead(lead);
        var geometry = new Geometry(lead, leadRoles, options, coordinates, describe ? remarks : new Remarks());
        geometry.CheckSteps(request.NeedsTime);
        var space = geometry.Space(request.LeastRank);
        CheckSameGrid(lead, space);
        double[] times = geometry.Times();
        Role?[][] roles = [leadRoles, .. found.Skip(1).Select((other, n) => Follow(other.Array, lead.Array, leadRoles, n + 1 < request.Fields.Count))];
        for (int n = 0; n < found.Length; n++)
        {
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
        return Enumerable.Range(0, count).Select(run =>
            new PlannedRun(count > 1 ? $"{name} run {run}" : name, times, [.. found.Select((each, n) => WindowOf(each.Array, roles[n], space, run))]));
    }

    private Role?[] Follow(StoredArray array, StoredArray lead, Role?[] leadRoles, bool field)
    {
        var roles = AxisInference.Follow(array, lead, leadRoles);
        if (field && leadRoles.Except(roles).Any(role => role is not null && (role != Role.Time || request.NeedsTime)))
        {
            throw new ReelException($"{array} does not match the shape of '{lead.Name}' {lead.ShapeText}; an array that does not evolve is an input, not a field");
        }

        foreach (var (axis, role) in roles.Index().Where(entry => entry.Item is not null))
        {
            Series.CheckSamePoints(array, axis, lead, Array.IndexOf(leadRoles, role));
        }

        return roles;
    }

    private void CheckSameGrid(Found lead, GridAxis[] space)
    {
        static bool Same(Axis a, Axis b) =>
            a.Count == b.Count && Math.Abs((a.Spacing / b.Spacing) - 1) < 1e-6 && Math.Abs(a.Origin - b.Origin) < 1e-3 * a.Spacing;

        axes ??= space;
        if (space.Length != axes.Length || !space.Zip(axes).All(pair => Same(pair.First.Axis, pair.Second.Axis)))
        {
            throw new ReelException($"{lead.Array}: all runs must share one grid, but this one's ({new Grid([.. space.Select(axis => axis.Axis)])}) "
                + $"differs from the first's ({new Grid([.. axes.Select(axis => axis.Axis)])}) in size, step or origin");
        }
    }

    private Window WindowOf(StoredArray array, Role?[] roles, GridAxis[] space, int run) => new(
        array,
        [
            .. roles.Select((role, axis) => role switch
            {
                null => IndexRange.All(1),
                Role.Run => new IndexRange(run, 1, 1),
                _ => Array.Find(space, used => used.Role == role)?.Range ?? options.Range(role.Value, array.Shape[axis]),
            }),
        ],
        Array.IndexOf(roles, Role.Time),
        [.. space.Select(axis => (axis.Role is null ? -1 : Array.IndexOf(roles, axis.Role), axis.Range.Count))]);

    private void Describe(Found[] found, Role?[][] roles)
    {
        Axes = AxisInference.Describe(roles[0]);
        var alike = Enumerable.Range(0, found.Length).GroupBy(n => $"{found[n].Array.ShapeText} with axes {AxisInference.Describe(roles[n])}");
        foreach (var group in alike)
        {
            remarks.Note($"read {string.Join(", ", group.Select(n => found[n].Label == names[n] ? names[n] : $"{names[n]} from '{found[n].Label}'"))} as {group.Key}");
        }
    }
}
