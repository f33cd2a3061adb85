using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Experiments;
using Reel.Models;
using Reel.Passes;

namespace Reel.Studies;

/// <summary>Fits each of some models as it would be fitted alone, and then scores them all alike.</summary>
internal sealed class ModelRanking(DataSource data, FitOptions options, CancellationToken cancellation)
{
    /// <exception cref="ReelException">The models cannot be compared, or none can be fitted.</exception>
    public static Ranking Of(Model[] models, DataSource data, FitOptions options, CancellationToken cancellation, string[]? names = null)
    {
        if (models.Length < 2)
        {
            throw new ReelException($"a comparison needs at least two models; give each with {OptionName.Model}");
        }

        options.RefuseRegister("a comparison", "the models would each move the frames differently");

        // Once the data are read, a lacking array would pass for their fault. But only they tell a family's size, or a vector's.
        RequireSameArrays([.. models.Where(model => model.System is { Families: [], Vectors: [] }).Select(model => model.AsExperiment())]);
        string? reason = options.Method == Method.Experiment ? "the options ask for that"
            : Array.Find(models, model => model.IsExperiment) is { } experiment ? $"{experiment.Name} is an experiment"
            : null;
        return new ModelRanking(data, options, cancellation).Rank(models, names ?? Names(models), reason, new());
    }

    /// <summary>With a <paramref name="reason"/>, all the models are simulated.</summary>
    private Ranking Rank(Model[] models, string[] names, string? reason, Diagnostics diagnostics)
    {
        IProblem[] problems = Bind(models, reason, diagnostics);
        RequireSameArrays(Array.ConvertAll(problems, problem => problem.Model));
        if (problems[0] is ExperimentProblem)
        {
            SharedSamples.Check([.. problems.Cast<ExperimentProblem>()]);
        }
        else
        {
            RequireSameRows([.. problems.Cast<Problem>()]);
        }

        (string Name, IProblem Problem, FitResult Fit)[] fitted = [.. FitEach(problems, names, diagnostics)];
        FitResult[] fits = Array.ConvertAll(fitted, each => each.Fit);
        Problem[] dense = [.. fitted.Select(each => each.Problem).OfType<Problem>()];

        // Windows follow a solver's own steps exactly, however long those are.
        bool isStepped = fits.Any(fit => fit.TimeDifference is TimeDifference.Forward or TimeDifference.Backward
            && fit.Residuals.Values.Max() < Solution.Harmless);
        if (!isStepped && dense.Zip(fits, AreFramesFarApart).Contains(true)
            && BySimulation(fits, Array.ConvertAll(fitted, each => each.Name), diagnostics) is { } simulated)
        {
            return simulated;
        }

        ModelScore[] scores = dense.Length == 0
            ? SharedSamples.Score(Array.ConvertAll(fitted, each => ((ExperimentProblem)each.Problem).Fitted!), diagnostics)
            : dense[0].Job.Data.Points is null ? SharedWindows.Score(dense, fits, diagnostics)
            : SharedPoints.Score(dense, fits, diagnostics);
        double Odds(ModelScore score) => Math.Exp((scores.Min(each => each.Bic) - score.Bic) / 2);
        RankedModel[] ranked = [.. fitted
            .Zip(scores, (each, score) => new RankedModel(each.Name, each.Fit, score, Odds(score) / scores.Sum(Odds)))
            .OrderBy(model => model.Bic)];
        Check(ranked, diagnostics);
        return new(ranked, diagnostics);
    }

    /// <summary>Many frames that are far apart may still suit windows, so those count only if the fit has chosen to simulate.</summary>
    private static bool AreFramesFarApart(Problem problem, FitResult fit) => fit.Method == Method.Trajectory
        ? problem.Noise.Any(level => level.AreFramesFarApart) || FrameSpacing.IsWideFor(problem, fit.Model.System)
        : problem.Job.Data.Points is null && FrameSpacing.IsPlainlyWide(problem);

    /// <summary>
    /// Between distant frames a window's integral is wrong, and an idle term may gain much from mending it. So the models are fitted
    /// again, as experiments. Null, with a warning, if that cannot be done.
    /// </summary>
    private Ranking? BySimulation(FitResult[] fits, string[] names, Diagnostics diagnostics)
    {
        const string Reason = "the frames are too far apart for windows";
        try
        {
            return new ModelRanking(data, options with { Method = Method.Experiment }, cancellation)
                .Rank(Array.ConvertAll(fits, fit => fit.Model), names, Reason, diagnostics.Copy());
        }
        catch (ReelException error)
        {
            diagnostics.Warn("comparison", $"{Reason}, so the ranking may be wrong; a simulation failed: {error.Message}");
            return null;
        }
    }

    /// <summary>All the models are fitted by regression, or else all by simulation.</summary>
    private IProblem[] Bind(Model[] models, string? reason, Diagnostics diagnostics)
    {
        if (reason is null)
        {
            IProblem[] own = Array.ConvertAll(models, model => ModelFitting.Bind(model, data, options, Shard.Whole, cancellation));
            if ((reason = WhyNoRegression(own)) is null)
            {
                return own;
            }
        }

        IProblem Simulated(Model model)
        {
            try
            {
                return ExperimentProblem.Bind(model.AsExperiment(), data, options, cancellation);
            }
            catch (ReelException error) when (!model.IsExperiment)
            {
                throw new ReelException(error.Failure, $"{error.Message} (the models are compared by simulation, since {reason})");
            }
        }

        if (!models.All(model => model.IsExperiment))
        {
            diagnostics.Note("comparison", $"the models are compared by simulation, since {reason}");
        }

        return Array.ConvertAll(models, Simulated);
    }

    /// <summary>
    /// Null if one regression can score them all. Its rows must explain the same thing in each model: a rate, or its curl, or the term of
    /// a steady equation that has no parameter.
    /// </summary>
    private static string? WhyNoRegression(IProblem[] problems)
    {
        static IEnumerable<string> Explained(EquationSystem system) => system.Equations
            .Select(equation => equation.Observed is null && !equation.IsConstraint ? "" : new Printer(system).Left(equation))
            .Order(StringComparer.Ordinal);
        Problem[] dense = [.. problems.OfType<Problem>()];
        return problems.Except(dense).FirstOrDefault() is { } simulated ? $"no regression can hold {simulated.Model.Name}"
            : Array.Find(dense, each => !Explained(each.System).SequenceEqual(Explained(dense[0].System))) is { } other
                ? $"regressions of {dense[0].Model.Name} and {other.Model.Name} would explain different terms"
            : dense[0].Job.Data.Points is null ? null
            : SharedPoints.Obstacle(dense);
    }

    private static void RequireSameRows(Problem[] problems)
    {
        string cure = $"compare them by simulation, with {OptionName.Method.Is(Method.Experiment)}";
        static int Order(Problem each, string field) => each.System.Equations[Array.IndexOf(each.System.Fields, field)].Order;
        foreach (Problem other in problems)
        {
            string both = $"{problems[0].Model.Name} and {other.Model.Name}";
            if (other.Model.Fields.FirstOrDefault(field => Order(other, field) != Order(problems[0], field)) is string unlike)
            {
                throw new ReelException($"{both} are of different orders in time for {unlike}, so they share no rows; {cure}");
            }

            if (!other.Job.Discretisation.Boundaries.SequenceEqual(problems[0].Job.Discretisation.Boundaries))
            {
                throw new ReelException($"{both} have different boundaries, so they share no rows; "
                    + $"give both the same with {OptionName.Boundary}, or {cure}");
            }
        }
    }

    /// <summary>Models that were given as text have one name, and get their numbers too.</summary>
    private static string[] Names(Model[] models) =>
        [.. models.Select((model, number) => models.Count(other => other.Name == model.Name) > 1 ? $"{model.Name}[{number}]" : model.Name)];

    private static void RequireSameArrays(Model[] models)
    {
        static string Observed(Model model) => Spelling.List(
            (model.System.Experiment?.Observables.Select(each => each.Name) ?? model.Fields).Order(StringComparer.Ordinal));
        if (Array.Find(models, model => Observed(model) != Observed(models[0])) is { } other)
        {
            throw new ReelException($"{models[0].Name} observes {Observed(models[0])}, but {other.Name} observes {Observed(other)}; "
                + "models can be compared only on the same arrays, so 'observe' the same in each, or declare the others 'hidden'");
        }
    }

    /// <summary>A wrong model often fails to converge, which is no reason to withhold the others.</summary>
    private static List<(string, IProblem, FitResult)> FitEach(IProblem[] problems, string[] names, Diagnostics diagnostics)
    {
        List<(string, IProblem, FitResult)> fitted = [];
        foreach ((int number, IProblem problem) in problems.Index())
        {
            try
            {
                fitted.Add((names[number], problem, ModelFitting.Fit(problem)));
            }
            catch (ReelException error) when (error.Failure == Failure.NoResult && (fitted.Count > 0 || number < problems.Length - 1))
            {
                diagnostics.Warn("comparison", $"{names[number]} is left out, and the weights are those of the others: {error.Message}");
            }
        }

        return fitted;
    }

    private static void Check(RankedModel[] ranked, Diagnostics diagnostics)
    {
        // The best of some wrong models still has a large weight.
        RankedModel best = ranked[0];
        foreach (Diagnostic warning in best.Fit.Diagnostics.Where(each => each.Level == DiagnosticLevel.Warning))
        {
            diagnostics.Add(new(warning.Code, warning.Level, $"{best.Name}: {warning.Text}"));
        }

        foreach (RankedModel other in ranked.Skip(1).Where(other => other.Bic - other.Score.Discount < best.Bic - best.Score.Discount))
        {
            diagnostics.Warn("comparison", $"{other.Name} fits better than {best.Name}, but by no more than the errors of the stencils, "
                + $"the steps or the noise's level could explain; {OptionName.Method.Is(Method.Experiment)} may tell them apart");
        }

        bool IsInDoubt(RankedModel other) =>
            best.Score.Error + other.Score.Error > Math.Max(1, (other.Bic - best.Bic) / Significance.Likely);
        foreach (RankedModel other in ranked.Skip(1).Where(IsInDoubt))
        {
            string cause = best.Fit.Method == Method.Experiment ? "the finest mesh that could be afforded" : "the size of the noise";
            diagnostics.Warn("comparison", $"{best.Name} and {other.Name} may change places: {cause} leaves their BIC "
                + $"in doubt by {Spelling.Number(best.Score.Error + other.Score.Error, 2)}");
        }
    }
}
