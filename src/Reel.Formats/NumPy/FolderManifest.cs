using System.Text.Json;

namespace Reel.Formats.NumPy;

/// <summary>The file in which a folder that Reel wrote lists its arrays, each with its axes: <c>{"axes": {"u": "t,x,y"}}</c>.</summary>
internal static class FolderManifest
{
    public const string FileName = "reel.json";

    /// <summary>Null if the folder has none.</summary>
    public static Dictionary<string, string>? Read(string folder)
    {
        string path = Path.Combine(folder, FileName);
        try
        {
            using var json = File.Exists(path) ? JsonDocument.Parse(TextFile.Read(path)) : null;
            return json?.RootElement.GetProperty("axes").EnumerateObject().ToDictionary(entry => entry.Name, entry => entry.Value.GetString() ?? "");
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException or ArgumentException)
        {
            // Some other file of the same name.
            return null;
        }
    }

    public static void Write(Stream stream, IEnumerable<(string Name, string Axes)> arrays)
    {
        using var json = new Utf8JsonWriter(stream, new JsonWriterOptions { Indented = true });
        json.WriteStartObject();
        json.WriteStartObject("axes");
        foreach (var (name, axes) in arrays)
        {
            json.WriteString(name, axes);
        }

        json.WriteEndObject();
        json.WriteEndObject();
    }
}
