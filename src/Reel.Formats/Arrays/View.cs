using System.Buffers;
using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>A block of an array's indices.</summary>
internal sealed record Box(int[] Start, int[] Count)
{
    public long Cells => Product(Count);

    public static Box Whole(int[] shape) => new(new int[shape.Length], [.. shape]);

    public static long Product(IEnumerable<int> shape) => shape.Aggregate(1L, (cells, length) => checked(cells * length));

    /// <summary>This box in pieces of at most <paramref name="extent"/>, the last axis fastest.</summary>
    public IEnumerable<Box> Split(int[] extent)
    {
        var at = (int[])Start.Clone();
        for (int axis = 0; axis >= 0 && !Count.Contains(0);)
        {
            yield return new Box([.. at], [.. at.Select((from, a) => Math.Min(extent[a], Start[a] + Count[a] - from))]);
            for (axis = at.Length - 1; axis >= 0; axis--)
            {
                if (Start[axis] + Count[axis] - at[axis] > extent[axis])
                {
                    at[axis] += extent[axis];
                    break;
                }

                at[axis] = Start[axis];
            }
        }
    }
}

/// <summary>Numbers in memory: the one at index i lies at <c>Offset + Σ i[a]·Strides[a]</c> bytes.</summary>
internal sealed unsafe record View(Bytes Bytes, long Offset, long[] Strides, NumberType Type) : IDisposable
{
    public Packing? Packing { get; init; }

    /// <summary>A complex array's other part, in the same bytes.</summary>
    public View? Imaginary { get; init; }

    /// <summary>What to do when the view is no longer needed, if not to free its bytes.</summary>
    public Action? Release { get; init; }

    /// <summary>An array without gaps, checked to lie inside the bytes. Complex numbers are pairs.</summary>
    public static View Dense(Bytes bytes, long offset, int[] shape, NumberType type, bool firstFastest = false, bool complex = false)
    {
        var strides = new long[shape.Length];
        long size = complex ? 2 * type.Size : type.Size;
        for (int step = 0; step < shape.Length; step++)
        {
            int axis = firstFastest ? step : shape.Length - 1 - step;
            strides[axis] = size;
            size = checked(size * shape[axis]);
        }

        bytes.Require(offset, size);
        var real = new View(bytes, offset, strides, type);
        return complex ? real with { Imaginary = real with { Offset = offset + type.Size } } : real;
    }

    /// <summary>Numbers in a caller's memory, which the caller keeps in place.</summary>
    public static View InMemory(nint first, long[] strides, NumberType type) => new(Bytes.At((byte*)first, 0), 0, strides, type);

    /// <summary>The same numbers, indexed so that the first is at <paramref name="start"/>.</summary>
    public View At(int[] start) => this with { Offset = Offset - Distance(start), Imaginary = Imaginary?.At(start) };

    /// <summary>The view with its axes in the opposite order.</summary>
    public View Transposed() => this with { Strides = [.. Enumerable.Reverse(Strides)], Imaginary = Imaginary?.Transposed() };

    /// <summary>Decodes numbers along one axis, from an index on.</summary>
    public void ReadLine(int[] start, int axis, Span<double> values)
    {
        Type.Decoder(Bytes.Start + Offset + Distance(start), axis < 0 ? 0 : Strides[axis], values);
        Packing?.Apply(values);
        GC.KeepAlive(Bytes);
    }

    /// <summary>
    /// The same for a line that will not be read again soon. A long one is copied from a large file, which stays unmapped.
    /// </summary>
    public void ReadBulk(int[] start, int axis, Span<double> values)
    {
        const int LongLine = 1 << 12;
        if (values.Length < LongLine || !Bytes.CanCopy || Strides[axis] != Type.Size)
        {
            ReadLine(start, axis, values);
            return;
        }

        byte[]? rented = Type == NumberType.Double ? null : ArrayPool<byte>.Shared.Rent(values.Length * Type.Size);
        Span<byte> raw = rented is null ? MemoryMarshal.AsBytes(values) : rented.AsSpan(0, values.Length * Type.Size);
        if (Bytes.Span(Offset + Distance(start), raw.Length) is var stored && !Bytes.TryCopy(stored, raw))
        {
            stored.CopyTo(raw);
        }

        if (rented is not null)
        {
            fixed (byte* first = rented)
            {
                Type.Decoder(first, Type.Size, values);
            }

            ArrayPool<byte>.Shared.Return(rented);
        }

        Packing?.Apply(values);
    }

    public void Dispose() => (Release ?? Bytes.Dispose)();

    /// <summary>The bytes from index zero to an index.</summary>
    public long Distance(int[] index)
    {
        long bytes = 0;
        for (int axis = 0; axis < index.Length; axis++)
        {
            bytes += index[axis] * Strides[axis];
        }

        return bytes;
    }
}
