using System.Numerics.Tensors;

namespace Reel.Interop;

/// <summary>Matrix products without a native library.</summary>
internal sealed class ManagedBlas(string? shortfall) : Blas
{
    // A panel of B, 64 rows of 512 values, is 256 KB: it stays in cache while A's rows pass.
    private const int PanelRows = 64;
    private const int PanelColumns = 512;

    public override string Name => "managed";

    public override string? Shortfall => shortfall;

    protected override void Gemm(MatrixSpan a, MatrixSpan b, MatrixSpan c)
    {
        for (int k = 0; k < a.Columns; k += PanelColumns)
        {
            int depth = Math.Min(PanelColumns, a.Columns - k);
            for (int first = 0; first < b.Rows; first += PanelRows)
            {
                for (int i = 0; i < a.Rows; i++)
                {
                    Span<double> left = a.Row(i).Slice(k, depth), sums = c.Row(i);
                    for (int j = first; j < Math.Min(first + PanelRows, b.Rows); j++)
                    {
                        sums[j] += TensorPrimitives.Dot<double>(left, b.Row(j).Slice(k, depth));
                    }
                }
            }
        }
    }
}
