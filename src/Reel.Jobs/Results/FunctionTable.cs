using Reel.Models;

namespace Reel.Jobs.Results;

/// <summary>A few points of a learned function, as people read them.</summary>
internal static class FunctionTable
{
    private const int Intervals = 8;

    /// <summary>With a heading. A curve is given at even points, and a surface at its least, middle and greatest values.</summary>
    public static string[][] Rows(LearnedFunction function)
    {
        int[] ranked = [.. function.Supported().OrderBy(k => function.Values[k])];
        (string Label, int Point)[] shown = function.Arguments.Count == 1
            ? [.. Enumerable.Range(0, Intervals + 1).Select(k => ("", k * (function.Values.Count - 1) / Intervals))]
            : [("least", ranked[0]), ("median", ranked[ranked.Length / 2]), ("greatest", ranked[^1])];
        double[][] points = Spline.Lattice([.. function.Points.Select(axis => axis.ToArray())]);
        string[] Row((string Label, int Point) each)
        {
            string place = string.Join(", ", points[each.Point].Select(value => Spelling.Number(value, 4)));
            string[] row =
                FitTable.Row(new(place, function.Values[each.Point], function.StandardErrors[each.Point], function.Identifiable));
            return each.Label.Length == 0 ? row : [.. row, each.Label];
        }

        string arguments = string.Join(", ", function.Arguments);
        return [[arguments, $"{function.Name}({arguments})", "std. error",
            .. function.Arguments.Count == 1 ? [] : (string[])[""]], .. shown.Select(Row)];
    }
}
