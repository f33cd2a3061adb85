using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>Measures an array's <see cref="NoiseLevel"/> in a few bursts, spread over space and time.</summary>
internal sealed class NoiseSurvey
{
    private const int Order = 6, BurstFrames = 9, MostBursts = 12, FewestBursts = 4;

    /// <summary>All bursts together hold about so many cells of one frame, which gives levels to about 1%.</summary>
    private const int Cells = 4096;

    /// <summary>Levels within this factor may differ by the signal's own roughness.</summary>
    private const double Leak = 1.12;

    /// <summary>Levels within this factor still pass for white noise, with some of the signal leaking into one.</summary>
    private const double Alike = 1.5;

    /// <summary>
    /// Noise is as rough at the fourth order as at the sixth. A wave is this much rougher if it has over 3.4 points.
    /// </summary>
    private const double Flat = 1.4;

    /// <summary>Roughness along one axis alone that makes up more of the spread is an unresolved signal.</summary>
    private const double LargestShare = 0.5;

    /// <summary>By rank.</summary>
    private static readonly Triple[] BoxSizes = [new(1, 1, 512), new(1, 24, 32), new(10, 10, 12)];

    /// <summary>The later half lie where the earlier half do.</summary>
    private readonly Burst[] bursts;
    private readonly int timeOrder;
    private readonly double rounding, spread;

    /// <summary>Levels within this factor count as equal.</summary>
    private readonly double chance;

    public NoiseSurvey(Recording data, int slot)
    {
        Triple whole = Triple.Size(data.Grid);
        Triple size = Triple.Of(place => Math.Min(whole[place], BoxSizes[data.Grid.Rank - 1][place]));
        int frames = data.Runs[0].Sources[slot].Steady ? 1 : Math.Min(BurstFrames, data.Runs.Max(run => run.Frames));
        Schedule schedule = new(data, (0, frames - 1));
        int places = (int)Math.Clamp(Cells / size.Product, FewestBursts, MostBursts) / 2;
        bursts = [.. Enumerable.Range(0, 2 * places).Select(burst =>
        {
            (Run run, int frame) = schedule[(long)((burst + 0.5) * schedule.Frames / (2 * places))];
            Triple start = Triple.Of(place =>
                (int)(Hashing.Uniform(Hashing.Key(burst % places, place)) * (whole[place] - size[place] + 1)));
            return Burst.Read(run.Sources[slot], data.Grid, run, frame, frames, new(start, size));
        })];
        timeOrder = frames > 2 ? Math.Min(Order, frames - 1) : Order;

        // Over n values, the ratio of two levels has a standard error of about 2/√n. Three of those count as chance.
        chance = Math.Clamp(1 + (6 / Math.Sqrt((double)data.Frames * data.Grid.Cells)), Leak, Alike);
        rounding = Step(All(burst => burst));
        spread = Spread(data.Grid.Cells > Cells ? Join(Lines(data, slot, schedule)) : All(burst => burst));
    }

    public NoiseLevel Level()
    {
        double[] inSpaceByAxis = [.. Enumerable.Range(1, 3).Select(axis => Roughness(axis, Order))];
        (double inTime, double inSpace) = (Roughness(Burst.Time, timeOrder), inSpaceByAxis.Min());
        (int smoothest, double least) = (1 + Array.IndexOf(inSpaceByAxis, inSpace), Math.Min(inTime, inSpace));
        if (!double.IsFinite(least))
        {
            return default;
        }

        double Steepness(int axis, double level) =>
            level > 0 && level < LargestShare * spread ? Roughness(axis, Order - 2) / level : double.PositiveInfinity;
        double steepness = timeOrder == Order ? Steepness(Burst.Time, inTime) : double.PositiveInfinity;
        bool noisyInTime = steepness < Flat;
        bool noisyInSpace = Steepness(smoothest, inSpace) < Flat;
        bool white = least > 0 && (double.IsFinite(inTime) ? Math.Max(inTime, inSpace) <= Alike * least : noisyInSpace);
        bool lingers = double.IsFinite(inTime) && noisyInSpace && (inSpace > chance * inTime || rounding > inSpace);
        bool smooth = noisyInTime && inTime > chance * inSpace;
        double deviation = lingers ? inSpace : smooth ? inTime : least;
        NoiseLevel level = new(Math.Max(deviation, rounding / Math.Sqrt(12)), spread, white)
        {
            IsNoisy = white || noisyInTime || noisyInSpace || rounding > 0,
            InTime = inTime,
            Steepness = steepness,
            InSpace = inSpace,
            Lingers = lingers,
            IsSmoothInSpace = smooth,
            Rounding = rounding,
        };
        level = WithMotion(level, noisyInTime ? inTime : least);
        if (!level.IsNoisy)
        {
            return level;
        }

        int shown = noisyInTime && !lingers ? Burst.Time : double.IsFinite(inSpace) ? smoothest : Burst.Time;
        level = level with { BySignal = BySignal(shown, shown == Burst.Time ? timeOrder : Order) };
        return lingers ? WithLingering(level, smoothest) : smooth ? WithSmoothness(level, smoothest) : level;
    }

    /// <summary>
    /// The step that all the values are whole multiples of apart, if they take many levels several times each; else 0.
    /// </summary>
    private static double Step(double[] all)
    {
        const int Looked = 3000, FewestLevels = 8;
        double[] some = [.. all.Where((value, at) => at % ((all.Length / Looked) | 1) == 0 && double.IsFinite(value))];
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

    private double[] All(Func<Burst, Burst> transform) => Join(bursts.Select(burst => transform(burst).Values));

    private static double[] Join(IEnumerable<double[]> parts)
    {
        List<double> all = [];
        foreach (double[] part in parts)
        {
            all.AddRange(part);
        }

        return [.. all];
    }

    private double Roughness(int axis, int order) => Robust.Level(All(burst => burst.Roughness(axis, order)), rounding);

    /// <summary>Stretches of cells all over two frames, since the bursts may miss a feature.</summary>
    private static IEnumerable<double[]> Lines(Recording data, int slot, Schedule schedule)
    {
        const int Count = 256, Length = 32;
        int length = Math.Min(Length, data.Grid.Cells);
        using FrameCache cache = new(data.Grid.Cells, 1);
        for (int line = 0; line < 2 * Count; line++)
        {
            (Run run, int frame) = schedule[(1 + (2 * (line / Count))) * schedule.Frames / 4];
            double[] values = new double[length];
            cache.Over(run.Sources[slot]).Read(frame, (int)(Hashing.Uniform((ulong)line) * (data.Grid.Cells - length + 1)), values);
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
        // Noise alone gives √2 and √6 deviations; these leave room for its estimate to be low.
        const double ClearChange = 2.5, ClearBend = 3.2;
        double change = Math.Sqrt(2) * Robust.RootMeanSquare(All(burst => burst.Roughness(Burst.Time, 1)));
        double bend = Math.Sqrt(6) * Robust.RootMeanSquare(All(burst => burst.Roughness(Burst.Time, 2)));
        bool clear = change > ClearChange * noise && bend > ClearBend * noise;
        return level with
        {
            Jitter = change > 0 ? noise / change : 0,
            Bend = clear ? Math.Sqrt(((bend * bend) - (6 * noise * noise)) / ((change * change) - (2 * noise * noise))) : 0,
        };
    }

    /// <summary>The roughness in the lowest and in the highest quarter of the signal.</summary>
    private (double, double) BySignal(int axis, int order)
    {
        double[] rough = All(burst => burst.Roughness(axis, order));
        double[] signal = All(burst => burst.Combine(axis, order, (_, weights) => weights.Fill(1)));
        double lowest = signal.Where(double.IsFinite).DefaultIfEmpty().Min();
        signal = Array.ConvertAll(signal, value => value - lowest);
        (double low, double high) = (Robust.Quantile(signal, 0.25), Robust.Quantile(signal, 0.75));
        double Within(Func<double, bool> chosen) => Robust.Level([.. rough.Where((_, at) => chosen(signal[at]))], rounding);
        return (Within(value => value <= low), Within(value => value >= high));
    }

    /// <summary>Roughness in space keeps the noise's course in time.</summary>
    private NoiseLevel WithLingering(NoiseLevel level, int axis)
    {
        // A correlation between distant bursts that chance, or a slow drift, would hardly give.
        const double Fixed = 0.3;
        Burst[] rough = [.. bursts.Select(burst => burst.Roughness(axis, Order))];
        double limit = Robust.Outlying * level.Largest;
        double next = rough.Average(burst => Robust.Correlation(burst.Values, burst.Values.AsSpan(burst.Cells), limit));
        double distant = rough.Zip(rough.Skip(rough.Length / 2))
            .Average(pair => Robust.Correlation(pair.First.Frame(0), pair.Second.Frame(pair.Second.Frames - 1), limit));
        return level with { TimeCorrelation = next, Pattern = distant > Fixed ? level.InSpace * Math.Sqrt(distant) : 0 };
    }

    /// <summary>
    /// Roughness in time keeps the noise's pattern in space. Flicker is the part that has the signal's own pattern.
    /// </summary>
    private NoiseLevel WithSmoothness(NoiseLevel level, int axis)
    {
        (List<double> gains, double explained, double all) = ([], 0, 0);
        foreach (Burst burst in bursts)
        {
            (Burst rough, Burst signal) = (burst.Roughness(Burst.Time, Order), burst.Middles(Burst.Time, Order));
            for (int frame = 0; frame < rough.Frames; frame++)
            {
                (double Rough, double Signal)[] pairs =
                    [.. rough.Frame(frame).ToArray().Zip(signal.Frame(frame).ToArray()).Where(pair => double.IsFinite(pair.First))];
                double overlap = pairs.Sum(pair => pair.Rough * pair.Signal);
                gains.Add(overlap / Math.Max(pairs.Sum(pair => pair.Signal * pair.Signal), double.Epsilon));
                (explained, all) = (explained + (gains[^1] * overlap), all + pairs.Sum(pair => pair.Rough * pair.Rough));
            }
        }

        // The difference of neighbours, scaled to leave white noise at its size, has the variance σ²(1 − ρ).
        double apart = Robust.Level(All(burst => burst.Roughness(Burst.Time, Order).Roughness(axis, 1)), rounding);
        return level with
        {
            SpaceCorrelation = double.IsFinite(apart) ? Math.Max(0, 1 - Math.Pow(apart / level.InTime, 2)) : 0,
            Flicker = explained > all / 4 ? Robust.RootMeanSquare([.. gains]) : 0,
        };
    }
}
