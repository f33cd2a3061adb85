using System.Text.Json;

namespace Reel.Jobs.Results;

/// <summary>How far an interrupted fit came. It has no error bars and no format, so nothing can load it as a fit.</summary>
internal static class UnfinishedFit
{
    public static JobResult Result(IReadOnlyList<(string Name, double Value)> best)
    {
        void Members(Utf8JsonWriter json)
        {
            json.WriteBoolean("unfinished", true);
            json.Object("parameters", best, each => json.Object(each.Name, () => json.Number("value", each.Value)));
        }

        string Text() => best.Count == 0 ? "unfinished: no estimate yet" : TextTable.Of(
            [["parameter", "best so far (unfinished)"], .. best.Select(each => (string[])[each.Name, Spelling.Number(each.Value, 6)])]);

        Diagnostics diagnostics = new();
        diagnostics.Warn("unfinished", best.Count == 0
            ? "the fit was interrupted before it had an estimate of any parameter"
            : "the fit was interrupted; these values have not been checked, and may be far from the answer");
        return JobResult.Of(Members, Text, diagnostics.All);
    }
}
