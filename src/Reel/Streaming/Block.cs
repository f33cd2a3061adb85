using Reel.Data;

namespace Reel.Streaming;

/// <summary>
/// The part of a grid that one process owns, and the box of cells that it can see: its own, and along each axis that is divided,
/// its ghost cells. Cells keep the numbers of the whole grid, so boundaries and coordinates act as they do in one process.
/// </summary>
internal sealed class Block
{
    private const int MostGhosts = 1024;

    /// <summary>
    /// A stencil that reaches past the ghost layers reads one of the next two cells, since it skips no more than its
    /// centre.
    /// </summary>
    private const int GuardCells = 2;

    private readonly Triple size;
    private readonly bool[] periodic;

    /// <exception cref="ReelException">The block does not lie in the grid.</exception>
    public Block(Grid grid, Extent own, Triple ghosts, Boundary[] boundaries)
    {
        (Grid, Own, Ghosts, Boundaries, size) = (grid, own, ghosts, boundaries, Triple.Size(grid));
        for (int place = 3 - grid.Rank; place < 3; place++)
        {
            if (own.Start[place] < 0 || own.Size[place] < 1 || (long)own.Start[place] + own.Size[place] > size[place])
            {
                throw new ReelException($"along {Name(place)}, a block of {own.Size[place]} cells from cell {own.Start[place]} "
                    + $"does not lie in the grid's {size[place]}; cells count from 0");
            }

            if (ghosts[place] is < 0 or > MostGhosts)
            {
                throw new ReelException($"along {Name(place)}, the number of ghost layers must be 0 to {MostGhosts}, not {ghosts[place]}");
            }
        }

        periodic = [.. Enumerable.Repeat(false, 3 - grid.Rank), .. boundaries.Select(kind => kind == Boundary.Periodic)];
        Seen = Triple.Of(place => IsDivided(place) ? ghosts[place] : 0);
        Box = new(own.Start - Seen, own.Size + Seen + Seen);
        if ((double)own.Size.A * own.Size.B * own.Size.C > Grid.MostCells)
        {
            throw new ReelException($"the block is past the limit of {Grid.MostCells} cells; divide the grid among more ranks");
        }

        if ((double)Box.Size.A * Box.Size.B * Box.Size.C > Array.MaxLength)
        {
            throw new ReelException($"with its ghost cells, the block is past the limit of {Array.MaxLength} cells");
        }
    }

    public Grid Grid { get; }

    public Boundary[] Boundaries { get; }

    public Extent Own { get; }

    /// <summary>The layers on each side of the host's arrays.</summary>
    public Triple Ghosts { get; }

    /// <summary>Those of them that are read.</summary>
    public Triple Seen { get; }

    public Extent Box { get; }

    /// <summary>The shape of the host's arrays.</summary>
    public Triple Padded => Own.Size + Ghosts + Ghosts;

    /// <summary>True if the box is the grid, cell for cell.</summary>
    public bool FillsGrid => Box.Size == size && Box.Start == default;

    /// <summary>
    /// A block of any grid. The cells of one that is past a frame's limit cannot be numbered, so the block is set in the part of
    /// it that lies nearby: the same coordinates and outer boundaries, and beyond the ghost layers a moat that holds no values.
    /// </summary>
    public static Block Of(Grid grid, Extent own, Triple ghosts, Boundary[] boundaries)
    {
        Block block = new(grid, own, ghosts, boundaries);
        return grid.AllCells > Grid.MostCells ? block.Nearby(GuardCells, boundaries) : block;
    }

    /// <summary>The same box as a grid of its own, which is open where it was cut from the whole.</summary>
    public Block Alone() =>
        Nearby(0, [.. Boundaries.Select((kind, axis) => IsDivided(axis + 3 - Grid.Rank) ? Boundary.Open : kind)]);

    public bool IsDivided(int place) => Own.Size[place] < size[place];

    public char Name(int place) => Grid.AxisNames[place - 3 + Grid.Rank];

    /// <summary>The first place along which a stencil of that reach needs more ghost cells than there are, or −1.</summary>
    public int TooNarrow(Triple halo) => Array.FindIndex([0, 1, 2], place => IsDivided(place) && halo[place] > Ghosts[place]);

    public void RequireGhosts(Triple halo)
    {
        if (TooNarrow(halo) is int place and >= 0)
        {
            throw new ReelException($"along {Name(place)}, the model's stencils reach {halo[place]} cells, "
                + $"but the block has {Ghosts[place]} ghost layers; exchange more");
        }
    }

    /// <summary>Copies a stretch of one of the grid's lines out of a box of values. What the box does not hold is NaN.</summary>
    public void Read(ReadOnlySpan<double> box, int offset, Span<double> cells)
    {
        if (FillsGrid)
        {
            box.Slice(offset, cells.Length).CopyTo(cells);
            return;
        }

        for (int done = 0, length; done < cells.Length; done += length)
        {
            (int line, int cell) = Math.DivRem(offset + done, size.C);
            (int a, int b) = (Locate(0, line / size.B, 1).At, Locate(1, line % size.B, 1).At);
            (int c, length) = Locate(2, cell, Math.Min(cells.Length - done, size.C - cell));
            if ((a | b | c) < 0)
            {
                cells.Slice(done, length).Fill(double.NaN);
            }
            else
            {
                box.Slice((((a * Box.Size.B) + b) * Box.Size.C) + c, length).CopyTo(cells[done..]);
            }
        }
    }

    /// <summary>Adds the parts of the box that a tile and its halo read.</summary>
    public void Cover(Extent tile, Triple halo, List<Extent> parts)
    {
        (Triple from, Triple to) = (tile.Start - halo, tile.Start + tile.Size + halo);
        for (int a = from.A; Next(0, ref a, to.A) is { Length: > 0 } first;)
        {
            for (int b = from.B; Next(1, ref b, to.B) is { Length: > 0 } second;)
            {
                for (int c = from.C; Next(2, ref c, to.C) is { Length: > 0 } third;)
                {
                    parts.Add(new(new(first.At, second.At, third.At), new(first.Length, second.Length, third.Length)));
                }
            }
        }
    }

    /// <summary>The block in a grid that ends <paramref name="margin"/> cells past its box, or at an outer edge.</summary>
    private Block Nearby(int margin, Boundary[] boundaries)
    {
        (long From, long To) Range(int place)
        {
            (long from, long to) = (Box.Start[place] - margin, (long)Box.Start[place] + Box.Size[place] + margin);
            return periodic[place] && IsDivided(place) ? (from, to) : (Math.Max(from, 0), Math.Min(to, size[place]));
        }

        Axis Cut(Axis axis, (long From, long To) range) =>
            new((int)(range.To - range.From), axis.Spacing, axis.Origin + (range.From * axis.Spacing));
        Grid near = Grid.Divided([.. Grid.Axes.Select((axis, a) => Cut(axis, Range(a + 3 - Grid.Rank)))]);
        return near.AllCells <= Array.MaxLength
            ? new(near, Own with { Start = Triple.Of(place => (int)(Own.Start[place] - Range(place).From)) }, Ghosts, boundaries)
            : throw new ReelException($"with the cells around it, the block is past the limit of {Array.MaxLength} cells; "
                + "divide the grid among more ranks");
    }

    /// <summary>
    /// The next stretch of the box that stands for cells from <paramref name="cell"/> up to <paramref name="end"/>, which may
    /// lie outside the grid.
    /// </summary>
    private (int At, int Length) Next(int place, ref int cell, int end)
    {
        int count = size[place];
        (cell, end) = periodic[place] ? (cell, end) : (Math.Max(cell, 0), Math.Min(end, count));
        while (cell < end)
        {
            int inside = ((cell % count) + count) % count;
            (int at, int length) = Locate(place, inside, Math.Min(end - cell, count - inside));
            cell += length;
            if (at >= 0)
            {
                return (at, length);
            }
        }

        return default;
    }

    /// <summary>
    /// Where in the box a cell of the grid is, or −1; and for how many cells, up to <paramref name="most"/>, that goes on.
    /// </summary>
    private (int At, int Length) Locate(int place, int cell, int most)
    {
        (int at, int extent) = (cell - Box.Start[place], Box.Size[place]);
        if ((uint)at >= (uint)extent && periodic[place])
        {
            (at, most) = at < 0 ? (at + size[place], Math.Min(most, -at)) : (at - size[place], most);
        }

        return at < 0 ? (-1, Math.Min(most, -at)) : at >= extent ? (-1, most) : (at, Math.Min(most, extent - at));
    }
}
