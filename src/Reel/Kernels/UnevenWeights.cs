using System.Numerics.Tensors;
using Reel.Data;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// The weights of stencils along an uneven axis. Each is a table with a value for every cell, and for the cells past the
/// ends, which nested stencils read. In an expression, a table is a coordinate that carries its own values.
/// </summary>
internal sealed class UnevenWeights(int axis, UnevenPoints points, Boundary boundary)
{
    /// <summary>A table starts so many cells before its axis, and ends as many after it.</summary>
    public const int Margin = Limits.Halo;

    /// <summary>Bisection then leaves a face within 1e-12 steps of its place, so mirrored faces stay each other's images.</summary>
    private const int Halvings = 40;

    private readonly Dictionary<(int Reach, int Derivative), Expr[]> derivatives = [];
    private readonly Dictionary<int, FaceWeights> faces = [];

    private int Length => points.Points.Length + (2 * Margin);

    public static bool IsTable(Expr leaf) => leaf.Op == Op.Coordinate && leaf.Weights.Length > 0;

    /// <summary>The weights in a derivative of the cells from −<paramref name="reach"/> to <paramref name="reach"/>.</summary>
    public Expr[] Derivative(int reach, int derivative)
    {
        if (!derivatives.TryGetValue((reach, derivative), out Expr[]? tables))
        {
            derivatives[(reach, derivative)] = tables = Tabulate((2 * reach) + 1, (cell, places, weights) =>
            {
                Offsets(cell, -reach, places);
                DifferenceWeights.Compute(places, 0, derivative, weights);
            });
        }

        return tables;
    }

    /// <summary>The weights of the flux form, each on <paramref name="order"/> cells or faces.</summary>
    public FaceWeights Faces(int order)
    {
        if (faces.TryGetValue(order, out FaceWeights? known))
        {
            return known;
        }

        int first = 1 - (order / 2), lowest = -Margin - order;
        double[] spare = new double[order];
        double[] faceAfter = [.. Enumerable.Range(lowest, Length + (2 * order)).Select(cell =>
        {
            Offsets(cell, first, spare);
            return Face(spare);
        })];
        Expr[] OntoFace(int derivative) => Tabulate(order, (cell, places, weights) =>
        {
            Offsets(cell, first, places);
            DifferenceWeights.Compute(places, faceAfter[cell - lowest], derivative, weights);
        });
        Expr[] divergence = Tabulate(order, (cell, places, weights) =>
        {
            Offsets(cell, first - 1, places);
            TensorPrimitives.Add(places, faceAfter.AsSpan(cell + first - 1 - lowest, order), places);
            DifferenceWeights.Compute(places, 0, 1, weights);
        });
        return faces[order] = new(OntoFace(0), OntoFace(1), divergence);
    }

    /// <summary>
    /// The place between the two middle points where Σ 1/(x − point) is 0. The slope of the polynomial through the points
    /// gains an order there, however irregular they are. On even points it is the midpoint.
    /// </summary>
    private static double Face(double[] places)
    {
        (double low, double high) = (places[(places.Length / 2) - 1], places[places.Length / 2]);
        for (int halving = 0; halving < Halvings && places.Length > 2; halving++)
        {
            (double middle, double pull) = ((low + high) / 2, 0);
            foreach (double place in places)
            {
                pull += 1 / (middle - place);
            }

            (low, high) = pull > 0 ? (middle, high) : (low, middle);
        }

        return (low + high) / 2;
    }

    /// <summary>How far from <paramref name="cell"/> the cells from <paramref name="first"/> on lie. That is at most 0.</summary>
    private void Offsets(int cell, int first, double[] places)
    {
        places[-first] = 0;
        for (int j = 1 - first; j < places.Length; j++)
        {
            places[j] = places[j - 1] + points.StepAfter(cell + first + j - 1, boundary);
        }

        for (int j = -1 - first; j >= 0; j--)
        {
            places[j] = places[j + 1] - points.StepAfter(cell + first + j, boundary);
        }
    }

    /// <summary><paramref name="weigh"/> is given a cell, room for its stencil's places, and the weights to fill.</summary>
    private Expr[] Tabulate(int width, Action<int, double[], double[]> weigh)
    {
        double[][] tables = [.. Enumerable.Range(0, width).Select(_ => new double[Length])];
        (double[] places, double[] weights) = (new double[width], new double[width]);
        for (int entry = 0; entry < Length; entry++)
        {
            weigh(entry - Margin, places, weights);
            for (int j = 0; j < width; j++)
            {
                tables[j][entry] = weights[j];
            }
        }

        // A weight that is the same everywhere, such as the half of a mean, needs no table.
        return Array.ConvertAll(tables, table =>
            table.AsSpan().ContainsAnyExcept(table[0]) ? new Expr(Op.Coordinate, axis, weights: table) : table[0]);
    }
}

/// <summary>The flux form's weights, for the face after a cell.</summary>
/// <param name="Value">From the cells around the face to its value.</param>
/// <param name="Slope">From the same cells to its slope.</param>
/// <param name="Divergence">From the faces around a cell to their derivative in it.</param>
internal sealed record FaceWeights(Expr[] Value, Expr[] Slope, Expr[] Divergence);
