using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;

namespace Reel.Inference;

/// <summary>
/// Makes a replica: the data with a fresh draw of their noise added. Whatever that does to a result, the data's own noise
/// has done too. A draw is ± the noise's size in each cell, which has the right second moments. The signs are a function
/// of the key, the frame and the cell, so they are the same on any thread.
/// <list type="number">
/// <item>Choose the draw: <c>new ReplicaNoise(key, factor)</c>, or <see cref="Antithetic"/> for pairs of opposite sign.</item>
/// <item>
/// Add it: <c>AddTo(values, deviation)</c> or <c>AddTo(source, deviation)</c> for white noise,
/// <c>AddTo(source, grid, level, signal)</c> for all that a noise model knows, or <see cref="AddOwnRoughness"/> without a model.
/// </item>
/// <item>From a pair's two results, <see cref="Effect"/> gives the noise's bias and a draw of its random error.</item>
/// </list>
/// A steady source stays steady: it gets the same draw in every frame.
/// </summary>
/// <param name="Key">Chooses the signs. Each array needs its own.</param>
/// <param name="Factor">Multiplies the noise.</param>
internal readonly record struct NoiseReplica(ulong Key, double Factor = 1)
{
    private const int Bits = 64;

    /// <summary>Stands for a frame in the key of a fixed pattern. No walk back through the frames reaches it.</summary>
    private const int EveryFrame = -1 << 20;

    /// <summary>
    /// The noise of one array in one replica. Replicas 2k and 2k + 1 have the same draw with opposite signs.
    /// </summary>
    public static NoiseReplica Antithetic(long seed, int replica, int array) =>
        new(Hashing.Key(seed, replica / 2, array), replica % 2 == 0 ? 1 : -1);

    /// <summary>The even and the odd part of what an antithetic pair does to a result.</summary>
    public static (double Bias, double Random) Effect(double original, double plus, double minus) =>
        (((plus + minus) / 2) - original, (plus - minus) / 2);

    /// <summary>A copy of the values with white noise added.</summary>
    public double[] AddTo(ReadOnlySpan<double> values, double deviation)
    {
        double[] noisy = values.ToArray();
        AddSigns(noisy, 0, 0, Factor * deviation);
        return noisy;
    }

    /// <summary>The array with white noise added.</summary>
    public FrameSource AddTo(FrameSource source, double deviation) => new Replica(source, this) { Size = Factor * deviation };

    /// <summary>
    /// The array with noise that has its model's correlations, fixed pattern, flicker and dependence on the signal.
    /// </summary>
    /// <param name="source">The array.</param>
    /// <param name="grid">Its grid.</param>
    /// <param name="level">Its noise model.</param>
    /// <param name="signal">The two values at which <see cref="NoiseLevel.BySignal"/> holds; equal ones to ignore that.</param>
    public FrameSource AddTo(FrameSource source, Grid grid, NoiseLevel level, (double Low, double High) signal)
    {
        // Nearer to 1, the filter and the walk back through the frames would grow without limit.
        const double MostCorrelation = 0.95;

        // Flicker is smooth in space and follows the signal, so it accounts for those two traits.
        bool flickers = level.Flicker > 0;
        double total = Math.Pow(flickers ? Math.Min(level.InSpace, level.Deviation) : level.Deviation, 2);
        double varying = Math.Max(0, total - (level.Pattern * level.Pattern));
        double inTime = Math.Min(MostCorrelation, 1 - ((1 - level.TimeCorrelation) * total / varying));
        double inSpace = flickers ? 0 : Math.Min(MostCorrelation, level.SpaceCorrelation);
        (double intercept, double slope) = (1, 0);
        if (level.DependsOnSignal && signal.High > signal.Low && !flickers)
        {
            (double low, double high) = (Math.Pow(level.BySignal.Low, 2) / total, Math.Pow(level.BySignal.High, 2) / total);
            slope = (high - low) / (signal.High - signal.Low);
            intercept = low - (slope * signal.Low);
        }

        return new Replica(source, this)
        {
            Size = Factor * Math.Sqrt(varying),
            Pattern = Factor * level.Pattern,
            Flicker = Factor * level.Flicker,
            TimeCorrelation = inTime > NoiseLevel.Noticeable ? inTime : 0,
            Filter = inSpace > NoiseLevel.Noticeable ? new(grid, inSpace) : null,
            Shape = slope == 0 ? null : (cells, noise) =>
            {
                for (int i = 0; i < cells.Length; i++)
                {
                    noise[i] *= Math.Sqrt(Math.Max(0, intercept + (slope * cells[i])));
                }
            },
        };
    }

    /// <summary>
    /// The wild bootstrap: each cell's own roughness is its size. That is right wherever the noise is independent from cell
    /// to cell, however it varies.
    /// </summary>
    /// <param name="source">The array.</param>
    /// <param name="roughness">Measures its frames.</param>
    /// <param name="limit">What is rougher than this is a front, or touches a hole, and gets no noise.</param>
    /// <param name="keepsSigns">True if a cell keeps its sign in all frames, and so its noise's whole course in time.</param>
    public FrameSource AddOwnRoughness(FrameSource source, FrameRoughness roughness, double limit, bool keepsSigns) =>
        roughness.Axes.Length == 0 ? source : new Replica(source, this)
        {
            Size = Factor,
            KeepsSigns = keepsSigns,
            NeedsWholeFrames = true,
            Shape = (cells, noise) =>
            {
                double[] rough = roughness.Along(roughness.Axes[^1], cells);
                for (int i = 0; i < cells.Length; i++)
                {
                    noise[i] *= Math.Abs(rough[i]) <= limit ? rough[i] : 0;
                }
            },
        };

    /// <summary>
    /// Adds ±<paramref name="size"/> to a frame's cells from <paramref name="offset"/> on. A frame keeps the signs of the
    /// one before with the probability <paramref name="correlation"/>, so correlations fade geometrically.
    /// </summary>
    public void AddSigns(Span<double> cells, int frame, int offset, double size, double correlation = 0)
    {
        ReadOnlySpan<double> moves = [size, -size];
        for (int i = 0; i < cells.Length;)
        {
            (int word, int used) = Math.DivRem(offset + i, Bits);
            int drawnAt = frame;
            while (correlation > 0 && Hashing.Uniform(Hashing.Key((long)Key, drawnAt, -1 - word)) < correlation)
            {
                drawnAt--;
            }

            ulong bits = Hashing.Mix(Hashing.Key((long)Key, drawnAt) + (ulong)word) >> used;
            for (int end = Math.Min(cells.Length, i + Bits - used); i < end; i++, bits >>= 1)
            {
                cells[i] += moves[(int)(bits & 1)];
            }
        }
    }

    /// <summary>u·(1 ± flicker) + shape(u)·filter(±size) ± pattern.</summary>
    private sealed class Replica(FrameSource source, NoiseReplica draw) : FrameSource
    {
        public double Size { get; init; }

        public double Pattern { get; init; }

        public double Flicker { get; init; }

        public double TimeCorrelation { get; init; }

        public bool KeepsSigns { get; init; }

        public GaussianFilter? Filter { get; init; }

        /// <summary>Given the cells, scales each one's noise.</summary>
        public Action<ReadOnlySpan<double>, double[]>? Shape { get; init; }

        public bool NeedsWholeFrames { get; init; }

        public override bool Direct => source.Direct && Filter is null && !NeedsWholeFrames;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            source.Read(frame, offset, cells);
            frame = Steady || KeepsSigns ? 0 : frame;
            if (Flicker != 0)
            {
                bool up = (Hashing.Key((long)draw.Key, frame, 1) & 1) == 0;
                TensorPrimitives.Multiply(cells, up ? 1 + Flicker : 1 - Flicker, cells);
            }

            if (Shape is null && Filter is null)
            {
                draw.AddSigns(cells, frame, offset, Size, TimeCorrelation);
            }
            else
            {
                double[] noise = new double[cells.Length];
                draw.AddSigns(noise, frame, offset, Size, TimeCorrelation);
                Filter?.Apply(noise);
                Shape?.Invoke(cells, noise);
                TensorPrimitives.Add(cells, noise, cells);
            }

            if (Pattern != 0)
            {
                draw.AddSigns(cells, EveryFrame, offset, Pattern);
            }
        }
    }

    /// <summary>Gives white noise a correlation between neighbours along each axis, and keeps its variance.</summary>
    private sealed class GaussianFilter(Grid grid, double correlation)
    {
        private readonly double[] taps = Taps(correlation);

        /// <summary>
        /// The frame is filtered as one ring of cells. Where lines end, that joins noise as good as any other.
        /// </summary>
        public void Apply(double[] noise)
        {
            for (int axis = 0; axis < grid.Rank; axis++)
            {
                double[] ring = new double[noise.Length + (taps.Length * grid.Stride(axis))];
                for (int at = 0; at < ring.Length; at += noise.Length)
                {
                    Array.Copy(noise, 0, ring, at, Math.Min(noise.Length, ring.Length - at));
                }

                Array.Clear(noise);
                Lines.AddCombination(noise, taps, ring, grid.Stride(axis));
            }
        }

        /// <summary>Finds the Gaussian's width by bisection.</summary>
        private static double[] Taps(double correlation)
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
    }
}
