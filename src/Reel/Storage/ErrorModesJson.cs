using System.Runtime.InteropServices;
using System.Text.Json;
using Reel.Inference;

namespace Reel.Storage;

/// <summary>The <see cref="ErrorModes"/> in a fit.json. A vector may be long, so it is its doubles in Base64.</summary>
internal static class ErrorModesJson
{
    private const string Key = "error_modes";

    public static void Write(Utf8JsonWriter json, ErrorModes? errors)
    {
        void Vectors(string key, double[][] vectors) =>
            json.Array(key, vectors, vector => json.WriteBase64StringValue(MemoryMarshal.AsBytes(vector.AsSpan())));
        if (errors is not null)
        {
            json.Object(Key, () =>
            {
                Vectors("shifts", errors.Shifts);
                Vectors("open", errors.Open);
            });
        }
    }

    /// <summary>Null if the file has none, or if it has been edited so that they no longer suit its model.</summary>
    public static ErrorModes? Read(JsonElement root, Model model)
    {
        if (root.Optional(Key) is not { } stored)
        {
            return null;
        }

        double[][] Vectors(string key) =>
            [.. stored.Items(key).Select(text => MemoryMarshal.Cast<byte, double>(text.GetBytesFromBase64()).ToArray())];
        ErrorModes errors = new(Vectors("shifts"), Vectors("open"));
        int size = model.Parameters.Count + ErrorModes.Functions(model).Sum(function => function.Spline.Coefficients.Length);
        return errors.Shifts.Concat(errors.Open).All(vector => vector.Length == size && vector.All(double.IsFinite)) ? errors : null;
    }
}
