using Reel.Models;

namespace Reel;

/// <summary>An unknown function as a fit learned it: something to call, and a table of it with its band. Immutable.</summary>
public sealed class LearnedFunction
{
    private readonly ModelFunction function;
    private readonly PiecewiseCubic lookup;

    internal LearnedFunction(ModelFunction function, double[][] points, double[] errors, double[] shares, double freedom)
    {
        (this.function, lookup) = (function, new(function.Spline));
        (Points, StandardErrors, Shares, Freedom) = (points, errors, shares, freedom);
        Values = [.. Spline.Lattice(points).Select(point => lookup.Evaluate(point))];
    }

    /// <summary>Its name in the model.</summary>
    public string Name => function.Name;

    /// <summary>The names of its arguments, of which there are up to three.</summary>
    public IReadOnlyList<string> Arguments => function.Arguments;

    /// <summary>For each argument, even points over the range that the data visit.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Points { get; }

    /// <summary>At the <see cref="Points"/>, with the last argument varying fastest.</summary>
    public IReadOnlyList<double> Values { get; }

    /// <summary>
    /// Likewise. A value ± 1.96 of these is a 95% interval at that point. Infinite if the function is not identifiable.
    /// </summary>
    public IReadOnlyList<double> StandardErrors { get; }

    /// <summary>False if other functions fit the data as well; the warnings then say which.</summary>
    public bool Identifiable => StandardErrors.Any(double.IsFinite);

    internal Spline Spline => function.Spline;

    /// <summary>For each point, the share of the calls that lie nearest to it.</summary>
    internal IReadOnlyList<double> Shares { get; }

    /// <summary>The effective number of its coefficients.</summary>
    internal double Freedom { get; }

    /// <summary>
    /// The value at some arguments. Beyond the range of the <see cref="Points"/>, it goes on in a straight line.
    /// </summary>
    /// <exception cref="ReelException">The number of arguments is wrong.</exception>
    public double Evaluate(params ReadOnlySpan<double> arguments) => arguments.Length == Arguments.Count
        ? lookup.Evaluate(arguments)
        : throw new ReelException(function.Miscount(arguments.Length));

    /// <summary>The points that the data visit, without those whose band is far wider than most.</summary>
    internal int[] Supported()
    {
        const int FarWider = 20;
        int[] visited =
            [.. Enumerable.Range(0, Values.Count).Where(k => Shares[k] > 0).DefaultIfEmpty().OrderBy(k => StandardErrors[k])];
        return [.. visited.Where(k => !(StandardErrors[k] > FarWider * StandardErrors[visited[visited.Length / 2]]))];
    }

    /// <summary>As in "D(c) for c in [0.05, 0.95]".</summary>
    public override string ToString() => $"{function} for "
        + Spelling.List(Arguments.Zip(Points, (name, points) => $"{name} in {CallSamples.Spell(new(points[0], points[^1]))}"));
}
