using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Methods.Weak;

/// <summary>How strongly an array is smoothed, in time and in space.</summary>
/// <param name="Frames">The number of frames that are averaged.</param>
/// <param name="SpaceLevel">
/// 0 for no smoothing in space. Level 1 halves waves of four cells, and each further level waves that are √2 times as long.
/// </param>
internal sealed record SmoothingScale(int Frames, int SpaceLevel)
{
    /// <summary>Noise below this share of an array's spread is not worth smoothing.</summary>
    public const double FaintNoise = 0.005;

    /// <summary>The smoother penalises differences of this order.</summary>
    private const int Order = 3;

    private const int MostFrames = 64, HighestLevel = 12;

    /// <summary>The frames on which smoothings are compared.</summary>
    private const int SampledFrames = 6;

    public static SmoothingScale None { get; } = new(1, 0);

    public bool IsNone => this == None;

    /// <summary>About half as strong.</summary>
    public SmoothingScale Weaker => new(Math.Max(1, Frames / 2), Math.Max(0, SpaceLevel - 1));

    /// <summary>
    /// The smoothing that comes nearest to the clean signal, by Stein's unbiased estimate of that distance:
    /// the mean squared change, plus twice the noise's variance times a value's weight in its own result.
    /// </summary>
    /// <param name="sample">A part of the array.</param>
    /// <param name="rank">The number of space axes.</param>
    /// <param name="inTime">The deviation of the noise that is independent from frame to frame.</param>
    /// <param name="persists">True if roughness in space is noise even where it lasts from frame to frame.</param>
    public static SmoothingScale For(Patch sample, int rank, double inTime, bool persists)
    {
        Grid grid = new([.. sample.Points[^rank..].Select(points => new Axis(points.Length, 1))]);
        Run run = new("", sample.Points[Patch.Time], [new MemoryFrames(sample.Values, grid.Cells)]);
        int[] sampled = [.. Enumerable.Range(0, SampledFrames)
            .Select(i => (int)((i + Hashing.Uniform((ulong)i)) * run.Frames / SampledFrames))
            .Distinct()];
        double[][] Read(FrameSource source) => Array.ConvertAll(sampled, frame =>
        {
            double[] values = new double[grid.Cells];
            source.Read(frame, 0, values);
            return values;
        });
        double[][] Averaged(int frames) => Read(new SmoothedFrames(run.Sources[0], run, grid.Cells, frames, null));

        // First in time.
        double[][] raw = Read(run.Sources[0]);
        double RiskInTime(int frames) =>
            MeanSquaredChange(raw, Averaged(frames)) + (2 * inTime * inTime * SmoothedFrames.Gains(frames).Own);
        int longest = Math.Clamp(run.Frames / 2, 1, MostFrames);
        int frames = FirstMinimum(Enumerable.Range(0, int.Log2(longest) + 1).Select(power => 1 << power), RiskInTime);

        // Then in space, against the noise that the means still hold.
        double[][] means = Averaged(frames);
        Patch averaged = new([.. means.SelectMany(frame => frame)], [new double[sampled.Length], .. sample.Points[1..]]);
        double noise = Patch.SpaceAxes.Min(axis => Robust.Level(averaged.Roughness(axis).Values));
        noise = persists ? noise : Math.Min(noise, inTime * Math.Sqrt(SmoothedFrames.Gains(frames).Passed));
        double RiskInSpace(int level)
        {
            WhittakerSmoother? smoother = Smoother(level, grid, [.. grid.Axes.Select(_ => Boundary.Open)]);
            double[][] smoothed = Array.ConvertAll(means, frame => (double[])[.. frame]);
            foreach (double[] frame in smoother is null ? [] : smoothed)
            {
                Holes.Fill(frame, grid);
                smoother!.Apply(frame);
            }

            return MeanSquaredChange(means, smoothed) + (2 * noise * noise * Math.Pow(SpaceGains(level).Own, rank));
        }

        return new(frames, FirstMinimum(Enumerable.Range(0, HighestLevel + 1), RiskInSpace));
    }

    public FrameSource Over(FrameSource source, Run run, Grid grid, Boundary[] boundaries) =>
        new SmoothedFrames(source, run, grid.Cells, Frames, Smoother(SpaceLevel, grid, boundaries));

    /// <summary>
    /// The share of the noise's variance that still shifts the mean of a feature which is linearised about the smoothed
    /// array: twice a value's own weight, less what passes.
    /// </summary>
    public double RemainingVariance(int rank, NoiseLevel level, bool persists)
    {
        (double ownInTime, double passedInTime) = persists ? (1, 1) : SmoothedFrames.Gains(Frames);
        (double own, double passed) = level.IsSmoothInSpace ? (1, 1) : SpaceGains(SpaceLevel);
        return (2 * ownInTime * Math.Pow(own, rank)) - (passedInTime * Math.Pow(passed, rank));
    }

    /// <summary>The wavenumber, in radians a cell, whose amplitude a level halves.</summary>
    private static double Cutoff(int level) => 2 * Math.PI / (4 * Math.Pow(Math.Sqrt(2), level - 1));

    private static double Penalty(int level) => WhittakerSmoother.Penalty(Order, Cutoff(level));

    private static WhittakerSmoother? Smoother(int level, Grid grid, Boundary[] boundaries) =>
        level == 0 ? null : new(grid, boundaries, Order, Penalty(level));

    private static (double Own, double Passed) SpaceGains(int level) =>
        level == 0 ? (1, 1) : WhittakerSmoother.Gains(Order, Penalty(level));

    /// <summary>The last candidate before the risk rises.</summary>
    private static int FirstMinimum(IEnumerable<int> candidates, Func<int, double> risk)
    {
        (int best, double least) = (candidates.First(), double.PositiveInfinity);
        foreach (int candidate in candidates)
        {
            double own = risk(candidate);
            if (!(own < least))
            {
                break;
            }

            (best, least) = (candidate, own);
        }

        return best;
    }

    private static double MeanSquaredChange(double[][] before, double[][] after) => before.Zip(after).Select(pair =>
    {
        double[] changes = new double[pair.First.Length];
        TensorPrimitives.Subtract<double>(pair.First, pair.Second, changes);
        return Math.Pow(Robust.RootMeanSquare(changes), 2);
    }).Where(double.IsFinite).DefaultIfEmpty().Average();
}
