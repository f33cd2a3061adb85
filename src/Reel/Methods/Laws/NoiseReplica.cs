using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;

namespace Reel.Methods.Laws;

/// <summary>
/// An array with noise added that has the second moments of its noise model. It is made of random signs, which are a
/// function of the key, the frame and the cell.
/// </summary>
internal sealed class NoiseReplica : FrameSource
{
    /// <summary>Smaller correlations, and smaller changes with the signal, are within the survey's own error.</summary>
    private const double Noticeable = 0.2;

    private const double MostCorrelation = 0.95;
    private const int Bits = 64;

    /// <summary>Stands for a frame in the key of a fixed pattern. No walk back through the frames reaches it.</summary>
    private const int Always = -1 << 20;

    private readonly FrameSource source;
    private readonly Grid grid;
    private readonly ulong key;
    private readonly double size, pattern, flicker;

    /// <summary>The variance, as a share of size², is intercept + slope·value.</summary>
    private readonly double intercept = 1, slope;

    /// <summary>The chance that a frame keeps the signs of the one before, which gives a first-order process's correlations.</summary>
    private readonly double kept;

    /// <summary>A filter along each axis, of unit norm; empty for noise that is independent from cell to cell.</summary>
    private readonly double[] filter = [];

    /// <param name="source">The array.</param>
    /// <param name="grid">Its grid.</param>
    /// <param name="level">Its noise.</param>
    /// <param name="signal">The values at which the level's two deviations by signal hold.</param>
    /// <param name="factor">Multiplies the noise.</param>
    /// <param name="key">Chooses the signs.</param>
    public NoiseReplica(FrameSource source, Grid grid, NoiseLevel level, (double Low, double High) signal, double factor, ulong key)
    {
        (this.source, this.grid, this.key) = (source, grid, key);
        double whole = Math.Pow(level.Flicker > 0 ? Math.Min(level.InSpace, level.Deviation) : level.Deviation, 2);
        double fresh = Math.Max(0, whole - (level.Pattern * level.Pattern));
        (size, pattern, flicker) = (factor * Math.Sqrt(fresh), factor * level.Pattern, factor * level.Flicker);

        double correlation = Math.Min(MostCorrelation, 1 - ((1 - level.TimeCorrelation) * whole / fresh));
        kept = correlation > Noticeable ? correlation : 0;
        if (level.Flicker == 0 && level.SpaceCorrelation > Noticeable)
        {
            filter = Gaussian(Math.Min(MostCorrelation, level.SpaceCorrelation));
        }

        if (FollowsSignal(level) && signal.High > signal.Low && level.Flicker == 0)
        {
            (double low, double high) = (Math.Pow(level.BySignal.Low, 2) / whole, Math.Pow(level.BySignal.High, 2) / whole);
            slope = (high - low) / (signal.High - signal.Low);
            intercept = low - (slope * signal.Low);
        }
    }

    public override bool Direct => source.Direct && filter.Length == 0;

    public static bool FollowsSignal(NoiseLevel level) =>
        Math.Min(level.BySignal.Low, level.BySignal.High) < (1 - Noticeable) * Math.Max(level.BySignal.Low, level.BySignal.High);

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, offset, cells);
        if (flicker != 0)
        {
            TensorPrimitives.Multiply(cells, (Hashing.Key((long)key, frame, 1) & 1) == 0 ? 1 + flicker : 1 - flicker, cells);
        }

        if (slope == 0 && filter.Length == 0)
        {
            AddSigns(frame, offset, size, cells);
        }
        else
        {
            double[] noise = new double[cells.Length];
            AddSigns(frame, offset, size, noise);
            noise = Filter(noise);
            for (int i = 0; i < cells.Length; i++)
            {
                cells[i] += noise[i] * Math.Sqrt(Math.Max(0, intercept + (slope * cells[i])));
            }
        }

        if (pattern != 0)
        {
            AddSigns(Always, offset, pattern, cells);
        }
    }

    private void AddSigns(int frame, int offset, double move, Span<double> cells)
    {
        ReadOnlySpan<double> moves = [move, -move];
        for (int i = 0; i < cells.Length;)
        {
            (int word, int used) = Math.DivRem(offset + i, Bits);
            ulong bits = Signs(frame, word) >> used;
            for (int end = Math.Min(cells.Length, i + Bits - used); i < end; i++, bits >>= 1)
            {
                cells[i] += moves[(int)(bits & 1)];
            }
        }
    }

    private ulong Signs(int frame, int word)
    {
        while (kept > 0 && Hashing.Uniform(Hashing.Key((long)key, frame, -1 - word)) < kept)
        {
            frame--;
        }

        return Hashing.Mix(Hashing.Key((long)key, frame) + (ulong)word);
    }

    /// <summary>The Gaussian that gives neighbours this correlation, by bisection of its width.</summary>
    private static double[] Gaussian(double correlation)
    {
        const int Halvings = 20;
        (double narrow, double wide, double[] taps) = (0.1, 3, []);
        for (int round = 0; round < Halvings; round++)
        {
            double width = (narrow + wide) / 2;
            int reach = (int)Math.Ceiling(3 * width);
            taps = [.. Enumerable.Range(-reach, (2 * reach) + 1).Select(at => Math.Exp(-0.5 * Math.Pow(at / width, 2)))];
            TensorPrimitives.Divide(taps, TensorPrimitives.Norm<double>(taps), taps);
            (narrow, wide) = Lines.Dot(taps.AsSpan(1), taps) < correlation ? (width, wide) : (narrow, width);
        }

        return taps;
    }

    /// <summary>
    /// The frame is filtered as one ring of cells. Where lines end, that joins noise that is as good as any other.
    /// </summary>
    private double[] Filter(double[] noise)
    {
        for (int axis = 0; axis < grid.Rank && filter.Length > 0; axis++)
        {
            (int stride, double[] ring) = (grid.Stride(axis), new double[noise.Length + (filter.Length * grid.Stride(axis))]);
            for (int at = 0; at < ring.Length; at += noise.Length)
            {
                Array.Copy(noise, 0, ring, at, Math.Min(noise.Length, ring.Length - at));
            }

            Array.Clear(noise);
            Lines.AddCombination(noise, filter, ring, stride);
        }

        return noise;
    }
}
