namespace Reel.Models;

/// <summary>erf and erfc, each to a few units of rounding of its own value. The framework has neither.</summary>
internal static class ErrorFunction
{
    /// <summary>The series serves up to here, and the continued fraction beyond.</summary>
    public const double Seam = 1.5;

    /// <summary>The terms that each needs at the seam.</summary>
    public const int SeriesTerms = 25, FractionTerms = 50;

    /// <summary>Beyond this erfc is 0 in any precision.</summary>
    public const double Largest = 30;

    public static double Erf(double x) => Math.Abs(x) <= Seam ? Series(x) : Math.CopySign(1 - Tail(Math.Abs(x)), x);

    public static double Erfc(double x) => Math.Abs(x) <= Seam ? 1 - Series(x) : x > 0 ? Tail(x) : 2 - Tail(-x);

    /// <summary>erf x = 2x/√π·exp(−x²)·Σ (2x²)ⁿ/(2n + 1)!!, whose terms have one sign.</summary>
    private static double Series(double x)
    {
        double sum = 1;
        for (int n = SeriesTerms; n > 0; n--)
        {
            sum = 1 + (sum * x * x * (2.0 / ((2 * n) + 1)));
        }

        return 2 * x / Math.Sqrt(Math.PI) * Math.Exp(-x * x) * sum;
    }

    /// <summary>erfc x = 2x/√π·exp(−x²)/(2x² + 1 − 1·2/(2x² + 5 − 3·4/(2x² + 9 − …))).</summary>
    private static double Tail(double x)
    {
        x = Math.Min(x, Largest);
        double below = (2 * x * x) + (4 * FractionTerms) + 1;
        for (int n = FractionTerms; n > 0; n--)
        {
            below = (2 * x * x) + (4 * n) - 3 - (2 * n * ((2 * n) - 1) / below);
        }

        return 2 * x / Math.Sqrt(Math.PI) * Math.Exp(-x * x) / below;
    }
}
