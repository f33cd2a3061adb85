namespace Reel;

/// <summary>The kind of random projection.</summary>
public enum Projection
{
    /// <summary>Random signs, each row added to one bucket. Its cost does not depend on the ratio.</summary>
    Sparse,

    /// <summary>The paper's dense matrix of normal numbers.</summary>
    Gaussian,
}

/// <summary>Which signal decides the Fourier modes that count as strong.</summary>
public enum Mask
{
    /// <summary>
    /// The observed rate, for all columns alike. The map stays linear, so clean data give the true parameters.
    /// </summary>
    Shared,

    /// <summary>Each column itself, as the paper prints it. This is not linear, and biases the fit.</summary>
    Own,
}

/// <summary>Where an equation's columns are projected.</summary>
public enum Domain
{
    /// <summary>As values on the grid.</summary>
    Value,

    /// <summary>As Fourier modes.</summary>
    Frequency,

    /// <summary>The strong modes as such, and the rest as values.</summary>
    Split,
}

/// <summary>The settings of the methods that keep a share of the data: reel, rapid and sample.</summary>
public sealed record Compression
{
    /// <summary>
    /// The share of the data that is kept, in (0, 1]. By default 0.01 for a projection, and as much as is needed for a
    /// sample.
    /// </summary>
    public double? Ratio { get; init; }

    /// <summary>The kind of projection.</summary>
    public Projection Projection { get; init; }

    /// <summary>
    /// The magnitude above which a Fourier mode is strong, under a unitary transform. By default from a few frames.
    /// </summary>
    public double? Beta { get; init; }

    /// <summary>The share of the modes that are strong, in (0, 1]: another way to set <see cref="Beta"/>.</summary>
    public double? Keep { get; init; }

    /// <summary>The weight of the frequency part in the loss. At 1 the two parts add up to the full loss.</summary>
    public double Lambda { get; init; } = 1;

    /// <summary>Which signal decides the strong modes.</summary>
    public Mask Mask { get; init; }

    /// <summary>The domain of each named field's equation. The others are chosen by their measured sparsity.</summary>
    public IReadOnlyDictionary<string, Domain> Domains { get; init; } = new Dictionary<string, Domain>();

    internal void Check()
    {
        string? fault = this switch
        {
            { Ratio: double ratio and not (> 0 and <= 1) } => $"the ratio must lie in (0, 1], not {Spelling.Number(ratio)}",
            { Keep: double keep and not (> 0 and <= 1) } =>
                $"the share of modes to keep must lie in (0, 1], not {Spelling.Number(keep)}",
            { Beta: double beta and not >= 0 } => $"beta cannot be {Spelling.Number(beta)}; it is a magnitude",
            { Beta: not null, Keep: not null } => "beta and keep set the same threshold; give one of them",
            { Lambda: not (>= 0 and < double.PositiveInfinity) } =>
                $"lambda must be finite and not negative, not {Spelling.Number(Lambda)}",
            _ => null,
        };
        if (fault is not null)
        {
            throw new ReelException(fault);
        }
    }
}
