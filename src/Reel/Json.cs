using System.Buffers;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Reel;

/// <summary>Writes and reads JSON the same way everywhere. A number that is not finite is null.</summary>
internal static class Json
{
    /// <summary>An object whose members <paramref name="members"/> writes.</summary>
    public static string Write(Action<Utf8JsonWriter> members, bool indented = true)
    {
        ArrayBufferWriter<byte> bytes = new();
        JsonWriterOptions options = new() { Indented = indented, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
        using (Utf8JsonWriter writer = new(bytes, options))
        {
            writer.WriteStartObject();
            members(writer);
            writer.WriteEndObject();
        }

        return Encoding.UTF8.GetString(bytes.WrittenSpan);
    }

    public static void Object(this Utf8JsonWriter writer, string name, Action members)
    {
        writer.WriteStartObject(name);
        members();
        writer.WriteEndObject();
    }

    /// <summary>An object with a member for each item.</summary>
    public static void Object<T>(this Utf8JsonWriter writer, string name, IEnumerable<T> items, Action<T> member) =>
        writer.Object(name, () => items.ToList().ForEach(member));

    public static void Number(this Utf8JsonWriter writer, string name, double value)
    {
        writer.WritePropertyName(name);
        writer.NumberValue(value);
    }

    public static void NumberValue(this Utf8JsonWriter writer, double value)
    {
        if (double.IsFinite(value))
        {
            writer.WriteNumberValue(value);
        }
        else
        {
            writer.WriteNullValue();
        }
    }

    public static void Numbers(this Utf8JsonWriter writer, string name, IEnumerable<KeyValuePair<string, double>> values) =>
        writer.Object(name, values, entry => writer.Number(entry.Key, entry.Value));

    public static void Strings(this Utf8JsonWriter writer, string name, IEnumerable<string> texts) =>
        writer.Array(name, texts, writer.WriteStringValue);

    /// <summary>An array with a value for each item.</summary>
    public static void Array<T>(this Utf8JsonWriter writer, string name, IEnumerable<T> items, Action<T> value)
    {
        writer.WriteStartArray(name);
        items.ToList().ForEach(value);
        writer.WriteEndArray();
    }

    /// <summary>An array with an object for each item.</summary>
    public static void Objects<T>(this Utf8JsonWriter writer, string name, IEnumerable<T> items, Action<T> members) =>
        writer.Array(name, items, item =>
        {
            writer.WriteStartObject();
            members(item);
            writer.WriteEndObject();
        });

    /// <summary>
    /// Opens a stored object, which names its format and version, and turns whatever is amiss in it into an error that gives
    /// <paramref name="name"/>.
    /// </summary>
    public static T Read<T>(string text, string name, string format, int version, Func<JsonElement, T> read)
    {
        try
        {
            using JsonDocument document = JsonDocument.Parse(text);
            JsonElement root = document.RootElement;
            return root.ValueKind != JsonValueKind.Object || !root.TryGetProperty("format", out JsonElement own) || !own.ValueEquals(format)
                ? throw new ReelException($"{name}: this is not a {format} file")
                : root.Member("version").GetInt32() is int found && found > version
                ? throw new ReelException(
                    $"{name}: version {found} of the {format} format needs a newer Reel; this one reads up to {version}")
                : read(root);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or FormatException
            or OverflowException or ArgumentException or IndexOutOfRangeException)
        {
            throw new ReelException($"{name}: the file is damaged: {error.Message}", error);
        }
    }

    public static JsonElement Member(this JsonElement parent, string key) =>
        parent.TryGetProperty(key, out JsonElement member) ? member : throw new JsonException($"'{key}' is missing");

    public static string Text(this JsonElement parent, string key) =>
        parent.Member(key).GetString() ?? throw new JsonException($"'{key}' is null");

    public static int Count(this JsonElement parent, string key) => parent.Member(key).GetInt32();

    public static double Number(this JsonElement parent, string key, double ifNull = double.NaN) => parent.Member(key).NumberValue(ifNull);

    public static double NumberValue(this JsonElement number, double ifNull) =>
        number.ValueKind == JsonValueKind.Null ? ifNull : number.GetDouble();

    public static Dictionary<string, double> Numbers(this JsonElement parent, string key) =>
        parent.Member(key).EnumerateObject().ToDictionary(entry => entry.Name, entry => parent.Member(key).Number(entry.Name));

    public static Dictionary<string, string> Texts(this JsonElement parent, string key) =>
        parent.Member(key).EnumerateObject().ToDictionary(entry => entry.Name, entry => entry.Value.GetString() ?? "");

    /// <summary>A member that earlier releases did not write; null if it is missing or null.</summary>
    public static JsonElement? Optional(this JsonElement parent, string key) =>
        parent.TryGetProperty(key, out JsonElement member) && member.ValueKind != JsonValueKind.Null ? member : null;

    public static IEnumerable<JsonElement> Items(this JsonElement parent, string key) => parent.Member(key).EnumerateArray();

    public static T Word<T>(this JsonElement parent, string key)
        where T : struct, Enum =>
            Spelling.Member<T>(parent.Text(key)) ?? throw new JsonException($"'{key}' cannot be '{parent.Text(key)}'");
}
