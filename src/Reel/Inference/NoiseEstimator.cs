using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>Measures an array's <see cref="NoiseLevel"/> in a few patches, spread over space and time.</summary>
internal sealed class NoiseEstimator
{
    private const int Order = NoiseLevel.RoughnessOrder, PatchFrames = 9, MostPatches = 12, FewestPatches = 4;

    /// <summary>All patches together hold about so many cells of one frame, which gives levels to about 1%.</summary>
    private const int Cells = 4096;

    /// <summary>The size of a patch on one, two and three axes.</summary>
    private static readonly Triple[] BoxSizes = [new(1, 1, 512), new(1, 24, 32), new(10, 10, 12)];

    /// <summary>The later half of them lie at the same places as the earlier half.</summary>
    private readonly Patch[] patches;
    private readonly int timeOrder;
    private readonly double rounding, spread;

    /// <summary>Levels within this factor count as equal.</summary>
    private readonly double chance;

    public NoiseEstimator(Recording data, int slot)
    {
        Triple whole = Triple.Size(data.Grid);
        Triple size = Triple.Of(place => Math.Min(whole[place], BoxSizes[data.Grid.Rank - 1][place]));
        int frames = data.Runs[0].Sources[slot].Steady ? 1 : Math.Min(PatchFrames, data.Runs.Max(run => run.Frames));
        Schedule schedule = new(data, (0, frames - 1));
        int places = (int)Math.Clamp(Cells / size.Product, FewestPatches, MostPatches) / 2;
        patches = [.. Enumerable.Range(0, 2 * places).Select(patch =>
        {
            (Run run, int frame) = schedule[(long)((patch + 0.5) * schedule.Frames / (2 * places))];
            Triple start = Triple.Of(place =>
                (int)(Hashing.Uniform(Hashing.Key(patch % places, place)) * (whole[place] - size[place] + 1)));
            return Patch.Read(run.Sources[slot], data.Grid, run, frame, frames, new(start, size));
        })];
        timeOrder = frames > 2 ? Math.Min(Order, frames - 1) : Order;

        // Over n values, the ratio of two levels has a standard error of about 2/√n. Three of those count as chance.
        double error = 2 / Math.Sqrt((double)data.Frames * data.Grid.Cells);
        chance = Math.Clamp(1 + (Significance.Clear * error), NoiseLevel.SameRoughness, NoiseLevel.Agreement);
        rounding = RoundingStep(All(patch => patch));
        spread = Spread(data.Grid.Cells > Cells ? Join(Lines(data, slot, schedule)) : All(patch => patch));
    }

    public NoiseLevel Level()
    {
        double[] inSpaceByAxis = [.. Patch.SpaceAxes.Select(axis => Roughness(axis, Order))];
        (double inTime, double inSpace) = (Roughness(Patch.Time, timeOrder), inSpaceByAxis.Min());
        (int smoothest, double least) = (1 + Array.IndexOf(inSpaceByAxis, inSpace), Math.Min(inTime, inSpace));
        if (!double.IsFinite(least))
        {
            return default;
        }

        // Roughness along one axis alone that makes up much of the variance is a signal that the grid does not resolve.
        double Steepness(int axis, double level) => level > 0 && level * level < NoiseModes.Tolerable * spread * spread
            ? Roughness(axis, Order - 2) / level
            : double.PositiveInfinity;

        // Noise is as rough at the fourth order as at the sixth. A wave of over 3.4 points has twice the variance there.
        static bool IsNoise(double steepness) => steepness * steepness < 2;
        double steepness = timeOrder == Order ? Steepness(Patch.Time, inTime) : double.PositiveInfinity;
        bool noisyInTime = IsNoise(steepness);
        bool noisyInSpace = IsNoise(Steepness(smoothest, inSpace));
        bool white = least > 0
            && (double.IsFinite(inTime) ? Math.Max(inTime, inSpace) <= NoiseLevel.Agreement * least : noisyInSpace);
        bool persists = double.IsFinite(inTime) && noisyInSpace && (inSpace > chance * inTime || rounding > inSpace);
        bool smooth = noisyInTime && inTime > chance * inSpace;
        double deviation = persists ? inSpace : smooth ? inTime : least;
        NoiseLevel level = new(Math.Max(deviation, rounding / Math.Sqrt(12)), spread, white)
        {
            IsNoisy = white || noisyInTime || noisyInSpace || rounding > 0,
            InTime = inTime,
            Steepness = steepness,
            InSpace = inSpace,
            Persists = persists,
            IsSmoothInSpace = smooth,
            Rounding = rounding,
        };
        level = WithMotion(level, noisyInTime ? inTime : least);
        if (!level.IsNoisy)
        {
            return level;
        }

        int shown = noisyInTime && !persists ? Patch.Time : double.IsFinite(inSpace) ? smoothest : Patch.Time;
        level = level with { BySignal = BySignal(shown, shown == Patch.Time ? timeOrder : Order) };
        return persists ? WithTimeCorrelation(level, smoothest) : smooth ? WithSpaceCorrelation(level, smoothest) : level;
    }

    /// <summary>
    /// The step that all the values are whole multiples of apart, if they take many levels several times each; else 0.
    /// </summary>
    private static double RoundingStep(double[] all)
    {
        const int Sampled = 3000, FewestLevels = 8;
        double[] some = [.. all.Where((value, at) => at % ((all.Length / Sampled) | 1) == 0 && double.IsFinite(value))];
        double[] levels = [.. some.Distinct().Order()];
        if (levels.Length < FewestLevels || levels.Length > 0.9 * some.Length)
        {
            return 0;
        }

        double[] gaps = [.. levels.Skip(1).Zip(levels, (next, value) => next - value)];
        double step = gaps.Min();
        bool dense = gaps.Count(gap => gap < 2.5 * step) > gaps.Length / 4;
        return dense && gaps.All(gap => Math.Abs(Math.IEEERemainder(gap, step)) < 0.01 * gap) ? step : 0;
    }

    private double[] All(Func<Patch, Patch> transform) => Join(patches.Select(patch => transform(patch).Values));

    private static double[] Join(IEnumerable<double[]> parts)
    {
        List<double> all = [];
        foreach (double[] part in parts)
        {
            all.AddRange(part);
        }

        return [.. all];
    }

    private double Roughness(int axis, int order) => Robust.Level(All(patch => patch.Roughness(axis, order)), rounding);

    /// <summary>Stretches of cells all over two frames, since the patches may miss a feature.</summary>
    private static IEnumerable<double[]> Lines(Recording data, int slot, Schedule schedule)
    {
        const int Count = 256, Length = 32;
        int length = Math.Min(Length, data.Grid.Cells);
        using FrameCache cache = new(data.Grid.Cells, 1);
        for (int line = 0; line < 2 * Count; line++)
        {
            (Run run, int frame) = schedule[(1 + (2 * (line / Count))) * schedule.Frames / 4];
            double[] values = new double[length];
            int offset = (int)(Hashing.Uniform((ulong)line) * (data.Grid.Cells - length + 1));
            cache.Over(run.Sources[slot]).Read(frame, offset, values);
            yield return values;
        }
    }

    private static double Spread(double[] all)
    {
        double[] values = [.. all.Where(double.IsFinite).DefaultIfEmpty()];
        double mean = values.Average();
        return Math.Sqrt(values.Average(value => (value - mean) * (value - mean)));
    }

    /// <summary>How the frames change, beside their <paramref name="noise"/>.</summary>
    private NoiseLevel WithMotion(NoiseLevel level, double noise)
    {
        double change = Math.Sqrt(2) * Robust.RootMeanSquare(All(patch => patch.Roughness(Patch.Time, 1)));
        double bend = Math.Sqrt(6) * Robust.RootMeanSquare(All(patch => patch.Roughness(Patch.Time, 2)));

        // Noise alone gives these differences 2 and 6 times its variance. The rest is the signal's.
        (double ownChange, double ownBend) = ((change * change) - (2 * noise * noise), (bend * bend) - (6 * noise * noise));
        bool visible = Math.Min(ownChange, ownBend) > Math.Pow(Significance.Likely * noise, 2);
        return level with
        {
            Jitter = change > 0 ? noise / change : 0,
            Bend = visible ? Math.Sqrt(ownBend / ownChange) : 0,
        };
    }

    /// <summary>The roughness in the lowest and in the highest quarter of the signal.</summary>
    private (double, double) BySignal(int axis, int order)
    {
        double[] rough = All(patch => patch.Roughness(axis, order));
        double[] signal = All(patch => patch.Combine(axis, order, (_, weights) => weights.Fill(1)));
        double lowest = signal.Where(double.IsFinite).DefaultIfEmpty().Min();
        signal = Array.ConvertAll(signal, value => value - lowest);
        (double low, double high) = (Robust.Quantile(signal, 0.25), Robust.Quantile(signal, 0.75));
        double Within(Func<double, bool> chosen) => Robust.Level([.. rough.Where((_, at) => chosen(signal[at]))], rounding);
        return (Within(value => value <= low), Within(value => value >= high));
    }

    /// <summary>Roughness in space keeps the noise's course in time.</summary>
    private NoiseLevel WithTimeCorrelation(NoiseLevel level, int axis)
    {
        Patch[] rough = [.. patches.Select(patch => patch.Roughness(axis, Order))];
        double limit = Robust.Outlying * level.Largest;
        double next = rough.Average(patch => Robust.Correlation(patch.Values, patch.Values.AsSpan(patch.Cells), limit));
        double distant = rough.Zip(rough.Skip(rough.Length / 2))
            .Average(pair => Robust.Correlation(pair.First.Frame(0), pair.Second.Frame(pair.Second.Frames - 1), limit));

        // What distant frames share is a fixed pattern, if it is more of the variance than chance or a slow drift would give.
        double pattern = distant > NoiseModes.Tolerable ? level.InSpace * Math.Sqrt(distant) : 0;
        return level with { TimeCorrelation = next, Pattern = pattern };
    }

    /// <summary>
    /// Roughness in time keeps the noise's pattern in space. Flicker is the part that has the signal's own pattern.
    /// </summary>
    private NoiseLevel WithSpaceCorrelation(NoiseLevel level, int axis)
    {
        (List<double> gains, double explained, double all) = ([], 0, 0);
        foreach (Patch patch in patches)
        {
            (Patch rough, Patch signal) = (patch.Roughness(Patch.Time, Order), patch.Middles(Patch.Time, Order));
            for (int frame = 0; frame < rough.Frames; frame++)
            {
                (double Rough, double Signal)[] pairs = [.. rough.Frame(frame).ToArray()
                    .Zip(signal.Frame(frame).ToArray())
                    .Where(pair => double.IsFinite(pair.First))];
                double overlap = pairs.Sum(pair => pair.Rough * pair.Signal);
                gains.Add(overlap / Math.Max(pairs.Sum(pair => pair.Signal * pair.Signal), double.Epsilon));
                (explained, all) = (explained + (gains[^1] * overlap), all + pairs.Sum(pair => pair.Rough * pair.Rough));
            }
        }

        // The difference of neighbours, scaled to leave white noise at its size, has the variance σ²(1 − ρ).
        double apart = Robust.Level(All(patch => patch.Roughness(Patch.Time, Order).Roughness(axis, 1)), rounding);
        return level with
        {
            SpaceCorrelation = double.IsFinite(apart) ? Math.Max(0, 1 - Math.Pow(apart / level.InTime, 2)) : 0,
            Flicker = explained > NoiseModes.Tolerable * all ? Robust.RootMeanSquare([.. gains]) : 0,
        };
    }
}
