namespace Reel;

/// <summary>How far a fit has got.</summary>
/// <param name="Stage">What it is doing, in a few words for people to read.</param>
/// <param name="Share">The finished fraction of that stage.</param>
/// <param name="Remaining">About how long that stage will still take; null until that can be told.</param>
public readonly record struct FitStatus(string Stage, double Share, TimeSpan? Remaining);
