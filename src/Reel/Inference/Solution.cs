using Reel.Kernels;

namespace Reel.Inference;

/// <summary>The best values for one summary.</summary>
/// <param name="Objective">The summary, its split and the equations' weights.</param>
/// <param name="Values">One for each of the model's scalars.</param>
/// <param name="Converged">False if the search, or the re-centring of Taylor series, gave up.</param>
internal sealed record Solution(SummaryObjective Objective, double[] Values, bool Converged) : IStencilTrial
{
    /// <summary>A Gram matrix of doubles cannot resolve a smaller relative residual.</summary>
    public const double Rounding = 1e-7;

    /// <summary>A relative residual below this counts as none.</summary>
    public const double Perfect = 10 * Rounding;

    /// <summary>Five digits: the relative precision at which an iteration or a sample is good enough.</summary>
    public const double Precise = 1e-5;

    /// <summary>A relative residual below this moves no value by much, and needs no explanation.</summary>
    public const double Harmless = 1e-4;

    /// <summary>A search among choices moves on only for a loss or an error that is lower by this factor.</summary>
    public const double Improvement = 0.96;

    /// <summary>The minima that other starts have led to, and whose loss is not far above this one's.</summary>
    public IReadOnlyList<double[]> Others { get; init; } = [];

    /// <summary>The share of each equation's rate that is left unexplained.</summary>
    public double[] Residuals { get; } = Objective.Residuals(Values);

    /// <summary>What the Taylor series leave out, as a share of the rates.</summary>
    public double Remainder { get; } = Objective.Remainder(Values);

    /// <summary>The number of rows of each equation.</summary>
    public double[] Rows { get; } = Objective.Total.RowsByEquation();

    /// <summary>The largest of the <see cref="Residuals"/>.</summary>
    public double Worst => Residuals.Max();

    /// <summary>The residual averaged over the rows: about the relative standard error of a leading term.</summary>
    public double ErrorScale => Worst / Math.Sqrt(Rows.Sum());

    /// <summary>The residuals' geometric mean, which ranks fits as their likelihood does.</summary>
    public double Misfit => Math.Exp(Residuals.Average(residual => Math.Log(Math.Max(residual, Rounding))));

    /// <summary>The share of its rows that the equation with the most holes has lost to them.</summary>
    public double LostShare => Objective.Equations.Max(equation =>
        Objective.Total.Dropped(0, equation) / Math.Max(1, Objective.Total.Dropped(0, equation) + Rows[equation]));

    /// <summary>A relative residual for a message, without the digits that are rounding.</summary>
    public static string Spell(double residual) =>
        residual < Perfect ? $"under {Spelling.Number(Perfect)}" : Spelling.Number(residual, 2);

    /// <summary>True if every equation has nearly as many of these <paramref name="rows"/> as it has here.</summary>
    public bool KeepsRows(double[] rows)
    {
        // A centre at which the model is undefined in many cells would only seem to fit better.
        return rows.Zip(Rows).All(pair => pair.First >= (1 - Significance.Negligible) * pair.Second);
    }
}
