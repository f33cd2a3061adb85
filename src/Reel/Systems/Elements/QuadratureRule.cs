namespace Reel.Systems.Elements;

/// <summary>Symmetric points of a line, a triangle or a tetrahedron, in barycentric coordinates, with weights that add up to 1.</summary>
internal sealed record QuadratureRule(double[][] Points, double[] Weights)
{
    /// <summary>A rule that is exact for the product of two polynomials of a degree, 1 or 2.</summary>
    public static QuadratureRule For(int rank, int degree) => (rank, degree) switch
    {
        (1, _) => Of(([0.5, 0.5], 4 / 9.0), ([0.5 - Math.Sqrt(0.15), 0.5 + Math.Sqrt(0.15)], 5 / 18.0)),
        (2, 1) => Of((Median(2, 1 / 6.0), 1 / 3.0)),
        (2, _) => Of((Median(2, 0.44594849091596489), 0.22338158967801147), (Median(2, 0.091576213509770743), 0.10995174365532187)),
        (_, 1) => Of((Median(3, (5 - Math.Sqrt(5)) / 20), 0.25)),
        _ => Of(
            (Median(3, 0.31088591926330061), 0.11268792571801585),
            (Median(3, 0.092735250310891226), 0.073493043116361950),
            ([0.045503704125649649, 0.045503704125649649, 0.45449629587435035, 0.45449629587435035], 0.042546020777081466)),
    };

    public static QuadratureRule Corners(int rank) => Of((Median(rank, 0), 1.0 / (rank + 1)));

    public static QuadratureRule Centre(int rank) => new([[.. Enumerable.Repeat(1.0 / (rank + 1), rank + 1)]], [1]);

    /// <summary>A point between the first corner and the middle of the face opposite.</summary>
    private static double[] Median(int rank, double share) => [1 - (rank * share), .. Enumerable.Repeat(share, rank)];

    private static QuadratureRule Of(params (double[] Point, double Weight)[] orbits)
    {
        (double[] Point, double Weight)[] all =
            [.. orbits.SelectMany(orbit => Permutations(orbit.Point).Select(point => (point, orbit.Weight)))];
        return new(Array.ConvertAll(all, each => each.Point), Array.ConvertAll(all, each => each.Weight));
    }

    private static IEnumerable<double[]> Permutations(double[] values) => values.Length == 0 ? [[]] :
        from first in values.Distinct()
        let at = Array.IndexOf(values, first)
        from rest in Permutations([.. values[..at], .. values[(at + 1)..]])
        select (double[])[first, .. rest];
}
