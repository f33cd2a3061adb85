namespace Reel.Inference;

/// <summary>The whitened residuals r at some values, with products by their Jacobian J, which is too large to form.</summary>
internal interface ILinearisation
{
    ParameterVector Vector { get; }

    /// <summary>χ² = ‖r‖².</summary>
    double Loss { get; }

    /// <summary>Jᵀr.</summary>
    double[] Gradient { get; }

    /// <summary>About the seconds that one core takes for a <see cref="Curvature"/>, for each direction among many.</summary>
    double Seconds { get; }

    /// <summary>JᵀJ·v for each direction v.</summary>
    double[][] Curvature(double[][] directions);

    /// <summary>Jᵀz for some draws z of white noise, which are numbered. Their covariance is JᵀJ.</summary>
    double[][] NoiseScores(int first, int count);

    /// <summary>The same residuals at other values; null if the model cannot be simulated there.</summary>
    ILinearisation? At(ParameterVector vector);

    /// <summary>Says that no more products are wanted, so that its memory can serve another point.</summary>
    void Release();
}
