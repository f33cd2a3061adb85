using Reel.Data;
using Reel.Kernels;

namespace Reel.Sketching;

/// <summary>Data, and how passes over them are run.</summary>
/// <param name="Data">The runs.</param>
/// <param name="Discretisation">How derivatives are taken.</param>
/// <param name="Remarks">Where notes and warnings go.</param>
internal sealed record Job(Recording Data, Discretisation Discretisation, Remarks Remarks)
{
    public int Threads { get; init; } = Environment.ProcessorCount;

    public long Seed { get; init; }

    /// <summary>This process's part of every pass.</summary>
    public Share Share { get; init; } = Share.Whole;

    /// <summary>The cells that a pilot draws its rows from, where the grid is divided among processes; null for all.</summary>
    public Extent? Region { get; init; }

    /// <summary>Hears the finished fraction of each pass.</summary>
    public IProgress<double>? Progress { get; init; }

    public CancellationToken Cancellation { get; init; }

    public Grid Grid => Data.Grid;

    /// <summary>The same job for short side passes, which every process does whole, alike and in silence.</summary>
    public Job Aside => this with { Share = Share.Aside, Progress = null };
}
