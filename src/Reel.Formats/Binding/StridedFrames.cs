using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Frames read straight from mapped or unpacked bytes. This is the kernel's path, so a read only computes an address and converts.</summary>
internal sealed unsafe class StridedFrames : FrameSource
{
    private readonly Bytes bytes;
    private readonly byte* first;
    private readonly delegate*<byte*, long, Span<double>, void> decode;
    private readonly NumberType type;
    private readonly Packing? packing;
    private readonly uint lastFrame;
    private readonly int cellsPerFrame;
    private readonly long frameStride;

    // The grid as planes of rows of cells, after joining the axes that follow one another in memory.
    private readonly uint rowLength;
    private readonly uint rowsPerPlane;
    private readonly long cellStride;
    private readonly long rowStride;
    private readonly long planeStride;

    public StridedFrames(View view, Window window)
    {
        long Stride(int axis) => axis < 0 ? 0 : view.Strides[axis] * window.Ranges[axis].Step;

        bytes = view.Bytes;
        first = bytes.Start + view.Offset + window.Ranges.Select((range, axis) => range.Start * view.Strides[axis]).Sum();
        type = view.Type;
        decode = view.Type.Decoder;
        packing = view.Packing;
        Steady = window.TimeAxis < 0;
        lastFrame = Steady ? int.MaxValue : (uint)window.Frames - 1;
        frameStride = Stride(window.TimeAxis);
        cellsPerFrame = (int)Box.Product(window.Space.Select(axis => axis.Count));

        Span<(uint Count, long Stride)> levels = [(1, 0), (1, 0), (1, 0)];
        int used = 0;
        foreach (var (axis, count) in Enumerable.Reverse(window.Space).Where(axis => axis.Count > 1))
        {
            if (used > 0 && Stride(axis) == levels[used - 1].Count * levels[used - 1].Stride)
            {
                levels[used - 1].Count *= (uint)count;
            }
            else
            {
                levels[used++] = ((uint)count, Stride(axis));
            }
        }

        ((rowLength, cellStride), (rowsPerPlane, rowStride), planeStride) = (levels[0], levels[1], levels[2].Stride);
    }

    public override bool Direct => true;

    public override bool Steady { get; }

    public override void Read(int frame, int offset, Span<double> cells)
    {
        if ((uint)frame > lastFrame || (ulong)(uint)offset + (uint)cells.Length > (ulong)cellsPerFrame)
        {
            ThrowOutside();
        }

        byte* start = first + (frame * frameStride);
        if (rowLength == cellsPerFrame)
        {
            decode(start + (offset * cellStride), cellStride, cells);
        }
        else
        {
            ReadRows(start, (uint)offset, cells);
        }

        packing?.Apply(cells);
        GC.KeepAlive(bytes);
    }

    public override bool PrefersBulk => bytes.CanCopy && !DoublesInPlace(0).IsEmpty;

    public override void ReadBulk(int frame, int offset, Span<double> cells)
    {
        bool copied = PrefersBulk && bytes.TryCopy(MemoryMarshal.AsBytes(DoublesInPlace(frame).Slice(offset, cells.Length)), MemoryMarshal.AsBytes(cells));
        if (!copied)
        {
            Read(frame, offset, cells);
        }
    }

    public override ReadOnlySpan<double> DoublesInPlace(int frame) => InPlace<double>(frame);

    public override ReadOnlySpan<float> SinglesInPlace(int frame) => InPlace<float>(frame);

    private ReadOnlySpan<T> InPlace<T>(int frame)
        where T : unmanaged
    {
        bool plain = packing is null && type == new NumberType(NumberKind.Float, sizeof(T));
        bool dense = rowLength == cellsPerFrame && cellStride == sizeof(T);
        return plain && dense && (uint)frame <= lastFrame ? new(first + (frame * frameStride), cellsPerFrame) : default;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void ThrowOutside() => throw new InvalidOperationException("A read reaches outside the frames.");

    private void ReadRows(byte* start, uint offset, Span<double> cells)
    {
        var (rows, column) = Math.DivRem(offset, rowLength);
        var (plane, row) = Math.DivRem(rows, rowsPerPlane);
        while (!cells.IsEmpty)
        {
            int count = Math.Min(cells.Length, (int)(rowLength - column));
            decode(start + (plane * planeStride) + (row * rowStride) + (column * cellStride), cellStride, cells[..count]);
            cells = cells[count..];
            column = 0;
            if (++row == rowsPerPlane)
            {
                (plane, row) = (plane + 1, 0);
            }
        }
    }
}

/// <summary>Frames that lie in a mapped file each.</summary>
internal sealed class SeriesFrames(StridedFrames[] frames) : FrameSource
{
    public override bool Direct => true;

    public override void Read(int frame, int offset, Span<double> cells) => frames[frame].Read(0, offset, cells);

    public override ReadOnlySpan<double> DoublesInPlace(int frame) => frames[frame].DoublesInPlace(0);

    public override ReadOnlySpan<float> SinglesInPlace(int frame) => frames[frame].SinglesInPlace(0);
}
