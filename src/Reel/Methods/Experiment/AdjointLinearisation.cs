using Reel.Inference;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>An experiment's whitened residuals at some values, with the products by their Jacobian from tangents and adjoints.</summary>
internal sealed class AdjointLinearisation : ILinearisation
{
    /// <summary>Where a simulation is said to have failed.</summary>
    public const string Reached = "the values that the fit reached";

    private readonly Settings settings;
    private readonly LinearisedExperiment simulation;

    public AdjointLinearisation(Settings settings, ParameterVector vector, LinearisedExperiment simulation)
    {
        (this.settings, Vector, this.simulation) = (settings, vector, simulation);
        double[][] corrected = [.. simulation.Predictions!.Zip(settings.Defect, Dense.Subtract)];
        Errors = Problem.Errors(corrected, Problem.Measured, settings.Simulator.Until);
        Loss = Problem.Loss(Errors, settings.Noise);
    }

    public ParameterVector Vector { get; }

    /// <inheritdoc cref="ExperimentProblem.Errors"/>
    public double[][] Errors { get; }

    public double Loss { get; }

    public double[] Gradient => field ??= Scores(Errors)[0];

    public double Seconds
    {
        get
        {
            const int Many = 12;
            return Budget.Seconds(simulation.TimesWork(Many) + simulation.TransposedWork(Many)) / Many;
        }
    }

    private ExperimentProblem Problem => settings.Simulator.Problem;

    public double[][] Curvature(double[][] directions) =>
        Scores([.. simulation.Times(directions).Select(change => Problem.Errors(change, null, settings.Simulator.Until))]);

    public double[][] NoiseScores(int first, int count)
    {
        double[][] Draw(int number) => [.. Errors.Select((own, set) => own.Select((error, k) =>
            double.IsNaN(error) ? error : (Hashing.Key(number, set, k) & 1) == 0 ? 1 : -1).ToArray())];
        return Transposed(Enumerable.Range(first, count).Select(Draw));
    }

    public ILinearisation? At(ParameterVector vector) =>
        settings.Simulator.Linearise(vector, simulation.Predictor.Resolutions) is { Predictions: not null } next
            ? new AdjointLinearisation(settings, vector, next)
            : null;

    public void Release() => simulation.Release();

    /// <summary>The score Jᵀe of each of some errors.</summary>
    public double[][] Scores(params double[][][] errors) => Transposed(errors.Select(each => Problem.Whiten(each, settings.Noise)));

    private double[][] Transposed(IEnumerable<double[][]> whitened)
    {
        double[][] ByPrediction(double[][] each) => [.. Problem.WhitenTransposed(each, settings.Noise).Zip(Problem.Bound.Sets, (weights, set) =>
            weights.Select((weight, k) => weight == 0 ? 0 : weight / (set.Deviations?[k] ?? 1)).ToArray())];
        double[][] scores = simulation.Transposed([.. whitened.Select(ByPrediction)]);
        return scores.All(score => score.All(double.IsFinite)) ? scores : throw Problem.CannotSimulate(Reached, null);
    }

    /// <summary>What stays the same from one point to the next.</summary>
    /// <param name="Simulator">With the problem under its model of the noise.</param>
    /// <param name="Defect">What is taken off the predictions: their excess over those of a finer mesh, at a point nearby.</param>
    /// <param name="Noise">The scale of each observed array's noise.</param>
    public sealed record Settings(SplineSimulator Simulator, double[][] Defect, double[] Noise);
}
