using Reel.Data;
using Reel.Inference;

namespace Reel.Methods.Weak.Functions;

/// <summary>The noise of dense data, as something that can be added to them once more.</summary>
/// <param name="Levels">One for each field.</param>
/// <param name="Signals">For each field, the low and the high values at which <see cref="NoiseLevel.BySignal"/> holds.</param>
internal sealed record FieldNoise(NoiseLevel[] Levels, (double Low, double High)[] Signals)
{
    /// <summary>Data without noise are weighted as if they had this share of their spread.</summary>
    private const double LeastShare = 1e-5;

    /// <summary>Two estimates of the noise's variance, each off by its likely error, may differ by this factor.</summary>
    public static double Margin { get; } = Math.Exp(2 * Significance.Likely * NoiseLevel.VarianceError);

    /// <summary>The share of the measured levels that the residuals bear out. The rest of the roughness is signal.</summary>
    public double Scale { get; init; } = 1;

    /// <summary>The number of each field's random numbers, where models that order their fields differently must share them.</summary>
    public int[]? Streams { get; init; }

    /// <summary>True if any field has noise whose bias is to be taken off.</summary>
    public bool Biases => Levels.Any(IsReal);

    public static FieldNoise Of(NoiseLevel[] levels, Recording data)
    {
        // The middles of the lowest and of the highest quarter, over a few frames.
        const int Looks = 5, Parts = 8;
        (double, double) Signal(int field)
        {
            (Run run, double[] frame, List<double> all) = (data.Runs[0], new double[data.Grid.Cells], []);
            for (int look = 0; look < Looks; look++)
            {
                run.Sources[field].Read(((2 * look) + 1) * run.Frames / (2 * Looks), 0, frame);
                all.AddRange(frame.Where((value, cell) => cell % ((frame.Length >> 10) | 1) == 0 && double.IsFinite(value)));
            }

            all.Sort();
            return all.Count == 0 ? default : (all[all.Count / Parts], all[(Parts - 1) * all.Count / Parts]);
        }

        return new(levels, [.. levels.Select((level, field) => level.DependsOnSignal ? Signal(field) : default)]);
    }

    /// <summary>A run's sources with a multiple of a replica of the noise. Fields without any stay as they are.</summary>
    public FrameSource[] Replica(Run run, Grid grid, double factor, ulong key) =>
        Over(run, field => IsReal(Levels[field]) ? Add(run, grid, field, Levels[field], factor * Scale, key) : run.Sources[field]);

    /// <summary>The same, but every field moves a little, since rows are weighted by what noise does to them.</summary>
    public FrameSource[] Draw(Run run, Grid grid, double factor, ulong key) => Over(run, field =>
    {
        NoiseLevel level = Levels[field];
        double least = Math.Max(Scale * level.Deviation, LeastShare * (level.Spread > 0 ? level.Spread : 1));
        return IsReal(level)
            ? Add(run, grid, field, level, factor * Scale, key)
            : Add(run, grid, field, new(least, 0, true), factor, key);
    });

    /// <summary>False for a field whose noise is too slight to matter.</summary>
    public bool IsReal(NoiseLevel level) => level.IsNoisy && Scale * level.Deviation > LeastShare * level.Spread;

    private FrameSource[] Over(Run run, Func<int, FrameSource> field) =>
        [.. run.Sources.Select((source, slot) => slot < Levels.Length ? field(slot) : source)];

    private FrameSource Add(Run run, Grid grid, int field, NoiseLevel level, double factor, ulong key) =>
        new NoiseReplica(Hashing.Key((long)key, Streams?[field] ?? field), factor).AddTo(run.Sources[field], grid, level, Signals[field]);
}
