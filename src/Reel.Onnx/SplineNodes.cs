using Reel.Models;

namespace Reel.Onnx;

/// <summary>A function as standard operators: find the piece, gather its polynomial, and evaluate that.</summary>
internal sealed class SplineNodes(GraphBuilder graph, Arithmetic arithmetic)
{
    private const int Order = Knots.Order;

    public string Call(PiecewiseCubic lookup, string[] arguments)
    {
        Knots[] axes = lookup.Spline.Axes;
        (string Piece, string Z)[] places = lookup.Spline.Rows is { } rows
            ? [.. rows.Zip(arguments, Search)]
            : [.. axes.Zip(arguments, Locate)];
        string piece = places.Zip(axes).Skip(1).Aggregate(places[0].Piece, (outer, next) =>
            graph.Node("Add", graph.Node("Mul", outer, graph.Whole(next.Second.Pieces)), next.First.Piece));
        int terms = axes.Aggregate(1, (count, _) => count * Order);

        // The polynomial in the arguments from one on that multiplies a term of the earlier ones.
        string Polynomial(int argument, int term) => argument == axes.Length
            ? graph.Node("Gather", graph.Coefficients([.. lookup.Table.Where((_, at) => at % terms == term)]), piece)
            : Cubic(power => Polynomial(argument + 1, (term * Order) + power), places[argument].Z);
        string value = Polynomial(0, 0);
        value = double.IsFinite(lookup.Bounds.Lower) ? Replace(value, "Less", lookup.Bounds.Lower) : value;
        return double.IsFinite(lookup.Bounds.Upper) ? Replace(value, "Greater", lookup.Bounds.Upper) : value;
    }

    /// <summary>Where, and not Min or Max, so that a NaN stays one in every runtime.</summary>
    private string Replace(string value, string comparison, double bound) =>
        graph.Node("Where", graph.Node(comparison, value, graph.Number(bound)), graph.Number(bound), value);

    /// <summary>As <see cref="Knots.Locate"/>. A NaN takes the first piece, since it must not become an index.</summary>
    private (string Piece, string Z) Locate(Knots knots, string x)
    {
        string place =
            arithmetic.Sum(arithmetic.Scaled(arithmetic.Sum(x, graph.Number(-knots.Lower)), knots.Scale), graph.Number(1));
        string inside = graph.Node("Where", graph.Node("Greater", place, graph.Number(0)), place, graph.Number(0));
        string piece = graph.ToWhole(Replace(inside, "Greater", knots.Pieces - 1));
        return (piece, graph.Node("Sub", place, graph.ToReal(piece)));
    }

    /// <summary>
    /// As <see cref="MonotoneCubic.Place"/>. ONNX has no search, so the bisection is written out: each round tries a
    /// piece that lies half as far ahead. A NaN passes no comparison, and stays in the first piece.
    /// </summary>
    private (string Piece, string Z) Search(double[] rows, string x)
    {
        double[] widths = [rows[1] - rows[0], .. rows.Zip(rows.Skip(1), (row, next) => next - row), rows[^1] - rows[^2]];
        string starts = graph.Numbers([rows[0] - widths[0], .. rows]), piece = graph.Whole(0);
        for (int stride = 1 << int.Log2(rows.Length); stride > 0; stride /= 2)
        {
            string ahead = graph.Node("Min", graph.Node("Add", piece, graph.Whole(stride)), graph.Whole(rows.Length));
            piece = graph.Node("Where", graph.Node("GreaterOrEqual", x, graph.Node("Gather", starts, ahead)), ahead, piece);
        }

        string offset = graph.Node("Sub", x, graph.Node("Gather", starts, piece));
        return (piece, graph.Node("Div", offset, graph.Node("Gather", graph.Numbers(widths), piece)));
    }

    private string Cubic(Func<int, string> coefficient, string z) => Enumerable.Range(0, Order - 1).Reverse()
        .Aggregate(coefficient(Order - 1), (rest, power) => arithmetic.Sum(graph.Node("Mul", rest, z), coefficient(power)));
}
