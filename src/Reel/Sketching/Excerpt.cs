using Reel.Data;

namespace Reel.Sketching;

/// <summary>A part of the data that is small enough to pass over many times: the first frames, where the fields change most.</summary>
/// <param name="Region">Its cells.</param>
/// <param name="Episodes">Its frames.</param>
/// <param name="IsWhole">True if nothing is left out.</param>
/// <param name="IsShortened">True if an episode was cut.</param>
internal sealed record Excerpt(Extent Region, List<Episode> Episodes, bool IsWhole, bool IsShortened)
{
    private const int Cells = 1 << 19, FewestFrames = 128;

    /// <summary>Noise in slow data needs long windows, so below three axes an excerpt has so many times the fewest frames.</summary>
    private const int Longer = 2;

    /// <summary>By rank, the cells along each axis that leave room for wide windows.</summary>
    private static readonly int[] LeastSides = [1024, 48, 24];

    /// <summary>Of the longest episode.</summary>
    public int Frames => Episodes.Max(episode => episode.Frames);

    /// <summary>It lies within the cells <paramref name="inside"/>.</summary>
    public static Excerpt Of(Recording data, int fields, Extent inside)
    {
        (List<Episode> all, List<Episode> kept, int rank) = (WindowPlan.Episodes(data), [], data.Grid.Rank);
        int side = Math.Max(LeastSides[rank - 1], (int)Math.Pow((double)Cells / data.Frames, 1.0 / rank));
        Triple size = Triple.Of(place => inside.Size[place] <= 1.25 * side ? inside.Size[place] : side);
        long allowed = Math.Max(rank < 3 ? Longer * FewestFrames : FewestFrames, Cells / Math.Max(1, size.Product));
        bool shortened = false;
        allowed = data.Frames <= 1.25 * allowed ? data.Frames : allowed;
        foreach (Episode episode in all.OrderByDescending(each => Math.Min(each.Frames, FewestFrames)).TakeWhile(_ => allowed > 0))
        {
            kept.Add(episode with { Frames = (int)Math.Min(episode.Frames, allowed) });
            (shortened, allowed) = (shortened || episode.Frames > allowed, allowed - episode.Frames);
        }

        Extent region = size == inside.Size || size.Product == 0 ? inside : Busiest(kept[0], fields, data.Grid, inside, size);
        return new(region, kept, region == inside && !shortened && kept.Count == all.Count, shortened);
    }

    /// <summary>The box that holds the largest share of each field's change over an episode.</summary>
    private static Extent Busiest(Episode episode, int fields, Grid grid, Extent inside, Triple size)
    {
        (double[] first, double[] last, double[] change, Triple whole) = (new double[grid.Cells], new double[grid.Cells], new double[grid.Cells], Triple.Size(grid));
        foreach (FrameSource source in episode.Run.Sources.Take(fields))
        {
            source.Read(episode.First, 0, first);
            source.Read(episode.First + episode.Frames - 1, 0, last);
            double[] squares = [.. first.Zip(last, (a, b) => double.IsFinite(a - b) ? (a - b) * (a - b) : 0)];
            System.Numerics.Tensors.TensorPrimitives.MultiplyAdd(squares, 1 / Math.Max(squares.Sum(), 1e-300), change, change);
        }

        IEnumerable<int> Starts(int place)
        {
            int room = inside.Size[place] - size[place], steps = ((2 * room) + size[place] - 1) / size[place];
            return Enumerable.Range(0, steps + 1).Select(step => inside.Start[place] + (int)((long)room * step / Math.Max(1, steps)));
        }

        double Held(Triple start) => Enumerable.Range(0, size.A * size.B).Sum(line => System.Numerics.Tensors.TensorPrimitives.Sum<double>(
            change.AsSpan(((((start.A + (line / size.B)) * whole.B) + start.B + (line % size.B)) * whole.C) + start.C, size.C)));
        return new((from a in Starts(0) from b in Starts(1) from c in Starts(2) select new Triple(a, b, c)).MaxBy(Held), size);
    }
}
