namespace Reel.Data;

/// <summary>
/// Whole numbers along three axes. Tiles and halos are always three-dimensional with the last axis fastest,
/// so a grid of lower rank takes the last places: a 2-D grid's x and y are <c>B</c> and <c>C</c>.
/// </summary>
internal readonly record struct Triple(int A, int B, int C)
{
    public long Product => (long)A * B * C;

    public int this[int place] => place == 0 ? A : place == 1 ? B : C;

    public static Triple Of(Func<int, int> byPlace) => new(byPlace(0), byPlace(1), byPlace(2));

    /// <summary>From a number for each of a grid's axes; <paramref name="missing"/> fills the places before them.</summary>
    public static Triple ByAxis(int rank, Func<int, int> byAxis, int missing = 0) =>
        Of(place => place < 3 - rank ? missing : byAxis(place - 3 + rank));

    public static Triple Size(Grid grid) => ByAxis(grid.Rank, axis => grid.Axes[axis].Count, 1);

    public static Triple Max(Triple p, Triple q) => new(Math.Max(p.A, q.A), Math.Max(p.B, q.B), Math.Max(p.C, q.C));

    public static Triple operator +(Triple p, Triple q) => new(p.A + q.A, p.B + q.B, p.C + q.C);

    public static Triple operator -(Triple p, Triple q) => new(p.A - q.A, p.B - q.B, p.C - q.C);
}

/// <summary>A block of cells.</summary>
internal readonly record struct Extent(Triple Start, Triple Size)
{
    public long Cells => Size.Product;

    public static Extent Whole(Grid grid) => new(default, Triple.Size(grid));

    public Extent Intersect(Extent other)
    {
        Triple start = Triple.Max(Start, other.Start);
        (Triple end, Triple otherEnd) = (Start + Size, other.Start + other.Size);
        Triple stop = new(Math.Min(end.A, otherEnd.A), Math.Min(end.B, otherEnd.B), Math.Min(end.C, otherEnd.C));
        return new(start, Triple.Max(stop - start, default));
    }
}

/// <summary>Cuts a grid, or a region of it, into tiles of nearly equal size. It depends on nothing else, so neither do results.</summary>
internal sealed class Tiling
{
    /// <summary>
    /// The tile size for each rank of grid. About 2,000 cells keep a few dozen buffers in the second-level cache; 3-D
    /// needs more to outweigh its halo.
    /// </summary>
    private static readonly Triple[] Preferred = [new(1, 1, 2048), new(1, 20, 112), new(10, 10, 64)];

    /// <summary>A band of this many cells is a long read, and those of a few arrays still fit the second-level cache.</summary>
    private const int BandCells = 8000;

    private readonly Triple counts;

    public Tiling(Grid grid, Extent? region = null, Triple? largest = null)
    {
        (Grid, Region) = (grid, region ?? Extent.Whole(grid));
        Triple size = Region.Size;
        Triple most = largest ?? Preferred[grid.Rank - 1];
        if (largest is null && grid.Rank > 1 && size.C < most.C / 2)
        {
            most = most with { B = most.B * (most.C / size.C) };
        }

        counts = Triple.Of(place => (size[place] + most[place] - 1) / most[place]);
        Largest = Triple.Of(place => (size[place] + counts[place] - 1) / counts[place]);
    }

    public Grid Grid { get; }

    public Extent Region { get; }

    public Triple Largest { get; }

    public int Count => (int)counts.Product;

    /// <summary>
    /// How many consecutive tiles make a band: whole slices of the region across its slowest axis, which lie together in a
    /// frame.
    /// </summary>
    public int Band
    {
        get
        {
            int slice = Count / counts[3 - Grid.Rank];
            return (int)Math.Min(Count, slice * Math.Max(1, BandCells / (slice * Largest.Product)));
        }
    }

    /// <summary>The block from one tile's first cell to a later tile's last.</summary>
    public Extent Between(int first, int last) =>
        new(this[first].Start, Triple.Max(this[last].Start + this[last].Size - this[first].Start, default));

    /// <summary>Tiles are numbered like cells, with the last axis fastest.</summary>
    public Extent this[int tile]
    {
        get
        {
            Triple at = new(tile / (counts.B * counts.C), tile / counts.C % counts.B, tile % counts.C);
            Triple start = Corner(at);
            return new(Region.Start + start, Corner(at + new Triple(1, 1, 1)) - start);
        }
    }

    private Triple Corner(Triple at) => new(
        (int)((long)at.A * Region.Size.A / counts.A), (int)((long)at.B * Region.Size.B / counts.B),
            (int)((long)at.C * Region.Size.C / counts.C));
}
