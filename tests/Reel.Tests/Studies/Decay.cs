using MathNet.Numerics.LinearAlgebra;
using Reel.Data;
using Reel.Tests.Experiments;

namespace Reel.Tests.Studies;

/// <summary>Two sine waves decay in a slab. The solution and its slopes have closed forms.</summary>
internal static class Decay
{
    public const string Slab = "domain x in [0, 1]; field u; at left: u = 0; at right: u = 0; ";

    /// <summary>Its unknowns are D, A and B.</summary>
    public const string Free = Slab + "param D = 0.1, A = 1, B = 0.5; dt(u) = D*dxx(u); init u = A*sin(pi*x) + B*sin(2*pi*x)";

    /// <summary>Only the amplitudes are unknown, so it is a linear regression on the <see cref="Wave"/>s.</summary>
    public static Model Linear(string amplitudes, string start, string more = "") =>
        Model.Parse($"{Slab}param {amplitudes}; dt(u) = 0.1*dxx(u); init u = {start}{more}".Replace("; ", "\n"), amplitudes);

    public static double Wave(int k, double t, double x) => Math.Exp(-0.1 * k * k * Math.PI * Math.PI * t) * Math.Sin(k * Math.PI * x);

    public static double Value(double t, double x) => Wave(1, t, x) + (0.5 * Wave(2, t, x));

    /// <summary>By D, A and B.</summary>
    public static double[] Slopes(double t, double x) =>
        [-Math.PI * Math.PI * t * (Wave(1, t, x) + (4 * 0.5 * Wave(2, t, x))), Wave(1, t, x), Wave(2, t, x)];

    public static Measurement At(double[] times, double[] places) => Samples.Lattice("u", (t, x, _, _) => Value(t, x), times, places);

    /// <summary>JᵀJ/σ² of a lattice of samples.</summary>
    public static Matrix<double> Information(IEnumerable<double> times, IEnumerable<double> places, double deviation)
    {
        Matrix<double> slopes = Matrix<double>.Build.DenseOfRowArrays(from t in times from x in places select Slopes(t, x)) / deviation;
        return slopes.TransposeThisAndMultiply(slopes);
    }

    public static IEnumerable<T[]> Subsets<T>(T[] items, int count) => count == 0 ? [[]]
        : items.SelectMany((item, k) => Subsets(items[(k + 1)..], count - 1).Select(rest => (T[])[item, .. rest]));
}
