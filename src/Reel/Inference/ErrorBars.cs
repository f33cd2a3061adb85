using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>How far an estimate's values can be trusted. Its arguments are numbers of the model's scalars.</summary>
internal sealed class ErrorBars
{
    /// <summary>For each scalar, its number in the covariance; −1 if it is held.</summary>
    private readonly int[] unknownOf;
    private readonly bool[] determined;

    /// <summary>For each unknown, the standard deviation that its correlations refer to.</summary>
    private readonly double[] deviations;

    /// <param name="scalars">The number of the model's scalars.</param>
    /// <param name="unknowns">The scalar of each of the covariance's first unknowns.</param>
    /// <param name="covariance">The errors.</param>
    /// <param name="determined">True for each unknown that the data determine. Coefficients of functions follow those scalars.</param>
    public ErrorBars(int scalars, int[] unknowns, Covariance covariance, bool[] determined)
    {
        (Covariance, this.determined, unknownOf) = (covariance, determined, [.. Enumerable.Repeat(-1, scalars)]);
        foreach ((int unknown, int scalar) in unknowns.Index())
        {
            unknownOf[scalar] = unknown;
        }

        deviations = [.. unknowns.Select((_, i) => Math.Sqrt(covariance.Random([(i, 1)], [(i, 1)])))];
    }

    /// <summary>Those of a regression's blocks. It also warns of what the data cannot determine, and of values on their bounds.</summary>
    public ErrorBars(EquationSystem system, Estimate estimate, Diagnostics diagnostics)
        : this(estimate, Identify(system, estimate), diagnostics)
    {
    }

    private ErrorBars(Estimate estimate, Identifiability known, Diagnostics diagnostics)
        : this(estimate.Scalars.Length, NormalEquations.Unknowns(estimate.Scalars), OfBlocks(estimate, known.Free), known.Determined)
    {
        Free = known.Free;
        Open = Free.Length < Size ? OpenDirections.Of(WithoutNoiseDirections(estimate), Free) : OpenDirections.None;
        string noisy = estimate.Flat.Length > 0 ? "with this much noise, " : "";
        known.Findings.ForEach(finding => diagnostics.Warn("undetermined", noisy + finding));

        // A value that the data would move by less than chance may truly lie on its bound.
        bool IsPressed(int scalar)
        {
            NormalEquations all = NormalEquations.Sum(estimate.Blocks);
            PivotedCholesky factors = new(Dense.Part(all.Hessian, all.Size, known.Free), known.Free.Length);
            double[] gradient = [.. known.Free.Select(i => all.Gradient[i])], step = factors.Solve(gradient);
            int at = Array.IndexOf(known.Free, unknownOf[scalar]);

            // A bound that causes most of the misfit has also widened the error bars.
            bool causesMisfit = 2 * Dense.Dot(gradient, step) > Math.Max(all.Loss, Math.Pow(estimate.Residuals.Max(), 2) * all.Signal);
            return at >= 0 && (causesMisfit || Math.Abs(step[at]) > Significance.Likely * StandardError(scalar));
        }

        FitChecks.CheckBounds(estimate.Scalars, estimate.Values, diagnostics, IsPressed);
    }

    public Covariance Covariance { get; }

    /// <summary>The number of the unknowns.</summary>
    public int Size => determined.Length;

    /// <summary>Of a regression: the unknowns that its covariance is of, with the others held.</summary>
    public int[] Free { get; } = [];

    public OpenDirections Open { get; init; } = OpenDirections.None;

    /// <summary>The scalars at which the problem was linearised, if that was a step before the estimate.</summary>
    public double[]? Point { get; init; }

    /// <summary>The slopes of a <see cref="QuantityTape"/>, as weights of the unknowns.</summary>
    public (int Index, double Value)[] Weights((int Index, double Value)[] slopes) => Array.ConvertAll(slopes, slope =>
        (slope.Index < unknownOf.Length ? unknownOf[slope.Index] : slope.Index - unknownOf.Length + deviations.Length, slope.Value));

    /// <summary>True if what has these slopes stays the same wherever the undetermined unknowns may move.</summary>
    public bool Determines((int Index, double Value)[] slopes)
    {
        (int Index, double Value)[] loose = Array.FindAll(Weights(slopes), weight => !determined[weight.Index]);
        return loose.All(weight => weight.Value != 0 && Open.Vectors.Any(vector => vector[weight.Index] != 0)) && Open.Spare(loose);
    }

    /// <summary>A few directions that move the undetermined unknowns that none of the <see cref="Open"/> ones does.</summary>
    public IEnumerable<double[]> Unaccounted()
    {
        const int MostDirections = 16;
        int[] idle = [.. Enumerable.Range(0, Size).Where(i => !determined[i] && Open.Vectors.All(vector => vector[i] == 0))];
        return idle.Chunk(1 + (idle.Length / MostDirections)).Select(some => some.ToHashSet())
            .Select(some => determined.Select((_, i) => some.Contains(i) ? 1 + Hashing.Uniform((ulong)i) : 0).ToArray());
    }

    /// <summary>A vector over the unknowns, as one over the <paramref name="listed"/> scalars and the coefficients.</summary>
    public double[] ByParameter(double[] vector, int[] listed) =>
        [.. listed.Select(scalar => unknownOf[scalar] < 0 ? 0 : vector[unknownOf[scalar]]), .. vector.AsSpan(deviations.Length)];

    /// <summary>The share of a scalar's variance that comes from the priors.</summary>
    public double PriorShare(int scalar) =>
        StandardError(scalar) is > 0 and < double.PositiveInfinity ? Covariance.PriorShare([(unknownOf[scalar], 1)]) : 0;

    /// <summary>A scalar that is held counts as determined.</summary>
    public bool IsDetermined(int scalar) => unknownOf[scalar] < 0 || determined[unknownOf[scalar]];

    /// <summary>Infinite where the data do not determine the value.</summary>
    public double StandardError(int scalar)
    {
        double error = unknownOf[scalar] < 0 ? 0 : IsDetermined(scalar) ? Covariance.Error([(unknownOf[scalar], 1)]) : double.NaN;
        return double.IsNaN(error) ? double.PositiveInfinity : error;
    }

    /// <summary>Half the 95% interval that the quadratic form gives. Infinite where the data do not determine the value.</summary>
    public double HalfWidth(int scalar) =>
        StandardError(scalar) is var error && error is > 0 and < double.PositiveInfinity ? Covariance.HalfWidth(unknownOf[scalar]) : error;

    /// <summary>NaN if either is not determined, or if one of two is held.</summary>
    public double Correlation(int first, int second)
    {
        (int i, int j) = (unknownOf[first], unknownOf[second]);
        return !IsDetermined(first) || !IsDetermined(second) ? double.NaN
            : first == second ? 1
            : i < 0 || j < 0 ? double.NaN
            : Math.Clamp(Covariance.Random([(i, 1)], [(j, 1)]) / (deviations[i] * deviations[j]), -1, 1);
    }

    private static Identifiability Identify(EquationSystem system, Estimate estimate)
    {
        Split split = estimate.Split ?? Split.Of(system, new Expansion(1, estimate.Values, []));
        return new(split, estimate.Scalars, estimate.Values, WithoutNoiseDirections(estimate));
    }

    /// <summary>That of the <paramref name="free"/> unknowns, with the others held, and with each one's bias as noise of its own.</summary>
    private static Covariance OfBlocks(Estimate estimate, int[] free)
    {
        int[] unknowns = NormalEquations.Unknowns(estimate.Scalars);
        double[] own = estimate.Covariance?.Invoke(free) ?? Jackknife.Covariance(estimate.Blocks, free);
        double[] matrix = new double[unknowns.Length * unknowns.Length];
        for (int at = 0; at < free.Length * free.Length; at++)
        {
            matrix[(free[at / free.Length] * unknowns.Length) + free[at % free.Length]] = own[at];
        }

        foreach ((int i, int scalar) in unknowns.Index())
        {
            matrix[i * (unknowns.Length + 1)] += Math.Pow(estimate.Bias?[scalar] ?? 0, 2);
        }

        return Covariance.Of(matrix, unknowns.Length);
    }

    private static NormalEquations WithoutNoiseDirections(Estimate estimate) => NormalEquations.Sum(estimate.Blocks).Without(estimate.Flat);
}
