using System.Numerics.Tensors;
using Reel.Interop;
using Reel.Kernels;

namespace Reel.Methods.Projections;

/// <summary>
/// The paper's projection by a matrix P of N(0, 1/n) entries. P is never whole in memory: it is drawn a block at a
/// time, and each block multiplies the columns of a batch of frames, so that drawing costs little beside the product.
/// Each batch has its own P.
/// </summary>
internal sealed class DenseProjector : Projector
{
    /// <summary>
    /// A block of P. It fits in the second-level cache of most processors, and is as deep as BLAS kernels like it.
    /// </summary>
    private const int BlockRows = 512, BlockDepth = 256;

    /// <summary>A batch has about so many columns, unless they would take more memory than this.</summary>
    private const long BatchColumns = 384, BatchBytes = 420 << 20;

    private readonly DomainPart[] parts;
    private readonly Blas? blas;
    private readonly RowSink sink;
    private readonly int[] starts;
    private readonly int frameColumns, length, rows, stride, batch;
    private readonly AlignedBuffer columns, projected, block;
    private int frames;
    private ulong batchKey;

    /// <param name="parts">What a frame is made of.</param>
    /// <param name="length">The longest column.</param>
    /// <param name="rows">The number of rows of P, n.</param>
    /// <param name="blas">Null to pass the columns on as they are, which is what a ratio of 1 means.</param>
    /// <param name="sink">Receives the result.</param>
    public DenseProjector(DomainPart[] parts, int length, int rows, Blas? blas, RowSink sink)
    {
        (this.parts, this.blas, this.sink, this.rows) = (parts, blas, sink, rows);
        starts = DomainPart.Starts(parts);
        (frameColumns, this.length) = (parts.Sum(part => part.Columns), Padded(length));
        stride = TileProgram.RoundUp(rows) | TileProgram.Alignment;
        batch = blas is null ? 1 : Batch(frameColumns, length);
        if ((long)batch * frameColumns * this.length > Array.MaxLength)
        {
            throw new ReelException($"a frame's {frameColumns} columns are past the limit of {Array.MaxLength} values; "
                + $"use {OptionName.Projection.Is(Projection.Sparse)}, and a {OptionName.Ratio} below 1");
        }

        columns = new(batch * frameColumns * this.length);
        projected = new(blas is null ? 0 : batch * frameColumns * stride);
        block = new(blas is null ? 0 : BlockRows * BlockDepth);
    }

    /// <summary>How many frames are multiplied at once.</summary>
    public static int Batch(int frameColumns, int length)
    {
        long wanted = (BatchColumns + frameColumns - 1) / frameColumns;
        return (int)Math.Max(1, Math.Min(wanted, BatchBytes / sizeof(double) / frameColumns / length));
    }

    /// <summary>
    /// Y += X·Pᵀ, where P has Y's columns as rows and standard normal entries. X's width is a multiple of
    /// <see cref="GaussianRows.Block"/>.
    /// </summary>
    public static void Multiply(Blas blas, ulong key, MatrixSpan x, MatrixSpan y, Span<double> block)
    {
        for (int first = 0; first < x.Columns; first += BlockDepth)
        {
            int depth = Math.Min(BlockDepth, x.Columns - first);
            for (int top = 0; top < y.Columns; top += BlockRows)
            {
                MatrixSpan p = new(block, Math.Min(BlockRows, y.Columns - top), depth);
                for (int row = 0; row < p.Rows; row++)
                {
                    GaussianRows.Fill(key, top + row, first, p.Row(row));
                }

                MatrixSpan slice = new(x.Values[first..], x.Rows, depth, x.Stride);
                blas.AddProduct(slice, p, new(y.Values[top..], y.Rows, p.Rows, y.Stride));
            }
        }
    }

    public override void Begin(ulong key) => batchKey = frames == 0 ? key : batchKey;

    public override void Add(int part, int count, TileWorker worker, int first, int tile) =>
        worker.Scatter(first, count, columns.Span[(Place(frames, part) * length)..], length);

    public override void Add(int part, int column, ReadOnlySpan<double> values) =>
        values.CopyTo(columns.Span[((Place(frames, part) + column) * length)..]);

    public override void End()
    {
        if (++frames == batch)
        {
            Flush();
        }
    }

    public override void Flush()
    {
        Span<double> result = blas is null ? columns.Span : projected.Span[..(frames * frameColumns * stride)];
        if (blas is not null && frames > 0)
        {
            result.Clear();
            int count = frames * frameColumns;
            Multiply(blas, batchKey, new(columns.Span, count, length), new(result, count, rows, stride), block.Span);
            TensorPrimitives.Multiply(result, 1 / Math.Sqrt(rows), result);
        }

        (int apart, int kept) = blas is null ? (length, length) : (stride, TileProgram.RoundUp(rows));
        for (int frame = 0; frame < frames; frame++)
        {
            for (int part = 0; part < parts.Length; part++)
            {
                sink(parts[part].Equation, result[(Place(frame, part) * apart)..], apart, kept);
            }
        }

        frames = 0;
    }

    public override void Dispose() => Array.ForEach([columns, projected, block], buffer => buffer.Dispose());

    /// <summary>An odd number of P's blocks, so that columns do not share cache sets.</summary>
    private static int Padded(int length) =>
        ((length + GaussianRows.Block - 1) / GaussianRows.Block * GaussianRows.Block) | GaussianRows.Block;

    private int Place(int frame, int part) => (frame * frameColumns) + starts[part];
}
