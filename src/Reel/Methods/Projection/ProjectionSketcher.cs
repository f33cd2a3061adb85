using Reel.Interop;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>All that is settled about a projection before the first frame.</summary>
/// <param name="Placements">The domain of each equation.</param>
/// <param name="Rows">What each part of a frame is reduced to; null for no reduction.</param>
/// <param name="Seed">Decides the random numbers.</param>
/// <param name="Fft">Null if every equation stays in the value domain.</param>
/// <param name="Blas">Null unless the projection is Gaussian.</param>
internal sealed record ProjectionMap(Placement[] Placements, int? Rows, long Seed, Fft? Fft, Blas? Blas)
{
    public DomainPart[] Parts(RowProgram rows) => [.. Placements.SelectMany((placement, equation) =>
        Enumerable.Repeat(new DomainPart(equation, rows.Columns[equation]), placement.Domain == Domain.Split ? 2 : 1))];
}

/// <summary>The methods <c>reel</c>, which decomposes and then projects, and <c>rapid</c>, which only projects.</summary>
internal sealed class ProjectionSketcher : FrameSketcher
{
    public const double DefaultRatio = 0.01;

    /// <summary>A Gaussian matrix of up to so many entries is quick to draw for each frame.</summary>
    private const int QuickEntries = 5_000_000;

    /// <summary>However small the ratio, all frames together keep so many rows for each column.</summary>
    private const int RowsPerColumn = 8;

    private readonly EquationSystem system;
    private readonly Compression options;
    private Placement[]? placements;

    /// <exception cref="ReelException">The model does not suit the method, or a domain is given for an unknown field.</exception>
    public ProjectionSketcher(EquationSystem system, Job job, Compression options, bool decomposes)
        : base(job)
    {
        (this.system, this.options) = (system, options);
        placements = decomposes ? null : [.. system.Equations.Select(_ => new Placement(Domain.Value))];
        if (!decomposes)
        {
            RequireExactSplit(system);
        }
    }

    /// <exception cref="ReelException">The model needs a Taylor series, which <c>rapid</c> does not have.</exception>
    public static void RequireExactSplit(EquationSystem system)
    {
        if (Split.Of(system).Expanded is [Expr first, ..])
        {
            throw new ReelException(
                $"rapid needs a model that splits exactly, but {new Printer(system).Print(first)} needs a Taylor series; "
                + $"use {OptionName.Method.Is(Method.Reel)}, or {OptionName.Fix} its parameters");
        }
    }

    public override bool NeedsWholeFrames => true;

    /// <summary>Null for the libraries that the environment names.</summary>
    public (Fft Fft, Blas Blas)? Libraries { get; init; }

    /// <summary>The domain of each equation: chosen from the data on first use, unless a checkpoint has set it.</summary>
    public Placement[]? Placements { get => placements; set => placements = value; }

    private double Ratio => options.Ratio ?? DefaultRatio;

    private bool IsDense => options.Projection == Projection.Gaussian && Ratio < 1;

    public override Func<IUnitWorker<Stretch>> Prepare(RowProgram rows)
    {
        ProjectionMap map = Map(rows);
        if (map is { Rows: null, Fft: null })
        {
            return () => new GramWorker(rows);
        }

        long values = WorkerValues(rows, map), most = Math.Min(Array.MaxLength, UsableMemory / sizeof(double));
        if (values > most)
        {
            throw new ReelException(
                $"projecting a frame takes {values * sizeof(double) >> 20} MiB, past the limit of {most * sizeof(double) >> 20}; "
                + $"use {OptionName.Method.Is(Method.Exact)}, or {OptionName.Projection.Is(Projection.Sparse)} "
                + $"with a lower {OptionName.Ratio} and {OptionName.Domain.Sets("FIELD", "value")}");
        }

        return () => new ProjectionWorker(rows, map);
    }

    public ProjectionMap Map(RowProgram rows)
    {
        Fft Transforms() => Libraries?.Fft ?? Fft.Default;
        placements ??= DomainChoice.For(system, rows, Job, options, Transforms());
        long cells = rows.Program.Tiling.Region.Cells;
        long frames = Math.Max(1, Job.Data.Runs.Sum(run => (long)Schedule.RowFrames(run, rows.Frames)));
        double fewest = Math.Ceiling((double)RowsPerColumn * rows.Columns.Max() / frames);
        int kept = (int)Math.Max(Math.Ceiling((Ratio * cells) - 1e-9), fewest);
        ProjectionMap map = new(
            placements,
            Ratio == 1 ? null : IsDense ? kept : TileProgram.RoundUp(kept),
            Job.Seed,
            placements.All(placement => placement.Domain == Domain.Value) ? null : Transforms(),
            IsDense ? Libraries?.Blas ?? Blas.Default : null);
        Job.Diagnostics.NoteMissingLibrary(map.Fft?.Shortfall);
        Job.Diagnostics.NoteMissingLibrary(map.Blas?.Shortfall);
        if (map.Rows is int count)
        {
            Job.Diagnostics.Note(
                "projection",
                $"a {Spelling.Word(options.Projection)} projection reduces each frame's {cells} cells to {count} rows");
        }

        return map;
    }

    /// <summary>Batches leave fewer blocks for the error bars, so only a P that takes long to draw gets them.</summary>
    protected override int FramesAtOnce(RowProgram rows) => IsDense && Ratio * Job.Grid.Cells * Job.Grid.Cells > QuickEntries
        ? DenseProjector.Batch(Map(rows).Parts(rows).Sum(part => part.Columns), Job.Grid.Cells)
        : 1;

    protected override long WorkerBytes(RowProgram rows) => sizeof(double) * WorkerValues(rows, Map(rows));

    /// <summary>
    /// About how many doubles a <see cref="ProjectionWorker"/> holds in whole frames and in projected rows.
    /// </summary>
    private static long WorkerValues(RowProgram rows, ProjectionMap map)
    {
        // A transform also holds a spectrum, the rate's, and the two parts.
        const int Spectra = 4;
        long cells = rows.Program.Tiling.Region.Cells;
        int columns = map.Parts(rows).Sum(part => part.Columns);
        long transforms = cells * rows.Columns.Where((_, equation) => map.Placements[equation].Domain != Domain.Value)
            .Sum(count => count + Spectra);
        return transforms + (map.Rows, map.Blas) switch
        {
            (null, null) => map.Fft is null ? 0 : columns * cells,
            (int buckets, null) => 2L * columns * buckets,
            _ => DenseProjector.Batch(columns, (int)cells) * columns * (cells + map.Rows!.Value),
        };
    }
}
