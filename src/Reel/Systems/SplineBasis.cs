using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Models;
using Reel.Numerics;
using static Reel.Numerics.Lanes;

namespace Reel.Systems;

/// <summary>
/// The matrix that takes a function's coefficients to its values, or to those of a derivative, at some points. Only four
/// B-splines along each argument are not zero at a point, so its products cost the same however fine the function is.
/// </summary>
internal sealed class SplineBasis
{
    private const int Order = Knots.Order;

    /// <summary>The arguments that have more than one B-spline. The last has neighbouring coefficients.</summary>
    private readonly Argument[] arguments;

    /// <summary>1, or 0 for a derivative along an argument in which the function is constant.</summary>
    private readonly double level;

    /// <summary>From a point's first coefficient to the first of each row of four.</summary>
    private readonly int[] offsets = [0];
    private readonly int[] starts;

    /// <summary>The weights of the rows, as [point, row], and those within a row.</summary>
    private readonly double[] outer;
    private readonly Quad[] inner;

    /// <param name="function">The function, and the derivative that is taken.</param>
    /// <param name="points">The most points.</param>
    public SplineBasis(PiecewiseCubic function, int points)
    {
        Spline spline = function.Spline;
        arguments =
        [
            .. from axis in spline.Axes.Index()
               where axis.Item.Count > 1
               select new Argument(axis.Index, axis.Item, spline.Stride(axis.Index), function.Derivatives[axis.Index]),
        ];
        level = spline.Axes.Zip(function.Derivatives).Any(axis => axis.First.Count == 1 && axis.Second > 0) ? 0 : 1;
        foreach (Argument argument in arguments.SkipLast(1))
        {
            offsets = [.. from offset in offsets from k in Enumerable.Range(0, Order) select offset + (k * argument.Stride)];
        }

        (starts, outer, inner) = (new int[points], new double[points * offsets.Length], new Quad[points]);
    }

    /// <summary>Takes the points, whose coordinates are given for each of the function's arguments.</summary>
    public void Locate(ReadOnlySpan<CellFactor> coordinates, double[] numbers, int points)
    {
        for (int point = 0; point < points; point++)
        {
            (starts[point], outer[point * offsets.Length]) = (0, level);
        }

        for (int axis = 0, rows = 1; axis < arguments.Length; axis++, rows *= Order)
        {
            (Argument argument, bool isLast) = (arguments[axis], axis == arguments.Length - 1);
            (int number, double[]? cells) = coordinates[argument.Number];
            for (int point = 0; point < points; point++)
            {
                (int first, Quad weights) = argument.At(numbers[number] * (cells?[point] ?? 1));
                (starts[point], inner[point]) = (starts[point] + first, weights);
                for (int row = isLast ? -1 : rows - 1, at = point * offsets.Length; row >= 0; row--)
                {
                    (outer[at + row] * weights).CopyTo(outer, at + (Order * row));
                }
            }
        }
    }

    /// <summary>Writes the values that some coefficients give. Both lie as [index, lane].</summary>
    public void Multiply(ReadOnlySpan<double> coefficients, Span<double> values, int lanes)
    {
        for (int point = 0; point < values.Length / lanes; point++)
        {
            if (arguments.Length == 0)
            {
                LaneSums.Set(values, point, lanes, level * LaneSums.Get(coefficients, 0, lanes));
                continue;
            }

            (Quad weights, Quad sum) = (inner[point], default);
            for (int row = 0; row < offsets.Length; row++)
            {
                ReadOnlySpan<Quad> own = MemoryMarshal.Cast<double, Quad>(coefficients.Slice(Start(point, row) * lanes, Order * lanes));
                Quad along = lanes == 1
                    ? weights * own[0]
                    : Fma(weights[0], own[0], Fma(weights[1], own[1], Fma(weights[2], own[2], weights[3] * own[3])));
                sum = Fma(outer[(point * offsets.Length) + row], along, sum);
            }

            LaneSums.Set(values, point, lanes, lanes == 1 ? Vector256.CreateScalar(Vector256.Sum(sum)) : sum);
        }
    }

    /// <summary>The transpose of <see cref="Multiply"/>, added to the coefficients.</summary>
    public void AddTransposed(ReadOnlySpan<double> values, Span<double> coefficients, int lanes)
    {
        if (arguments.Length == 0)
        {
            LaneSums.Add(coefficients, 0, lanes, level * LaneSums.Total(values, [], lanes));
            return;
        }

        for (int point = 0; point < values.Length / lanes; point++)
        {
            (Quad weights, Quad value) = (inner[point], LaneSums.Get(values, point, lanes));
            if (value == Quad.Zero)
            {
                continue;
            }

            (Quad a, Quad b, Quad c, Quad d) = (weights[0] * value, weights[1] * value, weights[2] * value, weights[3] * value);
            a = lanes == 1 ? value[0] * weights : a;
            for (int row = 0; row < offsets.Length; row++)
            {
                Span<Quad> sums = MemoryMarshal.Cast<double, Quad>(coefficients.Slice(Start(point, row) * lanes, Order * lanes));
                Quad share = Vector256.Create(outer[(point * offsets.Length) + row]);
                sums[0] = Fma(share, a, sums[0]);
                if (sums.Length >= Order)
                {
                    sums[1] = Fma(share, b, sums[1]);
                    sums[2] = Fma(share, c, sums[2]);
                    sums[3] = Fma(share, d, sums[3]);
                }
            }
        }
    }

    private int Start(int point, int row) => starts[point] + offsets[row];

    /// <summary>The B-splines along one argument.</summary>
    private sealed class Argument
    {
        private readonly Knots knots;
        private readonly int[] firsts;

        /// <summary>As [piece, power], with a lane for each of the piece's B-splines.</summary>
        private readonly Quad[] powers;

        public Argument(int number, Knots knots, int stride, int derivative)
        {
            (Number, this.knots, Stride) = (number, knots, stride);
            (firsts, powers) = (new int[knots.Pieces], new Quad[Order * knots.Pieces]);
            for (int piece = 0; piece < firsts.Length; piece++)
            {
                (int first, double[] cubics) = knots.Piece(piece, derivative);
                firsts[piece] = stride * first;
                for (int power = 0; power < Order; power++)
                {
                    powers[(Order * piece) + power] =
                        Vector256.Create(cubics[power], cubics[Order + power], cubics[(2 * Order) + power], cubics[(3 * Order) + power]);
                }
            }
        }

        public int Number { get; }

        public int Stride { get; }

        /// <summary>How far on the first coefficient lies, and the four weights.</summary>
        public (int First, Quad Weights) At(double coordinate)
        {
            (int piece, double z) = knots.Locate(coordinate);
            ReadOnlySpan<Quad> cubic = powers.AsSpan(Order * piece, Order);
            return (firsts[piece], Fma(z, Fma(z, Fma(z, cubic[3], cubic[2]), cubic[1]), cubic[0]));
        }
    }
}
