using Reel.Data;
using Reel.Models;
using Reel.Systems;
using Reel.Systems.Elements;

namespace Reel.Simulation.Experiments;

/// <summary>Suits measurements to a body that is not a box. What a picture shows outside it is ignored.</summary>
internal static class BodySamples
{
    /// <summary>A lattice with so many points along two axes is a picture, and not some sensors.</summary>
    private const int PicturePoints = 4;

    /// <summary>Interpolation on a lattice reads so many points past the outline.</summary>
    private const int Reach = 4;

    /// <summary>The samples, with those outside the body blank.</summary>
    public static SampleSet Within(SampleSet set, Geometry? geometry)
    {
        if (geometry is null || set.Axes.Length == 0)
        {
            return set;
        }

        (double[][] places, Func<double[], bool> counts) = (Places(set), IsPicture(set) ? geometry.Contains : geometry.Reaches);
        bool[] outside = [.. places[0].Select((_, k) => !counts(Array.ConvertAll(places, along => along[k])))];
        return outside.Contains(true) ? set with { Values = Blanked(set.Values, outside), Outside = outside } : set;
    }

    /// <summary>The same for data, of which only a picture may reach past the body.</summary>
    /// <exception cref="ReelException">A sensor lies outside, or all of a picture.</exception>
    public static SampleSet Within(SampleSet set, Geometry? geometry, Place place)
    {
        SampleSet within = Within(set, geometry);
        int stray = within.Outside is { } outside && !(IsPicture(set) && outside.Contains(false))
            ? Enumerable.Range(0, set.Values.Length).FirstOrDefault(k => outside[k % outside.Length] && !double.IsNaN(set.Values[k]), -1)
            : -1;
        return stray < 0 ? within : throw place.Error(
            $"a sensor of {set.Name} stands at {Geometry.Spell(Places(set), stray % within.Outside!.Length)}, outside the domain");
    }

    public static double[] Blanked(double[] values, bool[]? outside) =>
        outside is null ? values : [.. values.Select((value, sample) => outside[sample % outside.Length] ? double.NaN : value)];

    /// <summary>Pictures whose pixels just outside the body continue those inside, so that no background is interpolated into it.</summary>
    public static Measurement Continued(Measurement pictures, Geometry? geometry)
    {
        if (geometry is null || pictures.Scattered || pictures.Positions.Count(along => along.Length > 1) != geometry.Box.Length)
        {
            return pictures;
        }

        (bool[] inside, int[] counts) = (geometry.Covers(pictures.Positions), Array.ConvertAll(pictures.Positions, along => along.Length));
        double[] values = Blanked(pictures.Values, Array.ConvertAll(inside, each => !each));
        for (int ring = 0; ring < Reach * counts.Length; ring++)
        {
            double[] before = [.. values];
            for (int at = 0; at < values.Length; at++)
            {
                values[at] = inside[at % inside.Length] || !double.IsNaN(before[at]) ? before[at] : MeanAround(before, at, counts);
            }
        }

        return pictures with { Values = values };
    }

    private static bool IsPicture(SampleSet set) => !set.Scattered && set.Positions.Count(along => along.Length >= PicturePoints) >= 2;

    /// <summary>Where the samples read the body. A probe along some axes moves them.</summary>
    private static double[][] Places(SampleSet set) =>
        set.Readings.Select(reading => Probe.Of(reading, set.Positions.Length))
            .FirstOrDefault(probe => probe is { IsFixed: true, IsPoint: false })
            ?.Moved(set.Places()) ?? set.Places();

    /// <summary>NaN if no neighbour has a value.</summary>
    private static double MeanAround(double[] values, int at, int[] counts)
    {
        (double sum, int known) = (0, 0);
        for (int axis = counts.Length - 1, stride = 1; axis >= 0; stride *= counts[axis--])
        {
            foreach (int step in (ReadOnlySpan<int>)[-1, 1])
            {
                if ((uint)((at / stride % counts[axis]) + step) < counts[axis] && !double.IsNaN(values[at + (step * stride)]))
                {
                    (sum, known) = (sum + values[at + (step * stride)], known + 1);
                }
            }
        }

        return sum / known;
    }
}
