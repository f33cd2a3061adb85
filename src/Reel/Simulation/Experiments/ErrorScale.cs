using System.Runtime.Intrinsics;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Measures errors against each state's range over the body and the run, so that neither units nor offsets matter:
/// kelvins and degrees Celsius take the same steps.
/// </summary>
internal sealed class ErrorScale
{
    /// <summary>Differences below this share of a state's size are rounding, after a linear solve has amplified it.</summary>
    private const double Rounding = 1e-12;

    /// <summary>The scale of a state that has only ever been zero. Its square's reciprocal is finite.</summary>
    private const double Least = 1e-100;

    private readonly DiscreteSystem system;
    private readonly double tolerance;
    private readonly double[] expected, lows, highs;

    /// <param name="system">Whose states are measured.</param>
    /// <param name="tolerance">The share of a range that a step may be off.</param>
    /// <param name="expected">The ranges of an earlier sweep, if any, without which a quiet beginning takes needless steps.</param>
    public ErrorScale(DiscreteSystem system, double tolerance, double[]? expected)
    {
        int states = system.Model.States;
        (this.system, this.tolerance, this.expected) = (system, tolerance, expected ?? new double[states]);
        (lows, highs, Scales, Floors) = (new double[states], new double[states], new double[states], new double[states]);
        Array.Fill(lows, double.PositiveInfinity);
        Array.Fill(highs, double.NegativeInfinity);
    }

    /// <summary>By state, what its errors are divided by.</summary>
    public double[] Scales { get; }

    /// <summary>By state, the size of the terms whose rounding it inherits from the others.</summary>
    public double[] Floors { get; }

    /// <summary>By state, its range so far.</summary>
    public double[] Ranges => [.. highs.Zip(lows, (high, low) => high - low)];

    /// <summary>Widens the scales for a state, for good if it is <paramref name="accepted"/>.</summary>
    public void Include(Quad[] state, bool accepted)
    {
        for (int k = 0; k < Scales.Length; k++)
        {
            (Quad low, Quad high) = (Vector256.Create(lows[k]), Vector256.Create(highs[k]));
            foreach (Quad point in state.AsSpan(k * system.Points, system.Points))
            {
                low = Vector256.MinNative(low, point);
                high = Vector256.MaxNative(high, point);
            }

            (lows[k], highs[k]) = accepted ? (low[0], high[0]) : (lows[k], highs[k]);
            double size = Math.Max(Math.Max(Math.Abs(low[0]), Math.Abs(high[0])), Floors[k]);
            Scales[k] = Math.Max(Math.Max(high[0] - low[0], expected[k]), (Rounding * size / tolerance) + Least);
        }
    }

    /// <summary>The scales, by place in a sheet.</summary>
    public void Spread(double[] places)
    {
        for (int k = 0; k < Scales.Length; k++)
        {
            Array.Fill(places, Scales[k], k * system.Points, system.Points);
        }
    }

    /// <summary>
    /// Lane by lane, the mean square of a sheet over the scales, with the places whose <paramref name="mask"/> is 1.
    /// </summary>
    public Quad MeanSquare(Quad[] x, int sheet, double[] mask)
    {
        Quad total = default;
        int points = system.Points;
        for (int k = 0; k < Scales.Length; k++)
        {
            ReadOnlySpan<Quad> own = x.AsSpan((sheet * system.Size) + (k * points), points);
            ReadOnlySpan<double> counted = mask.AsSpan(k * points, points);
            Quad sum = default;
            for (int point = 0; point < own.Length; point++)
            {
                sum = Lanes.Fma(own[point] * counted[point], own[point], sum);
            }

            total = Lanes.Fma(1 / (Scales[k] * Scales[k]), sum, total);
        }

        return total / system.Size;
    }

    /// <summary>The root mean square of the solution's lane.</summary>
    public double Norm(Quad[] x, double[] mask) => Math.Sqrt(MeanSquare(x, 0, mask)[0]);

    /// <summary>True if each tangent's <paramref name="change"/> is under a share of its own size.</summary>
    public bool TangentsSettled(Quad[] change, Quad[] state, double share, double[] mask)
    {
        for (int sheet = 0; sheet < system.Sheets; sheet++)
        {
            Quad excess = MeanSquare(change, sheet, mask) - (share * share * MeanSquare(state, sheet, mask));
            if (Vector256.GreaterThanAny(sheet == 0 ? excess.WithElement(0, 0) : excess, Quad.Zero))
            {
                return false;
            }
        }

        return true;
    }
}
