namespace Reel.Data;

/// <summary>Consecutive frames of a run, with no long gap between them. No window or mean crosses a gap.</summary>
internal readonly record struct Episode(Run Run, int First, int Frames)
{
    /// <summary>A step so many times as long as the usual one is a gap.</summary>
    private const double GapFactor = 6;

    /// <summary>The usual step is the median of so many on either side.</summary>
    private const int NearSteps = 8;

    public static List<Episode> AllOf(Recording data) => [.. data.Runs.SelectMany(AllOf)];

    public static IEnumerable<Episode> AllOf(Run run)
    {
        double[] steps = [.. run.Times.Skip(1).Zip(run.Times, (next, time) => next - time)];
        double Usual(int i)
        {
            double[] near = steps[Math.Max(0, i - NearSteps)..Math.Min(steps.Length, i + NearSteps + 1)];
            return near.Order().ElementAt(near.Length / 2);
        }

        // Steps that grow steadily, as logarithmic times do, leave no gap.
        bool IsSudden(int i) => steps[i] > 2 * Math.Min(steps[Math.Max(0, i - 1)], steps[Math.Min(steps.Length - 1, i + 1)]);
        bool IsGap(int i) => IsSudden(i) && steps[i] > GapFactor * Usual(i);
        int[] starts = [0, .. Enumerable.Range(0, steps.Length).Where(IsGap).Select(i => i + 1), run.Frames];
        return starts.Zip(starts.Skip(1), (first, end) => new Episode(run, first, end - first));
    }
}
