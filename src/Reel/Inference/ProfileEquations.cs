using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// Normal equations in a profile, as the search sees them when some unknowns follow each of its steps. The search's own
/// Hessian is then a Schur complement, which one shared follower would fill. So it is never formed: the followers stay
/// in the system, undamped, and values per run or frame cost a step only in proportion to their number.
/// </summary>
internal sealed class ProfileEquations : IQuadraticModel
{
    private readonly ProfileMatrix hessian;
    private readonly int[] rows;
    private readonly double[] diagonal, scales;
    private readonly bool[] follows;
    private readonly Cholesky followers;

    /// <param name="hessian">JᵀJ of all unknowns.</param>
    /// <param name="gradient">Jᵀr of all unknowns.</param>
    /// <param name="rows">The unknowns that are searched, in the search's order.</param>
    /// <param name="isFollower">Tells the unknowns that take their best values after each step. The rest are held.</param>
    /// <param name="tolerance">An unknown is idle if the followers leave less than this share of its diagonal entry.</param>
    public ProfileEquations(ProfileMatrix hessian, double[] gradient, int[] rows, Func<int, bool> isFollower, double tolerance)
    {
        (this.hessian, this.rows) = (hessian, rows);
        followers = new(hessian, i => !isFollower(i), tolerance);
        follows = [.. Enumerable.Range(0, hessian.Size).Select(isFollower)];
        Array.ForEach(followers.Dependent, i => follows[i] = false);
        double[] left = Dense.Subtract(gradient, hessian.Multiply(followers.Solve(gradient)));
        bool followed = follows.Contains(true);
        diagonal = Array.ConvertAll(rows, row => hessian[row, row] - (followed ? Explained(hessian.Column(row)) : 0));

        // What the followers can do alone leaves only rounding, which must not pass for a slope.
        scales = [.. rows.Select((row, i) => diagonal[i] > tolerance * hessian[row, row] ? 1.0 : 0)];
        Gradient = [.. rows.Select((row, i) => scales[i] == 0 ? 0 : left[row])];
    }

    public int Size => rows.Length;

    public double Loss { get; init; }

    public double Signal { get; init; }

    public double[] Gradient { get; }

    public bool IsFinite => diagonal.All(double.IsFinite);

    public double Diagonal(int i) => scales[i] * scales[i] * diagonal[i];

    public void Rescale(double[] slopes)
    {
        for (int i = 0; i < Size; i++)
        {
            scales[i] *= slopes[i];
            Gradient[i] *= slopes[i];
        }
    }

    public double Curvature(double[] step)
    {
        double[] whole = Spread(step), pull = hessian.Multiply(whole);
        return Dense.Dot(whole, pull) - Explained(pull);
    }

    public double[] Solve(double[] damping)
    {
        double[] factors = [.. follows.Select(follower => follower ? 1.0 : 0)], slope = new double[hessian.Size];
        foreach ((int i, int row) in rows.Index())
        {
            (factors[row], slope[row]) = (scales[i], Gradient[i]);
        }

        ProfileMatrix damped = Scaled(factors);
        foreach ((int i, int row) in rows.Index())
        {
            damped.Add(row, row, damping[i]);
        }

        double[] step = new Cholesky(damped).Solve(slope);
        return Array.ConvertAll(rows, row => step[row]);
    }

    /// <summary>What the followers take of a pull p on all unknowns: pᵀ·H⁻¹·p, with their own part of H.</summary>
    private double Explained(double[] pull)
    {
        double[] white = followers.Whiten(pull);
        return Dense.Dot(white, white);
    }

    /// <summary>A step of the search, in all unknowns and their own units.</summary>
    private double[] Spread(double[] step)
    {
        double[] whole = new double[hessian.Size];
        foreach ((int i, int row) in rows.Index())
        {
            whole[row] = scales[i] * step[i];
        }

        return whole;
    }

    /// <summary>The Hessian with each row and each column times its factor.</summary>
    private ProfileMatrix Scaled(double[] factors)
    {
        int[] firsts = [.. Enumerable.Range(0, hessian.Size).Select(i => i + 1 - hessian.Row(i).Length)];
        ProfileMatrix scaled = new(firsts);
        for (int i = 0; i < firsts.Length; i++)
        {
            for (int j = firsts[i]; j <= i; j++)
            {
                scaled.Add(i, j, hessian[i, j] * factors[i] * factors[j]);
            }
        }

        return scaled;
    }
}
