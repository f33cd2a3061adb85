namespace Reel;

/// <summary>How the data are reduced to what a fit needs.</summary>
public enum Method
{
    /// <summary>Chosen from the noise, the change between frames and the size. The notes give the reason.</summary>
    Auto,

    /// <summary>Every cell of every frame.</summary>
    Exact,

    /// <summary>Value and frequency decomposition, then a random projection.</summary>
    Reel,

    /// <summary>A random projection alone. It refuses a model that needs Taylor terms.</summary>
    Rapid,

    /// <summary>A weighted random share of the tiles, grown until the result is stable.</summary>
    Sample,

    /// <summary>Integrals against smooth windows in space and time, for noisy data.</summary>
    Weak,

    /// <summary>Simulates and matches all frames, for frames too far apart for a time derivative.</summary>
    Trajectory,

    /// <summary>
    /// Simulates an experiment on a mesh of its own, and matches what was observed. Every experiment takes it, and no other
    /// model.
    /// </summary>
    Experiment,
}
