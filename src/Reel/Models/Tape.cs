namespace Reel.Models;

/// <summary>Evaluates functions of the scalars, with their exact derivatives by forward-mode differentiation. Not thread-safe.</summary>
internal sealed class Tape
{
    private readonly Expr[] nodes;
    private readonly int[][] args;
    private readonly int[][] partials;
    private readonly int[] outputs;
    private readonly int[] column;
    private readonly int width;
    private readonly int differentiated;
    private double[] values;
    private double[] slopes;

    /// <summary>
    /// Compiles <paramref name="functions"/>, to be differentiated by the scalars numbered in
    /// <paramref name="variables"/>.
    /// </summary>
    public Tape(IReadOnlyList<Expr> functions, int[] variables)
    {
        List<Expr> own = Expr.Nodes(functions);
        Expr[][] local = [.. own.Select(node => node.Op is Op.Call or Op.Product
            ? [.. node.Args.Select((_, i) => Partial(node, i))]
            : Array.Empty<Expr>())];
        nodes = [.. Expr.Nodes([.. functions, .. local.SelectMany(each => each)])];
        Dictionary<Expr, int> places = nodes.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
        int[] Places(IEnumerable<Expr> some) => [.. some.Select(node => places[node])];
        (args, partials, outputs) = ([.. nodes.Select(node => Places(node.Args))], [.. local.Select(Places)], Places(functions));
        column = [.. own.Select(node => node.Op == Op.Scalar ? Array.IndexOf(variables, node.Index) : -1)];
        (width, differentiated) = (variables.Length, own.Count);
        (values, slopes) = (new double[nodes.Length], new double[differentiated * width]);
    }

    /// <summary>The same functions, for another thread.</summary>
    public Tape Copy()
    {
        Tape copy = (Tape)MemberwiseClone();
        (copy.values, copy.slopes) = (new double[values.Length], new double[slopes.Length]);
        return copy;
    }

    /// <summary>The functions' values for these values of all the scalars.</summary>
    public void Evaluate(ReadOnlySpan<double> scalars, Span<double> results)
    {
        for (int n = 0; n < nodes.Length; n++)
        {
            (Expr node, int[] from) = (nodes[n], args[n]);
            double value = node.Op switch
            {
                Op.Scalar => scalars[node.Index],
                Op.Call => Algebra.Apply(node, values[from[0]], values[from[from.Length / 2]], values[from[^1]]),
                Op.Product => 1,
                _ => node.Value,
            };
            for (int i = 0; i < node.Weights.Length; i++)
            {
                (double operand, double weight) = (values[from[i]], node.Weights[i]);
                value = node.Op == Op.Sum ? value + (weight * operand) : value * (weight == 1 ? operand : Math.Pow(operand, weight));
            }

            values[n] = value;
        }

        for (int i = 0; i < outputs.Length; i++)
        {
            results[i] = values[outputs[i]];
        }
    }

    /// <summary>The derivatives at the last <see cref="Evaluate"/>, as [function, variable].</summary>
    public void Differentiate(Span<double> jacobian)
    {
        Array.Clear(slopes);
        for (int n = 0; n < differentiated; n++)
        {
            Span<double> row = Row(n);
            if (column[n] >= 0)
            {
                row[column[n]] = 1;
            }

            for (int i = 0; i < args[n].Length; i++)
            {
                double partial = nodes[n].Op == Op.Sum ? nodes[n].Weights[i] : values[partials[n][i]];
                Span<double> inner = Row(args[n][i]);
                for (int v = 0; v < width; v++)
                {
                    // An infinite partial must not spoil the variables that it does not concern.
                    row[v] += inner[v] == 0 ? 0 : partial * inner[v];
                }
            }
        }

        for (int i = 0; i < outputs.Length; i++)
        {
            Row(outputs[i]).CopyTo(jacobian[(i * width)..]);
        }
    }

    private static Expr Partial(Expr node, int i) => node.Op == Op.Call
        ? Calculus.Partial(node, i)
        : node.Weights[i] * (node / node.Args[i]);

    private Span<double> Row(int node) => slopes.AsSpan(node * width, width);
}
