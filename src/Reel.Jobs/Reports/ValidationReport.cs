using Reel.Data;
using Reel.Jobs.Results;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Jobs.Reports;

/// <summary>The page that shows a validation.</summary>
internal static class ValidationReport
{
    /// <summary>Runs the validation. One that blows up still leaves a report, of how far it got.</summary>
    public static Validation Run(Validator validator, FitResult? fit, OutputFile report)
    {
        Rollout rollout = new(validator.Bound);
        validator.Observer = rollout.Hear;
        try
        {
            Validation result = validator.Run();
            report.Write(() => Write(rollout, fit, result, null));
            return result;
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            report.Write(() => Write(rollout, fit, null, error.Message));
            throw;
        }
    }

    public static string Write(BoundExperiment bound, FitResult? fit, Validation result, Parallelism effort) => Write(
        bound.Model,
        fit,
        result,
        null,
        ExperimentSections.Draw(bound, bound.Model.System.Values, effort),
        [ExperimentSections.Data(bound), .. ValidationTable.Facts(result, bound.Model)]);

    /// <summary>A table's row that names the data.</summary>
    public static string[] Data(Recording data) =>
        ["data", $"{data.Runs[0].Name}{(data.Runs.Count > 1 ? $" and {data.Runs.Count - 1} more" : "")}, {data.Frames} frames"];

    private static string Write(Rollout rollout, FitResult? fit, Validation? result, string? failure)
    {
        (Model model, Recording data, Boundary[] boundaries) = rollout.Bound;
        Html pictures = RolloutSection.Draw(rollout, failure is null ? null : "The simulation blew up; this is how far it got.");
        string[][] facts =
            [Data(data), .. result is null ? FitTable.Axes(data.Grid, boundaries) : ValidationTable.Facts(result, model)];
        return Write(model, fit, result, failure, pictures, facts);
    }

    private static string Write(Model model, FitResult? fit, Validation? result, string? failure, Html pictures, string[][] facts)
    {
        bool fitted = fit is not null
            && fit.Parameters.All(parameter => model.Values.GetValueOrDefault(parameter.Name, double.NaN) == parameter.Value);
        string[][] errors = result is null ? [] : ValidationTable.Errors(result, model);
        string[][] values = [.. model.Parameters.Select(name => (string[])[name, Spelling.Number(model.Values[name], 9)])];
        IEnumerable<string> inherited = fitted ? fit!.Warnings.Select(warning => $"from the fit: {warning}") : [];
        return Page.Write(
            $"Validation of {model.Name}",
            result is null ? default : Html.Section("Errors", Html.Table(errors[0], errors.Skip(1))),
            fitted ? FitReport.Parameters(fit!) : model.Parameters.Count == 0 ? default
                : Html.Section("Parameters", Html.Table(["parameter", "value"], values)),
            Page.Warnings([.. failure is null ? result!.Warnings : [failure], .. inherited]),
            pictures,
            Page.Method(facts, result?.Notes ?? []),
            Page.Equations(model));
    }
}
