using System.Runtime.Intrinsics;

namespace Reel.Numerics;

/// <summary>
/// The spectral radius of a Jacobian, by the power method from one start in each lane. The vector is kept from call to
/// call, so a matrix that has changed little costs little.
/// </summary>
internal sealed class PowerMethod
{
    private const int MostRounds = 15;

    /// <summary>The estimate has settled once a round changes it by less than this share.</summary>
    private const double Settled = 0.02;

    /// <summary>A trace of this size keeps modes alive that the matrix does not have yet.</summary>
    private const double Trace = 1e-6;

    private readonly int lanes;
    private readonly double[] vector, image;
    private double radius;

    /// <summary>Starts near the chessboard on a lattice of that <paramref name="shape"/>: a stencil's stiffest mode.</summary>
    public PowerMethod(StateLayout layout, IReadOnlyList<int> shape)
    {
        (lanes, vector, image) = (layout.LaneCount, new double[layout.SheetLength], new double[layout.SheetLength]);
        double[] signs = Chessboard(shape);
        for (int row = 0; row < layout.Rows; row++)
        {
            double sign = signs[row % signs.Length];
            double noise = Hashing.Uniform((ulong)row) - 0.5;
            ReadOnlySpan<double> starts = [sign + noise, sign + (0.01 * noise), sign * (noise + 0.5), noise];
            starts[..lanes].CopyTo(vector.AsSpan(row * lanes));
        }
    }

    /// <summary>±1 on a lattice, with the sign changing from each point to its neighbours.</summary>
    public static double[] Chessboard(IReadOnlyList<int> shape)
    {
        double[] signs = [1];
        foreach (int count in shape)
        {
            double[] outer = signs;
            signs = new double[outer.Length * count];
            for (int line = 0, at = 0; line < outer.Length; line++)
            {
                for (int point = 0; point < count; point++)
                {
                    signs[at++] = point % 2 == 0 ? outer[line] : -outer[line];
                }
            }
        }

        return signs;
    }

    /// <summary>Each round takes two products, since a wave's eigenvalues come in pairs.</summary>
    /// <param name="multiply">Writes the matrix times its first argument to its second.</param>
    public double Radius(Action<double[], double[]> multiply)
    {
        for (int round = 0; round < MostRounds; round++)
        {
            Quad before = Vectors.Squares(vector, lanes);
            multiply(vector, image);
            multiply(image, vector);
            Quad after = Vectors.Squares(vector, lanes);
            Quad radii = Vector256.Sqrt(Vector256.Sqrt(after / before));
            double earlier = radius;
            radius = Enumerable.Range(0, lanes).Max(lane => double.IsFinite(radii[lane]) ? radii[lane] : earlier);
            Normalise(after);
            if (Math.Abs(radius - earlier) <= Settled * radius)
            {
                break;
            }
        }

        return radius;
    }

    private void Normalise(Quad squares)
    {
        int rows = vector.Length / lanes;
        for (int lane = 0; lane < lanes; lane++)
        {
            double shrink = 1 / Math.Sqrt(squares[lane]);
            bool usable = double.IsNormal(shrink);
            for (int row = 0, at = lane; row < rows; row++, at += lanes)
            {
                vector[at] = (usable ? shrink * vector[at] : 0) + (row % 3 == 0 ? Trace : -Trace);
            }
        }
    }
}
