using System.Globalization;
using System.Text.Json;
using Reel.Storage;

namespace Reel.Jobs.Results;

/// <summary>A ranking of models, for people and for programs.</summary>
internal static class RankingTable
{
    public static JobResult Result(Ranking ranking) => JobResult.Of(
        json => json.Objects("models", ranking.Models, model => Write(json, model)), () => Text(ranking), ranking.Diagnostics);

    private static void Write(Utf8JsonWriter json, RankedModel model)
    {
        json.WriteString("model", model.Name);
        json.Number("bic", model.Bic);
        json.Number("aic", model.Aic);
        json.Number("weight", model.Weight);
        json.Number("deviance", model.Score.Deviance);
        json.Number("freedom", model.Freedom);
        json.Number("independent_rows", model.Score.Rows);
        FitJson.WriteParameters(json, "parameters", model.Fit.Parameters);
        json.Object("fit", () => FitJson.Write(json, model.Fit));
    }

    private static string Text(Ranking ranking)
    {
        const double LeastWeight = 1e-6, Large = 1e6;
        IReadOnlyList<RankedModel> models = ranking.Models;
        static string Gap(double gap) => gap < Large ? gap.ToString("F1", CultureInfo.InvariantCulture) : Spelling.Number(gap);
        string[] Row(RankedModel model) =>
        [
            model.Name,
            model.Weight < LeastWeight ? $"under {Spelling.Number(LeastWeight)}" : Spelling.Number(model.Weight),
            Gap(model.Bic - models[0].Bic),
            Gap(model.Aic - models.Min(each => each.Aic)),
            Spelling.Number(model.Freedom),
            string.Join(", ", model.Fit.Diagnostics.Where(each => each.Level == DiagnosticLevel.Warning)
                .Select(each => each.Code).Distinct()),
        ];
        string warned = models.Any(model => model.Fit.Warnings.Count > 0) ? "warnings" : "";
        string ranks = TextTable.Of([["model", "weight", "BIC - best", "AIC - best", "unknowns", warned], .. models.Select(Row)]);

        static IEnumerable<ParameterEstimate> Listed(RankedModel model) => FitTable.Listed(model.Fit.Parameters.Concat(model.Fit.Derived));
        static string Cell(RankedModel model, string name) => Listed(model).Where(each => each.Name == name)
            .Select(each => FitTable.Row(each) is var row && each.Identifiable ? $"{row[1]} ± {row[2]}" : row[2]).FirstOrDefault("-");
        string[][] values = [.. models.SelectMany(Listed).Select(each => each.Name).Distinct()
            .Select(name => (string[])[name, .. models.Select(model => Cell(model, name))])];
        string[] head = ["parameter", .. models.Select(model => model.Name)];
        return values.Length == 0 ? ranks : TextTable.Stack(ranks, TextTable.Of([head, .. values]));
    }
}
