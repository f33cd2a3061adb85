using Reel.Kernels;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Jobs.Results;

/// <summary>A sketch as people read it.</summary>
internal static class SketchTable
{
    public static JobResult Result(Sketch sketch)
    {
        Summary total = sketch.Digest.Summary.Total();
        Discretisation stencils = sketch.Digest.Discretisation;
        long rows = (long)Enumerable.Range(0, total.Columns.Length).Sum(equation => total.Rows(0, equation));
        string columns = string.Join(", ", sketch.Model.Fields.Zip(total.Columns, (field, count) => $"{field} {count}"));
        string time = $"{Spelling.Word(stencils.Time)} time difference";
        string[][] facts =
        [
            ["sketch", $"{sketch.Name}, shard {sketch.Shard.Index}/{sketch.Shard.Count} of the data {sketch.Shard.Data}"],
            ["parameters", string.Join(", ", sketch.Model.Parameters)],
            ["method", $"{Spelling.Word(sketch.Method)}, stencils of order {stencils.SpaceOrder}, {time}"],
            .. FitTable.Axes(sketch.Digest.Grid, stencils.Boundaries),
            ["summary", $"{rows} rows in {sketch.Digest.Summary.Blocks} blocks; columns: {columns}"],
        ];
        string AsJson() => Json.Write(json =>
        {
            json.WriteNumber("rows", rows);
            SketchFormat.Describe(json, sketch);
        });
        return new(AsJson, () => TextTable.Of(facts), sketch.Diagnostics.All);
    }
}
