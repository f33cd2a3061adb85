using Reel.Passes;

namespace Reel.Methods;

/// <summary>What a pass of the weak form gives.</summary>
/// <param name="Data">The Gram matrices of the columns' integrals. A row is a window.</param>
/// <param name="Noise">
/// One block. For each equation, the Gram matrix that its noise alone would give. Then, over the columns of all equations, the
/// covariance of Aᵀr, where A holds the columns and r the residuals; its count of rows is that of the draws behind it.
/// </param>
internal sealed record WeakSummary(Summary Data, Summary Noise)
{
    public static int[] NoiseColumns(int[] columns) => [.. columns, columns.Sum()];
}
