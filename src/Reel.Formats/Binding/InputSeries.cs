using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>
/// An input that is a series in time, on a clock of its own or with blanks, brought to the times of the frames.
/// </summary>
internal static class InputSeries
{
    /// <summary>Two clocks that were rounded apart may differ at their ends by this share of a step.</summary>
    private const double EndSlack = 1e-3;

    /// <summary>The series, interpolated linearly, as a vector with one value for each of <paramref name="frames"/>.</summary>
    public static StoredArray At(double[] frames, Located series, AxisOptions options, Diagnostics diagnostics)
    {
        var read = new ReadoutPlan(series, options, run: 0, isInput: true) is { Cells: > 0 } plan
            ? plan.Read(null, diagnostics).WithoutEmptyFrames()
            : null;
        if (read is not { Values.Length: > 0 })
        {
            throw new ReelException($"{series.Array} has no values: all are missing or NaN");
        }

        double[] times = read.PointsOf(Role.Time)!, values = read.Values;
        double slack = times.Length > 1 ? EndSlack * Rounding.Step(times) : 0;
        if (frames[0] < times[0] - slack || frames[^1] > times[^1] + slack)
        {
            throw new ReelException($"{series.Array} is known from t = {Spelling.Number(times[0], 6)} to {Spelling.Number(times[^1], 6)}, "
                + $"but the frames run from {Spelling.Number(frames[0], 6)} to {Spelling.Number(frames[^1], 6)}; "
                + $"extend the input, or leave frames out with {OptionName.Slice}");
        }

        var interpolated = new double[frames.Length];
        for (int frame = 0, before = 0; frame < frames.Length; frame++)
        {
            while (before + 1 < times.Length && times[before + 1] <= frames[frame])
            {
                before++;
            }

            int after = Math.Min(before + 1, times.Length - 1);
            double share = times[after] > times[before]
                ? Math.Max(0, frames[frame] - times[before]) / (times[after] - times[before])
                : 0;
            interpolated[frame] = values[before] + (share * (values[after] - values[before]));
        }

        return series.Found.File.Vector(series.Array.Name, interpolated);
    }
}
