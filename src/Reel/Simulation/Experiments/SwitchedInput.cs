using Reel.Models;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// An input that jumps between two rows does not say when. The straight line that is drawn there moves the jump by half the
/// gap δ, and so a sample y by about δ·dy/dt. That can move a parameter by up to ‖δ·dy/dt‖/σ of its error bars.
/// </summary>
internal static class SwitchedInput
{
    /// <summary>A shift matters if it can move a value by so many error bars.</summary>
    private const double Bars = 3;

    /// <summary>A jump covers this share of the input's range, and beside it the input moves by under this share of the jump.</summary>
    private const double Large = 0.25;

    /// <summary>Warns of each series of a run that jumps between its rows, where the samples would show when it does.</summary>
    public static void Check(RunModel run, Diagnostics diagnostics)
    {
        int[] driving = [.. Expr.Nodes(run.Drivers).Select(run.TableOf)];
        foreach ((int number, Table table) in run.Tables.Index())
        {
            if (table is not { Input: { } name, Cells: 1, Between: Interpolation.Linear })
            {
                continue;
            }

            Interval[] gaps = [.. Jumps(table).Where(gap => gap.Upper > run.StartTime && gap.Lower < run.EndTime)];
            bool IsSampled(Interval gap) => run.Samples.Any(set => set.Times.Any(time => time > gap.Lower && time < gap.Upper));
            double shift = gaps.Select(gap => gap.Length / 2).DefaultIfEmpty().Average();
            if (shift > 0 && (driving.Contains(number) ? shift * Math.Sqrt(run.Samples.Sum(SquaredPace)) > Bars : gaps.Any(IsSampled)))
            {
                diagnostics.Warn("input_rows", $"the input '{name}' jumps between its rows, as from t = "
                    + $"{Spelling.Number(gaps[0].Lower, 6)} to {Spelling.Number(gaps[0].Upper, 6)}, and is drawn as a ramp there; "
                    + $"write 'input {name} held' if a row's value lasts until the next, or 'input {name} averaged' if it is the mean "
                    + "since the row before");
            }
        }
    }

    /// <summary>The gaps across which a series is switched: between its only two levels, or with a rest on either side.</summary>
    private static IEnumerable<Interval> Jumps(Table series)
    {
        (double[] values, double[] times) = (series.Values, series.Times);
        double range = values.Max() - values.Min();
        bool twoLevels = values.Length > 3 && values.Distinct().Count() == 2;
        double Step(int row) => row >= 0 && row + 1 < values.Length ? values[row + 1] - values[row] : 0;
        bool Rests(int row, int side)
        {
            // A pulse of a single row goes straight back.
            double next = Step(row + side) / Step(row), after = Step(row + (2 * side)) / Step(row);
            return Math.Abs(next) < Large || (next < 0 && Math.Abs(after) < Large && Math.Abs(Step(row - side) / Step(row)) < Large);
        }

        return Enumerable.Range(0, values.Length > 2 ? values.Length - 1 : 0)
            .Where(row => times[row] < times[row + 1] && Math.Abs(Step(row)) > Large * range)
            .Where(row => twoLevels || (Rests(row, -1) && Rests(row, 1)))
            .Select(row => new Interval(times[row], times[row + 1]));
    }

    /// <summary>Σ (dy/dt)²/σ² over a set's samples, sensor by sensor.</summary>
    private static double SquaredPace(SampleSet set) => Enumerable.Range(0, set.Values.Length)
        .Where(sample => !double.IsNaN(set.Values[sample]))
        .GroupBy(set.Place, sample => (set.Time(sample), set.Values[sample]))
        .Sum(sensor => SquaredPace([.. sensor]));

    /// <summary>
    /// The same for one sensor. Differences of neighbours show a fast response, and those of means over ever longer blocks
    /// a slow one. Each loses twice the share that noise gives it, so the largest sum is still an underestimate.
    /// </summary>
    private static double SquaredPace((double Time, double Value)[] samples)
    {
        // The median square of white noise's second difference, in variances.
        const double Median = 6 * 0.455;
        double[] bends = [.. samples.Skip(2).Select((next, k) => Math.Pow(next.Value - (2 * samples[k + 1].Value) + samples[k].Value, 2))];
        Array.Sort(bends);

        // A logger that rounds its readings repeats them.
        double variance = bends.Skip(bends.Length / 2).FirstOrDefault(bend => bend > 0) / Median, largest = 0;
        for (int block = 1; 2 * block <= samples.Length && variance > 0; block *= 2)
        {
            (double Time, double Value)[] means =
                [.. samples.Chunk(block).Select(part => (part.Average(each => each.Time), part.Average(each => each.Value)))];
            double sum = means.Zip(means.Skip(1))
                .Where(pair => pair.Second.Time > pair.First.Time)
                .Sum(pair => ((block * Math.Pow(pair.Second.Value - pair.First.Value, 2) / variance) - 4)
                    / Math.Pow(pair.Second.Time - pair.First.Time, 2));
            largest = Math.Max(largest, sum);
        }

        return largest;
    }
}
