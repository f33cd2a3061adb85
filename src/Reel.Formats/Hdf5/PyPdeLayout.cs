using System.Text.Json.Nodes;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>The layout of py-pde's FileStorage: "data" [t, components, x, …] and "times", with the grid as JSON in an attribute.</summary>
internal static class PyPdeLayout
{
    public static void Apply(DataFile file, Hdf5Object root)
    {
        if (root.Text("field_attributes") is not { } text || file.Named("data").FirstOrDefault() is not { } data
            || file.Named("times").FirstOrDefault() is not { Shape.Length: 1 } times)
        {
            return;
        }

        var (space, labels) = FileFaults.Decoding("py-pde", () =>
        {
            var field = JsonNode.Parse(text)!;
            JsonNode[] members = field["fields"] is { } list ? [.. Nested(list).AsArray().Select(member => Nested(member!))] : [];
            string?[] names = [.. members.Select(member => member["label"]?.ToString().Trim('"') is { } label and not ("" or "null") ? label : null)];
            return (Axes(file, Nested((members.FirstOrDefault() ?? field)["grid"]!), data.Shape), names);
        });

        // Room for more frames may have been set aside than were written.
        int frames = int.TryParse(root.Text("data_length"), out int written) && written > 0 ? Math.Min(written, data.Shape[0]) : data.Shape[0];
        int components = data.Shape.Length - 1 - space.Length;
        var shaped = data with
        {
            Shape = [frames, .. data.Shape[1..]],
            Dimensions =
            [
                Dimension.Along(Role.Time, times with { Shape = [Math.Min(frames, times.Shape[0])] }),
                .. Enumerable.Repeat(new Dimension(Role.Component), components),
                .. space,
            ],
        };
        file.Revise(array => ReferenceEquals(array, data) ? shaped : array);
        for (int m = 0; components == 1 && labels.Length == data.Shape[1] && m < labels.Length; m++)
        {
            if (labels[m] is { } label && !file.Named(label).Any())
            {
                file.Add(shaped.Pick(1, m) with { Name = label });
            }
        }
    }

    /// <summary>Values are often JSON inside a JSON string.</summary>
    private static JsonNode Nested(JsonNode node) => node is JsonValue ? JsonNode.Parse(node.GetValue<string>())! : node;

    /// <summary>The values lie at the centres of the cells.</summary>
    private static Dimension[] Axes(DataFile file, JsonNode grid, int[] stored)
    {
        static (double Low, double High) Range(JsonNode node) => node is JsonArray ends ? ((double)ends[0]!, (double)ends[1]!) : (0, (double)node);

        int[] shape = [.. grid["shape"]!.AsArray().Select(length => (int)length!)];
        if (shape.Length > Math.Min(3, stored.Length - 1) || !stored.AsSpan().EndsWith(shape))
        {
            throw new InvalidDataException(
                "the grid in its attributes does not match the shape of 'data'; save the arrays in a plain file");
        }

        bool round = grid["radius"] is not null;
        if (round)
        {
            file.Diagnostics.Warn("file_contents", $"{file.Path}: its grid is a {grid["class"]}; x is the radius, "
                + "and lap and div lack the terms for curvature");
        }

        return [.. shape.Select((count, a) =>
        {
            var (low, high) = (round ? grid[a == 0 ? "radius" : "bounds_z"] : grid["bounds"]?[a]) is { } bounds ? Range(bounds) : (0, count);
            bool periodic = (bool?)(round ? a == 0 ? null : grid["periodic_z"] : grid["periodic"]?[a]) ?? false;
            double step = (high - low) / count;
            return Dimension.Uniform((Role)a, count, low + (step / 2), step) with { Boundary = periodic ? Boundary.Periodic : null };
        })];
    }
}
