using System.Globalization;
using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>One of the grid's axes: the file's role for it (null if the file lacks it), the indices used, and their places.</summary>
internal sealed record GridAxis(Role? Role, IndexRange Range, Axis Axis, Boundary? Boundary)
{
    /// <summary>The points as the file has them, in the order of <see cref="Range"/>; null if it has only a step.</summary>
    public double[]? Points { get; init; }

    /// <summary>For the one axis of points that form no grid, where they lie.</summary>
    public PointCloud? Cloud { get; init; }
}

/// <summary>Turns the first field's coordinates, steps and slices into a grid and times.</summary>
internal sealed class Geometry
{
    private readonly Found field;
    private readonly Role?[] roles;
    private readonly AxisOptions options;
    private readonly CoordinateLookup coordinates;
    private readonly Diagnostics diagnostics;

    public Geometry(Found field, Role?[] roles, AxisOptions options, CoordinateLookup coordinates, Diagnostics diagnostics)
    {
        this.field = field;
        this.roles = roles;
        this.options = options;
        this.coordinates = coordinates;
        this.diagnostics = diagnostics;
    }

    /// <summary>Refuses a single frame where a model needs several, and options for axes that the field lacks.</summary>
    public void CheckAxes(bool needsTime)
    {
        if (needsTime && !roles.Contains(Role.Time))
        {
            throw new ReelException($"{field.Array} holds one frame only (read as {AxisInference.Describe(roles)}); "
                + $"give more frames, or name its time axis with {OptionName.Axes}. "
                + $"To fit a single frame, give {OptionName.Steady} if nothing changes, or {Binder.AsExperiment}");
        }

        options.CheckAxesExist([.. roles.OfType<Role>()], field.Array);
    }

    /// <summary>Refuses, all at once, the axes whose step is not known.</summary>
    public void CheckSteps(bool needsTime)
    {
        var unknown = roles.OfType<Role>()
            .Where(role => (role.IsSpace() || (role == Role.Time && needsTime)) && !options.Spacing.ContainsKey(role) && Points(role) is null)
            .Select(role => role.Letter())
            .ToList();
        if (unknown.Count > 0)
        {
            throw new ReelException($"{field.Array}, read as {AxisInference.Describe(roles)}, has no coordinates for {string.Join(", ", unknown)}; "
                + $"give {OptionName.Spacing.Is(string.Join(',', unknown.Select(axis => axis + "=STEP")))} or "
                + $"{OptionName.Coord}, and {OptionName.Axes} if the order is wrong{Vectors()}{Unreadable()}"
                + (field.Array.IsBareTable ? ArrayLookup.NameColumns(field.Array) : ""));
        }
    }

    /// <summary>The grid's axes. A plane or line of a larger grid takes the first letters, unless the model names the later ones.</summary>
    public GridAxis[] Space(int leastRank)
    {
        if (roles.Contains(Role.Sample))
        {
            return [FixedPoints.Space(field.Array, leastRank, diagnostics)];
        }

        var present = roles.OfType<Role>().Where(role => role.IsSpace()).Order().Select(SpaceAxis).Where(axis => axis.Range.Count > 1).ToList();
        if (present.Count == 0 || (present.Count < leastRank && (int)present[^1].Role! + 1 < leastRank))
        {
            throw new ReelException($"{field.Array}, read as {AxisInference.Describe(roles)}, has no {((Role)(leastRank - 1)).Letter()} axis with more than one cell"
                + (field.Array.Rank == 1 ? "; stack several arrays along one with a pattern, "
                + $"as in {OptionName.Var.Sets("u", "probe_*")}" : ", but the model needs one; "
                + $"check {OptionName.Axes} and {OptionName.Slice}, or the model's derivatives"));
        }

        if (present.Count < leastRank)
        {
            var flat = new GridAxis(null, IndexRange.All(1), new Axis(1, 1), Boundary.Periodic);
            return [.. Enumerable.Range(0, (int)present[^1].Role! + 1).Select(a => present.Find(axis => axis.Role == (Role)a) ?? flat)];
        }

        foreach (var (a, axis) in present.Index().Where(entry => entry.Item.Role != (Role)entry.Index))
        {
            diagnostics.Note("coordinates", $"the file's {axis.Role!.Value.Letter()} axis is the model's {((Role)a).Letter()}");
        }

        return [.. present];
    }

    /// <summary>The times of the frames that are used, out of the first <paramref name="written"/>.</summary>
    public double[] Times(int written)
    {
        if (!roles.Contains(Role.Time))
        {
            return [coordinates.TimeOf(field) ?? 0];
        }

        var range = options.Range(Role.Time, written);
        var (origin, step, points) = Line(Role.Time, range);
        points ??= [.. Enumerable.Range(0, range.Count).Select(i => origin + (range[i] * step))];
        for (int i = 1; i < points.Length; i++)
        {
            if (!(points[i] > points[i - 1]))
            {
                throw new ReelException(Say($"{field.Array}: time must increase, but frame {range[i - 1]} is at {points[i - 1]} and frame {range[i]} at {points[i]}; ")
                    + $"leave frames out with {OptionName.Slice}, "
                    + $"or give {OptionName.Coord} or {OptionName.Spacing} for t. To fit repeated times, " + Binder.AsExperiment);
            }
        }

        if (points.Length > 2 && Rounding.IsUniform(points, slack: 1e-9))
        {
            (origin, step) = (points[0], Rounding.Step(points));
            return [.. Enumerable.Range(0, points.Length).Select(i => origin + (i * step))];
        }

        return points;
    }

    /// <summary>Every point of an axis, in the file's order, and perhaps with NaN among them.</summary>
    public double[] AllPoints(Role role)
    {
        var (origin, step, points) = Line(role, IndexRange.All(Length(role)), mayBeBlank: true);
        return points ?? [.. Enumerable.Range(0, Length(role)).Select(i => origin + (i * step))];
    }

    private static bool Counts(double[] points) => points.Index().All(point => point.Item == Math.Round(points[0]) + point.Index);

    private static string Say(FormattableString text) => text.ToString(CultureInfo.InvariantCulture);

    /// <summary>The file's vectors that could be coordinates under unusual names.</summary>
    private string Vectors()
    {
        var fitting = field.File.Arrays
            .Where(array => array.Rank == 1 && !CoordinateLookup.IsCoordinate(array) && field.Array.Shape.Contains((int)array.Cells))
            .Take(7)
            .ToList();
        return fitting.Count is 0 or 7 || field.Array.Rank == 1 ? "" : $"; vectors of a matching length: {string.Join(", ", fitting.Select(array => $"{array.Name} ({array.Cells})"))}";
    }

    /// <summary>The entries that are named as coordinates but cannot be read.</summary>
    private string Unreadable() => string.Concat(field.File.Skipped
        .Where(entry => Tables.Column.RoleOf(entry.Key[(entry.Key.LastIndexOf('/') + 1)..]) is not null || Tables.Column.RoleOf(entry.Key) is not null)
        .Take(3)
        .Select(entry => $"; '{entry.Key}' holds {entry.Value}"));

    private int Length(Role role) => field.Array.Shape[Array.IndexOf(roles, role)];

    private Dimension DimensionOf(Role role) => field.Array.Dimensions[Array.IndexOf(roles, role)];

    private Coordinate? Points(Role role)
    {
        var dimension = DimensionOf(role);
        if (dimension.Points is null || (!dimension.Settled && options.Coordinates.ContainsKey(role)))
        {
            return coordinates.Find(field, role);
        }

        // A dimension may only number its sensors or steps, as in T(time, sensor) beside x(sensor).
        var own = new Coordinate(dimension.Name ?? role.Letter(), dimension.Points.Value);
        bool labels = dimension is { Settled: false, Name: not null } && !field.File.IsTable
            && (dimension.Role is null || Counts(own.Points));
        var named = labels ? coordinates.Find(field, role) : null;
        return named is { MeshShape: null } && named.Points.Length == own.Points.Length && (named.Along ?? own.Name) == own.Name
            ? named
            : own;
    }

    private GridAxis SpaceAxis(Role role)
    {
        var range = options.Range(role, Length(role));
        var (origin, step, points) = Line(role, range);
        (origin, step) = points is null ? (origin + (range.Start * step), step * range.Step) : (points[0], range.Count > 1 ? Rounding.Step(points) : 1);
        bool even = points is not { Length: > 1 } || (step != 0 && Rounding.IsUniform(points, slack: 1e-3));
        if (!even)
        {
            CheckOrder(role, range, points!);
        }

        if (step < 0)
        {
            diagnostics.Note("coordinates", $"axis {role.Letter()} descends in the file, and was reversed");
            points = points?.Reverse().ToArray();
            (range, origin, step) = (range.Reversed, origin + ((range.Count - 1) * step), -step);
        }

        var axis = even ? new Axis(range.Count, step, origin) : Axis.Through(points!);

        // A part of the axis no longer ends at the file's boundaries.
        return new GridAxis(role, range, axis, range.Count == Length(role) ? DimensionOf(role).Boundary : null)
        {
            Points = points,
        };
    }

    private void CheckOrder(Role role, IndexRange range, double[] points)
    {
        int direction = points[^1] < points[0] ? -1 : 1;
        for (int i = 1; i < points.Length; i++)
        {
            if (direction * (points[i] - points[i - 1]) <= 0)
            {
                throw new ReelException($"{field.Array}: axis {role.Letter()} must increase or decrease throughout, but "
                    + Say($"point {range[i - 1]} is at {points[i - 1]} and point {range[i]} at {points[i]}; ")
                    + $"sort the points, or leave some out with {OptionName.Slice}");
            }
        }
    }

    /// <summary>Either the sliced points of an axis, or the origin and step of the whole of it.</summary>
    private (double Origin, double Step, double[]? Points) Line(Role role, IndexRange range, bool mayBeBlank = false)
    {
        var coordinate = Points(role);
        bool fits = coordinate?.Points.Length == Length(role);
        if (options.Spacing.TryGetValue(role, out double step) && !DimensionOf(role).Settled)
        {
            CheckNumbering(role, range);
            return fits ? Replace(role, coordinate!, step) : (0, step, null);
        }

        if (coordinate is null)
        {
            return (0, 1, null);
        }

        if (!fits)
        {
            throw new ReelException($"{field.Array}: axis {role.Letter()} has length {Length(role)}, but its coordinate '{coordinate.Name}' has "
                + $"{Spelling.Count(coordinate.Points.Length, "value")}; check {OptionName.Axes}, "
                + $"or give {OptionName.Coord} or {OptionName.Spacing}");
        }

        if (coordinate.Name != role.Letter() || DimensionOf(role).Unit is not null)
        {
            diagnostics.Note("coordinates", $"{role.Letter()} is from '{coordinate.Name}'"
                + (DimensionOf(role).Unit is { } unit ? $", in {unit}" : ""));
        }

        if (DimensionOf(role) is { Role: null, Name: { } labels } && coordinate.Name == labels && !field.File.IsTable
            && !options.Coordinates.ContainsKey(role) && Counts(coordinate.Points))
        {
            diagnostics.Warn("coordinates", $"{field.Array}: '{labels}' only counts, but its numbers were taken for {role.Letter()}; "
                + $"give the true ones with {OptionName.Coord.Sets(role.Letter(), "…")}, or their step with {OptionName.Spacing}");
        }

        if (DimensionOf(role).Points is null && coordinates.Rival(field, role, coordinate) is { } rival)
        {
            diagnostics.Note("coordinates", $"{role.Letter()} is the array '{coordinate.Name}', not '{rival}'; "
                + $"{OptionName.Coord.Sets(role.Letter(), rival)} takes that one");
        }

        double[] points = range.Of(coordinate.Points);
        return mayBeBlank || points.All(double.IsFinite)
            ? (0, 0, points)
            : throw new ReelException($"{field.Array}: the {(role == Role.Time ? "time" : role.Letter())} coordinate '{coordinate.Name}' holds NaN or infinity "
                + $"at index {range[Array.FindIndex(points, point => !double.IsFinite(point))]}; fill it in, "
                + $"or leave it out with {OptionName.Slice}");
    }

    /// <summary>One step cannot suit a series that lacks a member. Names may be rounded times, so only a large jump counts.</summary>
    private void CheckNumbering(Role role, IndexRange range)
    {
        if (field.Members.Count == 0 || roles[0] != role || range.Count < 3)
        {
            return;
        }

        string[] names = [.. Enumerable.Range(0, range.Count).Select(i => field.Members[range[i]])];
        if (names.DistinctBy(NaturalOrder.Pattern).Skip(1).Any())
        {
            diagnostics.Warn("file_order", "the series is named by words, "
                + $"and was read in the order {string.Join(", ", names.Take(3).Select(name => $"'{name}'"))} …; "
                + "if that is wrong, give its members in order, "
                + $"with {OptionName.Coord.Sets(role.Letter(), "…")} in place of {OptionName.Spacing}");
        }

        if (NaturalOrder.VaryingNumbers(names) is not { } numbers)
        {
            return;
        }

        double[] steps = [.. numbers.Zip(numbers.Skip(1), (a, b) => b - a)];
        double usual = steps.Order().ElementAt((steps.Length - 1) / 2);
        if (Array.FindIndex(steps, step => Math.Abs((step / usual) - 1) > 0.4) is >= 0 and var at)
        {
            diagnostics.Warn("file_order", "the series is numbered unevenly, "
                + $"as '{names[at]}' is followed by '{names[at + 1]}', but {OptionName.Spacing} gives {role.Letter()} one step; "
                + $"if a member is missing or extra, use {OptionName.Slice} or {OptionName.Coord.Sets(role.Letter(), "…")}");
        }
    }

    /// <summary>--spacing keeps a coordinate's direction, and also its origin if the two agree.</summary>
    private (double Origin, double Step, double[]? Points) Replace(Role role, Coordinate coordinate, double step)
    {
        double own = Rounding.Step(coordinate.Points), signed = own < 0 && role.IsSpace() ? -step : step;
        if (Math.Abs((own / signed) - 1) < 0.01)
        {
            return (coordinate.Points[0], signed, null);
        }

        diagnostics.Note("coordinates", $"{OptionName.Spacing.Sets(role.Letter(), Spelling.Number(step, 9))} replaces the "
            + $"file's own mean step of {Spelling.Number(Math.Abs(own), 6)}, and the axis starts at 0");
        return (signed < 0 ? step * (coordinate.Points.Length - 1) : 0, signed, null);
    }
}
