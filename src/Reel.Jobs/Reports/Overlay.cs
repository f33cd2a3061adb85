namespace Reel.Jobs.Reports;

/// <summary>Some samples of an array with the model's curve, for a front end that draws them itself.</summary>
/// <param name="Array">The array's name.</param>
/// <param name="Where">The place or the time that they share, as in "x = 0.5"; empty if there is none to tell.</param>
/// <param name="Across">What they are drawn against: an axis, or "model".</param>
/// <param name="Data">The samples.</param>
/// <param name="Model">The curve, with its 95% band if it has one.</param>
internal sealed record Overlay(string Array, string Where, string Across, Curve Data, Curve Model);
