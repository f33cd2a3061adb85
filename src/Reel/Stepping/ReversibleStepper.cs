using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// A stepper whose steps can be gone through backwards. A step consists of a few vectors, its terms, of which the first is the
/// state that it starts from. Every state inside it is a sum of them, and so is its end. So a sample's adjoint and the next
/// step's enter alike, as adjoints of the terms.
/// </summary>
internal abstract class ReversibleStepper(ISystem system, ErrorScale scale) : Stepper(system, scale)
{
    /// <summary>No stepper has more terms.</summary>
    public const int MostTerms = 8;

    /// <summary>Those of the last step that was tried, until it is accepted.</summary>
    public abstract double[][] Terms { get; }

    /// <summary>Writes the weights of the terms in the state at a share of a step.</summary>
    public abstract void Weigh(double share, double length, double[] weights);

    /// <summary>
    /// The transpose of a step's tangents. It turns the adjoints of the terms into that of the first alone, and destroys the
    /// others. The stepper must be restarted afterwards.
    /// </summary>
    /// <param name="step">As <see cref="Stepper.ToRepeat"/> gave it.</param>
    /// <param name="values">The step's terms, with one sheet each.</param>
    /// <param name="adjoints">Theirs.</param>
    /// <param name="transposed">The system's transpose.</param>
    public abstract void Reverse(in TimeStep step, double[][] values, double[][] adjoints, IAdjointSystem transposed);

    /// <summary>result = Σ weights·adjoints.</summary>
    protected void Combine(double[] result, double[] weights, double[][] adjoints, IAdjointSystem transposed) =>
        Vectors.Combine(result, weights, adjoints, weights.Length, transposed.Layout.Length, System.Threads);
}
