using Reel.Interop;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>All that is settled about a projection before the first frame.</summary>
/// <param name="Placements">By equation.</param>
/// <param name="Rows">What each part of a frame is reduced to; null for no reduction.</param>
/// <param name="Seed">Decides the random numbers.</param>
/// <param name="Fft">Null if every equation stays in the value domain.</param>
/// <param name="Blas">Null unless the projection is Gaussian.</param>
internal sealed record ProjectionMap(Placement[] Placements, int? Rows, long Seed, Fft? Fft, Blas? Blas)
{
    public Part[] Parts(RowProgram rows) =>
        [.. Placements.SelectMany((placement, equation) => Enumerable.Repeat(new Part(equation, rows.Columns[equation]), placement.Domain == Domain.Split ? 2 : 1))];
}

/// <summary>The methods <c>reel</c>, which decomposes and then projects, and <c>rapid</c>, which only projects.</summary>
internal sealed class ProjectionSketcher : FrameSketcher
{
    public const double DefaultRatio = 0.01;

    private const double QuickEntries = 5e6;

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
            throw new ReelException($"rapid needs a model that splits exactly, but {new Printer(system).Print(first)} needs a Taylor series; use --method reel, or --fix its parameters");
        }
    }

    public override bool NeedsWholeFrames => true;

    /// <summary>Null for the libraries that the environment names.</summary>
    public (Fft Fft, Blas Blas)? Libraries { get; init; }

    /// <summary>By equation. They are chosen from the job's data on first use, unless a checkpoint has set them.</summary>
    public Placement[]? Placements { get => placements; set => placements = value; }

    private double Ratio => options.Ratio ?? DefaultRatio;

    private bool IsDense => options.Projection == Projection.Gaussian && Ratio < 1;

    public override Func<IUnitWorker<Stretch>> Prepare(RowProgram rows)
    {
        ProjectionMap map = Map(rows);
        return map is { Rows: null, Fft: null } ? () => new GramWorker(rows) : () => new ProjectionWorker(rows, map);
    }

    public ProjectionMap Map(RowProgram rows)
    {
        Fft Transforms() => Libraries?.Fft ?? Fft.Default;
        placements ??= DomainChoice.For(system, rows, Job, options, Transforms());
        long cells = rows.Program.Tiling.Region.Cells, frames = Math.Max(1, Job.Data.Runs.Sum(run => (long)Schedule.RowFrames(run, rows.Frames)));
        int kept = (int)Math.Max(Math.Ceiling((Ratio * cells) - 1e-9), Math.Ceiling((double)RowsPerColumn * rows.Columns.Max() / frames));
        ProjectionMap map = new(
            placements,
            Ratio == 1 ? null : IsDense ? kept : TileProgram.RoundUp(kept),
            Job.Seed,
            placements.All(placement => placement.Domain == Domain.Value) ? null : Transforms(),
            IsDense ? Libraries?.Blas ?? Blas.Default : null);
        Job.Remarks.Slow(map.Fft?.Shortfall);
        Job.Remarks.Slow(map.Blas?.Shortfall);
        if (map.Rows is int count)
        {
            Job.Remarks.Note($"a {Spelling.Word(options.Projection)} projection reduces each frame's {cells} cells to {count} rows");
        }

        return map;
    }

    /// <summary>Batches leave fewer blocks for the error bars, so only a P that takes long to draw gets them.</summary>
    protected override int FramesAtOnce(RowProgram rows) => IsDense && Ratio * Job.Grid.Cells * Job.Grid.Cells > QuickEntries
        ? DenseProjector.Batch(Map(rows).Parts(rows).Sum(part => part.Columns), Job.Grid.Cells)
        : 1;
}
