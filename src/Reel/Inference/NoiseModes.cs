using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The combinations of terms that are mostly noise. Noise adds its own matrix N to H = JᵀJ, so a direction v with
/// Nv = μHv has the share μ of noise; where μ is near 1, the data say nothing along v, however large H is.
/// </summary>
internal sealed class NoiseModes
{
    /// <summary>With a larger share of noise in a term, the correction for it is too rough to compare error bars.</summary>
    public const double Tolerable = 0.25;

    /// <summary>A direction with less than this share of the curvature of its terms is lost in rounding.</summary>
    private const double RankTolerance = 1e-11;

    private readonly int size;
    private readonly List<(double Share, double[] Direction)> modes = [];
    private readonly double limit;

    /// <summary>Directions with a larger share than the <paramref name="limit"/> are dominated by noise.</summary>
    public NoiseModes(NormalEquations whole, NormalEquations noise, double limit)
    {
        (size, this.limit, Largest) = (whole.Size, limit, LargestShare(noise, whole));
        Curvature = new double[size * size];
        if (Largest > limit)
        {
            modes = Decompose(whole, noise);
        }

        foreach ((double share, double[] direction) in Dominated)
        {
            double[] pull = Dense.Multiply(whole.Hessian, direction);
            Dense.AddOuter(Curvature, share, pull);
        }
    }

    /// <summary>The largest share of noise in any direction.</summary>
    public double Largest { get; }

    /// <summary>
    /// The part of N that lies in the dominated directions. Taking it off too would leave a matrix that is not positive.
    /// </summary>
    public double[] Curvature { get; }

    public bool AnyDominated => Dominated.Any();

    /// <summary>True if some direction is dominated, though another holds hardly any noise.</summary>
    public bool IsDegenerate => AnyDominated && modes.Min(mode => mode.Share) < Significance.Negligible * limit;

    private IEnumerable<(double Share, double[] Direction)> Dominated => modes.Where(mode => mode.Share > limit);

    /// <summary>
    /// The dominated directions, in the unknowns that truly take part in them; and how far they may still move
    /// each of the others. Chance gives every unknown a part of about its own standard error.
    /// </summary>
    /// <param name="loss">The loss, whose root is how far off a dominated direction may be.</param>
    /// <param name="rows">The number of independent rows.</param>
    public (double[][] Flat, double[] Leakage) Undetermined(double loss, double rows)
    {
        double[] errors = [.. Enumerable.Range(0, size).Select(i => Math.Sqrt(loss / rows * modes
            .Where(mode => mode.Share <= limit)
            .Sum(mode => Math.Pow(mode.Direction[i] / (1 - mode.Share), 2))))];
        double[] moves =
            [.. Enumerable.Range(0, size).Select(i => Math.Sqrt(loss * Dominated.Sum(mode => Math.Pow(mode.Direction[i], 2))))];
        bool TakesPart(int i) => moves[i] > Significance.Clear * errors[i];
        double[][] flat = [.. Dominated
            .Select(mode => mode.Direction.Select((entry, i) => TakesPart(i) ? entry : 0).ToArray())
            .Where(direction => direction.Any(entry => entry != 0))];
        return (flat, [.. moves.Select((move, i) => TakesPart(i) ? 0 : move)]);
    }

    /// <summary>Solves Nv = μHv. Each direction has vᵀHv = 1.</summary>
    private static List<(double, double[])> Decompose(NormalEquations whole, NormalEquations noise)
    {
        int size = whole.Size;
        double[] scale = [.. Enumerable.Range(0, size).Select(i => whole.Diagonal(i) > 0 ? 1 / Math.Sqrt(whole.Diagonal(i)) : 0)];
        double[][] basis =
            [.. Dense.Eigen([.. whole.Hessian.Select((entry, at) => entry * scale[at / size] * scale[at % size])], size)
            .Where(mode => mode.Value > RankTolerance)
            .Select(mode => mode.Vector.Select((entry, i) => entry * scale[i] / Math.Sqrt(mode.Value)).ToArray())];
        double[][] pulled = Array.ConvertAll(basis, vector => Dense.Multiply(noise.Hessian, vector));
        double[] whitened = [.. basis.SelectMany(row => pulled.Select(column => Dense.Dot(row, column)))];
        return [.. Dense.Eigen(whitened, basis.Length).Select(mode =>
        {
            double[] direction = new double[size];
            for (int k = 0; k < basis.Length; k++)
            {
                Dense.AddScaled(direction, mode.Vector[k], basis[k]);
            }

            return (mode.Value, direction);
        })];
    }

    /// <summary>The largest eigenvalue of whole⁻¹·part, by the power method.</summary>
    private static double LargestShare(NormalEquations part, NormalEquations whole)
    {
        const int Steps = 12;
        PivotedCholesky root = new(whole.Hessian, whole.Size, RankTolerance);
        double[] mode = [.. Enumerable.Range(0, whole.Size)
            .Select(i => whole.Diagonal(i) > 0 ? (1 + Hashing.Uniform((ulong)i)) / Math.Sqrt(whole.Diagonal(i)) : 0)];
        double largest = 0;
        for (int step = 0; step < Steps; step++)
        {
            mode = root.Solve(Dense.Multiply(part.Hessian, mode));
            double length = Dense.Quadratic(whole.Hessian, mode);
            if (!double.IsNormal(length))
            {
                break;
            }

            largest = Dense.Quadratic(part.Hessian, mode) / length;
            mode = Array.ConvertAll(mode, entry => entry / Math.Sqrt(Math.Abs(length)));
        }

        return largest;
    }
}
