using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>How the weak form deals with what is amiss in the data.</summary>
/// <param name="Noise">By field.</param>
/// <param name="Forcings">The slots of the inputs that jump from frame to frame, whose roughness is no noise.</param>
internal sealed record Treatment(NoiseLevel[] Noise, int[] Forcings)
{
    /// <summary>
    /// False if noise is taken to be independent from frame to frame, and is measured by roughness in time.
    /// True if it is taken to be independent from cell to cell, and is measured by replicas.
    /// </summary>
    public bool Lingers { get; init; }

    /// <summary>By field, the smoothed copy that nonlinear features are linearised about; null for none.</summary>
    public Smoothing[]? References { get; init; }

    /// <summary>By slot, how a noisy input is smoothed.</summary>
    public IReadOnlyDictionary<int, Smoothing> Inputs { get; init; } = new Dictionary<int, Smoothing>();

    /// <summary>By field, the roughness above which a cell counts as unresolved and is left out; null to keep all.</summary>
    public double[]? Roughest { get; init; }

    /// <summary>A random source makes its field truly rough, so beside one, only white noise is corrected for.</summary>
    public static Treatment Plain(Problem problem) => new(
        Array.ConvertAll(problem.Noise, level =>
            problem.Forcings.Length == 0 || level.IsWhite ? level : level with { Deviation = 0, InTime = 0, Lingers = false }),
        problem.Forcings);

    /// <summary>The deviation of a field's noise, as far as this treatment sees it.</summary>
    public double Deviation(int field)
    {
        NoiseLevel level = Noise[field];
        return !level.IsNoisy ? 0 : level.Lingers && !Lingers ? level.InTime : level.Deviation;
    }
}
