using Reel.Inference;

namespace Reel;

/// <summary>One model of a <see cref="Ranking"/>. Only differences of its criteria from those of its rivals have a meaning.</summary>
public sealed class RankedModel
{
    internal RankedModel(string name, FitResult fit, ModelScore score, double weight) =>
        (Name, Fit, Score, Weight) = (name, fit, score, weight);

    /// <summary>The name that the model was parsed with, such as its file's.</summary>
    public string Name { get; }

    /// <summary>What a fit of this model alone gives.</summary>
    public FitResult Fit { get; }

    /// <summary>Schwarz's criterion: −2·log(likelihood) + <see cref="Freedom"/>·log(independent rows).</summary>
    public double Bic => Score.Bic;

    /// <summary>Akaike's criterion: −2·log(likelihood) + 2·<see cref="Freedom"/>.</summary>
    public double Aic => Score.Aic;

    /// <summary>Its share of exp(−BIC/2): the probability that it is the true one, if one of the models is.</summary>
    public double Weight { get; }

    /// <summary>The number of its unknowns that the data determine. A function counts by its degrees of freedom.</summary>
    public double Freedom => Score.Freedom;

    internal ModelScore Score { get; }
}

/// <summary>Rival models of the same data, scored on the same rows and under the same noise. Immutable.</summary>
public sealed class Ranking
{
    internal Ranking(RankedModel[] models, Diagnostics diagnostics) => (Models, Diagnostics) = (models, [.. diagnostics.All]);

    /// <summary>The best first, by BIC. One that could not be fitted is missing, with a warning.</summary>
    public IReadOnlyList<RankedModel> Models { get; }

    /// <summary>The notes, and the reasons to doubt the ranking. Each model's fit has its own.</summary>
    public IReadOnlyList<Diagnostic> Diagnostics { get; }
}
