using System.Numerics;
using System.Numerics.Tensors;
using Reel.Data;

namespace Reel.Streaming;

/// <summary>A host's array of float or double, as it lies: cell (a, b, c) is <c>values[first + (a, b, c)·strides]</c>.</summary>
internal readonly ref struct HostArray<T>(ReadOnlySpan<T> values, Triple strides, int first = 0)
    where T : unmanaged, INumberBase<T>
{
    /// <summary>
    /// An array in another order than ours is copied in strips so wide, so that its cache lines are used up while they are at
    /// hand.
    /// </summary>
    private const int Strip = 16;

    private readonly ReadOnlySpan<T> values = values;

    /// <summary>Without gaps, and with the last axis fastest.</summary>
    public static HostArray<T> Dense(ReadOnlySpan<T> values, Triple shape) => new(values, new(shape.B * shape.C, shape.C, 1));

    /// <summary>The same array, with cells counted from <paramref name="corner"/>.</summary>
    public HostArray<T> From(Triple corner) => new(values, strides, At(corner.A, corner.B, corner.C));

    /// <summary>Copies some cells to the same places of a dense array.</summary>
    public void CopyTo(Span<double> box, Triple shape, Extent part)
    {
        (Triple start, Triple end) = (part.Start, part.Start + part.Size);
        int width = strides.C == 1 || part.Size.A * part.Size.B == 1 ? part.Size.C : Strip;
        bool planesInside = Math.Abs(strides.A) < Math.Abs(strides.B) && part.Size.A > 1;
        (int outer, int inner) = planesInside ? (part.Size.B, part.Size.A) : (part.Size.A, part.Size.B);
        for (int i = 0; i < outer; i++)
        {
            for (int c = start.C; c < end.C; c += width)
            {
                for (int j = 0; j < inner; j++)
                {
                    (int a, int b) = planesInside ? (start.A + j, start.B + i) : (start.A + i, start.B + j);
                    CopyLine(At(a, b, c), box.Slice((((a * shape.B) + b) * shape.C) + c, Math.Min(width, end.C - c)));
                }
            }
        }
    }

    private int At(int a, int b, int c) => first + (a * strides.A) + (b * strides.B) + (c * strides.C);

    private void CopyLine(int at, Span<double> line)
    {
        if (strides.C == 1)
        {
            TensorPrimitives.ConvertTruncating(values.Slice(at, line.Length), line);
            return;
        }

        for (int c = 0, step = strides.C; c < line.Length; c++, at += step)
        {
            line[c] = double.CreateTruncating(values[at]);
        }
    }
}
