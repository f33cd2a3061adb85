using Reel.Data;
using Reel.Inference;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel;

/// <summary>Simulates a fit, with the standard errors that its parameters and functions give each array.</summary>
public static class FitForecasting
{
    /// <summary>As <see cref="ModelSimulation.Simulate"/>, with one more array NAME_stderr for each that is simulated.</summary>
    /// <exception cref="ReelException">The options are unfit, the simulation blew up, or a stored fit lacks its covariance.</exception>
    public static ArrayData Forecast(this FitResult fit, Grid grid, SimulationOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(grid);
        return Forecast(fit, null, grid, options, cancellation);
    }

    /// <summary>As <see cref="ModelSimulation.SimulateFrom"/>, with one more array NAME_stderr for each that is simulated.</summary>
    /// <exception cref="ReelException">
    /// The data or the options are unfit, the simulation blew up, or a stored fit lacks its covariance.
    /// </exception>
    public static ArrayData ForecastFrom(
        this FitResult fit, DataSource start, SimulationOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(start);
        return Forecast(fit, start, null, options, cancellation);
    }

    /// <summary>Without its modes, a fit has bands only if its standard errors and correlations say all.</summary>
    internal static Attempt<Bands> Bands(this FitResult fit)
    {
        string? lacking = fit.Functions.Count > 0 ? "functions"
            : fit.Parameters.Any(each => !double.IsFinite(each.StandardError)) ? "undetermined parameters"
            : null;
        return fit.Errors is null && lacking is not null
            ? new Rejection($"{fit.Model.Name} does not hold the covariance of its {lacking}, so it gives no bands; "
                + $"fit again{(fit.Functions.Count > 0 ? "" : $", and hold those with {OptionName.Fix}")}")
            : new Bands(fit.Model, fit.Errors ?? ErrorModes.Of([.. fit.Parameters.Select(each => each.StandardError)], fit.Correlations));
    }

    private static ArrayData Forecast(
        FitResult fit, DataSource? start, Grid? grid, SimulationOptions options, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(fit);
        ArgumentNullException.ThrowIfNull(options);
        (Bands bands, Model model) = (fit.Bands().OrThrow(), fit.Model.ToSimulate(options.Steady));
        if (model.IsExperiment)
        {
            (Forecast forecast, BoundExperiment bound) =
                new ExperimentSimulation(options, new(), cancellation).Simulate(model, start, grid);
            return ModelSimulation.Gather(bands.Beside(forecast, bound, new(options.ThreadCount, cancellation), new()));
        }

        options.CheckOrdinary(model);
        Simulated Simulate(Model each, IFrameSink frames, Diagnostics diagnostics) => grid is null
            ? new Simulator(options, diagnostics, cancellation).Run(each, start!, frames)
            : new Simulator(options, diagnostics, cancellation).Run(each, grid, frames);
        using ModelSimulation.MemorySink sink = new();
        bands.Beside(model, Simulate, sink, new());
        return sink.Data;
    }
}
