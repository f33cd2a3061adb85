using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Interop;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>
/// One equation's columns at full size, on their way through the Fourier transform. A column that is the same as in the
/// frame before, such as a steady source, is not transformed again.
/// </summary>
internal sealed class ColumnTransform : IDisposable
{
    private readonly Placement placement;
    private readonly Extent region;
    private readonly Vfdd vfdd;
    private readonly AlignedBuffer columns, value, frequency;
    private readonly bool[] changed;

    /// <summary>The frequency part of each column that has stayed the same for a frame.</summary>
    private readonly AlignedBuffer?[] steady;

    public ColumnTransform(Fft fft, Tiling tiling, int count, Placement placement)
    {
        (this.placement, region, Plan) = (placement, tiling.Region, Vfdd.Plan(fft, RegionCopy.Shape(tiling), count));
        (columns, vfdd, changed, steady) =
            (new(count * Plan.CellStride), new(Plan, count), new bool[count], new AlignedBuffer?[count]);
        (value, frequency) = (new(placement.Domain == Domain.Split ? Plan.SpectrumStride : 0), new(Plan.SpectrumStride));
    }

    public FftPlan Plan { get; }

    /// <summary>A split's mask changes with the rate, and a batch is transformed whole.</summary>
    private bool ColumnsAreIndependent => placement.Domain == Domain.Frequency && Plan.Batch == 1;

    /// <summary>Takes in a worker's sealed chunk of the outputs from <paramref name="first"/> on.</summary>
    public void Add(TileWorker worker, int first)
    {
        foreach ((int inChunk, int place, int length) in worker.OwnCells(region))
        {
            for (int column = 0; column < changed.Length; column++)
            {
                Span<double> from = worker.Column(first + column).Slice(inChunk, length);
                Span<double> to = columns.Span.Slice((column * Plan.CellStride) + place, length);
                changed[column] = changed[column] || !MemoryMarshal.AsBytes(from).SequenceEqual(MemoryMarshal.AsBytes(to));
                if (changed[column])
                {
                    from.CopyTo(to);
                }
            }
        }
    }

    /// <summary>Ends a frame.</summary>
    public void Project(Projector projector, int part)
    {
        for (int column = changed.Length - 1; column >= 0; column--)
        {
            projector.Add(part, column, FrequencyPart(column));
            if (placement.Domain == Domain.Split)
            {
                projector.Add(part + 1, column, value.Span);
            }
        }

        Array.Clear(changed);
    }

    public void Dispose()
    {
        Plan.Dispose();
        Array.ForEach([columns, value, frequency, .. steady], buffer => buffer?.Dispose());
    }

    private Span<double> FrequencyPart(int column)
    {
        if (changed[column] || !ColumnsAreIndependent)
        {
            steady[column]?.Dispose();
            steady[column] = null;
            vfdd.Separate(columns.Span, column, placement.Cut, value.Span, frequency.Span);
            return frequency.Span;
        }

        if (steady[column] is not AlignedBuffer kept)
        {
            steady[column] = kept = new(Plan.SpectrumStride);
            vfdd.Separate(columns.Span, column, placement.Cut, default, kept.Span);
        }

        return kept.Span;
    }
}
