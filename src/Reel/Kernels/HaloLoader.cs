using Reel.Data;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// Fills a tile's buffer with an array or a coordinate, halo included. Boundaries act here and nowhere else: the arrays
/// are continued past the grid, and every expression is evaluated on the continued arrays.
/// </summary>
internal sealed class HaloLoader(TileProgram program)
{
    private readonly Triple size = program.GridSize;

    /// <summary>Reads from <paramref name="source"/>, or computes the coordinate if that is null.</summary>
    public void Load(Step leaf, FrameSource? source, int frame, Extent tile, Span<double> buffer)
    {
        Triple reach = Triple.Max(leaf.Reach.Below, leaf.Reach.Above);
        Extent box = new(tile.Start - reach, tile.Size + reach + reach);
        Triple corner = program.Halo - reach;
        for (int a = 0; a < box.Size.A; a++)
        {
            int plane = Inside(box.Start.A + a, 0);
            for (int b = 0; b < box.Size.B; b++)
            {
                int line = Inside(box.Start.B + b, 1);
                Span<double> row = buffer.Slice(program.Flat(corner + new Triple(a, b, 0)), box.Size.C);
                if (plane < 0 || line < 0)
                {
                    row.Fill(double.NaN);
                }
                else if (source is null)
                {
                    Coordinates(leaf.Source!, plane, line, box.Start.C, row);
                }
                else
                {
                    Row(source, frame, ((plane * size.B) + line) * size.C, box.Start.C, row);
                }
            }
        }

        for (int place = 0; place < 3; place++)
        {
            if (program.Boundaries[place] == Boundary.Fixed)
            {
                Reflect(buffer, box, corner, place);
            }
        }
    }

    /// <summary>The cell that stands for <paramref name="cell"/>, or −1 if none does.</summary>
    private int Inside(int cell, int place)
    {
        int count = size[place];
        if ((uint)cell < (uint)count)
        {
            return cell;
        }

        int folded = ((cell % (2 * count)) + (2 * count)) % (2 * count);
        return program.Boundaries[place] switch
        {
            Boundary.Periodic => folded < count ? folded : folded - count,
            Boundary.NoFlux => folded < count ? folded : (2 * count) - 1 - folded,
            _ => -1,
        };
    }

    private void Row(FrameSource source, int frame, int lineStart, int first, Span<double> row)
    {
        for (int done = 0, length; done < row.Length; done += length)
        {
            int cell = Inside(first + done, 2);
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
            int cell = Inside(first + c, 2);
            row[c] = cell < 0 ? double.NaN : axis.Origin + (axis.Spacing * new Triple(plane, line, cell)[place]);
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
