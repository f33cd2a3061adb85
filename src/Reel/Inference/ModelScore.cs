namespace Reel.Inference;

/// <summary>How well a model fits, on the same rows and under the same noise as its rivals.</summary>
/// <param name="Deviance">−2·log of its greatest likelihood, with the χ² of its priors.</param>
/// <param name="Freedom">The number of its unknowns that the data determine. A function or a prior makes that a fraction.</param>
/// <param name="Rows">The number of the independent rows.</param>
internal sealed record ModelScore(double Deviance, double Freedom, double Rows)
{
    /// <summary>How far the deviance may be off, from a mesh or from the size of the noise.</summary>
    public double Error { get; init; }

    /// <summary>What the deviance was raised by, because the method's own errors could have lowered it.</summary>
    public double Discount { get; init; }

    /// <summary>What one more unknown must gain.</summary>
    public double Price => Math.Log(Rows);

    public double Bic => Deviance + (Freedom * Price);

    public double Aic => Deviance + (2 * Freedom);
}
