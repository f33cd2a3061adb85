using System.Text.Json;
using Reel.Storage;
using Reel.Studies;

namespace Reel.Jobs.Results;

/// <summary>A design, for people and for programs.</summary>
internal static class DesignTable
{
    public static JobResult Result(ExperimentDesign design)
    {
        FitResult fit = design.Expected;
        void Members(Utf8JsonWriter json)
        {
            bool shares = fit.Model.System.Statistics.Priors.Length > 0;
            FitJson.WriteParameters(json, "parameters", fit.Parameters, shares);
            FitJson.WriteParameters(json, "derived", fit.Derived, shares);
            json.Object("chosen", design.Chosen, axis => json.Array(axis.Key, axis.Value, json.NumberValue));
            json.Object("information", design.Profiles, profile => json.Object(profile.Axis, () =>
            {
                json.Array("points", profile.Points, json.NumberValue);
                json.Array("shares", profile.Shares, json.NumberValue);
            }));
            json.Strings("runs", design.Runs);
            json.Object("expected", () => FitJson.Write(json, fit));
        }

        string Text()
        {
            IEnumerable<string[][]> tables = fit.Functions.Values.Select(FunctionTable.Rows).Append(Facts(design));
            return TextTable.Stack((Errors(design) is { Length: > 1 } errors ? tables.Prepend(errors) : tables).Select(TextTable.Of));
        }

        return JobResult.Of(Members, Text, fit.Diagnostics);
    }

    /// <summary>A table with its heading. Values that no picked sample concerns are left out.</summary>
    public static string[][] Errors(ExperimentDesign design)
    {
        static string Error(ParameterEstimate own) => own.Identifiable ? Spelling.Number(own.StandardError, 2) : "undetermined";
        static string Share(ParameterEstimate own) =>
            own is { Identifiable: true, Value: not 0 } ? Spelling.Percent(own.StandardError / Math.Abs(own.Value)) : "-";
        string[] Row(ParameterEstimate own) =>
            [own.Name, Spelling.Number(own.Value, 6), Error(own), Share(own), design.Whole is { } whole ? Error(whole[own.Name]) : ""];
        IEnumerable<ParameterEstimate> all = design.Expected.Parameters.Concat(design.Expected.Derived);
        return
        [
            ["quantity", "value", "expected error", "of the value", design.Whole is null ? "" : "with the whole plan"],
            .. FitTable.Listed(all.Where(own => own.Identifiable || !own.Name.EndsWith(']'))).Select(Row),
        ];
    }

    /// <summary>Rows that say what was picked, and how the plan was simulated.</summary>
    public static string[][] Facts(ExperimentDesign design)
    {
        FitResult fit = design.Expected;
        string Spell(string axis, IEnumerable<double> points) => axis == Candidates.Run
            ? string.Join("; ", points.Select(run => design.Runs[(int)run]))
            : string.Join(", ", points.Select(point => Spelling.Number(point, 6)));
        string purpose = design.Whole is null ? "" : $" of {design.Whole.Rows}, picked for {design.Target ?? "all the unknowns"}";
        return
        [
            .. design.Chosen.Select(axis => (string[])[$"chosen {axis.Key}", Spell(axis.Key, axis.Value)]),
            ["samples", $"{fit.Rows}{purpose}"],
            .. FitTable.Mesh(fit.Model, fit.Grid, fit.SpaceOrder),
        ];
    }
}
