using MathNet.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>A Gaussian blur along one axis of the mesh. Along a radius, it is the blur of the whole disc or ball.</summary>
internal static class GaussianBlur
{
    /// <summary>The kernel is cut at so many deviations, where it has fallen to 10⁻⁸.</summary>
    private const double Reach = 6;

    /// <summary>The relative step of the central difference in the width; its error is about the square of this.</summary>
    private const double Nudge = 1e-5;

    /// <summary>The blur of deviation <paramref name="width"/>, or its derivative by the width.</summary>
    public static AxisOperator Along(MeshAxis axis, double width, bool slope) => new(axis.Nodes.Length, axis.Nodes.Length, (row, add) =>
    {
        // A blur that is much wider than the body gives the mean; one much narrower than a cell changes nothing.
        double deviation = Math.Min(Math.Abs(width), 2 * axis.Span.Length);
        if (!(deviation > 1e-6 * axis.Step))
        {
            add(row, slope ? 0 : 1);
            return;
        }

        // The midpoint rule is exact to 10⁻⁸ for a Gaussian if its points lie at most a deviation apart.
        double x = axis.Nodes[row];
        double spacing = axis.Step / Math.Ceiling(axis.Step / deviation);
        double first = Math.Floor((x - (Reach * deviation) - axis.Span.Lower) / spacing) + 0.5;
        double[] places = new double[(int)(2 * Reach * deviation / spacing) + 2];
        for (int k = 0; k < places.Length; k++)
        {
            places[k] = axis.Span.Lower + ((first + k) * spacing);
        }

        double[] weights = Kernel(axis.Curvature, x, places, slope ? deviation * (1 + Nudge) : deviation);
        double[]? narrower = slope ? Kernel(axis.Curvature, x, places, deviation * (1 - Nudge)) : null;
        for (int k = 0; k < places.Length; k++)
        {
            double weight = narrower is null ? weights[k] : (weights[k] - narrower[k]) / (2 * Nudge * width);
            axis.Stencil(Points.Nodes, axis.Fold(places[k]), 0, Parity.Even, weight, add);
        }
    });

    private static double[] Kernel(int curvature, double x, double[] places, double deviation)
    {
        double[] weights = Array.ConvertAll(places, place =>
        {
            double distance = (place - x) / deviation;
            return Math.Exp(-0.5 * distance * distance) * Shell(curvature, place, x * place / (deviation * deviation));
        });
        double sum = weights.Sum();
        return Array.ConvertAll(weights, weight => weight / sum);
    }

    /// <summary>The size of the shell of that radius, times the mean over it of exp(z·(cos(angle) − 1)).</summary>
    private static double Shell(int curvature, double radius, double z) => curvature switch
    {
        0 => 1,
        _ when radius <= 0 => 0,
        1 when z < 500 => radius * SpecialFunctions.BesselI0(z) * Math.Exp(-z),
        1 => radius * (1 + (1 / (8 * z)) + (9 / (128 * z * z))) / Math.Sqrt(2 * Math.PI * z),
        _ => radius * radius * (z < 1e-8 ? 1 : (1 - Math.Exp(-2 * z)) / (2 * z)),
    };
}
