using Reel.Data;
using Reel.Interop;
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
    private readonly Transform?[] transforms;
    private readonly int[] firstParts;
    private readonly long[] kept;

    /// <param name="rows">The columns.</param>
    /// <param name="map">What is done to them.</param>
    /// <param name="sink">Hears the projected rows in place of the summary.</param>
    public ProjectionWorker(RowProgram rows, ProjectionMap map, RowSink? sink = null)
    {
        (this.rows, seed, worker, kept) = (rows, map.Seed, new(rows.Program), new long[rows.Columns.Length]);
        worker.WillCover(rows.Program.Tiling.Region);
        grams = Array.ConvertAll(rows.Columns, columns => new GramAccumulator(columns));
        transforms = [.. map.Placements.Select((placement, equation) =>
            placement.Domain == Domain.Value ? null : new Transform(map.Fft!, RegionCopy.Shape(rows.Program.Tiling), rows.Columns[equation], placement))];
        Part[] parts = map.Parts(rows);
        firstParts = [.. rows.Columns.Select((_, equation) => Array.FindIndex(parts, part => part.Equation == equation))];
        sink ??= (equation, columns, stride, count) => grams[equation].Add(columns, stride, count);
        int length = transforms.Max(transform => transform?.Plan.SpectrumStride ?? (int)rows.Program.Tiling.Region.Cells);
        projector = map.Rows is int buckets && map.Blas is null
            ? new SparseProjector(parts, buckets, sink)
            : new DenseProjector(parts, rows.Program.Tiling, length, map.Rows ?? 0, map.Blas, sink);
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
        for (int tile = 0; tile < tiling.Count; tile++)
        {
            worker.Load(run.Sources, frame, tile);
            while (worker.Next())
            {
                for (int equation = 0; equation < kept.Length; equation++)
                {
                    (int first, int count) = (rows.First(equation), rows.Columns[equation]);
                    kept[equation] += worker.Seal(first, count);
                    if (transforms[equation] is Transform transform)
                    {
                        RegionCopy.Scatter(worker, first, count, tiling, transform.Columns, transform.Plan.CellStride);
                    }
                    else
                    {
                        projector.Add(firstParts[equation], worker, first, tile);
                    }
                }
            }
        }
    }

    /// <summary>One equation's columns at full size, on their way through the Fourier transform.</summary>
    private sealed class Transform : IDisposable
    {
        private readonly Placement placement;
        private readonly int count;
        private readonly Vfdd vfdd;
        private readonly AlignedBuffer columns, value, frequency;

        public Transform(Fft fft, Grid grid, int count, Placement placement)
        {
            (this.placement, this.count, Plan) = (placement, count, Vfdd.Plan(fft, grid, count));
            columns = (long)count * Plan.CellStride <= Array.MaxLength
                ? new(count * Plan.CellStride)
                : throw new ReelException($"an equation's {count} columns are past the limit of {Array.MaxLength} values for a Fourier transform; use --domain FIELD=value");
            (vfdd, value, frequency) = (new(Plan, count), new(placement.Domain == Domain.Split ? Plan.SpectrumStride : 0), new(Plan.SpectrumStride));
        }

        public FftPlan Plan { get; }

        public Span<double> Columns => columns.Span;

        public void Project(Projector projector, int part)
        {
            for (int column = count - 1; column >= 0; column--)
            {
                vfdd.Separate(Columns, column, placement.Cut, value.Span, frequency.Span);
                projector.Add(part, column, frequency.Span);
                if (placement.Domain == Domain.Split)
                {
                    projector.Add(part + 1, column, value.Span);
                }
            }
        }

        public void Dispose()
        {
            Plan.Dispose();
            Array.ForEach([columns, value, frequency], buffer => buffer.Dispose());
        }
    }
}
