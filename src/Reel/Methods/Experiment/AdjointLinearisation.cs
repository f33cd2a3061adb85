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

    /// <summary>The errors of the predictions, as <see cref="ExperimentProblem.Errors"/> gives them.</summary>
    private readonly double[][] errors;

    /// <summary>The likelihood of each set that is segmented.</summary>
    private readonly LogisticSamples?[] segmented;

    public AdjointLinearisation(Settings settings, ParameterVector vector, LinearisedExperiment simulation)
    {
        (this.settings, Vector, this.simulation, double[][] predicted) = (settings, vector, simulation, simulation.Predictions!);
        errors = Problem.Errors([.. predicted.Zip(settings.Defect, Dense.Subtract)], Problem.Measured, settings.Simulator.Until);
        segmented = [.. Problem.Bound.Sets.Select((set, k) => Problem.IsSegmented(set.Observable)
            ? new LogisticSamples(set.Values, errors[k], predicted[k], settings.Defect[k])
            : null)];
        Loss = Problem.Loss(Replaced(errors, (_, set) => new double[errors[set].Length]), settings.Noise)
            + segmented.Sum(own => own?.Deviance ?? 0);
    }

    public ParameterVector Vector { get; }

    public double Loss { get; }

    public double[] Gradient => field ??= Transposed([Replaced(Problem.Whiten(errors, settings.Noise), (own, _) => own.Residuals)])[0];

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
        double[][] Draw(int number) => [.. errors.Select((own, set) => own.Select((error, k) =>
            double.IsNaN(error) ? error : (Hashing.Key(number, set, k) & 1) == 0 ? 1 : -1).ToArray())];
        return Transposed(Enumerable.Range(first, count).Select(Draw));
    }

    public ILinearisation? At(ParameterVector vector) =>
        settings.Simulator.Linearise(vector, simulation.Predictor.Resolutions) is { Predictions: not null } next
            ? new AdjointLinearisation(settings, vector, next)
            : null;

    public void Release() => simulation.Release();

    /// <summary>The score Jᵀe of each of some changes of the errors.</summary>
    public double[][] Scores(params double[][][] changes) =>
        Transposed(changes.Select(each => Weighed(Problem.Whiten(each, settings.Noise), each)));

    /// <summary>What is taken off a coarse mesh's predictions to give a fine one's. For a segmented set, it is in log odds.</summary>
    public static double[][] Defect(ExperimentProblem problem, double[][] coarse, double[][] fine) =>
        [.. problem.Bound.Sets.Select((set, k) => problem.IsSegmented(set.Observable)
            ? [.. coarse[k].Zip(fine[k], (a, b) => LogisticSamples.LogOdds(a) - LogisticSamples.LogOdds(b))]
            : Dense.Subtract(coarse[k], fine[k]))];

    /// <summary>Values by set, with others for the segmented sets.</summary>
    private double[][] Replaced(double[][] values, Func<LogisticSamples, int, double[]> other) =>
        [.. segmented.Select((own, set) => own is null ? values[set] : other(own, set))];

    private double[][] Weighed(double[][] whitened, double[][] plain) =>
        Replaced(whitened, (own, set) => [.. own.Weights.Zip(plain[set], (weight, value) => weight == 0 ? 0 : weight * value)]);

    private double[][] Transposed(IEnumerable<double[][]> whitened)
    {
        double[][] ByPrediction(double[][] each) => [.. Weighed(Problem.WhitenTransposed(each, settings.Noise), each)
            .Zip(Problem.Bound.Sets, (weights, set) =>
                weights.Select((weight, k) => weight == 0 ? 0 : weight / (set.Deviations?[k] ?? 1)).ToArray())];
        double[][] scores = simulation.Transposed([.. whitened.Select(ByPrediction)]);
        return scores.All(score => score.All(double.IsFinite)) ? scores : throw Problem.CannotSimulate(Reached, null);
    }

    /// <summary>What stays the same from one point to the next.</summary>
    /// <param name="Simulator">With the problem under its model of the noise.</param>
    /// <param name="Defect">The predictions' excess over those of a finer mesh, at a point nearby.</param>
    /// <param name="Noise">The scale of each observed array's noise.</param>
    public sealed record Settings(SplineSimulator Simulator, double[][] Defect, double[] Noise);
}
