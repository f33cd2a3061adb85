using Reel.Jobs;
using Reel.Jobs.Reports;

namespace Reel;

/// <summary>A fit that can keep a checkpoint and write a report, as the command's does.</summary>
/// <param name="model">Its values are the start.</param>
/// <param name="data">It must stay open while the job runs.</param>
public sealed class FitJob(Model model, DataSource data)
{
    /// <summary>The settings of the fit.</summary>
    public FitOptions Options { get; init; } = new();

    /// <summary>A file that keeps the progress. The same job resumes from it, to the same answer, and deletes it at the end.</summary>
    public string? Checkpoint { get; init; }

    /// <summary>The time between checkpoints; by default 10 seconds. A cancelled job also writes one.</summary>
    public TimeSpan? CheckpointInterval { get; init; }

    /// <summary>The HTML page to write: the fit, and a simulation of it beside the data.</summary>
    public string? Report { get; init; }

    internal Model Model { get; } = model ?? throw new ArgumentNullException(nameof(model));

    internal DataSource Data { get; } = data ?? throw new ArgumentNullException(nameof(data));

    /// <summary>The part of the data that this job reads.</summary>
    internal (int Index, int Count) Part { get; init; } = (0, 1);

    internal JobRanks? Ranks { get; init; }

    /// <summary>Fits the model, and writes the report.</summary>
    /// <exception cref="ReelException">
    /// The data or the options do not suit the model, the checkpoint is another job's, a file cannot be written, or the
    /// fit did not converge.
    /// </exception>
    public FitResult Run(CancellationToken cancellation = default)
    {
        OutputFile.RefuseShared(Report, Checkpoint);
        using OutputFile page = new(Report, OutputFile.PathsOf(Data));
        using BoundFit bound = new(this, cancellation);
        FitResult fit = bound.Fit();
        page.Write(() => FitReport.Write(fit, bound));
        bound.Finish();
        return fit;
    }
}
