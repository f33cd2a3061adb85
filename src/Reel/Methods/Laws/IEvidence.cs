using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Laws;

/// <summary>One way to compare a model that has functions with its data: through windows, or by simulation.</summary>
internal interface IEvidence
{
    /// <summary>True if it simulates. A step must then lower the loss, and a function is first learned as a constant.</summary>
    bool Simulates { get; }

    /// <summary>True if one step of Gauss and Newton reaches the best values.</summary>
    bool IsLinear(ParameterVector vector);

    /// <summary>True if a first fit is so poor that it has probably found a false minimum.</summary>
    bool IsLost(ParameterVector vector, Posterior fit) => false;

    /// <summary>From now on, compares only the first share of the frames. False if they are too few for the unknowns.</summary>
    bool Shorten(double share, int unknowns) => false;

    /// <summary>False if the model cannot be compared with the data at these values.</summary>
    bool CanCompare(ParameterVector vector) => true;

    /// <summary>By learned function, where it is called.</summary>
    Visits[] Visit(ParameterVector vector);

    /// <summary>Gets ready for new knots.</summary>
    void Prepare(ParameterVector vector);

    /// <summary>About how long one core takes to linearise so many unknowns. It follows from sizes, never from a clock.</summary>
    double Seconds(int unknowns);

    /// <exception cref="ReelException">The model cannot be compared with the data at these values.</exception>
    Information Linearise(ParameterVector vector);

    /// <summary>With the weights of the last <see cref="Linearise"/>; NaN where the model is undefined.</summary>
    double Loss(ParameterVector vector);

    /// <summary>Chooses its own settings, once a rough fit is known. True if they changed.</summary>
    bool Tune(ParameterVector vector, Posterior fit, Judge judge);

    /// <summary>Gives up the short cuts that served the rough fits. True if it had taken any that matter.</summary>
    bool Sharpen(ParameterVector vector, Posterior fit, Judge judge);

    /// <summary>
    /// True if the residuals show a correlation that <see cref="Linearise"/> has not yet allowed for, and now will.
    /// </summary>
    bool Doubt(ParameterVector vector, Posterior fit);

    /// <summary>Tells of its settings, and of what the model leaves unexplained.</summary>
    Circumstances Conclude(ParameterVector vector, Posterior fit, Diagnostics diagnostics);
}

/// <summary>How an engine's trial settings are compared.</summary>
/// <param name="Assess">The fit to other rows, with the present smoothness.</param>
/// <param name="Vagueness">The mean logarithm of a fit's errors.</param>
internal sealed record Judge(Func<Information, Posterior> Assess, Func<Posterior, double> Vagueness);

/// <summary>How a fit was made, and how well it fits.</summary>
/// <param name="Method">The method.</param>
/// <param name="Grid">The data's grid, or the mesh.</param>
/// <param name="Discretisation">The stencils and boundaries.</param>
/// <param name="Residuals">By field or observed array, the share that is left unexplained.</param>
/// <param name="Rows">The residuals that count.</param>
/// <param name="Dropped">Those that touch a hole.</param>
internal sealed record Circumstances(
    Method Method, Grid Grid, Discretisation Discretisation, Dictionary<string, double> Residuals, long Rows, long Dropped)
{
    /// <summary>By observed array, the deviation of its residuals.</summary>
    public Dictionary<string, double> Noise { get; init; } = [];

    /// <summary>The noise model of each dense field that has noise.</summary>
    public (string Name, NoiseLevel Level)[] Noisy { get; init; } = [];

    public bool Steady { get; init; }
}
