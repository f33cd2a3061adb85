using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>
/// An array's values in memory, with coordinates in the order t, x, y, z: a lattice's axes, or one point for each
/// value.
/// </summary>
internal sealed record Readout(double[] Values, double[]? Deviations, IReadOnlyList<Dimension> Coordinates, bool Scattered)
{
    public double[]? PointsOf(Role role) => Coordinates.FirstOrDefault(each => each.Role == role)?.Points!.Value;

    public bool Varies(Role role) => PointsOf(role) is { } points && points.Any(point => point != points[0]);

    /// <summary>Samples at the given indices.</summary>
    public Readout Take(int[] samples)
    {
        double[] Of(double[] all) => Array.ConvertAll(samples, sample => all[sample]);
        Dimension[] coordinates = [.. Coordinates.Select(each => each with { Points = new(Of(each.Points!.Value)) })];
        return new Readout(Of(Values), Deviations is null ? null : Of(Deviations), coordinates, Scattered: true);
    }

    /// <summary>The same values without a coordinate, which on a lattice must have one point.</summary>
    public Readout Without(Role role) => this with { Coordinates = [.. Coordinates.Where(each => each.Role != role)] };

    /// <summary>The same values with a further coordinate, which has one point.</summary>
    public Readout With(Dimension constant)
    {
        var added = Scattered ? constant with { Points = new([.. Values.Select(_ => constant.Points!.Value[0])]) } : constant;
        return this with { Coordinates = [.. Coordinates.Append(added).OrderBy(each => each.Role!.Value.Position())] };
    }

    /// <summary>A lattice without the times at which it has no value.</summary>
    public Readout WithoutEmptyFrames()
    {
        if (Scattered || PointsOf(Role.Time) is not { } times)
        {
            return this;
        }

        int cells = Values.Length / times.Length;
        int[] kept = [.. Enumerable.Range(0, times.Length)
            .Where(frame => Values.AsSpan(frame * cells, cells).ContainsAnyExcept(double.NaN))];
        double[] Of(double[] all) => [.. kept.SelectMany(frame => new ArraySegment<double>(all, frame * cells, cells))];
        var time = Coordinates[0] with { Points = new(Array.ConvertAll(kept, frame => times[frame])) };
        return kept.Length == times.Length
            ? this
            : new Readout(Of(Values), Deviations is null
                ? null
                : Of(Deviations), [time, .. Coordinates.Skip(1)], Scattered: false);
    }

    /// <summary>Samples as a lattice, if they fill one; those that vary along one axis only always do.</summary>
    public Readout OnLattice()
    {
        if (!Scattered)
        {
            return this;
        }

        Dimension[] varying = [.. Coordinates.Where(each => Varies(each.Role!.Value))];
        int[] order = [.. Enumerable.Range(0, Values.Length)];
        if (varying.Length <= 1)
        {
            var along = varying.FirstOrDefault() ?? Coordinates[0];
            var sorted = Take([.. order.OrderBy(sample => along.Points!.Value[sample])]);
            Dimension Axis(Dimension each) =>
                each.Role == along.Role ? each : each with { Points = new(each.Points!.Value[..1]) };
            return sorted with { Coordinates = [.. sorted.Coordinates.Select(Axis)], Scattered = false };
        }

        if (new Nodes(Coordinates) is not { Places: { } places, Gaps: 0 } nodes)
        {
            return this;
        }

        Array.Sort(places, order);
        return Take(order) with { Coordinates = nodes.Axes, Scattered = false };
    }

    /// <summary>A lattice without an axis, if the values that it has do not change along it; else itself.</summary>
    public Readout Collapsed(Role role)
    {
        if (PointsOf(role) is not { } points)
        {
            return this;
        }

        int stride = (int)Box.Product(Coordinates.SkipWhile(each => each.Role != role).Skip(1)
            .Select(each => each.Points!.Value.Length));
        var values = new double[Values.Length / points.Length];
        var deviations = Deviations is null ? null : new double[values.Length];
        Array.Fill(values, double.NaN);
        for (int cell = 0; cell < Values.Length; cell++)
        {
            int to = (cell / (stride * points.Length) * stride) + (cell % stride);
            if (double.IsNaN(Values[cell]))
            {
                continue;
            }

            if (!double.IsNaN(values[to]) && values[to] != Values[cell])
            {
                return this;
            }

            values[to] = Values[cell];
            deviations?[to] = Deviations![cell];
        }

        return Without(role) with { Values = values, Deviations = deviations };
    }

    /// <summary>Samples with only some of their coordinates, and without those that then repeat one another.</summary>
    public Readout Projected(Func<Role, bool> kept)
    {
        var fewer = this with { Coordinates = [.. Coordinates.Where(each => kept(each.Role!.Value))] };
        return fewer.Take([.. Enumerable.Range(0, Values.Length)
            .DistinctBy(sample => (fewer.PlaceOf(sample), Values[sample]))]);
    }

    /// <summary>True if every sample has a known place, and no two have the same.</summary>
    public bool HasOneValueAtEachPlace() =>
        Coordinates.All(each => each.Points!.Value.All(double.IsFinite))
        && Enumerable.Range(0, Values.Length).DistinctBy(PlaceOf).Count() == Values.Length;

    private (double, double, double, double) PlaceOf(int sample)
    {
        double At(int k) => k < Coordinates.Count ? Coordinates[k].Points!.Value[sample] : 0;
        return (At(0), At(1), At(2), At(3));
    }
}
