using MathNet.Numerics.Distributions;
using Reel.Data;

namespace Reel.Inference;

/// <summary>
/// A noisy array without one of its limits. Where the share p of the cells near the limit lie on it, the signal is z = Φ⁻¹(p)
/// deviations beyond it, and a clipped cell gets a draw from the tail that was cut off:
/// <code>limit ± σ·(z − Φ⁻¹(p·U)), with U uniform in (0, 1)</code>
/// That restores both the mean and the noise, so any method can take the array as it would one that was never clipped.
/// Where nearly all cells are clipped, the signal may be anywhere beyond, and they become holes.
/// </summary>
/// <param name="source">The array as it was measured.</param>
/// <param name="grid">Its grid.</param>
/// <param name="limit">Its floor or its ceiling.</param>
/// <param name="key">Chooses the draws. Each array and limit needs its own.</param>
internal sealed class UnclippedFrames(FrameSource source, Grid grid, UnclippedFrames.Limit limit, ulong key) : FrameSource
{
    /// <summary>The share of the cells that is clipped where the signal lies one deviation beyond the limit.</summary>
    public const double MostClipped = 0.84;

    /// <summary>Where noise alone clips half the cells, chance makes that share of so many less than once in a million.</summary>
    private const int EnoughNeighbours = 49;

    private readonly Extent whole = Extent.Whole(grid);

    /// <summary>How far the neighbours reach. The rim of a solid patch is too narrow for many of them.</summary>
    private readonly Triple reach =
        Triple.ByAxis(grid.Rank, _ => limit.IsSolid ? 1 : (int)Math.Ceiling((Math.Pow(EnoughNeighbours, 1.0 / grid.Rank) - 1) / 2));

    public override bool Direct => false;

    public override bool Steady => source.Steady;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        source.Read(frame, 0, cells);
        List<(int Cell, double Value)> restored = [];
        ulong ofFrame = Hashing.Key((long)key, Steady ? 0 : frame);
        for (int cell = 0; cell < cells.Length; cell++)
        {
            if (cells[cell] == limit.Value)
            {
                restored.Add((cell, Draw(cells, cell, Hashing.Uniform(ofFrame + (ulong)cell))));
            }
        }

        foreach ((int cell, double value) in restored)
        {
            cells[cell] = value;
        }
    }

    private double Draw(ReadOnlySpan<double> cells, int cell, double luck)
    {
        (int clipped, int near) = CountAround(cells, cell);
        if (clipped > MostClipped * near)
        {
            return double.NaN;
        }

        // The cell itself is known to be clipped, so it counts as half of each kind.
        double share = (clipped - 0.5) / near;
        return limit.Value + (limit.Side * limit.Deviation * (Normal.InvCDF(0, 1, share) - Normal.InvCDF(0, 1, share * luck)));
    }

    /// <summary>The cells that are on the limit, and those that are within the noise of it. Others lie on another feature.</summary>
    private (int Clipped, int Near) CountAround(ReadOnlySpan<double> cells, int cell)
    {
        (Triple size, double value, double margin) = (whole.Size, limit.Value, Significance.Clear * limit.Deviation);
        Triple at = new(cell / (size.B * size.C), cell / size.C % size.B, cell % size.C);
        (Triple start, Triple sides) = new Extent(at - reach, reach + reach + new Triple(1, 1, 1)).Intersect(whole);
        (int clipped, int near) = (0, 0);
        for (int a = start.A; a < start.A + sides.A; a++)
        {
            for (int b = start.B; b < start.B + sides.B; b++)
            {
                foreach (double other in cells.Slice((((a * size.B) + b) * size.C) + start.C, sides.C))
                {
                    clipped += other == value ? 1 : 0;
                    near += Math.Abs(other - value) < margin ? 1 : 0;
                }
            }
        }

        return (clipped, near);
    }

    /// <param name="Value">What clipped cells hold.</param>
    /// <param name="Side">−1 for a floor, and 1 for a ceiling.</param>
    /// <param name="Deviation">That of the noise near it.</param>
    /// <param name="IsSolid">True if it is mostly the signal that passes it, in solid patches; false if it is mostly the noise.</param>
    internal sealed record Limit(double Value, int Side, double Deviation, bool IsSolid);
}
