using Reel.Models;

namespace Reel.Inference;

/// <summary>Where a search for functions has ended: all that <see cref="SplineEstimate"/> needs but the covariance.</summary>
/// <param name="Vector">The functions and the parameters.</param>
/// <param name="CallSamples">Where each learned function is called.</param>
/// <param name="FreedomByFunction">The effective number of each function's coefficients.</param>
internal sealed record SplineSolution(ParameterVector Vector, CallSamples[] CallSamples, double[] FreedomByFunction)
{
    /// <summary>The fit on the knots before, if the last ones were still a clear gain, so that finer ones might have been too.</summary>
    public ParameterVector? Unsettled { get; init; }

    /// <inheritdoc cref="NullSpace.Undetermined"/>
    public IReadOnlySet<string> Undetermined { get; init; } = new HashSet<string>();

    /// <summary>How those can move together.</summary>
    public OpenDirections Open { get; init; } = OpenDirections.None;

    /// <inheritdoc cref="NullSpace.Diagnostics"/>
    public Diagnostics Diagnostics { get; init; } = new();

    /// <inheritdoc cref="SmoothnessSearch.IsLocal"/>
    public bool IsLocal { get; init; }

    /// <inheritdoc cref="LinearisedData.Threads"/>
    public int Threads { get; init; } = 1;
}
