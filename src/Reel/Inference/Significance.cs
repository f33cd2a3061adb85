using MathNet.Numerics.Distributions;

namespace Reel.Inference;

/// <summary>When an effect is more than chance, and when it is too small to matter.</summary>
internal static class Significance
{
    /// <summary>
    /// Chance exceeds this many standard errors once in 22 times. For tests whose false alarms cost little.
    /// </summary>
    public const double Likely = 2;

    /// <summary>Chance exceeds this many standard errors once in 370 times.</summary>
    public const double Clear = 3;

    /// <summary>
    /// What is below this share of a quantity is negligible beside it: in quadrature it adds half a percent.
    /// </summary>
    public const double Negligible = 0.1;

    /// <summary>Half a 95% interval, in standard errors that rest on so many degrees of <paramref name="freedom"/>.</summary>
    public static double Quantile(double freedom = double.PositiveInfinity)
    {
        // With more, Student's t is within a fiftieth of a percent of the normal quantile.
        const double Below = 0.975, Many = 1e4;
        return freedom < Many ? StudentT.InvCDF(0, 1, Math.Max(freedom, 1), Below) : Normal.InvCDF(0, 1, Below);
    }

    /// <summary>
    /// The threshold, in standard errors, at which so many <paramref name="tests"/> together give a false alarm as rarely
    /// as one test does at <see cref="Clear"/>. This is Bonferroni's correction: 4 for forty tests, and 6 for a million.
    /// </summary>
    public static double ClearAmong(double tests) => -Normal.InvCDF(0, 1, Normal.CDF(0, 1, -Clear) / tests);

    /// <summary>
    /// True if the square of a residual has fallen to a negligible share, so that its cause has been found.
    /// </summary>
    public static bool RemovesNearlyAll(double before, double after) => after * after < Negligible * before * before;
}
