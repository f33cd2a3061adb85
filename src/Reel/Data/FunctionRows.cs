using Reel.Models;

namespace Reel.Data;

/// <summary>The rows of a known function's table, in any order.</summary>
/// <param name="Function">The function.</param>
/// <param name="Source">What messages call the table: its file.</param>
/// <param name="Arguments">A column for each argument.</param>
/// <param name="Values">The function's value in each row.</param>
internal sealed record FunctionRows(ModelFunction Function, string Source, double[][] Arguments, double[] Values)
{
    /// <summary>The function through the rows. Those with a blank are left out, and those at one point are averaged.</summary>
    /// <exception cref="ReelException">An argument has fewer than two values, or the rows of two do not fill a grid.</exception>
    public Spline Interpolate(Diagnostics diagnostics)
    {
        int[] whole = [.. Enumerable.Range(0, Values.Length)
            .Where(row => Arguments.Append(Values).All(column => double.IsFinite(column[row])))];
        double[][] points = [.. Arguments.Select(column => whole.Select(row => column[row]).Distinct().Order().ToArray())];
        if (Array.FindIndex(points, axis => axis.Length < 2) is int flat and >= 0)
        {
            throw new ReelException($"{Source}: the table of {Function} needs rows at two or more values of {Function.Arguments[flat]}");
        }

        ILookup<(double, double), double> cells = whole.ToLookup(row => (Arguments[0][row], Arguments[^1][row]), row => Values[row]);
        if (points is [double[] first, double[] second] && cells.Count < (long)first.Length * second.Length)
        {
            (double a, double b) = first.SelectMany(a => second.Select(b => (a, b))).First(point => !cells.Contains(point));
            throw new ReelException($"{Source}: the table of {Function} has no value at ({Spelling.Number(a, 9)}, "
                + $"{Spelling.Number(b, 9)}); give it a row for each pair of {Spelling.List(Function.Arguments)}");
        }

        if (cells.FirstOrDefault(cell => cell.Distinct().Skip(1).Any()) is { } repeated)
        {
            diagnostics.Warn("table", $"{Source}: rows of {Function} disagree, as at {Function.Arguments[0]} = "
                + $"{Spelling.Number(repeated.Key.Item1, 9)}, and their mean was taken; if they are two branches of a curve, keep one");
        }

        return Spline.Through(Function.Name, points, [.. Spline.Lattice(points).Select(point => cells[(point[0], point[^1])].Average())]);
    }
}
