using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>How far an array is smoothed.</summary>
/// <param name="Frames">The frames that are averaged.</param>
/// <param name="Cutoff">That of the <see cref="LowPass"/>; null for none.</param>
internal sealed record Smoothing(int Frames, double? Cutoff)
{
    private const double HighestCutoff = 1.6, LowestCutoff = 0.03, CutoffStep = 0.7;
    private const int MostFrames = 64, Looks = 6;

    public bool IsNone => Frames == 1 && Cutoff is null;

    /// <summary>About half as strong.</summary>
    public Smoothing Weaker =>
        new(Math.Max(1, Frames / 2), Cutoff / CutoffStep is double higher and <= HighestCutoff ? higher : null);

    /// <summary>
    /// The smoothing that comes nearest to the clean signal, by Stein's unbiased estimate of that distance:
    /// the mean squared change, plus twice the noise's variance times a value's weight in its own result.
    /// </summary>
    /// <param name="sample">A part of the array.</param>
    /// <param name="rank">The grid's.</param>
    /// <param name="inTime">The noise that is independent from frame to frame.</param>
    /// <param name="lingers">True if roughness in space is noise even where it lasts.</param>
    public static Smoothing For(Burst sample, int rank, double inTime, bool lingers)
    {
        Grid grid = new([.. sample.Points[^rank..].Select(points => new Axis(points.Length, 1))]);
        Run run = new("", sample.Points[Burst.Time], [new MemoryFrames(sample.Values, grid.Cells)]);
        int[] looks = [.. Enumerable.Range(0, Looks).Select(look => (int)((look + Hashing.Uniform((ulong)look)) * run.Frames / Looks)).Distinct()];
        double[][] Frames(FrameSource source) => Array.ConvertAll(looks, frame =>
        {
            double[] values = new double[grid.Cells];
            source.Read(frame, 0, values);
            return values;
        });
        double[][] Averaged(int frames) => Frames(new SmoothedFrames(run.Sources[0], run, grid.Cells, frames, null));

        double[][] raw = Frames(run.Sources[0]);
        IEnumerable<int> lengths = Enumerable.Range(0, 7).Select(power => 1 << power)
            .Where(frames => frames <= Math.Clamp(run.Frames / 2, 1, MostFrames));
        int best = Descend(lengths, frames => Change(raw, Averaged(frames)) + (2 * inTime * inTime * SmoothedFrames.Gains(frames).Own));

        double[][] averaged = Averaged(best);
        Burst left = sample with { Values = [.. averaged.SelectMany(frame => frame)], Points = [new double[looks.Length], .. sample.Points[1..]] };
        double noise = Enumerable.Range(1, 3).Min(axis => Robust.Level(left.Roughness(axis, 6).Values));
        noise = lingers ? noise : Math.Min(noise, inTime * Math.Sqrt(SmoothedFrames.Gains(best).Passed));
        double Risk(double? cutoff)
        {
            LowPass? filter = cutoff is null ? null : new(grid, [.. grid.Axes.Select(_ => Boundary.Open)], cutoff.Value);
            double[][] smoothed = Array.ConvertAll(averaged, frame => (double[])[.. frame]);
            Array.ForEach(smoothed, frame => filter?.Apply(frame));
            return Change(averaged, smoothed) + (2 * noise * noise * Math.Pow(SpaceGains(cutoff).Own, rank));
        }

        IEnumerable<double?> cutoffs = Enumerable.Range(0, 16).Select(step => (double?)HighestCutoff * Math.Pow(CutoffStep, step));
        return new(best, Descend(cutoffs.TakeWhile(cutoff => cutoff > LowestCutoff).Prepend(null), Risk));
    }

    public FrameSource Over(FrameSource source, Run run, Grid grid, Boundary[] boundaries) =>
        new SmoothedFrames(source, run, grid.Cells, Frames, Cutoff is double cutoff ? new(grid, boundaries, cutoff) : null);

    /// <summary>
    /// The share of the noise's variance that still shifts the mean of a feature which is linearised about the smoothed
    /// array: twice a value's own weight, less what passes.
    /// </summary>
    public double LeftOver(int rank, NoiseLevel level, bool lingers)
    {
        (double ownInTime, double passedInTime) = lingers ? (1, 1) : SmoothedFrames.Gains(Frames);
        (double own, double passed) = level.IsSmoothInSpace ? (1, 1) : SpaceGains(Cutoff);
        return (2 * ownInTime * Math.Pow(own, rank)) - (passedInTime * Math.Pow(passed, rank));
    }

    private static (double Own, double Passed) SpaceGains(double? cutoff) => cutoff is null ? (1, 1) : LowPass.Gains(cutoff.Value);

    /// <summary>The last candidate before the risk rises.</summary>
    private static T Descend<T>(IEnumerable<T> candidates, Func<T, double> risk)
    {
        (T best, double least) = (candidates.First(), double.PositiveInfinity);
        foreach (T candidate in candidates)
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

    private static double Change(double[][] before, double[][] after) => before.Zip(after).Select(pair =>
    {
        double[] gaps = new double[pair.First.Length];
        TensorPrimitives.Subtract<double>(pair.First, pair.Second, gaps);
        return Math.Pow(Robust.RootMeanSquare(gaps), 2);
    }).Where(double.IsFinite).DefaultIfEmpty().Average();
}
