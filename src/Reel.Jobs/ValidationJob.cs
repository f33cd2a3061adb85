using Reel.Jobs;
using Reel.Jobs.Reports;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel;

/// <summary>A validation that can write a report, as the command's does.</summary>
/// <param name="model">The model to simulate, such as a fit's.</param>
/// <param name="data">It must stay open while the job runs.</param>
public sealed class ValidationJob(Model model, DataSource data)
{
    private readonly Model model = model ?? throw new ArgumentNullException(nameof(model));
    private readonly DataSource data = data ?? throw new ArgumentNullException(nameof(data));

    /// <summary>The settings of the simulation.</summary>
    public SimulationOptions Options { get; init; } = new();

    /// <summary>The HTML page to write: the simulation beside the data. One that blows up leaves a page of how far it got.</summary>
    public string? Report { get; init; }

    /// <summary>The fit that the model came from, whose error bars and warnings the report shows.</summary>
    internal FitResult? Fit { get; init; }

    /// <summary>Makes the validator of an exported graph, in place of the model's own.</summary>
    internal ValidatorFactory? Graph { get; init; }

    /// <summary>Hears the result as soon as there is one. An experiment's report takes further simulations.</summary>
    internal Action<Validation>? Validated { get; init; }

    /// <summary>Compares a simulation with the data, and writes the report.</summary>
    /// <exception cref="ReelException">The data do not suit the model, the page cannot be written, or the simulation blew up.</exception>
    public Validation Run(CancellationToken cancellation = default)
    {
        using OutputFile page = new(Report, OutputFile.PathsOf(data));
        Model simulated = model.ToSimulate(Options.Steady);
        return simulated.IsExperiment ? CompareExperiment(simulated, page, cancellation) : CompareFrames(simulated, page, cancellation);
    }

    private Validation CompareExperiment(Model simulated, OutputFile page, CancellationToken cancellation)
    {
        ExperimentSimulation simulation = new(Options, new(), cancellation);
        BoundExperiment bound = simulation.Bind(simulated, data);
        Validation result = simulation.Validate(bound);
        Validated?.Invoke(result);
        page.Write(() => ValidationReport.Write(bound, Fit, result, new(Options.ThreadCount, cancellation)));
        return result;
    }

    private Validation CompareFrames(Model simulated, OutputFile page, CancellationToken cancellation)
    {
        Options.CheckOrdinary(simulated);
        Diagnostics diagnostics = new();
        Validator validator = Graph?.Invoke(simulated, data, Options, cancellation)
            ?? new(Validator.Bind(simulated, data, Options, diagnostics), Options, diagnostics, cancellation);
        Validation result = Report is null ? validator.Run() : ValidationReport.Run(validator, Fit, page);
        Validated?.Invoke(result);
        return result;
    }
}

/// <summary>Binds a model to data, for a stepper that this library does not know. So it needs no ONNX Runtime.</summary>
internal delegate Validator ValidatorFactory(Model model, DataSource data, SimulationOptions options, CancellationToken cancellation);
