namespace Reel.Formats.Arrays;

/// <summary>Makes the view of elements that lie without gaps from an offset on.</summary>
internal delegate View ElementView(Bytes bytes, long offset, int[] shape);

/// <summary>An array stored in chunks of one shape. Opening a box unpacks only the chunks that it touches.</summary>
/// <param name="path">The file, for errors.</param>
/// <param name="extent">The shape of each chunk, also of those that overhang the array.</param>
/// <param name="size">The bytes of an element.</param>
/// <param name="fill">The element that absent chunks hold; null if they hold no data, and so NaN.</param>
/// <param name="view">What the elements are.</param>
internal abstract class ChunkedContents(string path, int[] extent, int size, byte[]? fill, ElementView view) : Contents
{
    public override int[] Grain => extent;

    public override View Open(Box box) => FileFaults.Reading(path, () =>
    {
        int[] first = [.. box.Start.Select((at, axis) => at - (at % extent[axis]))];
        var chunks = new Box(first, [.. box.Count.Select((count, axis) => count + box.Start[axis] - first[axis])]);
        bool alone = chunks.Count.Zip(extent).All(axis => axis.First <= axis.Second);
        if (alone && InPlace(first) is (var file, var offset))
        {
            return view(file.Borrow(), offset, extent).At(first);
        }

        return Bytes.Allocate(checked(box.Cells * size)).Into(bytes => Gather(box, chunks, bytes));
    });

    /// <summary>Where the chunk that starts at an index lies, if it needs no unpacking.</summary>
    protected virtual (Bytes File, long Offset)? InPlace(int[] start) => null;

    /// <summary>Hands over the elements of the chunk that starts at an index; false if it is absent.</summary>
    protected abstract bool Unpack(int[] start, Action<ReadOnlySpan<byte>> use);

    /// <summary>The parts that were written as doubles, since integers have no NaN.</summary>
    private static View WithHoles(View elements, Box box, List<Box> written)
    {
        View Painted(View source) => Canvas.Paint(box, canvas => written.ForEach(part => canvas.Paste(source, part)));

        using (elements)
        {
            var real = Painted(elements);
            if (elements.Imaginary is null)
            {
                return real;
            }

            var imaginary = Painted(elements.Imaginary);
            return real with { Imaginary = imaginary, Release = (Action)real.Dispose + imaginary.Dispose };
        }
    }

    private View Gather(Box box, Box chunks, Bytes bytes)
    {
        var written = new List<Box>();
        bool holes = false;
        foreach (var chunk in chunks.Split(extent))
        {
            int[] low = [.. chunk.Start.Zip(box.Start, Math.Max)];
            var part = new Box(low, [.. low.Select((at, axis) => chunk.Start[axis] + chunk.Count[axis] - at)]);
            if (Unpack(chunk.Start, cells => Place(cells, part, box, bytes)))
            {
                written.Add(part);
            }
            else if (fill is null)
            {
                holes = true;
            }
            else
            {
                Place([], part, box, bytes);
            }
        }

        var elements = view(bytes, 0, box.Count).At(box.Start);
        return holes ? WithHoles(elements, box, written) : elements;
    }

    /// <summary>Copies a part of a chunk to its place in the box. An empty chunk stands for the fill value.</summary>
    private void Place(ReadOnlySpan<byte> cells, Box part, Box box, Bytes into)
    {
        int last = extent.Length - 1, row = part.Count[last] * size;
        Span<int> at = stackalloc int[extent.Length];
        part.Start.CopyTo(at);
        for (int axis = 0; axis >= 0;)
        {
            long from = 0, to = 0;
            for (axis = 0; axis <= last; axis++)
            {
                from = (from * extent[axis]) + (at[axis] % extent[axis]);
                to = (to * box.Count[axis]) + at[axis] - box.Start[axis];
            }

            var target = into.Span(to * size, row);
            if (!cells.IsEmpty)
            {
                cells.Slice((int)from * size, row).CopyTo(target);
            }

            for (int i = 0; cells.IsEmpty && i < row; i += size)
            {
                fill.CopyTo(target[i..]);
            }

            for (axis = last - 1; axis >= 0 && ++at[axis] == part.Start[axis] + part.Count[axis]; axis--)
            {
                at[axis] = part.Start[axis];
            }
        }
    }
}
