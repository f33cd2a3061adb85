using Reel.Numerics;

namespace Reel.Systems;

/// <summary>
/// A discretised model, M·dy/dt = f(t, y), with the tangents of y beside it. This is all that a stepper sees. One caller at
/// a time.
/// </summary>
internal interface ISystem
{
    StateLayout Layout { get; }

    /// <summary>∂f/∂y as of the last <see cref="Linearise"/>, and M. It is built on first use.</summary>
    Jacobian Jacobian { get; }

    /// <summary>True if f is known to be linear in y, but for a constant.</summary>
    bool IsAffine => false;

    /// <summary>True if f is known to depend on y alone.</summary>
    bool IsAutonomous => false;

    /// <summary>The most threads that a stepper may use.</summary>
    int Threads => 1;

    /// <summary>Writes f and its tangents, for the first so many sheets. It also does what <see cref="Impose"/> does.</summary>
    void Evaluate(double time, double[] state, double[] rates, int sheets);

    /// <summary>Evaluates the first sheet, and updates the <see cref="Jacobian"/> there. False if that is not finite.</summary>
    bool Linearise(double time, double[] state, double[] rates);

    /// <summary>
    /// The product with ∂f/∂y at a state, for each lane of one sheet, until the next evaluation. Each state may be in a unit
    /// of its own, which changes neither the eigenvalues nor the diagonal blocks.
    /// </summary>
    Action<double[], double[]> Differential(double time, double[] state);

    /// <summary>An estimate of the largest magnitude of an eigenvalue of ∂f/∂y.</summary>
    double SpectralRadius(double time, double[] state);

    /// <summary>Brings the state's prescribed points to a time.</summary>
    void Impose(double time, double[] state)
    {
    }
}
