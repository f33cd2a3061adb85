namespace Reel.Inference;

/// <summary>How close is close enough, for every method. <see cref="Significance"/> says what is more than chance.</summary>
internal static class Tolerances
{
    /// <summary>An error below this share of a value, or of the data's spread, misleads nobody.</summary>
    public const double Immaterial = 1e-3;

    /// <summary>A misfit below this share of the signal widens the error bars, but is no sign of a wrong model or method.</summary>
    public const double Slight = 2e-3;

    /// <summary>Data that are matched to this share have no noise to speak of: what is left is the solver's own error.</summary>
    public const double Precise = Significance.Negligible * Immaterial;

    /// <summary>Two deviations of noise within this factor are the same for any purpose, since nobody knows one better.</summary>
    public const double SameNoise = 1.2;

    /// <summary>
    /// The χ² per degree of freedom that chance exceeds as rarely as a normal number exceeds <paramref name="deviations"/>.
    /// The cube root of χ² is nearly normal (Wilson and Hilferty).
    /// </summary>
    public static double VarianceRatio(double freedom, double deviations)
    {
        double variance = 2 / (9 * freedom);
        return Math.Pow(1 - variance + (deviations * Math.Sqrt(variance)), 3);
    }
}
