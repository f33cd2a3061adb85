using System.Numerics;

namespace Reel.Numerics;

/// <summary>Solves (σM − J)·x = b in all lanes, for a real shift σ and perhaps for a complex one of about its size.</summary>
internal interface IShiftedSolver
{
    /// <summary>The share of a residual that a solve may leave; 0 if it is direct.</summary>
    double Accuracy { get; }

    /// <summary>Its work so far, counted like a system's: in rows evaluated.</summary>
    long Work { get; }

    /// <summary>Takes the Jacobian's present values. False if the matrix is singular.</summary>
    /// <param name="shift">The real σ.</param>
    /// <param name="pair">The complex σ, if there is one.</param>
    /// <param name="scales">The size of each state, which makes the rows comparable.</param>
    bool Factor(double shift, Complex? pair, double[] scales);

    /// <summary>Solves some sheets in place. False if an iteration did not converge.</summary>
    /// <param name="real">The right-hand sides for the real shift.</param>
    /// <param name="complex">The two parts of those for the complex shift, if there are any.</param>
    /// <param name="sheets">Which sheets.</param>
    /// <param name="threads">The most threads to use.</param>
    bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1);
}

/// <summary>A solver that keeps factors.</summary>
internal interface IDirectSolver : IShiftedSolver
{
    /// <summary>The work of <see cref="SolveSheet"/>.</summary>
    long SheetWork { get; }

    /// <summary>Solves one sheet in place with the real factors, or with their transpose. Many threads may call at once.</summary>
    void SolveSheet(double[] vector, int sheet, bool transposed);
}
