using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Interop;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>Computes a <see cref="Filter"/> in one frame after another, and is the source of the last. One caller at a time.</summary>
internal sealed class FilterWorker(Filter filter) : FrameSource, IDisposable
{
    private readonly FrameProgram? program =
        filter.Source.Op == Op.Array ? null : new([filter.Source], filter.Grid, filter.Order, filter.Boundaries);
    private readonly double[] values = new double[filter.Grid.Cells];
    private (AlignedArray Cells, AlignedArray Modes)? memory;

    public override bool Direct => true;

    public override void Read(int frame, int offset, Span<double> cells) => values.AsSpan(offset, cells.Length).CopyTo(cells);

    public override ReadOnlySpan<double> DoublesInPlace(int frame) => values;

    public void Run(IReadOnlyList<FrameSource> sources, int frame, ReadOnlySpan<double> uniforms)
    {
        if (program is null)
        {
            sources[filter.Source.Index].Read(frame, 0, values);
        }
        else
        {
            program.Run(sources, frame, uniforms, values);
        }

        if (Waves.IsTotal(filter.Symbol))
        {
            Array.Fill(values, Total());
        }
        else if (double.IsFinite(TensorPrimitives.Sum<double>(values)) || Holes.Fill(values, filter.Grid) < values.Length)
        {
            Multiply(filter.Factors(uniforms));
        }
    }

    public void Dispose() => program?.Dispose();

    /// <summary>A cell reaches halfway to its neighbours.</summary>
    private static double Width(Axis axis, int cell)
    {
        (int before, int after) = (Math.Max(0, cell - 1), Math.Min(axis.Count - 1, cell + 1));
        return axis.IsEven ? 1 : (axis[after] - axis[before]) / (after - before);
    }

    /// <summary>The mean over the cells that have a value, or the integral that it gives.</summary>
    private double Total()
    {
        Grid grid = filter.Grid;
        double mean = TensorPrimitives.Sum<double>(values) / values.Length;
        if (!double.IsFinite(mean) || !grid.IsEven)
        {
            double[] widths = grid.Axes.Aggregate((double[])[1], (outer, axis) =>
                [.. from line in outer from cell in Enumerable.Range(0, axis.Count) select line * Width(axis, cell)]);
            (double Value, double Width)[] known = [.. values.Zip(widths).Where(cell => double.IsFinite(cell.First))];
            mean = known.Sum(cell => cell.Value * cell.Width) / known.Sum(cell => cell.Width);
        }

        return filter.Symbol.Equals(Waves.Mean) ? mean : grid.Axes.Aggregate(mean, (product, axis) => product * axis.Length);
    }

    private void Multiply(double[] factors)
    {
        ModalTransform transform = filter.Transform;
        (AlignedArray cells, AlignedArray modes) = memory ??= (new(transform.Points), new(transform.Length));
        transform.Forward(values, 1, cells.Span, modes.Span);
        if (transform.IsComplex)
        {
            Span<Complex> waves = MemoryMarshal.Cast<double, Complex>(modes.Span);
            ReadOnlySpan<Complex> by = MemoryMarshal.Cast<double, Complex>(factors.AsSpan());
            for (int mode = 0; mode < waves.Length; mode++)
            {
                waves[mode] *= by[mode];
            }
        }
        else
        {
            TensorPrimitives.Multiply(modes.Span, factors, modes.Span);
        }

        Array.Clear(values);
        transform.AddInverse(modes.Span, cells.Span, values, values, 1);
    }
}
