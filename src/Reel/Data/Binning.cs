using System.Buffers;
using System.Numerics.Tensors;
using Reel.Models;

namespace Reel.Data;

/// <summary>How many frames, and how many cells along each of the grid's axes, are averaged into one.</summary>
internal sealed record Bins(int Frames, IReadOnlyList<int> Cells);

/// <summary>
/// Averages neighbouring cells and frames. The means of a field obey the same equation as the field if that is linear with
/// constant coefficients. For any other, <see cref="BinAxis"/> turns them into values at the bins' centres.
/// </summary>
internal static class Binning
{
    /// <summary>Steps that differ by less than this share are one step, rounded.</summary>
    private const double EvenSteps = 1e-6;

    /// <summary>The data as their <see cref="Recording.Bins"/> ask.</summary>
    public static Recording Apply(Recording data, Boundary[] boundaries, EquationSystem system, Diagnostics diagnostics)
    {
        if (data.Bins is not { } bins)
        {
            return data;
        }

        if (data.Points is not null)
        {
            throw new ReelException($"{OptionName.Bin} needs a grid; at scattered points, {OptionName.Method.Is(Method.Weak)} averages");
        }

        // Bins of different widths do not commute with any derivative.
        bool evenBins = data.Grid.Axes.Zip(bins.Cells).All(pair => pair.First.IsEven || pair.Second == 1);
        bool linear = evenBins && system.Equations.All(equation => IsLinear(equation.Misfit));
        BinAxis?[] space = [.. data.Grid.Axes.Select((axis, a) => SpaceAxis(axis, a, bins.Cells[a], boundaries[a], diagnostics))];
        Grid grid = Binned(data.Grid, bins);
        var recent = new RecentMeans();
        Run Bin(Run run)
        {
            var time = new BinAxis(run.Times, bins.Frames);
            bool sharpenTime = bins.Frames > 1 && !(linear && IsEven(run.Times));
            FrameSource Source(FrameSource source)
            {
                var means = new MeanFrames(source, data.Grid, grid, bins, linear ? [] : space);
                return sharpenTime && !source.Steady ? new SharpenedFrames(means, time, grid.Cells, recent) : means;
            }

            return run with { Times = time.Centres, Sources = [.. run.Sources.Select(Source)] };
        }

        IEnumerable<string> widths = bins.Cells.Select((width, a) => $"{Grid.AxisNames[a]}={width}").Prepend($"t={bins.Frames}");
        diagnostics.Note("bins", $"averaged in bins of {string.Join(',', widths)}"
            + (linear ? "" : "; as the model is not linear with constant coefficients on an even grid, "
            + "the means were corrected to values at the bins' centres"));
        return data with { Grid = grid, Runs = [.. data.Runs.Select(Bin)] };
    }

    /// <summary>The grid of the bins' centres. Cells that do not fill a last bin are left out.</summary>
    public static Grid Binned(Grid grid, Bins bins) => new([.. grid.Axes.Zip(bins.Cells, Binned)]);

    private static Axis Binned(Axis axis, int width)
    {
        if (axis.IsEven || axis.Count < 2 * width)
        {
            return new(axis.Count / width, axis.Spacing * width, axis.Origin + (0.5 * (width - 1) * axis.Spacing));
        }

        Axis centres = Axis.Through(axis.Points().Chunk(width).Where(bin => bin.Length == width).Select(bin => bin.Average()));
        return axis.Uneven!.KnownPeriod is double period ? centres.WithPeriod(period) : centres;
    }

    private static BinAxis? SpaceAxis(Axis axis, int a, int width, Boundary boundary, Diagnostics diagnostics)
    {
        char name = Grid.AxisNames[a];
        int left = axis.Count % width;
        if (axis.Count < width || (left > 0 && boundary is Boundary.Periodic or Boundary.NoFlux))
        {
            throw new ReelException($"{OptionName.Bin.Sets($"{name}", $"{width}")} does not divide the {axis.Count} cells along "
                + $"{name}, so the {Spelling.Word(boundary)} "
                + $"boundary would move; choose a divisor of {axis.Count}, or {OptionName.Boundary.Is(Boundary.Open)}");
        }

        if (left > 0)
        {
            diagnostics.Note("bins", $"the last {left} of the {axis.Count} cells along {name} fill no bin, and are left out");
        }

        double[] places = axis.Uneven?.Points ?? [.. Enumerable.Range(0, axis.Count).Select(index => (double)index)];
        return width == 1 ? null : new BinAxis(places, width, boundary == Boundary.Periodic && axis.IsEven);
    }

    private static bool IsEven(double[] times)
    {
        double[] steps = [.. times.Zip(times.Skip(1), (before, after) => after - before)];
        return steps.All(step => Math.Abs(step - steps[0]) <= EvenSteps * steps[0]);
    }

    /// <summary>True if averaging commutes with the expression.</summary>
    private static bool IsLinear(Expr expr)
    {
        static bool Constant(Expr part) => (part.Uses & Uses.Data) == 0;
        static bool OneLinearFactor(Expr product) =>
            product.Args.Index().Where(factor => !Constant(factor.Item)).ToList() is [var only] && product.Weights[only.Index] == 1;

        return Expr.Nodes([expr]).All(node => Constant(node) || node.Op switch
        {
            Op.Array or Op.Rate or Op.Sum or Op.Derivative or Op.Laplacian or Op.Shift => true,
            Op.Product => OneLinearFactor(node),
            Op.Flux => Constant(node.Args[0]),
            _ => false,
        });
    }

    /// <summary>The mean of each bin, sharpened along the space axes that are given.</summary>
    private sealed class MeanFrames(FrameSource source, Grid fine, Grid coarse, Bins bins, BinAxis?[] space) : FrameSource
    {
        public override bool Direct => false;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            double[] rented = ArrayPool<double>.Shared.Rent(fine.Cells), spare = ArrayPool<double>.Shared.Rent(coarse.Cells);
            Span<double> stored = rented.AsSpan(0, fine.Cells), means = spare.AsSpan(0, coarse.Cells);
            int frames = Steady ? 1 : bins.Frames;
            means.Clear();
            for (int f = 0; f < frames; f++)
            {
                source.Read((frame * frames) + f, 0, stored);
                AddToBins(stored, means);
            }

            TensorPrimitives.Divide(means, bins.Cells.Aggregate((double)frames, (count, width) => count * width), means);
            for (int a = 0, stride = coarse.Cells; a < space.Length; a++)
            {
                stride /= coarse.Axes[a].Count;
                if (space[a] is { } axis)
                {
                    axis.Sharpen(means, stride, stored[..means.Length]);
                    stored[..means.Length].CopyTo(means);
                }
            }

            means.Slice(offset, cells.Length).CopyTo(cells);
            ArrayPool<double>.Shared.Return(rented);
            ArrayPool<double>.Shared.Return(spare);
        }

        private void AddToBins(ReadOnlySpan<double> stored, Span<double> sums)
        {
            int last = fine.Rank - 1, length = fine.Axes[last].Count, count = coarse.Axes[last].Count, width = bins.Cells[last];
            for (int line = 0; line < fine.Cells / length; line++)
            {
                if (BinOfLine(line) is not (>= 0 and var target))
                {
                    continue;
                }

                ReadOnlySpan<double> from = stored.Slice(line * length, length);
                Span<double> to = sums.Slice(target * count, count);
                for (int bin = 0, cell = 0; bin < to.Length; bin++)
                {
                    double sum = 0;
                    for (int end = cell + width; cell < end; cell++)
                    {
                        sum += from[cell];
                    }

                    to[bin] += sum;
                }
            }
        }

        /// <summary>The coarse line along the last axis that a fine one goes to; −1 if it fills no bin.</summary>
        private int BinOfLine(int line)
        {
            int target = 0;
            for (int a = fine.Rank - 2, stride = 1; a >= 0; stride *= coarse.Axes[a--].Count)
            {
                (line, int index) = Math.DivRem(line, fine.Axes[a].Count);
                if (index / bins.Cells[a] >= coarse.Axes[a].Count)
                {
                    return -1;
                }

                target += stride * (index / bins.Cells[a]);
            }

            return target;
        }
    }

    /// <summary>Means over time, turned into values at the bins' mean times.</summary>
    private sealed class SharpenedFrames(MeanFrames means, BinAxis time, int cellsPerFrame, RecentMeans recent) : FrameSource
    {
        public override bool Direct => false;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            cells.Clear();
            foreach (var (tap, weight) in time.Weights(frame).Index())
            {
                ReadOnlySpan<double> mean = recent.Of(means, time.Source(frame, tap), cellsPerFrame).AsSpan(offset, cells.Length);
                TensorPrimitives.MultiplyAdd(mean, weight, cells, cells);
            }
        }
    }

    /// <summary>
    /// The means last made, since neighbouring frames share most of theirs. All runs share them, to bound the memory.
    /// </summary>
    private sealed class RecentMeans
    {
        private const long BudgetBytes = 48 << 20;

        private readonly OrderedDictionary<(MeanFrames, int), double[]> kept = [];

        public double[] Of(MeanFrames source, int frame, int cells)
        {
            lock (kept)
            {
                if (kept.TryGetValue((source, frame), out double[]? known))
                {
                    return known;
                }
            }

            double[] mean = new double[cells];
            source.Read(frame, 0, mean);
            lock (kept)
            {
                // Each thread works near one time, on a few arrays.
                const int PerThread = 32;
                kept[(source, frame)] = mean;
                if (kept.Count > Math.Min(PerThread * Environment.ProcessorCount, BudgetBytes / sizeof(double) / cells))
                {
                    kept.RemoveAt(0);
                }
            }

            return mean;
        }
    }
}
