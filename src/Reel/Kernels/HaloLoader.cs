using System.Runtime.CompilerServices;
using Reel.Data;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// Fills a tile's buffer with an array or a coordinate, halo included. Boundaries act here and nowhere else: the arrays
/// are continued past the grid, and every expression is evaluated on the continued arrays.
/// </summary>
internal sealed unsafe class HaloLoader(TileProgram program)
{
    private readonly Triple size = program.GridSize;
    private readonly TableLoader tables = new(program);

    /// <summary>For each cell of a row that lies beyond the grid: its place in the row, and the cell that stands for it.</summary>
    private readonly (int Place, int Cell)[] outside = new (int, int)[program.Padded.C];

    /// <summary>Reads from <paramref name="source"/>, or computes the coordinate if that is null.</summary>
    /// <param name="leaf">What to load.</param>
    /// <param name="source">It is asked only for the rows that <paramref name="held"/> lacks.</param>
    /// <param name="frame">The source's frame.</param>
    /// <param name="held">Whole rows of that frame that lie in memory, or none.</param>
    /// <param name="firstHeld">Their first cell's place in the frame.</param>
    /// <param name="tile">The tile.</param>
    /// <param name="buffer">The leaf's buffer.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load<T>(Step leaf, FrameSource? source, int frame, ReadOnlySpan<T> held, int firstHeld, Extent tile, Span<double> buffer)
        where T : unmanaged
    {
        if (UnevenWeights.IsTable(leaf.Source!))
        {
            tables.Load(leaf, tile, buffer);
            return;
        }

        Triple reach = Triple.Max(leaf.Reach.Below, leaf.Reach.Above);
        Extent box = new(tile.Start - reach, tile.Size + reach + reach);
        Triple corner = program.Halo - reach;

        // The part of a row that lies inside the grid.
        int first = Math.Clamp(-box.Start.C, 0, box.Size.C), end = Math.Clamp(size.C - box.Start.C, first, box.Size.C);
        ReadOnlySpan<(int Place, int Cell)> beyond = Outside(box, first, end);
        (int pitch, int width) = (program.Padded.C, size.C);
        fixed (T* cells = held)
        fixed (double* target = buffer.Slice(program.Flat(corner), program.Flat(box.Size - new Triple(1, 1, 0))))
        {
            for (int a = 0; a < box.Size.A; a++)
            {
                int plane = Inside(box.Start.A + a, size.A, 0);
                double* row = target + (a * program.Padded.B * pitch);
                for (int b = 0; b < box.Size.B; b++, row += pitch)
                {
                    int line = Inside(box.Start.B + b, size.B, 1), lineStart = ((plane * size.B) + line) * width;
                    if (plane < 0 || line < 0)
                    {
                        new Span<double>(row, box.Size.C).Fill(double.NaN);
                    }
                    else if (lineStart >= firstHeld && lineStart - firstHeld <= held.Length - width)
                    {
                        T* from = cells + (lineStart - firstHeld);
                        RowCopy.Many(from + box.Start.C + first, row + first, end - first);
                        foreach ((int place, int cell) in beyond)
                        {
                            row[place] = cell < 0 ? double.NaN : RowCopy.One(from + cell);
                        }
                    }
                    else if (source is null)
                    {
                        Coordinates(leaf.Source!, plane, line, box.Start.C, new(row, box.Size.C));
                    }
                    else
                    {
                        Row(source, frame, lineStart, box.Start.C, new(row, box.Size.C));
                    }
                }
            }
        }

        GC.KeepAlive(source);
        for (int place = 0; place < 3; place++)
        {
            if (program.Boundaries[place] == Boundary.Fixed)
            {
                Reflect(buffer, box, corner, place);
            }
        }
    }

    /// <summary>The cell that stands for <paramref name="cell"/>, or −1 if none does.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Inside(int cell, int count, int place) => (uint)cell < (uint)count ? cell : Beyond(cell, place);

    private int Beyond(int cell, int place)
    {
        int count = size[place], folded = cell;
        while ((uint)folded >= 2L * count)
        {
            folded += folded < 0 ? 2 * count : -2 * count;
        }

        return program.Boundaries[place] switch
        {
            Boundary.Periodic => folded < count ? folded : folded - count,
            Boundary.NoFlux => folded < count ? folded : (2 * count) - 1 - folded,
            _ => -1,
        };
    }

    /// <summary>The cells of a box's rows before <paramref name="first"/>, and from <paramref name="end"/> on.</summary>
    private ReadOnlySpan<(int Place, int Cell)> Outside(Extent box, int first, int end)
    {
        int count = first + box.Size.C - end;
        for (int i = 0; i < count; i++)
        {
            int place = i < first ? i : i - first + end;
            outside[i] = (place, Inside(box.Start.C + place, size.C, 2));
        }

        return outside.AsSpan(0, count);
    }

    private void Row(FrameSource source, int frame, int lineStart, int first, Span<double> row)
    {
        for (int done = 0, length; done < row.Length; done += length)
        {
            int cell = Inside(first + done, size.C, 2);
            length = cell == first + done || program.Boundaries[2] == Boundary.Periodic ? Math.Min(row.Length - done, size.C - cell) : 1;
            if (cell < 0)
            {
                (row[done], length) = (double.NaN, 1);
            }
            else
            {
                source.Read(frame, lineStart + cell, row.Slice(done, length));
            }
        }
    }

    private void Coordinates(Expr coordinate, int plane, int line, int first, Span<double> row)
    {
        Grid grid = program.Tiling.Grid;
        Axis axis = grid.Axes[coordinate.Index];
        int place = coordinate.Index + 3 - grid.Rank;
        for (int c = 0; c < row.Length; c++)
        {
            int cell = Inside(first + c, size.C, 2);
            row[c] = cell < 0 ? double.NaN : axis[new Triple(plane, line, cell)[place]];
        }
    }

    /// <summary>Continues past a fixed edge by point reflection: u(edge − k) = 2·u(edge) − u(edge + k).</summary>
    private void Reflect(Span<double> buffer, Extent box, Triple corner, int place)
    {
        Triple along = new(place == 0 ? 1 : 0, place == 1 ? 1 : 0, place == 2 ? 1 : 0);
        Triple face = new(place == 0 ? 1 : box.Size.A, place == 1 ? 1 : box.Size.B, place == 2 ? 1 : box.Size.C);
        int stride = program.Flat(along);
        (int low, int high) = (-box.Start[place], size[place] - 1 - box.Start[place]);
        int beyond = box.Size[place] - 1 - high;
        for (int i = 0; i < face.Product && (low > 0 || beyond > 0); i++)
        {
            int start = program.Flat(corner + new Triple(i / (face.B * face.C), i / face.C % face.B, i % face.C));
            for (int k = 1; k <= Math.Max(low, beyond); k++)
            {
                if (k <= low)
                {
                    buffer[start + ((low - k) * stride)] = (2 * buffer[start + (low * stride)]) - buffer[start + ((low + k) * stride)];
                }

                if (k <= beyond)
                {
                    buffer[start + ((high + k) * stride)] = (2 * buffer[start + (high * stride)]) - buffer[start + ((high - k) * stride)];
                }
            }
        }
    }
}
