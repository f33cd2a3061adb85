using Reel.Inference;
using Reel.Kernels;
using Reel.Numerics;

namespace Reel.Methods.Experiments;

/// <summary>
/// The likelihood of a noise once the unknowns of the linearised model are integrated out, on each array's
/// <see cref="NoiseSample"/>. So a sample that the fit matches by its leverage does not pass for a quiet one, nor a slow noise that
/// the unknowns absorb for a small one. With C the covariance, the deviance is log det C + log det JᵀC⁻¹J + min ‖e + J·δ‖²_C.
/// </summary>
/// <param name="Samples">For each observed array.</param>
internal sealed record RestrictedLikelihood(NoiseSample[] Samples)
{
    /// <summary>More columns of values per frame or sensor than these cost more than they tell, and are projected out.</summary>
    private const int MostColumns = 32;

    /// <summary>The unknown of each column; −1 for a pattern that was added.</summary>
    public int[] Unknowns { get; init; } = [];

    /// <summary>The columns of J in the units of the errors, as [array][column]; null for one that is 0 in that array.</summary>
    public double[]?[][] Columns { get; init; } = [.. Samples.Select(_ => Array.Empty<double[]?>())];

    /// <summary>For each array, the slopes that its columns came from, and the number of the values that were projected out.</summary>
    private (SampleSlopes Slopes, int Absorbed)[]? Sources { get; init; }

    /// <summary>
    /// The deviance of white residuals of unknown variance, from their normal equations. Where functions have a prior, it is that
    /// of their best smoothness.
    /// </summary>
    public Func<NormalEquations, double> WhiteDeviance { get; init; } = normal =>
    {
        (double variance, double freedom, Cholesky factors) = Solve(normal);
        return (freedom * Math.Log(variance)) + factors.LogDeterminant;
    };

    /// <summary>The same if functions are equally smooth everywhere; null if none is integrated out.</summary>
    public Func<NormalEquations, double>? EvenDeviance { get; init; }

    /// <summary>That of the residuals as they are, without a Jacobian.</summary>
    public static RestrictedLikelihood Of(ExperimentProblem problem) =>
        new([.. problem.Known.Select((_, observable) => new NoiseSample(problem, observable))]);

    /// <summary>The variance of the residuals at the minimum of some normal equations, their degrees of freedom, and the factors.</summary>
    public static (double Variance, double Freedom, Cholesky Factors) Solve(NormalEquations normal)
    {
        Cholesky factors = new(normal.Hessian, normal.Size);
        double[] white = factors.Whiten(normal.Gradient);
        double freedom = Math.Max(1, normal.Rows - normal.Size);
        return (Math.Max(normal.Loss - Lines.Dot(white, white), Cholesky.Rounding * normal.Loss) / freedom, freedom, factors);
    }

    /// <summary>With the columns of all unknowns, in their order.</summary>
    public RestrictedLikelihood WithAll(Comparison comparison, SimulatedPoint point, int unknowns) =>
        With([.. Enumerable.Range(0, unknowns)], Array.ConvertAll(Samples, sample => comparison.Slopes(point, sample).Columns()));

    /// <summary>With the columns of the unknowns that these samples determine.</summary>
    public RestrictedLikelihood WithDetermined(Comparison comparison, SimulatedPoint point)
    {
        SampleSlopes[] slopes = Array.ConvertAll(Samples, sample => comparison.Slopes(point, sample));
        Dictionary<int, double[]>[] found =
            Array.ConvertAll(slopes, own => own.LocalCount > MostColumns ? own.SharedColumns() : own.Columns());
        int[] met = [.. found.SelectMany(own => own.Keys).Distinct().Order().Take(2 * MostColumns)];
        RestrictedLikelihood all = With(met, found);
        double[] hessian = new double[met.Length * met.Length];
        foreach ((int array, double[]?[] columns) in all.Columns.Index())
        {
            Dense.AddScaled(hessian, Math.Pow(point.Noise[array], -2), Products(columns, new double[Samples[array].Count]).Hessian);
        }

        int[] dependent = new Cholesky(hessian, met.Length, tolerance: Identifiability.SimulatedNull).Dependent;
        return With([.. met.Where((_, column) => !dependent.Contains(column))], found) with
        {
            Sources = Array.ConvertAll(slopes, own => (own, own.LocalCount)),
        };
    }

    /// <summary>With one more column, which only one array has.</summary>
    public RestrictedLikelihood WithPattern(int array, double[] pattern) => this with
    {
        Unknowns = [.. Unknowns, -1],
        Columns = [.. Columns.Select((own, k) =>
            (double[]?[])[.. own, k == array ? Sources?[k].Slopes.Projected(pattern) ?? pattern : null])],
    };

    /// <summary>One array's part of the likelihood under some noise.</summary>
    /// <param name="array">Its number.</param>
    /// <param name="traits">The noise.</param>
    /// <param name="trust">Its samples.</param>
    /// <param name="variance">Null to take the residuals' own.</param>
    public WhitenedArray Whiten(int array, NoiseTraits traits, SampleTrust trust, double? variance)
    {
        Whitening whitening = new(traits, trust, Samples[array].Along);
        double[] White(double[] values)
        {
            double[] white = [.. values];
            whitening.Apply(white, 0, whitening.NewState());
            return white;
        }

        NormalEquations normal = Products(Array.ConvertAll(Columns[array], own => own is null ? null : White(own)), White(trust.Errors));
        normal.Loss += traits.Unresolved * traits.Unresolved * whitening.Precision;
        double rows = Math.Max(1, trust.Counts.Sum());
        normal.Rows = Math.Max(1, rows - (Sources?[array].Absorbed ?? 0));
        return new(normal, whitening.LogDeterminant * normal.Rows / rows, variance ?? (normal.Loss / normal.Rows));
    }

    /// <summary>The normal equations of all arrays, each over its own variance.</summary>
    public static NormalEquations Joined(WhitenedArray[] arrays)
    {
        NormalEquations sum = new(arrays[0].Normal.Size);
        foreach ((NormalEquations own, _, double variance) in arrays)
        {
            (sum.Loss, sum.Rows) = (sum.Loss + (own.Loss / variance), sum.Rows + own.Rows);
            Dense.AddScaled(sum.Gradient, 1 / variance, own.Gradient);
            Dense.AddScaled(sum.Hessian, 1 / variance, own.Hessian);
        }

        return sum;
    }

    /// <summary>−2·log of the likelihood, but for a constant.</summary>
    public double Deviance(WhitenedArray[] arrays) =>
        WhiteDeviance(Joined(arrays)) + arrays.Sum(each => each.LogDeterminant + (each.Normal.Rows * Math.Log(each.Variance)));

    private static NormalEquations Products(double[]?[] columns, double[] residuals)
    {
        int size = columns.Length;
        NormalEquations normal = new(size) { Loss = Lines.Dot(residuals, residuals) };
        for (int i = 0; i < size; i++)
        {
            if (columns[i] is not { } own)
            {
                continue;
            }

            normal.Gradient[i] = Lines.Dot(own, residuals);
            for (int j = 0; j <= i; j++)
            {
                normal.Hessian[(i * size) + j] = normal.Hessian[(j * size) + i] = columns[j] is { } other ? Lines.Dot(own, other) : 0;
            }
        }

        return normal;
    }

    private RestrictedLikelihood With(int[] unknowns, Dictionary<int, double[]>[] found) => this with
    {
        Unknowns = unknowns,
        Columns = [.. found.Select(own => Array.ConvertAll(unknowns, unknown => own.GetValueOrDefault(unknown)))],
    };
}

/// <summary>One array's part of a <see cref="RestrictedLikelihood"/>.</summary>
/// <param name="Normal">The normal equations of its whitened errors, with the rows that count.</param>
/// <param name="LogDeterminant">That of the covariance that they were whitened by.</param>
/// <param name="Variance">What it is weighed by beside other arrays.</param>
internal sealed record WhitenedArray(NormalEquations Normal, double LogDeterminant, double Variance);
