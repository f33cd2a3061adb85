using System.Globalization;
using System.Net;

namespace Reel.Jobs.Reports;

/// <summary>Markup. A string enters it only through <see cref="Of"/>, which escapes it, so names and paths always stay text.</summary>
internal readonly struct Html
{
    private readonly string? markup;

    private Html(string markup) => this.markup = markup;

    /// <summary>The literal parts are markup. Of the values, <see cref="Html"/> stays as it is, and all else becomes text.</summary>
    public static Html Of(FormattableString template) =>
        new(string.Format(CultureInfo.InvariantCulture, template.Format, [.. template.GetArguments().Select(Spell)]));

    public static Html Join(params IEnumerable<Html> parts) =>
        new(string.Join('\n', parts.Where(part => !string.IsNullOrEmpty(part.markup))));

    public static Html Paragraph(string text) => Of($"<p>{text}</p>");

    public static Html List(IEnumerable<string> items) => Of($"<ul>{items.Select(item => Of($"<li>{item}</li>"))}</ul>");

    /// <summary>A table whose first column names the rows. <paramref name="head"/> may be empty.</summary>
    public static Html Table(string[] head, IEnumerable<string[]> rows) => Of(
        $"""
        <table>{(head.Length == 0 ? default : Of($"<tr>{head.Select(cell => Of($"<th scope=col>{cell}</th>"))}</tr>"))}
        {rows.Select(row => Of($"<tr><th scope=row>{row[0]}</th>{row.Skip(1).Select(cell => Of($"<td>{cell}</td>"))}</tr>"))}</table>
        """);

    public static Html Section(string title, params IEnumerable<Html> content) => Of($"<section><h2>{title}</h2>\n{content}</section>");

    /// <summary>Plots side by side, three to a row.</summary>
    public static Html Panels(params IEnumerable<Html> plots) => Of($"<div class=panels>{plots}</div>");

    public override string ToString() => markup ?? "";

    /// <summary>Numbers in markup are places in a drawing, for which two decimals are plenty.</summary>
    private static object Spell(object? value) => value switch
    {
        Html html => html,
        IEnumerable<Html> parts => Join(parts),
        double place => Math.Round(place, 2),
        _ => WebUtility.HtmlEncode(Convert.ToString(value, CultureInfo.InvariantCulture)) ?? "",
    };
}
