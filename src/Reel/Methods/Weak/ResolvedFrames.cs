using Reel.Data;
using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>An array with holes where it is rougher than a limit, as at a shock or at a material's edge.</summary>
internal sealed class ResolvedFrames(FrameSource source, FrameRoughness roughness, double limit) : FrameSource
{
    public override bool Direct => false;

    public override bool Steady => source.Steady;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, 0, cells);
        double[] intact = cells.ToArray();
        foreach (double[] rough in roughness.Axes.Select(axis => roughness.Along(axis, intact)))
        {
            for (int cell = 0; cell < cells.Length; cell++)
            {
                cells[cell] = Math.Abs(rough[cell]) > limit ? double.NaN : cells[cell];
            }
        }
    }
}
