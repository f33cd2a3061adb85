using System.Buffers;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Reel;

/// <summary>Writes JSON the same way everywhere: indented, readable, and with null for a number that is not finite.</summary>
internal static class Json
{
    /// <summary>An object whose members <paramref name="members"/> writes.</summary>
    public static string Write(Action<Utf8JsonWriter> members)
    {
        ArrayBufferWriter<byte> bytes = new();
        using (Utf8JsonWriter writer = new(bytes, new JsonWriterOptions { Indented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }))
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
        if (double.IsFinite(value))
        {
            writer.WriteNumber(name, value);
        }
        else
        {
            writer.WriteNull(name);
        }
    }

    public static void Numbers(this Utf8JsonWriter writer, string name, IEnumerable<KeyValuePair<string, double>> values) =>
        writer.Object(name, values, entry => writer.Number(entry.Key, entry.Value));

    public static void Strings(this Utf8JsonWriter writer, string name, IEnumerable<string> texts)
    {
        writer.WriteStartArray(name);
        texts.ToList().ForEach(writer.WriteStringValue);
        writer.WriteEndArray();
    }
}
