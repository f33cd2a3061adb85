using Reel.Data;
using Reel.Simulation;

namespace Reel.Cli.Reporting;

/// <summary>What <c>reel validate --report</c> writes.</summary>
internal static class ValidationReport
{
    /// <summary>Runs the validation. One that blows up still leaves a report, of how far it got.</summary>
    public static Validation Run(Validator validator, FitResult? fit, Output report)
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

    /// <summary>A table's row that names the data.</summary>
    public static string[] Data(Recording data) =>
        ["data", $"{data.Runs[0].Name}{(data.Runs.Count > 1 ? $" and {data.Runs.Count - 1} more" : "")}, {data.Frames} frames"];

    private static string Write(Rollout rollout, FitResult? fit, Validation? result, string? failure)
    {
        (Model model, Recording data, Boundary[] boundaries) = rollout.Bound;
        bool fitted = fit is not null && fit.Parameters.All(parameter => model.Values[parameter.Name] == parameter.Value);
        return Page.Write(
            $"Validation of {model.Name}",
            Html.Table([], [Data(data), .. result is null ? FitTable.Axes(data.Grid, boundaries) : ValidateCommand.Facts(result)]),
            Page.Warnings([.. failure is null ? result!.Warnings : [failure], .. fitted ? fit!.Warnings.Select(warning => $"from the fit: {warning}") : []]),
            result is null ? default : Html.Section("Errors", Html.Table(ValidateCommand.Errors(result)[0], ValidateCommand.Errors(result).Skip(1))),
            fitted ? FitReport.Parameters(fit!) : model.Parameters.Count == 0 ? default
                : Html.Section("Parameters", Html.Table(["parameter", "value"], model.Parameters.Select(name => (string[])[name, Spelling.Number(model.Values[name], 9)]))),
            Page.Equations(model),
            RolloutSection.Draw(rollout, failure is null ? null : "The simulation blew up; this is how far it got."),
            Page.Notes(result?.Notes ?? []));
    }
}
