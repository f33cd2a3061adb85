namespace Reel.Inference;

/// <summary>
/// The limits of an instrument's range, such as a detection floor or a saturated camera's ceiling. A sample that equals one says
/// only that signal and noise together lay beyond it.
/// </summary>
/// <param name="Floor">Null if there is none.</param>
/// <param name="Ceiling">Null if there is none.</param>
internal readonly record struct Clipping(double? Floor, double? Ceiling)
{
    /// <summary>The distinct values next to an extreme that show how often samples are equal by chance.</summary>
    private const int NearLevels = 4;

    public bool Any => Floor is not null || Ceiling is not null;

    /// <summary>
    /// Noise thins samples out towards their extremes, so a pile at exactly the least or the greatest value was clipped.
    /// A plateau of clean data is no such pile, nor is one that rounding or counting explains.
    /// </summary>
    /// <param name="samples">In their order along a line or in time, with NaN at holes and between lines.</param>
    /// <param name="deviation">About that of the noise in the samples that are not clipped; 0 for clean data.</param>
    public static Clipping Of(ReadOnlySpan<double> samples, double deviation)
    {
        (double least, double greatest) = (double.NaN, double.NaN);
        foreach (double sample in samples)
        {
            (least, greatest) = (double.MinNumber(least, sample), double.MaxNumber(greatest, sample));
        }

        return deviation > Tolerances.Precise * (greatest - least)
            ? new(IsLimit(samples, least, deviation) ? least : null, IsLimit(samples, greatest, deviation) ? greatest : null)
            : default;
    }

    /// <summary>−1 for a sample on the floor, 1 for one on the ceiling, and else 0.</summary>
    public int Side(double sample) => sample == Floor ? -1 : sample == Ceiling ? 1 : 0;

    /// <summary>The limits that there are, under the keys of the JSON.</summary>
    public IEnumerable<KeyValuePair<string, double>> Figures() => new[] { (Key: "floor", Limit: Floor), (Key: "ceiling", Limit: Ceiling) }
        .Where(each => each.Limit is not null)
        .Select(each => KeyValuePair.Create(each.Key, each.Limit!.Value));

    private static bool IsLimit(ReadOnlySpan<double> samples, double extreme, double deviation)
    {
        int pile = samples.Count(extreme);
        if (!IsMoreThanChance(pile, nextPile: 1) || NearestLevels(samples, extreme) is not { Count: NearLevels } levels)
        {
            return false;
        }

        int nextPile = levels.Values.Max();
        double step = nextPile > 1 ? levels.Keys.Prepend(0).Zip(levels.Keys, (lower, upper) => upper - lower).Min() : 0;

        // Noise that follows the signal vanishes at zero, so there it must be seen to reach the pile.
        return IsMoreThanChance(pile, nextPile) && deviation > step && (extreme != 0 || NoiseCrossesZero(samples, step));
    }

    /// <summary>The repeats of one value are a Poisson count, whose mean the next levels show.</summary>
    private static bool IsMoreThanChance(int pile, int nextPile)
    {
        double expected = nextPile - 1 + (1.0 / NearLevels);
        return pile - 1 > expected + (Significance.Clear * Math.Sqrt(expected));
    }

    /// <summary>The number of samples at each of the least distances from the extreme.</summary>
    private static SortedList<double, int> NearestLevels(ReadOnlySpan<double> samples, double extreme)
    {
        SortedList<double, int> levels = [];
        foreach (double sample in samples)
        {
            double distance = Math.Abs(sample - extreme);
            if (distance > 0 && (levels.Count < NearLevels || distance <= levels.GetKeyAtIndex(NearLevels - 1)))
            {
                levels[distance] = levels.GetValueOrDefault(distance) + 1;
                if (levels.Count > NearLevels)
                {
                    levels.RemoveAt(NearLevels);
                }
            }
        }

        return levels;
    }

    /// <summary>
    /// True if samples often leave or join the zeros for one place alone, and mostly by more than the one <paramref name="step"/> of
    /// a rare count.
    /// </summary>
    private static bool NoiseCrossesZero(ReadOnlySpan<double> samples, double step)
    {
        (int crossings, int lone, int single) = (0, 0, 0);
        for (int at = 1; at + 1 < samples.Length; at++)
        {
            (double before, double sample, double after) = (samples[at - 1], samples[at], samples[at + 1]);
            if ((before == 0) != (sample == 0) && double.IsFinite(before + sample + after))
            {
                crossings++;
                lone += (before == 0) == (after == 0) ? 1 : 0;
                single += Math.Round(Math.Abs(before + sample) / step) == 1 ? 1 : 0;
            }
        }

        return lone > Significance.Negligible * crossings && 2 * single < crossings;
    }
}
