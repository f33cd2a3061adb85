using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Files that each hold one sensor of one run, whose places the options list. Their times may differ.</summary>
internal static class SensorFiles
{
    /// <summary>True if the options list several places, and no file holds or is asked for more than one sensor.</summary>
    public static bool AreMeant(IReadOnlyList<DataFile> files, DataOptions options) =>
        options.Coordinates.Any(entry => AxisNames.RoleOf(entry.Key)?.IsSpace() == true && AxisOptions.Numbers(entry.Value) is [_, _, ..])
        && !options.Variables.Values.Any(text => text.AsSpan().ContainsAny("*?,"))
        && files.All(file => !file.IsRun && file.Arrays.All(array => array.Rank <= 1 || array.IsBareTable));

    /// <summary>
    /// The runs as one, if each has its observed arrays at one place and all have the same inputs. Else they stay apart,
    /// each with its sensor at its own place.
    /// </summary>
    public static MeasuredRun[] Join(MeasuredRun[] runs, MeasurementRequest request)
    {
        List<Measurement> joined = [];
        foreach (var wanted in request.Arrays)
        {
            Measurement[] parts = [.. runs.SelectMany(run => run.Arrays).Where(array => array.Name == wanted.Name)];
            bool sensors = wanted.Kind == ArrayKind.Distributed && parts.All(IsOneSensor);
            if (!sensors && !parts.All(part => AreSame(part, parts[0])))
            {
                return runs;
            }

            joined.AddRange(sensors && parts.Length > 1 ? [Scattered(parts)] : parts.Take(1));
        }

        return [runs[0] with { Arrays = joined }];
    }

    private static bool IsOneSensor(Measurement array) => !array.Scattered && array.Positions.All(points => points.Length == 1);

    private static bool AreSame(Measurement a, Measurement b) => a.Values.SequenceEqual(b.Values) && a.Times.SequenceEqual(b.Times);

    private static Measurement Scattered(Measurement[] sensors)
    {
        double[] Each(Func<Measurement, IEnumerable<double>> column) => [.. sensors.SelectMany(column)];
        double[] Places(double[] _, int axis) => Each(sensor => Enumerable.Repeat(sensor.Positions[axis][0], sensor.Values.Length));
        var first = sensors[0];
        double[][] places = [.. first.Positions.Select(Places)];
        return new Measurement(first.Name, Each(sensor => sensor.Values), Each(sensor => sensor.Times), places, Scattered: true)
        {
            Deviations = first.Deviations is null ? null : Each(sensor => sensor.Deviations!),
        };
    }
}
