using Reel.Numerics;

namespace Reel.Stepping;

/// <summary>Why a simulation stopped early.</summary>
/// <param name="State">The state that is most to blame.</param>
/// <param name="Time">How far it came.</param>
/// <param name="IsOverBudget">True if it only ran out of work, and false if it blew up or became undefined.</param>
internal sealed record Breakdown(int State, double Time, bool IsOverBudget = false);

/// <summary>Moves a system's state through time, in as many steps as it takes.</summary>
internal interface IIntegrator
{
    /// <summary>Advances a state in place. Null if it got there.</summary>
    Breakdown? Advance(double[] state, double from, double to);
}

/// <summary>Tells when a solution has blown up, though it may be finite yet.</summary>
internal sealed class BlowUpGuard(StateLayout layout)
{
    /// <summary>No sound solution grows by this factor, and its square is far from overflow.</summary>
    private const double Explosion = 1e50;

    private double ceiling;

    /// <summary>The first state that is checked sets the size that later ones are held to.</summary>
    public Breakdown? Check(double[] state, double time)
    {
        if (!(ceiling > 0))
        {
            ceiling = Explosion * double.MaxNumber(1, Vectors.Largest(state.AsSpan(0, layout.SheetLength), layout.LaneCount));
        }

        for (int k = 0; k < layout.States; k++)
        {
            if (!(Vectors.Largest(layout.Part(state, k), layout.LaneCount) < ceiling))
            {
                return new(k, time);
            }
        }

        return null;
    }
}
