using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Studies;

/// <summary>A plan's times, places or runs. Each stands for all its samples, in every array.</summary>
/// <param name="Axes">One of t, x, y, z and run; or all the axes of a place.</param>
/// <param name="Points">Each candidate's coordinate along each of those, in rising order.</param>
/// <param name="OfSample">Each sample's candidate; −1 if it does not count, or lacks the axis, as a mean lacks a place.</param>
internal sealed record Candidates(string[] Axes, double[][] Points, int[] OfSample)
{
    public const string Time = "t", Run = "run";

    public static IReadOnlyList<string> AllAxes { get; } = [Time, "x", "y", "z", Run];

    public string Noun => Axes[0] == Time ? "time" : Axes[0] == Run ? "run" : "place";

    public static Candidates Along(BoundExperiment bound, params string[] axes)
    {
        int[] spatial = [.. axes.Select(axis => Grid.AxisNames.IndexOf(axis, StringComparison.Ordinal))];
        (double, double, double)? Point(int run, SampleSet set, int sample)
        {
            double At(int k) => k < axes.Length ? set.Position(sample, spatial[k]) : 0;
            return double.IsNaN(set.Values[sample]) ? null
                : axes[0] == Run ? (run, 0, 0)
                : axes[0] == Time ? (bound.Runs[run].Steady ? null : (set.Time(sample), 0, 0))
                : spatial.Any(set.Axes.Contains) ? (At(0), At(1), At(2))
                : null;
        }

        (double A, double B, double C)?[] points = [.. bound.Runs.SelectMany((run, number) =>
            run.Samples.SelectMany(set => Enumerable.Range(0, set.Values.Length).Select(sample => Point(number, set, sample))))];
        (double A, double B, double C)[] distinct =
            [.. points.Where(point => point is not null).Select(point => point!.Value).Distinct().Order()];
        Dictionary<(double, double, double), int> numbers = distinct.Index().ToDictionary(each => each.Item, each => each.Index);
        return new(
            axes,
            Array.ConvertAll(distinct, point => ((double[])[point.A, point.B, point.C])[..axes.Length]),
            Array.ConvertAll(points, point => point is null ? -1 : numbers[point.Value]));
    }

    /// <summary>The candidates of each choice, with the number to pick.</summary>
    /// <exception cref="ReelException">An axis is unknown, or has too few.</exception>
    public static (Candidates Among, int Count)[] For(BoundExperiment bound, IReadOnlyDictionary<string, int> choices) =>
    [
        .. choices.OrderBy(choice => choice.Key, StringComparer.Ordinal).Select(choice =>
        {
            (string axis, int count) = choice;
            string option = OptionName.Choose.Sets(axis, $"{count}");
            if (!AllAxes.Contains(axis) || count < 1)
            {
                throw new ReelException($"{option}: give one of {Spelling.List(AllAxes)}, and how many to pick, from 1");
            }

            bool places = axis == "x" && !choices.ContainsKey("y") && !choices.ContainsKey("z");
            Candidates among = Along(bound, places ? [.. AllAxes.Skip(1).Take(bound.Runs.Min(run => run.Body.Rank))] : [axis]);
            string offered = among.Points.Length == 0 ? $"no {axis}" : $"only {Spelling.Count(among.Points.Length, among.Noun)}";
            return count <= among.Points.Length
                ? (among, count)
                : throw new ReelException($"{option}: the plan has {offered} to choose from");
        }),
    ];

    /// <summary>Adds up a number for each sample, by candidate.</summary>
    public double[] Sum(double[] bySample)
    {
        double[] sums = new double[Points.Length];
        foreach ((int sample, int candidate) in OfSample.Index().Where(each => each.Item >= 0))
        {
            sums[candidate] += bySample[sample];
        }

        return sums;
    }
}
