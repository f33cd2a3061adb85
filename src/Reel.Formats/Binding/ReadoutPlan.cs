using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>
/// The indices of a located array that one run uses, in the order of their coordinates, and the reading of them.
/// </summary>
internal sealed class ReadoutPlan
{
    private readonly Located located;
    private readonly AxisOptions options;
    private readonly int run;
    private readonly bool isInput;

    /// <summary>The axes that the result keeps, as t, x, y, z and then the samples.</summary>
    private readonly Choice[] kept;
    private readonly Choice[] choices;

    /// <param name="located">The array.</param>
    /// <param name="options">The slices and bins.</param>
    /// <param name="run">The index along any axis of runs.</param>
    /// <param name="isInput">An input stays whole and unbinned, since a simulation needs it before and between the samples.</param>
    public ReadoutPlan(Located located, AxisOptions options, int run, bool isInput)
    {
        this.located = located;
        this.options = options;
        this.run = run;
        this.isInput = isInput;
        choices = [.. located.Roles.Select(Choose)];
        kept = [.. choices.Where(choice => choice.Role is not (null or Role.Run))
            .OrderBy(choice => choice.Role!.Value.Position())];
    }

    /// <summary>How many values <see cref="Read"/> sets room aside for.</summary>
    public long Cells => Box.Product(kept.Select(choice => choice.Count));

    /// <summary>The axes whose points were out of order in the file.</summary>
    public IEnumerable<Role> Sorted =>
        kept.Where(choice => choice.Indices.Zip(choice.Indices.Skip(1)).Any(pair => pair.First > pair.Second))
        .Select(choice => choice.Role!.Value);

    /// <summary>The runs in an array; null if it has no axis or column for them.</summary>
    public static int? RunsOf(Located located) =>
        located.Coordinates.FirstOrDefault(each => each.Role == Role.Run) is { } runs
            ? Nodes.Distinct(runs.Points!.Value).Length
            : null;

    /// <summary>Reads the values, and any <paramref name="deviations"/>, which have the array's shape.</summary>
    public Readout Read(StoredArray? deviations, Diagnostics diagnostics)
    {
        foreach (var choice in kept.Where(choice => choice.Role != Role.Sample))
        {
            BlankTimes.Report(located.Found, choice.Axis,
                RangeOf(choice.Role!.Value, located.Array.Shape[choice.Axis], inOrder: true).Contains, diagnostics);
        }

        int[][] offsets = [.. choices.Select(Offsets)];
        double averaged = Box.Product(kept.Select(choice => choice.Width));
        double[] values = Gathering.Sum(located.Array, offsets, (int)Cells, value => double.IsFinite(value)
            ? value / averaged
            : double.NaN);

        // A deviation that is not positive must not pass as its square.
        double[]? spread = deviations is null
            ? null
            : Gathering.Sum(deviations, offsets, (int)Cells, value => value > 0 ? value * value : double.NaN);
        spread = spread is null ? null : Array.ConvertAll(spread, variance => Math.Sqrt(variance) / averaged);

        int[] shape = [.. kept.Select(choice => choice.Count)];
        var coordinates = new List<(int Axis, Dimension Coordinate)>();
        foreach (var (axis, choice) in kept.Index())
        {
            foreach (var coordinate in CoordinatesOf(choice.Axis).Where(each => each.Role != Role.Run))
            {
                double[] points = Array.ConvertAll(choice.Indices, index => coordinate.Points!.Value[index]);
                if (choice.Width > 1)
                {
                    var bins = new BinAxis(points, choice.Width);
                    values = bins.Sharpened(values, (int)Box.Product(shape[(axis + 1)..]));
                    points = bins.Centres;
                }

                coordinates.Add((axis, coordinate with { Points = new(points) }));
            }
        }

        return located.Array.SampleAxis < 0 || located.Roles[located.Array.SampleAxis] is null
            ? new Readout(values, spread, [.. coordinates.Select(entry => entry.Coordinate)], Scattered: false)
            : Scatter(values, spread, shape, coordinates);
    }

    private static Readout Scatter(double[] values, double[]? deviations, int[] shape,
        List<(int Axis, Dimension Coordinate)> coordinates)
    {
        int[] cells = [.. Enumerable.Range(0, values.Length).Where(cell => !double.IsNaN(values[cell]))];
        Dimension ForEachCell((int Axis, Dimension Coordinate) entry)
        {
            int stride = (int)Box.Product(shape[(entry.Axis + 1)..]);
            double[] points = entry.Coordinate.Points!.Value;
            return entry.Coordinate with
            {
                Points =
                new(Array.ConvertAll(cells, cell => points[cell / stride % points.Length]))
            };
        }

        return new Readout(
            Array.ConvertAll(cells, cell => values[cell]),
            deviations is null ? null : Array.ConvertAll(cells, cell => deviations[cell]),
            [.. coordinates.Select(ForEachCell).OrderBy(each => each.Role!.Value.Position())],
            Scattered: true);
    }

    private IReadOnlyList<Dimension> CoordinatesOf(int axis) =>
        located.Array.Dimensions[axis] is { Role: Role.Sample } samples
            ? samples.Coordinates
            : [located.Array.Dimensions[axis]];

    private Choice Choose(Role? role, int axis)
    {
        if (role is null or Role.Run)
        {
            return new Choice(axis, role, [role is null ? 0 : run], 1);
        }

        if (role == Role.Sample)
        {
            return new Choice(axis, role, ChosenSamples(axis), 1);
        }

        double[] points = located.Array.Dimensions[axis].Points!.Value;
        points = role == Role.Time && located.Written is { } written ? points[..written] : points;
        var range = RangeOf(role.Value, points.Length, inOrder: points.Where(double.IsFinite).Order()
            .SequenceEqual(points.Where(double.IsFinite)));
        int[] indices = [.. Enumerable.Range(0, range.Count).Select(i => range[i]).Where(i => double.IsFinite(points[i]))
            .OrderBy(i => points[i])];
        int width = isInput ? 1 : options.BinWidth(role.Value, indices.Length);
        return new Choice(axis, role, indices[..(indices.Length / width * width)], width);
    }

    /// <summary>An input is sliced only to take a plane of it, or to leave out a clock that was reset.</summary>
    private IndexRange RangeOf(Role role, int length, bool inOrder)
    {
        bool applies = !isInput || (role == Role.Time ? !inOrder : options.TakesOneIndex(role));
        return applies ? options.Range(role, length) : IndexRange.All(length);
    }

    /// <summary>A slice of samples counts the different values of their coordinate, as it would on a grid.</summary>
    private int[] ChosenSamples(int axis)
    {
        var chosen = Enumerable.Range(0, located.Array.Shape[axis]);
        foreach (var coordinate in CoordinatesOf(axis))
        {
            var role = coordinate.Role!.Value;
            if (!isInput && options.Bins.ContainsKey(role))
            {
                throw new ReelException($"{located.Array} is scattered along {role.Letter()}, "
                    + $"so it has no neighbours to average; leave out {OptionName.Bin}");
            }

            if (role == Role.Run || options.Sliced.Contains(role))
            {
                double[] points = coordinate.Points!.Value, distinct = Nodes.Distinct(points);
                var range = role == Role.Run ? new IndexRange(run, 1, 1) : RangeOf(role, distinct.Length, inOrder: true);
                chosen = chosen.Where(sample => double.IsNaN(points[sample])
                    || range.Contains(Nodes.IndexOf(distinct, points[sample])));
            }
        }

        return [.. chosen];
    }

    private int[] Offsets(Choice choice)
    {
        int stride = kept.Contains(choice)
            ? (int)Box.Product(kept.SkipWhile(other => other != choice).Skip(1).Select(other => other.Count))
            : 0;
        var offsets = new int[located.Array.Shape[choice.Axis]];
        Array.Fill(offsets, Gathering.Skipped);
        foreach (var (i, index) in choice.Indices.Index())
        {
            offsets[index] = i / choice.Width * stride;
        }

        return offsets;
    }

    /// <summary>The indices taken along one axis, in order, of which each <paramref name="Width"/> are averaged.</summary>
    private sealed record Choice(int Axis, Role? Role, int[] Indices, int Width)
    {
        public int Count => Indices.Length / Width;
    }
}
