using Reel.Numerics;

namespace Reel.Systems;

/// <summary>What a stepper sees of a system while it goes back through its steps. An adjoint is a derivative by a state.</summary>
internal interface IAdjointSystem
{
    /// <summary>That of the adjoints, of which every lane holds one.</summary>
    StateLayout Layout { get; }

    /// <summary>
    /// Replaces each adjoint λ by (∂f/∂y)ᵀ·λ at a state, which has one sheet. It also adds λᵀ·∂f/∂θ to that adjoint's gradient.
    /// </summary>
    void Pull(double time, double[] state, double[] adjoints);

    /// <summary>A solver of (σM − J)ᵀ·x = b, with J as of this state, and yet to be factored. Null if J is not finite.</summary>
    IShiftedSolver? TransposedSolver(double time, double[] state);
}
