using Reel.Models;

namespace Reel.Inference;

/// <summary>How far an estimate's values can be trusted. Its arguments are numbers of the model's scalars.</summary>
internal sealed class ErrorBars
{
    private readonly Estimate estimate;
    private readonly Identifiability known;
    private readonly int[] unknowns;
    private readonly double[] covariance;

    /// <summary>Also warns of what the data cannot determine, and of values on their bounds.</summary>
    public ErrorBars(EquationSystem system, Estimate estimate, Diagnostics diagnostics)
    {
        (this.estimate, unknowns) = (estimate, NormalEquations.Unknowns(estimate.Scalars));
        Split split = estimate.Split ?? Split.Of(system, new Expansion(1, estimate.Values, []));
        known = new(split, estimate.Scalars, estimate.Values, Information(estimate));
        covariance = estimate.Covariance?.Invoke(known.Free) ?? Jackknife.Covariance(estimate.Blocks, known.Free);
        string noisy = estimate.Flat.Length > 0 ? "with this much noise, " : "";
        known.Findings.ForEach(finding => diagnostics.Warn(noisy + finding));
        FitChecks.CheckBounds(estimate.Scalars, estimate.Values, diagnostics, IsPressed);
    }

    /// <summary>A scalar that is held counts as determined.</summary>
    public bool IsDetermined(int scalar) => !unknowns.Contains(scalar) || known.Determined[Array.IndexOf(unknowns, scalar)];

    /// <summary>Infinite where the data do not determine the value.</summary>
    public double StandardError(int scalar)
    {
        double error = Math.Sqrt(Covariance(scalar, scalar) + Math.Pow(estimate.Bias?[scalar] ?? 0, 2));
        return double.IsNaN(error) ? double.PositiveInfinity : error;
    }

    /// <summary>NaN if either is not determined.</summary>
    public double Correlation(int first, int second) => first == second && IsDetermined(first)
        ? 1
        : Math.Clamp(Covariance(first, second) / (StandardError(first) * StandardError(second)), -1, 1);

    /// <summary>True if the data would move a value by over two standard errors. Less, and it may truly lie on its bound.</summary>
    private bool IsPressed(int scalar)
    {
        NormalEquations all = NormalEquations.Sum(estimate.Blocks);
        double[] step = new Root(Dense.Part(all.Hessian, all.Size, known.Free), known.Free.Length)
            .Solve([.. known.Free.Select(i => all.Gradient[i])]);
        int place = Array.IndexOf(known.Free, Array.IndexOf(unknowns, scalar));
        return place >= 0 && Math.Abs(step[place]) > 2 * StandardError(scalar);
    }

    /// <summary>The normal equations, with nothing left in the directions that hold only noise.</summary>
    private static NormalEquations Information(Estimate estimate)
    {
        const double Rounding = 1e-10;
        NormalEquations whole = NormalEquations.Sum(estimate.Blocks), normal = NormalEquations.Sum([whole]);
        foreach (double[] direction in estimate.Flat)
        {
            double[] pull = Dense.Multiply(normal.Hessian, direction);
            double curvature = Dense.Dot(direction, pull);
            Dense.AddOuter(normal.Hessian, curvature > Rounding * Dense.Quadratic(whole.Hessian, direction) ? -1 / curvature : 0, pull);
        }

        foreach (int i in Enumerable.Range(0, normal.Size).Where(i => normal.Diagonal(i) < Rounding * whole.Diagonal(i)))
        {
            normal.Hessian[(i * normal.Size) + i] = 0;
        }

        return normal;
    }

    private double Covariance(int first, int second)
    {
        if (!IsDetermined(first) || !IsDetermined(second))
        {
            return double.NaN;
        }

        int row = Array.IndexOf(known.Free, Array.IndexOf(unknowns, first));
        int column = Array.IndexOf(known.Free, Array.IndexOf(unknowns, second));
        return row < 0 || column < 0 ? 0 : covariance[(row * known.Free.Length) + column];
    }
}
