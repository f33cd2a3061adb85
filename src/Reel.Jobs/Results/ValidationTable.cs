using System.Text.Json;
using Reel.Jobs.Options;

namespace Reel.Jobs.Results;

/// <summary>A validation as people read it.</summary>
internal static class ValidationTable
{
    public static JobResult Result(Validation result, Model model)
    {
        void Members(Utf8JsonWriter json)
        {
            json.Numbers("mse", result.MeanSquaredErrors);
            json.Numbers("relative_error", result.RelativeErrors);
            json.WriteNumber("steps", result.Steps);
            json.WriteNumber("space_order", result.SpaceOrder);
            json.WriteString("time_scheme", SimulationOptionSet.Word(result.Scheme));
        }

        string Text() => TextTable.Stack(TextTable.Of(Errors(result, model)), TextTable.Of(Facts(result, model)));
        return JobResult.Of(Members, Text, result.Diagnostics);
    }

    /// <summary>A table with its heading.</summary>
    public static string[][] Errors(Validation result, Model model) =>
    [
        [model.IsExperiment ? "array" : "field", "mean squared error", "relative error"],
        .. result.MeanSquaredErrors.Select(field =>
            (string[])[field.Key, Spelling.Number(field.Value), Spelling.Number(result.RelativeErrors[field.Key], 2)]),
    ];

    /// <summary>Rows that say how the simulation was made.</summary>
    public static string[][] Facts(Validation result, Model model)
    {
        string method = $"{SimulationOptionSet.Word(result.Scheme)}, stencils of order {result.SpaceOrder}";
        return model.IsExperiment
            ? FitTable.Mesh(model, result.Grid, result.SpaceOrder)
            : [["method", $"{method}, {result.Steps} frames after the first"], .. FitTable.Axes(result.Grid, result.Boundaries)];
    }
}
