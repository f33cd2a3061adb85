using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// How a model with functions is compared with its data, through windows or by simulation. <see cref="SplineSearch"/>
/// knows no more of either.
/// </summary>
internal interface ISplineLikelihood
{
    /// <summary>
    /// True if it simulates. Its loss is then the one to minimise, and it fails far from the truth, so a function is first
    /// learned as a constant. The plain loss of windows is biased by noise, and only guards a step against going astray.
    /// </summary>
    bool Simulates { get; }

    /// <summary>True if the residuals are linear in the unknowns, so that one step reaches the best values.</summary>
    bool IsLinear(ParameterVector vector) => false;

    /// <summary>Where each learned function is called.</summary>
    CallSamples[] Survey(ParameterVector vector);

    /// <summary>Gets ready for new knots.</summary>
    void Prepare(ParameterVector vector);

    /// <summary>False if one linearisation in so many unknowns would take too long, or too much memory.</summary>
    bool CanAfford(int unknowns);

    /// <exception cref="ReelException">The model cannot be compared with the data at these values.</exception>
    LinearisedData Linearise(ParameterVector vector);

    /// <summary>
    /// If a first fit has probably found a false minimum, the ever later times up to which to fit again, ending with infinity.
    /// </summary>
    double[] Horizons(SplineSearch search) => [];

    /// <summary>From now on, leaves out the samples after a time. False if the model cannot be simulated that far.</summary>
    bool Truncate(double until, ParameterVector vector) => false;

    /// <summary>Chooses its own settings, once a rough fit is known. True if they changed.</summary>
    bool Tune(SplineSearch search);

    /// <summary>Gives up a short cut that served the rough fits, or corrects a setting. False if none is left to change.</summary>
    bool Refine(SplineSearch search);

    /// <summary>
    /// True if the residuals surely hold more than noise. Knots that are far too coarse explain nothing, so only this shows it.
    /// </summary>
    bool LeavesPattern(SplineSearch search) => false;

    /// <summary>
    /// Estimates the noise anew, together with the smoothness, by <see cref="SplineSearch.LogEvidence"/>. True if its model
    /// has changed, which <see cref="Linearise"/> will allow for from now on.
    /// </summary>
    bool AllowForCorrelation(SplineSearch search) => false;
}
