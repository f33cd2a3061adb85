using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>An array whose every axis longer than 1 has its role and its points, in the file's order.</summary>
/// <param name="Found">The array.</param>
/// <param name="Stored">Its axes as the file gave them.</param>
internal sealed record Located(Found Found, IReadOnlyList<Dimension> Stored)
{
    /// <summary>The coordinates that are the same for all values, with one point each.</summary>
    public IReadOnlyList<Dimension> Constants { get; init; } = [];

    /// <summary>How many frames count, if a stopped run may have left the last ones unwritten.</summary>
    public int? Written { get; init; }

    public StoredArray Array => Found.Array;

    public Role?[] Roles => [.. Array.Dimensions.Select((dimension, axis) => Array.Shape[axis] > 1 ? dimension.Role : null)];

    /// <summary>The coordinates that vary, in the order of the array's axes.</summary>
    public IEnumerable<Dimension> Coordinates => Array.Dimensions
        .Where((_, axis) => Array.Shape[axis] > 1)
        .SelectMany(dimension => dimension.Role == Role.Sample ? dimension.Coordinates : [dimension]);
}

/// <summary>Finds when and where an array's values were taken, without asking for a uniform grid.</summary>
/// <param name="options">The options about axes.</param>
/// <param name="coordinates">Where coordinates are sought.</param>
/// <param name="leastRank">The space axes that the model needs.</param>
/// <param name="steady">True if no time axis is expected.</param>
internal sealed class Locator(AxisOptions options, CoordinateLookup coordinates, int leastRank, bool steady)
{
    /// <summary>The array with the coordinates that are its alone, and any axis of samples, among its dimensions.</summary>
    public Found Prepare(Found found, string name, bool inSpace, int members)
    {
        found = WithOwnCoordinates(found, name);
        var array = found.Array;
        int only = Array.FindIndex(array.Shape, length => length > 1);
        if (!inSpace && array.Rank == 1 && array.Dimensions[only].Role is null && !steady)
        {
            return found with { Array = array.With(only, array.Dimensions[only] with { Role = Role.Time }) };
        }

        return new SampleAxis(options, coordinates, leastRank).Mark(found, members);
    }

    /// <summary>
    /// The roles of a prepared array's axes. Unless it <paramref name="leads"/>, --axes counts only if it fits.
    /// </summary>
    public Role?[] Roles(Found found, bool leads)
    {
        var array = found.Array;
        var inference = new AxisInference(options, coordinates, leastRank: 0) { ExpectsTime = !steady };
        Role?[] roles = inference.Lead(found, mustFitOption: leads && array.Rank > 0 && array.SampleAxis < 0);
        bool Decided(int axis) => array.Shape[axis] > 1 && (axis == array.SampleAxis || array.Dimensions[axis].Settled);
        return [.. roles.Select((role, axis) => Decided(axis) ? array.Dimensions[axis].Role : role)];
    }

    /// <summary>Gives each axis its points.</summary>
    public Located Settle(Found found, Role?[] roles, Diagnostics diagnostics, bool needsTime = true)
    {
        var geometry = new Geometry(found, roles, options, coordinates, diagnostics);
        geometry.CheckSteps(needsTime);
        var array = found.Array;
        foreach (var shared in array.Dimensions.SelectMany(dimension => dimension.Coordinates))
        {
            if (shared.Role is { } role && options.Spacing.ContainsKey(role))
            {
                throw new ReelException($"{array}: each sample has its own {role.Letter()}, so {OptionName.Spacing} cannot give it; "
                    + "leave that out");
            }
        }

        Dimension Axis(Dimension dimension, int axis) => roles[axis] switch
        {
            null or Role.Sample => dimension,
            Role.Run => Dimension.Uniform(Role.Run, array.Shape[axis], 0, 1),
            { } role => dimension with { Role = role, Points = new(geometry.AllPoints(role)), Settled = true },
        };
        return new Located(found with { Array = array with { Dimensions = [.. array.Dimensions.Select(Axis)] } },
            array.Dimensions);
    }

    /// <summary>An observed array, which is one <paramref name="share"/> of those that have its name.</summary>
    public Located Observed(Found found, string name, bool inSpace, bool leads, (int Part, int Parts) share, Diagnostics diagnostics)
    {
        found = Prepare(found, name, inSpace, share.Parts);
        var located = Settle(found, Roles(found, leads), diagnostics);
        var absent = AxisNames.Coordinates.Where(role => !located.Coordinates.Any(each => each.Role == role));
        return located with
        {
            Constants = [.. absent.Select(role => Constant(found, name, role, share)).OfType<Dimension>()],

            // A series may well end in zeros of its own; a whole frame hardly does.
            Written = located.Array.Rank > 1 || !IsSorted(located, Role.Time)
                ? Written(located.Array, located.Roles, diagnostics)
                : null,
        };
    }

    /// <summary>
    /// An input: on its own coordinates if it has any, else on those of the first of the <paramref name="leads"/> that
    /// it fits.
    /// </summary>
    public Located Input(Found found, string name, IReadOnlyList<Located> leads, Diagnostics diagnostics)
    {
        found = WithOwnCoordinates(found, name);

        // Options that describe the observed arrays' axes say nothing about an axis of another length.
        var own = options.Without(leads.SelectMany(lead => lead.Coordinates).Select(each => each.Role!.Value));
        var nearby = coordinates.With(own);
        foreach (var lead in leads)
        {
            if (AxisInference.TryFollow(found.Array, lead.Array, lead.Roles) is { } roles)
            {
                Dimension Axis(Dimension dimension, int axis) =>
                    roles[axis] is { } role ? Beside(found, axis, lead, Array.IndexOf(lead.Roles, role), nearby) : dimension;
                var array = found.Array with { Dimensions = [.. found.Array.Dimensions.Select(Axis)] };
                bool sameClock = array.Dimensions.Any(axis => axis.Role == Role.Time && lead.Array.Dimensions.Contains(axis));
                return new Located(found with { Array = array }, found.Array.Dimensions)
                {
                    Written = sameClock
                    ? lead.Written
                    : null
                };
            }
        }

        var alone = new Locator(own, nearby, leastRank, steady);
        found = new SampleAxis(own, nearby, leastRank).Mark(found);
        bool Unknown(Role? role, int axis) => role is <= Role.Time && found.Array.Dimensions[axis].Points is null
            && !own.Spacing.ContainsKey(role.Value) && nearby.Find(found, role.Value)?.Points.Length != found.Array.Shape[axis];
        var inference = new AxisInference(own, nearby, leastRank: 0) { ExpectsTime = !steady };
        if (inference.Infer(found) is not { } inferred || inferred.Where(Unknown).Any())
        {
            throw new ReelException($"{found.Array} does not match the shape of '{leads[0].Array.Name}' {leads[0].Array.ShapeText}, "
                + $"and has no coordinates of its own; add an array '{name}_t' or '{name}_x', "
                + $"or give {OptionName.Coord.Sets($"{name}.t", "SOURCE")}");
        }

        return alone.Settle(found, inferred, diagnostics);
    }

    /// <summary>The frames before any that a stopped run never wrote; null if the array has no time axis.</summary>
    public static int? Written(StoredArray array, Role?[] roles, Diagnostics diagnostics)
    {
        int axis = Array.IndexOf(roles, Role.Time);
        if (axis < 0)
        {
            return null;
        }

        int frames = array.Shape[axis], written = array.Dimensions[axis].Stacked
            ? frames
            : UnwrittenFrames.Written(array, axis);
        if (written < frames)
        {
            diagnostics.Note("dropped_rows", $"{array}: the last {frames - written} frames hold only the fill value, "
                + "as when a run stops early, and are left out");
        }

        return written;
    }

    /// <summary>Why a vector could lie along more than one of the lead's axes; null if it cannot.</summary>
    public static string? Doubt(Located input, string name, Located lead)
    {
        int axis = Array.FindIndex(input.Array.Shape, length => length > 1);
        if (input.Array.Rank != 1 || input.Stored[axis].Role is not null)
        {
            return null;
        }

        string[] letters = [.. lead.Roles.Where((role, a) => role <= Role.Time && lead.Array.Shape[a] == input.Array.Cells)
            .Select(role => role!.Value.Letter())];
        return letters.Length < 2 ? null
            : $"{input.Array} could vary along {string.Join(" or ", letters)}, which have the same length; "
                + $"say which, as in {OptionName.Coord.Sets($"{name}.{letters[0]}", letters[0])}";
    }

    private static bool IsSorted(Located located, Role role) =>
        located.Coordinates.Where(each => each.Role == role)
            .All(each => each.Points!.Value.Order().SequenceEqual(each.Points.Value));

    /// <summary>An input's axis has the lead's points, as the options left them, unless it has others of its own.</summary>
    private static Dimension Beside(Found found, int axis, Located lead, int leadAxis, CoordinateLookup nearby)
    {
        Dimension own = found.Array.Dimensions[axis], theirs = lead.Array.Dimensions[leadAxis];
        if (own.Settled || own.Role == Role.Sample)
        {
            return own;
        }

        if (theirs.Role is Role.Run or Role.Sample)
        {
            return theirs;
        }

        var role = theirs.Role!.Value;
        double[]? points = own.Points?.Value;
        double[]? leadPoints = lead.Stored[leadAxis].Points?.Value ?? nearby.Find(lead.Found, role)?.Points;
        if (points is null && found.File != lead.Found.File)
        {
            points = nearby.Find(found, role)?.Points;
        }

        bool differs = points?.Length == found.Array.Shape[axis] && !points.SequenceEqual(leadPoints ?? []);
        return differs ? Dimension.Of(role, points!) : theirs;
    }

    private Found WithOwnCoordinates(Found found, string name)
    {
        var array = found.Array;
        foreach (var role in AxisNames.Coordinates)
        {
            if (coordinates.Own(found, name, role) is not { Points.Length: > 1 } own)
            {
                continue;
            }

            int[] fitting = [.. Enumerable.Range(0, array.Shape.Length).Where(axis => array.Shape[axis] == own.Points.Length)];
            int axis = fitting.FirstOrDefault(a =>
                array.Dimensions[a].Role == role, fitting.FirstOrDefault(a => !array.Dimensions[a].Settled, -1));
            if (fitting.Length == 0)
            {
                throw new ReelException($"{array} has no axis as long as its coordinate '{own.Name}', "
                    + $"which has {Spelling.Count(own.Points.Length, "value")}");
            }

            // A second coordinate of a vector makes it samples.
            var dimension = Dimension.Of(role, own.Points) with { Name = own.Name, Settled = true };
            var earlier = array.Dimensions[fitting[0]];
            array = axis >= 0 ? array.With(axis, dimension)
                : array.With(fitting[0], Dimension.OfSamples([.. earlier.Role == Role.Sample
                    ? earlier.Coordinates
                    : [earlier], dimension]) with
                { Settled = true });
        }

        return found with { Array = array };
    }

    /// <summary>The one point of an axis that the array lacks. A list with a point for each part gives each its own.</summary>
    private Dimension? Constant(Found found, string name, Role role, (int Part, int Parts) share)
    {
        var given = coordinates.Own(found, name, role)
            ?? (options.Coordinates.ContainsKey(role) ? coordinates.Find(found, role) : null);
        double? point = given is null ? coordinates.PointOf(found, role)
            : given.Points.Length == 1 ? given.Points[0]
            : given.Points.Length == share.Parts ? given.Points[share.Part]
            : null;
        return point is { } known && double.IsFinite(known) ? Dimension.Of(role, [known]) : null;
    }
}
