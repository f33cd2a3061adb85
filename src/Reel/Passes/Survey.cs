using System.Numerics.Tensors;
using Reel.Data;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Passes;

/// <summary>
/// Where the data tell most, from a look at a few whole frames. A tile matters as much as the largest share that it holds
/// of any one column's energy, so a small region that alone carries a feature counts as much as all the rest.
/// </summary>
internal sealed class Survey
{
    /// <summary>The part of a sample that is spread evenly, so that no tile is ever excluded.</summary>
    private const double EvenShare = 0.25;

    private const int FewestLooks = 3, MostLooks = 12, FramesPerLook = 100;

    /// <summary>Frames so large that their tiles' energies would take over 512 MB get fewer looks, or none.</summary>
    private const long MostEnergies = 1 << 26;

    /// <summary>The patches of a grid of one, two and three axes: small, to follow thin structures, yet several times their halo.</summary>
    private static readonly Triple[] PatchSizes = [new(1, 1, 256), new(1, 16, 44), new(8, 8, 28)];

    private readonly (double[] Times, int Frame)[] looks;
    private readonly double[][] importance;

    private Survey(Tiling tiling, (double[], int)[] looks, double[][] importance) =>
        (Tiling, this.looks, this.importance) = (tiling, looks, importance);

    public Tiling Tiling { get; }

    /// <summary>The number of frames that were looked at, or would have been but for their size.</summary>
    public int Looks => Math.Max(1, looks.Length);

    /// <summary>False if all tiles looked alike, as when those frames are lost.</summary>
    public bool FoundRows => importance.Any(tiles => tiles.Any(weight => weight != 1));

    public static Tiling PatchesOf(Grid grid, Extent? region = null) => new(grid, region, PatchSizes[grid.Rank - 1]);

    /// <summary>All tiles alike.</summary>
    public static Survey Even(Grid grid, Extent? region = null) => new(PatchesOf(grid, region), [], []);

    public static Survey Take(Job job, Split split)
    {
        RowProgram rows = new(split, job.Discretisation, PatchesOf(job.Grid, job.Region));
        Schedule schedule = new(job.Data, rows.Frames);
        int count = (int)Math.Min(schedule.Frames, Math.Clamp(schedule.Frames / FramesPerLook, FewestLooks, MostLooks));
        count = (int)Math.Min(count, MostEnergies / ((long)rows.Program.Tiling.Count * rows.Program.Outputs));
        if (count == 0)
        {
            return Even(job.Grid, job.Region);
        }

        (Run Run, int Frame)[] frames =
            [.. Enumerable.Range(0, count).Select(look => schedule[(long)((look + 0.5) * schedule.Frames / count)])];
        double[] energies = Energies(job, rows, frames, schedule.Direct);
        return new(
            rows.Program.Tiling,
            [.. frames.Select(look => (look.Run.Times, look.Frame))],
            [.. Importance(energies, rows.Program.Outputs).Chunk(rows.Program.Tiling.Count)]);
    }

    /// <summary>From the columns' energies, as [tile, column], to a weight for each tile with a mean of 1.</summary>
    public static double[] Importance(ReadOnlySpan<double> energies, int columns)
    {
        double[] totals = new double[columns], shares = new double[energies.Length / columns];
        for (int tile = 0; tile < shares.Length; tile++)
        {
            TensorPrimitives.Add(totals, energies.Slice(tile * columns, columns), totals);
        }

        for (int i = 0; i < energies.Length; i++)
        {
            double share = energies[i] / totals[i % columns];
            shares[i / columns] = share > shares[i / columns] ? share : shares[i / columns];
        }

        double mean = shares.Average();
        return Array.ConvertAll(shares, share => mean > 0 ? EvenShare + ((1 - EvenShare) * share / mean) : 1);
    }

    /// <summary>Adds the energy of each column in the tile that the worker has just loaded.</summary>
    public static void Measure(RowProgram rows, TileWorker worker, Span<double> energies)
    {
        while (worker.Next())
        {
            for (int equation = 0; equation < rows.Columns.Length; equation++)
            {
                worker.Seal(rows.First(equation), rows.Columns[equation]);
            }

            for (int column = 0; column < energies.Length; column++)
            {
                energies[column] += TensorPrimitives.SumOfSquares<double>(worker.Column(column));
            }
        }
    }

    /// <summary>The importance of each tile of a frame: the mean of the nearest looks before and after it in its run.</summary>
    public void Fill(Run run, int frame, Span<double> tiles)
    {
        int before = Array.FindLastIndex(looks, look => look.Times == run.Times && look.Frame <= frame);
        int after = Array.FindIndex(looks, look => look.Times == run.Times && look.Frame >= frame);
        if (before < 0 && after < 0)
        {
            tiles.Fill(1);
            return;
        }

        TensorPrimitives.Lerp(importance[before < 0 ? after : before], importance[after < 0 ? before : after], 0.5, tiles);
    }

    /// <summary>Each column's energy, as [frame, tile, column].</summary>
    public static double[] Energies(Job job, RowProgram rows, (Run Run, int Frame)[] frames, bool direct)
    {
        const int TilesAtOnce = 32;
        (int tiles, int columns) = (rows.Program.Tiling.Count, rows.Program.Outputs);
        int pieces = direct ? 1 + (tiles / TilesAtOnce) : 1;
        double[] energies = new double[frames.Length * tiles * columns];
        TileWorker?[] workers = new TileWorker?[job.Threads];
        try
        {
            WorkerPool.For(frames.Length * pieces, job.Threads, (thread, item) =>
            {
                job.Cancellation.ThrowIfCancellationRequested();
                (int look, int piece) = Math.DivRem(item, pieces);
                TileWorker worker = workers[thread] ??= new(rows.Program);
                rows.Prepare(worker, frames[look].Run.Times, frames[look].Frame);
                for (int tile = (int)((long)tiles * piece / pieces); tile < (long)tiles * (piece + 1) / pieces; tile++)
                {
                    worker.Load(frames[look].Run.Sources, frames[look].Frame, tile);
                    Measure(rows, worker, energies.AsSpan(((look * tiles) + tile) * columns, columns));
                }
            });
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }

        return energies;
    }
}
