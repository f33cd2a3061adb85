namespace Reel;

/// <summary>The settings of a design.</summary>
public sealed record DesignOptions
{
    /// <summary>The deviation that the samples of each observed array will have. Every array needs one.</summary>
    public IReadOnlyDictionary<string, Deviation> Deviations { get; init; } = new Dictionary<string, Deviation>();

    /// <summary>
    /// How many to pick of the plan's times (<c>t</c>), places (<c>x</c>) or runs (<c>run</c>). With several of x, y and z, each
    /// counts the lines of a lattice.
    /// </summary>
    public IReadOnlyDictionary<string, int> Choose { get; init; } = new Dictionary<string, int>();

    /// <summary>The parameter, function or derived quantity to plan for; by default all the unknowns together.</summary>
    public string? For { get; init; }

    /// <summary>A fit of earlier measurements, which the plan's will add to.</summary>
    public FitResult? Earlier { get; init; }

    /// <summary>True if the plan has no time axis, and every time derivative is zero.</summary>
    public bool Steady { get; init; }

    /// <summary>Unless they are set, what the model says, else what the file says, else open.</summary>
    public Boundaries Boundaries { get; init; }

    /// <summary>One for each processor, unless it is set. The result does not depend on it.</summary>
    public int? Threads { get; init; }

    /// <summary>Hears the stage that the design is in.</summary>
    internal IProgress<FitStatus>? Status { get; init; }
}
