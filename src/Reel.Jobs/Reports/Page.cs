using Reel.Jobs.Results;

namespace Reel.Jobs.Reports;

/// <summary>The page around a report, and the sections that every report has. It needs no script, and loads nothing.</summary>
internal static class Page
{
    /// <summary>An equation that spells out to more is easier to read in the model's text.</summary>
    private const int LongestEquation = 160;

    public static string Write(string title, params IEnumerable<Html> sections) => Html.Of(
        $$$"""
        <!DOCTYPE html>
        <html lang=en>
        <meta charset=utf-8>
        <meta name=viewport content="width=device-width, initial-scale=1">
        <meta http-equiv=Content-Security-Policy content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
        <title>{{{title}}}</title>
        <style>{{{Style}}}</style>
        <h1>{{{title}}}</h1>
        {{{sections}}}
        <footer>Made by Reel {{{typeof(Model).Assembly.GetName().Version!.ToString(3)}}}.</footer>
        </html>
        """).ToString();

    private static Html Style => Html.Of(
        $$"""
        body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 1080px;
          margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
        h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin-top: 1.6em; border-bottom: 1px solid #ddd }
        h3 { font-size: 1em; margin: 1em 0 .3em }
        table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .6em 0 }
        th, td { text-align: left; vertical-align: top; padding: .12em 1.6em .12em 0 } th { font-weight: 600; white-space: nowrap }
        th[scope=col] { border-bottom: 1px solid #999 }
        pre { background: #f5f5f5; padding: .7em 1em; font-size: 13px; white-space: pre-wrap } footer { color: #666; margin: 2em 0 }
        .warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5em 1em }
        .warning ul { margin: 0; padding-left: 1em }
        .panels { display: grid; grid-template-columns: repeat(3, 1fr); align-items: start; break-inside: avoid }
        .wide { grid-column: 1 / -1 }
        @media screen and (max-width: 640px) { .panels { grid-template-columns: 1fr } }
        svg { width: 100%; font-size: 11px } svg image { image-rendering: pixelated } svg path, svg rect { fill: none }
        svg rect, svg path:not(.curve) { stroke: #555 }
        svg .hole { fill: #bbb } svg text { dominant-baseline: central } .mid { text-anchor: middle } .end { text-anchor: end }
        .title { font-size: 12px; font-weight: 600 } .label { font-size: 12px; font-style: italic }
        .curve { stroke-width: 1.8; stroke-linecap: round; stroke-linejoin: round } .dashed { stroke-dasharray: 4 5 }
        .dotted { stroke-width: 3.6; stroke-opacity: .55 } .thin { stroke-width: .6 } .band { fill-opacity: .25 }
        """);

    public static Html Warnings(IReadOnlyList<string> warnings) =>
        warnings.Count == 0 ? default : Html.Section("Warnings", Html.Of($"<div class=warning>{Html.List(warnings)}</div>"));

    /// <summary>How the result was found: a table of facts, and the choices that Reel made.</summary>
    public static Html Method(string[][] facts, IReadOnlyList<string> notes) => Html.Section(
        "Method", Html.Table([], facts), notes.Count == 0 ? default : Html.Of($"<h3>Choices that Reel made</h3>{Html.List(notes)}"));

    public static Html Equations(Model model)
    {
        string[] equations = [.. ExperimentInspection.Statements(model)];
        string held = string.Join(", ", model.Values.ExceptBy(model.Parameters, entry => entry.Key)
            .Select(entry => $"{entry.Key} = {Spelling.Number(entry.Value, 9)}"));
        Html caption = Html.Paragraph("The values in this text are as it was written; those that were used are listed above.");
        Html text = Html.Of($"{caption}<pre>{model.Text.TrimEnd()}</pre>");
        return Html.Section(
            "Equations",
            held.Length == 0 ? default : Html.Paragraph($"Held constant: {held}."),
            model.IsExperiment || equations.Max(equation => equation.Length) > LongestEquation ? text
                : Html.Of($"<pre>{string.Join('\n', equations)}</pre><details><summary>The model's text</summary>{text}</details>"));
    }
}
