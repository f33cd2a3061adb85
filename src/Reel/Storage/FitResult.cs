using System.Diagnostics;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Experiments;
using Reel.Methods.Laws;
using Reel.Storage;

namespace Reel;

/// <summary>One learned parameter.</summary>
/// <param name="Name">Its name in the model.</param>
/// <param name="Value">The best value.</param>
/// <param name="StandardError">The value ± 1.96 of these is a 95% interval. Infinite if the parameter is not identifiable.</param>
/// <param name="Identifiable">False if other values fit the data as well; the warnings then say what is determined.</param>
public readonly record struct ParameterEstimate(string Name, double Value, double StandardError, bool Identifiable)
{
    /// <summary>As in "nu = 0.1 ± 2e-5".</summary>
    public override string ToString() =>
        $"{Name} = {Spelling.Number(Value, 9)} {(Identifiable ? $"± {Spelling.Number(StandardError, 2)}" : "(undetermined)")}";
}

/// <summary>A fit: the learned values, how far to trust them, and how they were found. Immutable.</summary>
public sealed class FitResult
{
    private Dictionary<string, int>? indices;

    internal FitResult(Model model, Method method, Grid grid, Discretisation discretisation, Diagnostics diagnostics) =>
        (Model, Method, Grid, Discretisation, Diagnostics) = (model, method, grid, discretisation, [.. diagnostics.All]);

    /// <summary>The model, with the learned values.</summary>
    public Model Model { get; }

    /// <summary>In the order of their declaration.</summary>
    public IReadOnlyList<ParameterEstimate> Parameters { get; internal init; } = [];

    /// <summary>By name, the unknown functions that were learned.</summary>
    public IReadOnlyDictionary<string, LearnedFunction> Functions { get; internal init; } = new Dictionary<string, LearnedFunction>();

    /// <summary>The method that was used; never <see cref="Method.Auto"/>.</summary>
    public Method Method { get; }

    /// <summary>Reasons to doubt the result. A sound fit has none.</summary>
    public IReadOnlyList<string> Warnings => Reel.Diagnostics.Texts(Diagnostics, DiagnosticLevel.Warning);

    /// <summary>The notes and the warnings, each with its code.</summary>
    public IReadOnlyList<Diagnostic> Diagnostics { get; }

    /// <summary>Choices that Reel made.</summary>
    public IReadOnlyList<string> Notes => Reel.Diagnostics.Texts(Diagnostics, DiagnosticLevel.Note);

    /// <summary>
    /// By field or observed array, the share of what was fitted that the model leaves unexplained, as a ratio of root mean
    /// squares.
    /// </summary>
    public IReadOnlyDictionary<string, double> Residuals { get; internal init; } = new Dictionary<string, double>();

    /// <summary>
    /// By noisy field or input, the deviation of its noise. For an experiment, by observed array: the deviation of its
    /// residuals, over the samples' own deviations if they have any.
    /// </summary>
    public IReadOnlyDictionary<string, double> Noise { get; internal init; } = new Dictionary<string, double>();

    /// <summary>The data's grid; for an experiment, the finest mesh that its first run was simulated on.</summary>
    public Grid Grid { get; }

    /// <summary>The boundaries that were used.</summary>
    public Boundaries Boundaries => Boundaries.Of(Discretisation.Boundaries);

    /// <summary>The order of the stencils that were used.</summary>
    public int SpaceOrder => Discretisation.SpaceOrder;

    /// <summary>How time derivatives were taken; null if the method took none.</summary>
    public TimeDifference? TimeDifference => Method is Method.Trajectory or Method.Experiment ? null : Discretisation.Time;

    /// <summary>The rows that were read: one for each equation, cell and frame.</summary>
    public long Rows { get; internal init; }

    /// <summary>The rows that were left out because they touch a NaN or fail <c>where</c>.</summary>
    public long DroppedRows { get; internal init; }

    /// <summary>What Taylor series leave out, as a share of the rates; 0 if the model needs none.</summary>
    public double TaylorRemainder { get; internal init; }

    /// <summary>How long the fit took.</summary>
    public TimeSpan Elapsed { get; internal init; }

    /// <summary>The settings that simulate <see cref="Model"/> as it was fitted: the same stencils and boundaries, and a scheme to match.</summary>
    public SimulationOptions SimulationOptions => new()
    {
        SpaceOrder = SpaceOrder,
        Boundaries = Boundaries,
        Steady = Steady,
        Scheme = TimeDifference == Reel.TimeDifference.Forward ? TimeScheme.Euler : TimeScheme.Adaptive,
    };

    internal Discretisation Discretisation { get; }

    internal bool Steady { get; init; }

    /// <summary>By noisy field or input, what is known of its noise.</summary>
    internal Dictionary<string, Dictionary<string, double>> NoiseModel { get; init; } = [];

    /// <summary>Row-major, in the order of <see cref="Parameters"/>.</summary>
    internal double[] Correlations { get; init; } = [];

    /// <summary>The parameter of that name.</summary>
    /// <exception cref="ReelException">None of that name was learned.</exception>
    public ParameterEstimate this[string name] => Parameters[IndexOf(name)];

    /// <summary>Reads what <see cref="ToJson"/> wrote, in this release or an earlier one. Errors give <paramref name="name"/>.</summary>
    /// <exception cref="ReelException">The text is not a fit.</exception>
    public static FitResult FromJson(string json, string name = "fit.json") => FitJson.Read(json, name);

    /// <summary>The correlation of two parameters' errors; NaN if either is not identifiable.</summary>
    /// <exception cref="ReelException">None of that name was learned.</exception>
    public double Correlation(string first, string second) => Correlations[(IndexOf(first) * Parameters.Count) + IndexOf(second)];

    /// <summary>The content of a fit.json: all of this result, with the model's text.</summary>
    public string ToJson() => Json.Write(writer => FitJson.Write(writer, this));

    /// <summary>A line for each parameter and each function.</summary>
    public override string ToString() => string.Join(Environment.NewLine, Parameters.Cast<object>().Concat(Functions.Values));

    /// <summary>
    /// The result for the user, of a fit that <paramref name="began"/> at that time of the <see cref="Stopwatch"/>.
    /// </summary>
    internal static FitResult Of(Model model, Method method, Grid grid, Estimate estimate, Diagnostics diagnostics, long began)
    {
        ErrorBars bars = new(model.System, estimate, diagnostics);
        if (estimate.Dropped > 0)
        {
            long all = (long)(estimate.Rows + estimate.Dropped);
            diagnostics.Note($"{(long)estimate.Dropped} of {all} rows touch a NaN or fail 'where', and are left out");
        }

        Array.ForEach(estimate.Noisy, array => diagnostics.Note(array.Level.Describe(array.Name)));
        int[] listed = NormalEquations.Unknowns(model.System.Scalars);
        return new(model.Set(estimate.Values), method, grid, estimate.Discretisation, diagnostics)
        {
            Parameters = [.. listed.Select(index => new ParameterEstimate(
                estimate.Scalars[index].Name, estimate.Values[index], bars.StandardError(index), bars.IsDetermined(index)))],
            Correlations = [.. listed.SelectMany(row => listed.Select(column => bars.Correlation(row, column)))],
            Residuals = model.Fields.Zip(estimate.Residuals).ToDictionary(),
            Noise = estimate.Noisy.ToDictionary(array => array.Name, array => array.Level.Deviation),
            NoiseModel = estimate.Noisy.ToDictionary(array => array.Name, array => array.Level.Figures()),
            Rows = (long)estimate.Rows,
            DroppedRows = (long)estimate.Dropped,
            TaylorRemainder = estimate.Remainder,
            Elapsed = Stopwatch.GetElapsedTime(began),
        };
    }

    /// <summary>The same for an experiment.</summary>
    internal static FitResult Of(ExperimentProblem problem, Conclusion found, long began)
    {
        (Model model, Models.Scalar[] scalars) = (problem.Bound.Model, problem.Bound.Scalars);
        (Grid grid, int order) = found.Rung.Predictor.Mesh;
        int[] listed = NormalEquations.Unknowns(scalars);
        double[] correlations = new double[listed.Length * listed.Length];
        for (int at = 0; at < correlations.Length; at++)
        {
            correlations[at] = found.Correlation(listed[at / listed.Length], listed[at % listed.Length]);
        }

        string[] observed = Array.ConvertAll(problem.Bound.Observables, observable => observable.Name);
        Discretisation used = new(order, Reel.TimeDifference.Central2, problem.Bound.Boundaries);
        return new(model.Set(found.Values), Method.Experiment, grid, used, problem.Diagnostics)
        {
            Parameters = [.. listed.Select(index => new ParameterEstimate(
                scalars[index].Name, found.Values[index], found.StandardError(index), found.IsDetermined(index)))],
            Correlations = correlations,
            Residuals = observed.Zip(found.Rung.Scatter.Zip(problem.Spreads, (scatter, spread) => scatter / spread)).ToDictionary(),
            Noise = observed.Zip(found.Rung.Scatter).ToDictionary(),
            Steady = problem.Options.Steady,
            Rows = (long)problem.Counts.Sum(),
            DroppedRows = problem.Bound.Sets.Sum(set => (long)set.Values.Length) - (long)problem.Counts.Sum(),
            Elapsed = Stopwatch.GetElapsedTime(began),
        };
    }

    /// <summary>The same for a model that learns functions.</summary>
    internal static FitResult Of(LawEstimate found, Diagnostics diagnostics, long began)
    {
        (Model model, Circumstances how) = (found.Model, found.Circumstances);
        Array.ForEach(how.Noisy, array => diagnostics.Note(array.Level.Describe(array.Name)));
        return new(model, how.Method, how.Grid, how.Discretisation, diagnostics)
        {
            Parameters = [.. model.Parameters.Zip(found.Errors, (name, error) =>
                new ParameterEstimate(name, model.Values[name], error, double.IsFinite(error)))],
            Functions = found.Functions.ToDictionary(function => function.Name),
            Correlations = found.Correlations,
            Residuals = how.Residuals,
            Noise = how.Noisy.Length == 0 ? how.Noise : how.Noisy.ToDictionary(array => array.Name, array => array.Level.Deviation),
            NoiseModel = how.Noisy.ToDictionary(array => array.Name, array => array.Level.Figures()),
            Steady = how.Steady,
            Rows = how.Rows,
            DroppedRows = how.Dropped,
            Elapsed = Stopwatch.GetElapsedTime(began),
        };
    }

    private int IndexOf(string name)
    {
        indices ??= Parameters.Index().ToDictionary(each => each.Item.Name, each => each.Index);
        return indices.TryGetValue(name, out int index) ? index : throw new ReelException($"the fit has no parameter '{name}'{Spelling.Suggest(name, Model.Parameters)}");
    }
}
