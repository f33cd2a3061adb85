using System.Text.Json;

namespace Reel;

/// <summary>The keys <c>warnings</c>, <c>notes</c> and <c>diagnostics</c>, which every result and stored file shares.</summary>
internal static class DiagnosticsJson
{
    public static void Write(Utf8JsonWriter json, IReadOnlyList<Diagnostic> diagnostics)
    {
        json.Strings("warnings", Diagnostics.Texts(diagnostics, DiagnosticLevel.Warning));
        json.Strings("notes", Diagnostics.Texts(diagnostics, DiagnosticLevel.Note));
        WriteRecords(json, diagnostics);
    }

    /// <summary>The key <c>diagnostics</c> alone.</summary>
    public static void WriteRecords(Utf8JsonWriter json, IReadOnlyList<Diagnostic> diagnostics)
    {
        json.Objects("diagnostics", diagnostics, diagnostic =>
        {
            json.WriteString("code", diagnostic.Code);
            json.WriteString("level", Spelling.Word(diagnostic.Level));
            json.WriteString("text", diagnostic.Text);
        });
    }

    /// <summary>A file without <c>diagnostics</c> gives its warnings and notes the code <see cref="Diagnostics.Uncoded"/>.</summary>
    public static Diagnostics Read(JsonElement root)
    {
        Diagnostics read = new();
        foreach (JsonElement each in root.Optional("diagnostics") is null ? [] : root.Items("diagnostics"))
        {
            read.Add(new(each.Text("code"), each.Word<DiagnosticLevel>("level"), each.Text("text")));
        }

        foreach (JsonElement warning in root.Items("warnings"))
        {
            read.Warn(Diagnostics.Uncoded, warning.GetString() ?? "");
        }

        foreach (JsonElement note in root.Items("notes"))
        {
            read.Note(Diagnostics.Uncoded, note.GetString() ?? "");
        }

        return read;
    }
}
