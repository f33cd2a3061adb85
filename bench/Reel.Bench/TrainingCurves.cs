using Reel.Interop;
using Reel.Kernels;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;

namespace Reel.Bench;

/// <summary>
/// The paper's training on one size of sintering, in processor seconds on one thread. As many frames are preprocessed as the store
/// holds. The epochs and the Gaussian projection run for as long as a budget allows, and each row says how far that was.
/// </summary>
internal static class TrainingCurves
{
    /// <summary>A rate at which every run stays finite. An epoch takes the same time at any.</summary>
    private const double LearningRate = 1e-3;

    /// <summary>Far more than any cache, and enough for all the rows of the largest size at 1%.</summary>
    private const long MostStoredBytes = 1500L << 20;

    private const int WarmUpCells = 1 << 20;

    public static IEnumerable<object[]> Rows(string folder, double[] ratios, bool full)
    {
        (double epochSeconds, double operations) = full ? (1.0, 1.5e11) : (0.1, 5e9);
        using Dataset data = Dataset.Open(folder);
        Sintering run = new(data);
        Split split = run.Split(PaperCurves.TaylorOrder);
        RowProgram rows = run.Rows(split);
        int frames = Schedule.RowFrames(run.Job.Data.Runs[0], rows.Frames);
        using RowStore store = new(rows.Columns, frames, ratios.Max() * run.Job.Grid.Cells, MostStoredBytes);
        int cells = run.Job.Grid.Cells;
        int Stored(double ratio) => Math.Min(frames, store.Capacity(ratio * cells));
        double Preprocess(double ratio, Projection projection, int count) => Seconds(() =>
        {
            store.Clear();
            using ProjectionWorker worker = new(rows, run.Map(rows, ratio, projection), store.Keep);
            worker.Add(run.Frames(rows, count), new(rows.Columns, 1));
        });

        // The runtime's own compiling is no part of the recipe.
        Preprocess(ratios[0], Projection.Sparse, Math.Clamp(WarmUpCells / cells, 1, Stored(ratios[0])));
        yield return ["ratio", "frames", "sparse", "gaussian", "gaussian_share", "epochs", "epochs_timed", "frames_stored"];
        foreach (double ratio in ratios)
        {
            int stored = Stored(ratio);
            double sparse = Preprocess(ratio, Projection.Sparse, stored) * frames / stored;
            (double epoch, int timed) = Epoch(new(split, store.Parts), epochSeconds);
            double whole = 2.0 * rows.Program.Outputs * frames * cells * Math.Ceiling(ratio * cells);
            (double gaussian, double share) = (sparse, 1);
            if (ratio < 1 && whole <= operations && stored == frames)
            {
                gaussian = Preprocess(ratio, Projection.Gaussian, frames);
            }
            else if (ratio < 1)
            {
                (double seconds, double done) =
                    GaussianProduct(rows.Program.Outputs, cells, (int)Math.Ceiling(ratio * cells), operations / 4);
                (gaussian, share) = (sparse + (seconds * whole / done), done / whole);
            }

            yield return [ratio, frames, sparse, gaussian, share, epoch * RowDescent.AllEpochs * frames / stored, timed, stored];
        }
    }

    private static double Seconds(Action work)
    {
        TimeSpan before = Environment.CpuUsage.TotalTime;
        work();
        return (Environment.CpuUsage.TotalTime - before).TotalSeconds;
    }

    /// <summary>The mean time of an epoch, and how many were run.</summary>
    private static (double Seconds, int Count) Epoch(RowDescent descent, double budget)
    {
        (double[] values, double seconds, int count) = (descent.Start, 0, 0);
        for (; seconds < budget && count < RowDescent.AllEpochs; count++)
        {
            seconds += Seconds(() => descent.Epoch(values, LearningRate));
        }

        return (seconds / count, count);
    }

    /// <summary>
    /// Times the product of a batch of frames with P, drawing included, over as many of the cells as the budget of
    /// operations allows.
    /// </summary>
    private static (double Seconds, double Operations) GaussianProduct(int frameColumns, int cells, int kept, double budget)
    {
        const int Depth = 256;
        int columns = frameColumns * DenseProjector.Batch(frameColumns, cells);
        int width = Depth * (int)Math.Clamp(budget / (2.0 * columns * kept * Depth), 1, cells / Depth);
        (int stride, int keptStride) = (width | GaussianRows.Block, TileProgram.RoundUp(kept) | TileProgram.Alignment);
        using AlignedBuffer x = new(columns * stride), y = new(columns * keptStride), block = new(512 * Depth);
        Array.ForEach([x, y, block], buffer => buffer.Span.Fill(1));
        Blas blas = Blas.Default;
        double seconds = Seconds(() => DenseProjector.Multiply(blas, 1, new(x.Span, columns, width, stride), new(y.Span, columns, kept, keptStride), block.Span));
        return (seconds, 2.0 * columns * kept * width);
    }
}
