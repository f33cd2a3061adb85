using Reel.Inference;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// Some samples of one array, strung along one axis: a sensor's log in time, or a frame's profile in space. Lines run side by
/// side, each in a slot, and a line that has ended leaves its slot to the next.
/// </summary>
internal sealed class SampleLines
{
    /// <summary>Scattered samples are the logs of sensors if each place has so many, on average.</summary>
    private const int ShortestLog = 4;

    /// <param name="parts">Sets, each with the rising numbers of its chosen samples.</param>
    /// <param name="axis">One of the <see cref="NoiseTraits.Axes"/>.</param>
    public SampleLines(IReadOnlyList<(SampleSet Set, int[] Samples)> parts, int axis)
    {
        int count = parts.Sum(part => part.Samples.Length), next = 0;
        (Slots, Gaps) = (new int[count], new double[count]);
        Array.Fill(Gaps, double.PositiveInfinity);
        foreach ((SampleSet set, int[] samples) in parts)
        {
            Layout layout = Along(set, axis);
            (int[] last, int[] slots) = (new int[layout.Lines], new int[layout.Lines]);
            int[][] members = [.. set.Members.Values];
            Array.Fill(last, -1);
            int used = 0;
            foreach (int sample in samples)
            {
                int line = layout.Line(sample), before = last[line];
                if (before < 0)
                {
                    slots[line] = used++;
                }
                else if (layout.Gap(before, sample) is double gap && double.IsFinite(gap))
                {
                    Gaps[next] = gap;
                    foreach (int[] member in members)
                    {
                        MixesValues |= member[before] != member[sample];
                    }
                }

                (Slots[next++], last[line]) = (slots[line], sample);
            }

            Width = Math.Max(Width, used);
        }
    }

    /// <summary>The slot of each sample's line.</summary>
    public int[] Slots { get; }

    /// <summary>The distance of each sample from the one before it on its line; infinite for the first.</summary>
    public double[] Gaps { get; }

    /// <summary>The number of slots.</summary>
    public int Width { get; }

    /// <summary>True if a parameter per frame or sensor changes along a line. Whitening would then tie all its values together.</summary>
    public bool MixesValues { get; }

    /// <summary>The number of each sample's predecessor on its line, or −1.</summary>
    public int[] Predecessors()
    {
        (int[] last, int[] before) = (new int[Width], new int[Slots.Length]);
        for (int k = 0; k < before.Length; k++)
        {
            (before[k], last[Slots[k]]) = (double.IsFinite(Gaps[k]) ? last[Slots[k]] : -1, k);
        }

        return before;
    }

    /// <summary>The typical gap, the greatest length of a line, and the number of the gaps; zeros if there is none.</summary>
    public (double Gap, double Length, int Count) Measure()
    {
        double[] gaps = Array.FindAll(Gaps, gap => gap is > 0 and < double.PositiveInfinity), lengths = new double[Width];
        double longest = 0;
        for (int k = 0; k < Gaps.Length; k++)
        {
            lengths[Slots[k]] = double.IsFinite(Gaps[k]) ? lengths[Slots[k]] + Gaps[k] : 0;
            longest = Math.Max(longest, lengths[Slots[k]]);
        }

        return (gaps.Length == 0 ? 0 : Robust.Quantile(gaps, 0.5), longest, gaps.Length);
    }

    /// <summary>The share of the samples that count as independent, for the mean of a noise that lingers for a length.</summary>
    public double IndependentShare(double length) => Gaps.Average(gap => Math.Tanh(gap / (2 * length)));

    /// <summary>True if the longer gaps are over twice the shorter ones, as in a log that is read ever less often.</summary>
    public bool IsUneven() => Robust.Quantile(Gaps, 0.75) > 2 * Robust.Quantile(Gaps, 0.25);

    private static Layout Along(SampleSet set, int axis)
    {
        if (axis != NoiseTraits.Readings)
        {
            return set.Scattered ? Scattered(set, axis) : Lattice(set, axis);
        }

        Layout logs = Along(set, NoiseTraits.Time);
        (int[] taken, int[] ranks) = (new int[logs.Lines], new int[set.Values.Length]);
        for (int sample = 0; sample < ranks.Length; sample++)
        {
            ranks[sample] = taken[logs.Line(sample)] += double.IsNaN(set.Values[sample]) ? 0 : 1;
        }

        return logs with { Gap = (before, sample) => ranks[sample] - ranks[before] };
    }

    private static Layout Lattice(SampleSet set, int axis)
    {
        double[] places = axis == 0 ? set.Times : set.Positions.ElementAtOrDefault(axis - 1) ?? [0];
        int stride = set.Positions.Skip(axis).Aggregate(1, (product, later) => product * later.Length);
        return new(stride, sample => sample % stride, (before, sample) =>
        {
            (int outerBefore, int from) = Math.DivRem(before / stride, places.Length);
            (int outer, int to) = Math.DivRem(sample / stride, places.Length);
            return outer == outerBefore ? Math.Abs(places[to] - places[from]) : double.PositiveInfinity;
        });
    }

    /// <summary>In time, each sensor's log, or else all samples as one. In space, the rows of one time, if they are a profile.</summary>
    private static Layout Scattered(SampleSet set, int axis)
    {
        if (axis > 0)
        {
            double[] along = set.Positions.ElementAtOrDefault(axis - 1) ?? [];
            IEnumerable<int> turns = Enumerable.Range(1, Math.Max(0, along.Length - 1))
                .Where(sample => set.Times[sample] == set.Times[sample - 1]).Select(sample => Math.Sign(along[sample] - along[sample - 1]));
            bool isProfile = set.Axes.SequenceEqual([axis - 1]) && !(turns.Contains(1) && turns.Contains(-1));
            return new(1, _ => 0, (before, sample) =>
                isProfile && set.Times[before] == set.Times[sample] ? Math.Abs(along[sample] - along[before]) : double.PositiveInfinity);
        }

        Dictionary<(double, double, double), int> sensors = [];
        int[] lines = new int[set.Values.Length];
        for (int sample = 0; sample < lines.Length && sensors.Count * ShortestLog <= lines.Length; sample++)
        {
            sensors.TryAdd(set.Place(sample), sensors.Count);
            lines[sample] = sensors[set.Place(sample)];
        }

        bool logs = sensors.Count * ShortestLog <= lines.Length;
        return new(logs ? sensors.Count : 1, sample => logs ? lines[sample] : 0, (before, sample) => set.Times[sample] - set.Times[before]);
    }

    /// <summary>The number of a set's lines that run side by side, a sample's among them, and the gap between two of one.</summary>
    private sealed record Layout(int Lines, Func<int, int> Line, Func<int, int, double> Gap);
}
