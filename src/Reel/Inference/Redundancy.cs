using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The unknowns that later ones can stand in for, as C can for k in k/C. A search divides a move among such unknowns at will, so moves
/// and errors can be compared only once these are held.
/// </summary>
internal sealed class Redundancy
{
    private readonly NormalEquations normal;
    private readonly int[] unknowns;

    /// <summary>Of JᵀJ with its rows and columns in reverse.</summary>
    private readonly Cholesky reversed;

    /// <param name="normal">The normal equations.</param>
    /// <param name="unknowns">The scalar of each of their rows.</param>
    public Redundancy(NormalEquations normal, int[] unknowns)
    {
        (this.normal, this.unknowns) = (normal, unknowns);
        reversed = new([.. Enumerable.Reverse(normal.Hessian)], normal.Size, tolerance: Identifiability.Null);
        Free = [.. Enumerable.Range(0, normal.Size).Where(i => !reversed.Dependent.Contains(normal.Size - 1 - i))];
    }

    /// <summary>The unknowns that are not redundant.</summary>
    public int[] Free { get; }

    /// <summary>How far each scalar must move to do what the move between two sets of values does, with the redundant ones held.</summary>
    public double[] Distances(double[] from, double[] to)
    {
        double[] moves = Dense.Subtract(to, from);
        if (Free.Length < unknowns.Length)
        {
            double[] score = Dense.Multiply(normal.Hessian, Array.ConvertAll(unknowns, scalar => moves[scalar]));
            foreach ((int scalar, double move) in Enumerable.Reverse(unknowns).Zip(reversed.Solve([.. Enumerable.Reverse(score)])))
            {
                // One without any effect keeps its own move.
                moves[scalar] = normal.Diagonal(Array.IndexOf(unknowns, scalar)) > 0 ? move : moves[scalar];
            }
        }

        return Array.ConvertAll(moves, Math.Abs);
    }
}
