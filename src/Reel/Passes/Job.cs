using System.Diagnostics;
using Reel.Data;
using Reel.Kernels;

namespace Reel.Passes;

/// <summary>Data, and how passes over them are run.</summary>
/// <param name="Data">The runs.</param>
/// <param name="Discretisation">How derivatives are taken.</param>
/// <param name="Diagnostics">Where notes and warnings go.</param>
internal sealed record Job(Recording Data, Discretisation Discretisation, Diagnostics Diagnostics)
{
    public int Threads { get; init; } = Environment.ProcessorCount;

    public long Seed { get; init; }

    /// <summary>This process's part of every pass.</summary>
    public Shard Shard { get; init; } = Shard.Whole;

    /// <summary>The cells that a pilot draws its rows from, where the grid is divided among processes; null for all.</summary>
    public Extent? Region { get; init; }

    /// <summary>Hears the finished fraction of each pass.</summary>
    public IProgress<double>? Progress { get; init; }

    /// <summary>Hears the same with the <see cref="Stage"/>, also of side passes.</summary>
    public IProgress<FitStatus>? Status { get; init; }

    /// <summary>What the user is told that the passes are for.</summary>
    public string Stage { get; init; } = "reading the data";

    public CancellationToken Cancellation { get; init; }

    public Grid Grid => Data.Grid;

    /// <summary>The same job for short side passes, which every process does whole and alike.</summary>
    public Job Aside => this with { Shard = Shard.Aside, Progress = null };

    /// <summary>Tells of a pass that began at the <see cref="Stopwatch"/> time <paramref name="began"/>.</summary>
    public void Report(double share, long began)
    {
        Progress?.Report(share);
        Status?.Report(new(Stage, share, share > 0 ? Stopwatch.GetElapsedTime(began) * (1 - share) / share : null));
    }
}
