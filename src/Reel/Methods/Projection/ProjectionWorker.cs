using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>Where an equation is projected, and for <see cref="Domain.Split"/> where its spectrum is cut.</summary>
internal readonly record struct Placement(Domain Domain, Cut Cut = default);

/// <summary>
/// Computes whole frames of columns, decomposes them, and projects them. An equation in the value domain goes from tile to
/// projector; only those that need a Fourier transform ever exist at full size.
/// </summary>
internal sealed class ProjectionWorker : IUnitWorker<Stretch>
{
    private readonly RowProgram rows;
    private readonly long seed;
    private readonly TileWorker worker;
    private readonly Projector projector;
    private readonly GramAccumulator[] grams;
    private readonly ColumnTransform?[] transforms;
    private readonly int[] firstParts;
    private readonly long[] kept;

    /// <param name="rows">The columns.</param>
    /// <param name="map">What is done to them.</param>
    /// <param name="sink">Receives the projected rows in place of the summary.</param>
    public ProjectionWorker(RowProgram rows, ProjectionMap map, RowSink? sink = null)
    {
        (this.rows, seed, worker, kept) = (rows, map.Seed, new(rows.Program), new long[rows.Columns.Length]);
        grams = Array.ConvertAll(rows.Columns, columns => new GramAccumulator(columns));
        transforms = [.. map.Placements.Select((placement, equation) =>
            placement.Domain == Domain.Value
                ? null
                : new ColumnTransform(map.Fft!, rows.Program.Tiling, rows.Columns[equation], placement))];
        DomainPart[] parts = map.Parts(rows);
        firstParts = [.. rows.Columns.Select((_, equation) => Array.FindIndex(parts, part => part.Equation == equation))];
        sink ??= (equation, columns, stride, count) => grams[equation].Add(columns, stride, count);
        int length = transforms.Max(transform => transform?.Plan.SpectrumStride ?? (int)rows.Program.Tiling.Region.Cells);
        projector = map.Rows is int buckets && map.Blas is null
            ? new SparseProjector(parts, buckets, sink)
            : new DenseProjector(parts, length, map.Rows ?? 0, map.Blas, sink);
    }

    public void Add(Stretch unit, Summary part)
    {
        for (int step = 0; step < unit.Frames; step++)
        {
            projector.Begin(Hashing.Key(seed, unit.Serial + step));
            Compute(unit.Run, unit.Frame + step);
            for (int equation = 0; equation < kept.Length; equation++)
            {
                transforms[equation]?.Project(projector, firstParts[equation]);
                part.Count(0, equation, kept[equation], rows.Inside(equation).Cells, unit.Run.Times[unit.Frame + step]);
            }

            projector.End();
        }

        projector.Flush();
        for (int equation = 0; equation < grams.Length; equation++)
        {
            grams[equation].Flush(part.Gram(0, equation));
        }
    }

    public void Dispose()
    {
        worker.Dispose();
        projector.Dispose();
        Array.ForEach(grams, gram => gram.Dispose());
        Array.ForEach(transforms, transform => transform?.Dispose());
    }

    private void Compute(Run run, int frame)
    {
        Tiling tiling = rows.Program.Tiling;
        Array.Clear(kept);
        rows.Prepare(worker, run.Times, frame);

        // No band is needed again for the next frame, so they can be longer than the cache likes.
        for (int tile = 0, band = 2 * tiling.Band; tile < tiling.Count; tile++)
        {
            if (tile % band == 0)
            {
                worker.WillCover(tiling.Between(tile, Math.Min(tile + band, tiling.Count) - 1), frames: 1);
            }

            worker.Load(run.Sources, frame, tile);
            while (worker.Next())
            {
                AddChunk(tile);
            }
        }
    }

    /// <summary>Consecutive equations in the value domain are projected at once, with the same random numbers.</summary>
    private void AddChunk(int tile)
    {
        for (int equation = 0, waiting = 0; equation < kept.Length; equation++)
        {
            (int first, int count) = (rows.First(equation), rows.Columns[equation]);
            kept[equation] += worker.Seal(first, count);
            if (transforms[equation] is ColumnTransform transform)
            {
                transform.Add(worker, first);
                waiting = equation + 1;
            }
            else if (equation + 1 == kept.Length || transforms[equation + 1] is not null)
            {
                projector.Add(firstParts[waiting], first + count - rows.First(waiting), worker, rows.First(waiting), tile);
            }
        }
    }
}
