using Reel.Formats;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Cli;

/// <summary>Recognises, reads and shows sketch files.</summary>
internal static class SketchFiles
{
    /// <summary>By its extension, or else by its first bytes.</summary>
    public static bool IsSketch(string path)
    {
        if (path.EndsWith(".sketch", StringComparison.OrdinalIgnoreCase))
        {
            return true;
        }

        // A pipe has no length, and could not be read twice.
        return new FileInfo(path) is { Exists: true, Length: > 0 } && FileFaults.Reading(path, () =>
        {
            using FileStream file = File.OpenRead(path);
            byte[] start = new byte[BinaryContainer.Magic.Length];
            return file.CanSeek && file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false) > 0
                && BinaryContainer.Magic.SequenceEqual(start);
        });
    }

    public static Sketch Read(string path) => IsSketch(path)
        ? SketchFormat.Read(FileFaults.Reading(path, () => File.ReadAllBytes(path)), path)
        : throw new ReelException($"{path}: this is not a sketch; 'reel fit' takes a model and data, or sketches alone");

    public static void Print(Sketch sketch, Terminal terminal)
    {
        Summary total = sketch.Digest.Summary.Total();
        long rows = (long)Enumerable.Range(0, total.Columns.Length).Sum(equation => total.Rows(0, equation));
        string[][] facts =
        [
            ["sketch", $"{sketch.Name}, shard {sketch.Portion.Index}/{sketch.Portion.Count} of the data {sketch.Portion.Data}"],
            ["parameters", string.Join(", ", sketch.Model.Parameters)],
            ["method", $"{Spelling.Word(sketch.Method)}, stencils of order {sketch.Digest.Discretisation.SpaceOrder}, {Spelling.Word(sketch.Digest.Discretisation.Time)} time difference"],
            .. FitTable.Axes(sketch.Digest.Grid, sketch.Digest.Discretisation.Boundaries),
            ["summary", $"{rows} rows in {sketch.Digest.Summary.Blocks} blocks; columns: {string.Join(", ", sketch.Model.Fields.Zip(total.Columns, (field, count) => $"{field} {count}"))}"],
        ];
        string AsJson() => Json.Write(json =>
        {
            json.WriteNumber("rows", rows);
            SketchFormat.Describe(json, sketch);
        });
        terminal.Print(AsJson, () => Terminal.Table(facts), sketch.Diagnostics.Notes, sketch.Diagnostics.Warnings);
    }
}
