using System.Text.Json;
using Reel.Jobs.Options;
using Reel.Simulation;

namespace Reel.Jobs.Results;

/// <summary>What a simulation has written, and how it was made.</summary>
internal static class SimulationTable
{
    public static JobResult Result(Simulated made, Model model, string output, Diagnostics diagnostics)
    {
        string scheme = SimulationOptionSet.Word(made.Scheme);
        void Members(Utf8JsonWriter json)
        {
            json.WriteString("output", output);
            json.Strings("arrays", made.Arrays);
            json.WriteNumber("frames", made.Times.Length);
            json.Number("end", made.Times[^1]);
            json.WriteNumber("space_order", made.SpaceOrder);
            json.WriteString("time_scheme", scheme);
        }

        string Text() => TextTable.Of(
        [
            ["wrote", $"{output}: {Spelling.List(made.Arrays)}"],
            ["t", $"{made.Times.Length} frames from {Spelling.Number(made.Times[0], 6)} to {Spelling.Number(made.Times[^1], 6)}"],
            .. model.IsExperiment
                ? FitTable.Mesh(model, made.Grid, made.SpaceOrder)
                : [.. FitTable.Axes(made.Grid, made.Boundaries), ["method", $"{scheme}, stencils of order {made.SpaceOrder}"]],
        ]);
        return JobResult.Of(Members, Text, diagnostics.All);
    }
}
