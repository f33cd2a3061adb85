using Reel.Jobs;
using Reel.Jobs.Reports;

namespace Reel;

/// <summary>A design that can write a report, as the command's does.</summary>
/// <param name="model">Its values are taken to be true.</param>
/// <param name="plan">Data of which only the coordinates and the inputs count. It must stay open while the job runs.</param>
public sealed class DesignJob(Model model, DataSource plan)
{
    private readonly Model model = model ?? throw new ArgumentNullException(nameof(model));
    private readonly DataSource plan = plan ?? throw new ArgumentNullException(nameof(plan));

    /// <summary>The deviations, and what to choose.</summary>
    public DesignOptions Options { get; init; } = new();

    /// <summary>The HTML page to write: the error bars to expect, and where the information lies.</summary>
    public string? Report { get; init; }

    /// <summary>Hears the result before the report is written.</summary>
    internal Action<ExperimentDesign>? Designed { get; init; }

    /// <summary>Makes the design, and writes the report.</summary>
    /// <exception cref="ReelException">
    /// A deviation is lacking, the plan does not suit the model, that cannot be simulated, or the page cannot be written.
    /// </exception>
    public ExperimentDesign Run(CancellationToken cancellation = default)
    {
        using OutputFile page = new(Report, OutputFile.PathsOf(plan));
        ExperimentDesign design = model.Design(plan, Options, cancellation);
        Designed?.Invoke(design);
        page.Write(() => DesignReport.Write(design));
        return design;
    }
}
