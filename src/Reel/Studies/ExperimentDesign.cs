using Reel.Studies;

namespace Reel;

/// <summary>What a plan of measurements would give, and which of them are worth most. Immutable.</summary>
public sealed class ExperimentDesign
{
    internal ExperimentDesign(FitResult expected) => Expected = expected;

    /// <summary>
    /// The fit to expect of the chosen samples if the model's values are true: its error bars, correlations, derived quantities,
    /// bands, notes and warnings.
    /// </summary>
    public FitResult Expected { get; }

    /// <summary>By axis, the coordinates that were picked. Places have one in each of x, y and z; runs are counted from 0.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<double>> Chosen { get; internal init; } =
        new Dictionary<string, IReadOnlyList<double>>();

    /// <summary>By axis, each of the whole plan's points with its share of the information.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<(double Point, double Share)>> Information => Profiles.ToDictionary(
        profile => profile.Axis, IReadOnlyList<(double, double)> (profile) => [.. profile.Points.Zip(profile.Shares)]);

    /// <summary>What the whole plan would give; null if nothing was picked.</summary>
    internal FitResult? Whole { get; init; }

    /// <summary>What was planned for; null for all the unknowns.</summary>
    internal string? Target { get; init; }

    /// <summary>Each run's name, with the inputs that are one number in it.</summary>
    internal string[] Runs { get; init; } = [];

    internal InformationProfile[] Profiles { get; init; } = [];

    internal InformationMap? Map { get; init; }
}
