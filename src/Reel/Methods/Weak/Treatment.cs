using System.Collections.Immutable;
using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>How the weak form deals with noise, and with cells that the grid does not resolve.</summary>
/// <param name="Noise">The noise model of each field.</param>
/// <param name="Forcings">The slots of the inputs that jump from frame to frame, whose roughness is no noise.</param>
internal sealed record Treatment(NoiseLevel[] Noise, int[] Forcings)
{
    /// <summary>
    /// False if the noise is taken to be new in each frame, and is measured by roughness in time.
    /// True if it may persist, but is independent from cell to cell, and is measured by replicas.
    /// </summary>
    public bool Persists { get; init; }

    /// <summary>
    /// The smoothing of each field's copy, about which nonlinear features are linearised; null for no copies.
    /// </summary>
    public SmoothingScale[]? SmoothedCopies { get; init; }

    /// <summary>The noise and the smoothing of each noisy input, under its slot.</summary>
    public ImmutableDictionary<int, (NoiseLevel Noise, SmoothingScale Smoothing)> Inputs { get; init; } = [];

    /// <summary>0 for those inputs as they are. Another number adds that replica of their noise before the smoothing.</summary>
    public int InputReplica { get; init; }

    /// <summary>The roughness of each field above which a cell is unresolved and left out; null to keep all cells.</summary>
    public double[]? RoughnessLimits { get; init; }

    /// <summary>
    /// Smooths nothing. A random source makes its field truly rough, so beside one only white noise counts.
    /// </summary>
    public static Treatment Plain(Problem problem)
    {
        NoiseLevel Counted(NoiseLevel level) =>
            problem.Forcings.Length == 0 || level.IsWhite ? level : level with { Deviation = 0, InTime = 0, Persists = false };
        return new(Array.ConvertAll(problem.Noise, Counted), problem.Forcings);
    }

    /// <summary>The deviation of a field's noise, as far as this treatment sees it.</summary>
    public double Deviation(int field)
    {
        NoiseLevel level = Noise[field];
        return !level.IsNoisy ? 0 : level.Persists && !Persists ? level.InTime : level.Deviation;
    }
}
