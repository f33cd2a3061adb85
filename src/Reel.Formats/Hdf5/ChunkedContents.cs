using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>Makes the view of elements that lie without gaps from an offset on.</summary>
internal delegate View ElementView(Bytes bytes, long offset, int[] shape);

/// <summary>A dataset stored in chunks. Opening a box unpacks only the chunks that it touches; those never written hold the fill value.</summary>
internal sealed class ChunkedContents(string path, Bytes file, ChunkIndex index, Filters filters, byte[] fill, ElementView view) : Contents
{
    public override int[] Grain => index.Extent;

    public override bool Mapped => filters.None;

    public override View Open(Box box) => FileFaults.Reading(path, () =>
    {
        int[] first = [.. box.Start.Select((at, axis) => at - (at % Grain[axis]))];
        var chunks = new Box(first, [.. box.Count.Select((count, axis) => count + box.Start[axis] - first[axis])]).Split(Grain);
        if (filters.None && chunks.Take(2).Count() == 1 && index.Find(first) is { Address: not Superblock.Nowhere } only)
        {
            return view(file.Borrow(), only.Address, Grain).At(first);
        }

        return Bytes.Allocate(checked(box.Cells * fill.Length)).Into(bytes =>
        {
            foreach (var part in chunks)
            {
                var chunk = index.Find(part.Start);
                if (chunk.Address == Superblock.Nowhere)
                {
                    Place([], part, box, bytes);
                }
                else
                {
                    filters.Undo(file.Span(chunk.Address, chunk.Size), chunk.Mask, index.ChunkBytes, fill.Length, cells => Place(cells, part, box, bytes));
                }
            }

            return view(bytes, 0, box.Count).At(box.Start);
        });
    });

    /// <summary>Copies the rows of a chunk that lie inside the box. An empty chunk stands for the fill value.</summary>
    private void Place(ReadOnlySpan<byte> cells, Box part, Box box, Bytes into)
    {
        int last = Grain.Length - 1, size = fill.Length;
        int[] low = [.. part.Start.Zip(box.Start, Math.Max)], at = [.. low];
        int row = (part.Start[last] + part.Count[last] - low[last]) * size;
        for (int axis = 0; axis >= 0;)
        {
            long from = 0, to = 0;
            for (axis = 0; axis <= last; axis++)
            {
                from = (from * Grain[axis]) + at[axis] - part.Start[axis];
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
                at[axis] = low[axis];
            }
        }
    }
}
