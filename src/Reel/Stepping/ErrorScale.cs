using System.Runtime.Intrinsics;
using Reel.Numerics;

namespace Reel.Stepping;

/// <summary>What errors are measured against: a scale for each state, which follows the solution.</summary>
internal abstract class ErrorScale(StateLayout layout)
{
    private readonly double[] squares = new double[layout.States];

    /// <summary>What each state's errors are divided by.</summary>
    public double[] Scales { get; } = new double[layout.States];

    /// <summary>The sizes of the states' adjoints, but for a factor. A state that has only ever been zero tells none.</summary>
    public double[] AdjointScales => Array.ConvertAll(Scales, scale => scale > 2 * RangeScale.Least ? Scales.Max() / scale : 1);

    /// <summary>For each state, the size of the terms whose rounding it inherits from the others.</summary>
    public double[] Floors { get; } = new double[layout.States];

    /// <summary>The state with the largest error in the last <see cref="Norm"/>.</summary>
    public int Worst { get; private set; }

    protected StateLayout Layout => layout;

    /// <summary>Fits the scales to a solution, for good if it is <paramref name="accepted"/>.</summary>
    public abstract void Include(double[] state, bool accepted);

    /// <summary>
    /// Sets the <see cref="Floors"/> for a step with a shift σ. A state that is zero in theory still collects the rounding of the terms
    /// that cancel in its equation. A step damps that, but a constraint spreads it over the body.
    /// </summary>
    public void FindFloors(Jacobian jacobian, double[] solution, double shift)
    {
        for (int state = 0; state < layout.States && layout.States > 1; state++)
        {
            (StateRole role, int first) = (layout.Roles[state], state * layout.Points);
            (double sizes, double damping) = (0, 0);
            for (int row = first; row < first + layout.Points && !role.IsLumped; row++)
            {
                bool counts = role.IsSolved || jacobian.Mass[row] > 0;
                for (int entry = jacobian.Starts[row]; entry < jacobian.Starts[row + 1] && counts; entry++)
                {
                    sizes += Math.Abs(jacobian.Values[entry] * solution[jacobian.Columns[entry] * layout.LaneCount]);
                    damping += jacobian.Columns[entry] == row ? Math.Abs(jacobian.Values[entry]) + (jacobian.Mass[row] * shift) : 0;
                }
            }

            if (role.IsLumped && jacobian.Border is { } border && Array.IndexOf(border.Homes, first) is >= 0 and int own)
            {
                sizes = border.SizeOfTerms(own, solution, layout.LaneCount);
                damping = Math.Abs(border.Corner[own][own]) + (jacobian.Mass[first] * shift);
            }

            Floors[state] = damping == 0 || role.IsMultiplier ? 0 : (role.IsSolved ? layout.Points : 0.01) * sizes / damping;
        }
    }

    /// <summary>The size of the solution's lane over the scales. A <paramref name="mask"/> has 0 for what does not count.</summary>
    public double Norm(double[] x, double[]? mask = null)
    {
        for (int state = 0; state < squares.Length; state++)
        {
            squares[state] = MeanSquare(x, state, 0, mask)[0];
        }

        return Pooled(squares);
    }

    /// <summary>The same from the mean square of each state.</summary>
    public double Pooled(double[] meanSquares)
    {
        (double sum, double most) = (0, 0);
        for (int state = 0; state < Scales.Length && !double.IsNaN(most); state++)
        {
            double own = meanSquares[state] / (Scales[state] * Scales[state]);
            sum += own;
            (most, Worst) = own <= most ? (most, Worst) : (own, state);
        }

        return Math.Sqrt(Pool(sum / Scales.Length, most));
    }

    /// <summary>True if each tangent's <paramref name="change"/> is under a share of its own size.</summary>
    public bool TangentsSettled(double[] change, double[] solution, double share, double[]? mask = null)
    {
        for (int sheet = 0; sheet < layout.Sheets; sheet++)
        {
            Quad excess = Quad.Zero;
            for (int state = 0; state < Scales.Length; state++)
            {
                Quad allowed = share * share * MeanSquare(solution, state, sheet, mask);
                excess += (MeanSquare(change, state, sheet, mask) - allowed) / (Scales[state] * Scales[state]);
            }

            if (Vector256.GreaterThanAny(sheet == 0 ? excess.WithElement(0, 0) : excess, Quad.Zero))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>One mean square from those of the states, given their mean and the largest.</summary>
    protected abstract double Pool(double mean, double largest);

    private Quad MeanSquare(double[] x, int state, int sheet, double[]? mask) =>
        Vectors.Squares(layout.Part(x, state, sheet), layout.LaneCount, mask is null ? [] : layout.Part(mask, state)) / layout.Points;
}

/// <summary>
/// Measures errors against each state's range over the body and the run, so that neither units nor offsets matter: kelvins
/// and degrees Celsius take the same steps.
/// </summary>
/// <param name="layout">Whose states are measured.</param>
/// <param name="tolerance">The share of a range that a step may be off.</param>
/// <param name="expected">The ranges of an earlier run, if any, without which a quiet beginning takes needless steps.</param>
internal sealed class RangeScale(StateLayout layout, double tolerance, double[]? expected) : ErrorScale(layout)
{
    /// <summary>The scale of a state that has only ever been zero. Its square's reciprocal is finite.</summary>
    public const double Least = 1e-100;

    /// <summary>Differences below this share of a state's size are rounding, after a linear solve has amplified it.</summary>
    private const double Rounding = 1e-12;

    private readonly (double Low, double High)[] seen =
        [.. Enumerable.Repeat((double.PositiveInfinity, double.NegativeInfinity), layout.States)];

    /// <summary>Each state's range so far.</summary>
    public double[] Ranges => Array.ConvertAll(seen, range => range.High - range.Low);

    /// <summary>Each state's least value so far.</summary>
    public double[] Lows => Array.ConvertAll(seen, range => range.Low);

    public override void Include(double[] state, bool accepted)
    {
        for (int k = 0; k < Scales.Length; k++)
        {
            (double low, double high) = Vectors.Extremes(Layout.Part(state, k), Layout.LaneCount);
            (low, high) = (double.MinNumber(low, seen[k].Low), double.MaxNumber(high, seen[k].High));
            seen[k] = accepted ? (low, high) : seen[k];
            double size = Math.Max(Math.Max(Math.Abs(low), Math.Abs(high)), Floors[k]);
            Scales[k] = Math.Max(Math.Max(high - low, expected?[k] ?? 0), (Rounding * size / tolerance) + Least);
        }

        // A component that symmetry makes zero is as exact as the rest of its vector.
        for (int k = 0; k < Scales.Length; k++)
        {
            for (int other = 0; other < Scales.Length && Layout.Roles[k].Component is (int vector, _); other++)
            {
                Scales[k] = Layout.Roles[other].Component?.Vector == vector ? Math.Max(Scales[k], Scales[other]) : Scales[k];
            }
        }
    }

    protected override double Pool(double mean, double largest) => mean;
}

/// <summary>Holds each state's error to a share of its own size: a <paramref name="given"/> one, or its largest value.</summary>
internal sealed class SizeScale(StateLayout layout, double[]? given = null) : ErrorScale(layout)
{
    private readonly double[] sizes = new double[layout.States];

    public override void Include(double[] state, bool accepted)
    {
        if (given is not null)
        {
            given.CopyTo(Scales, 0);
            return;
        }

        for (int k = 0; k < Scales.Length; k++)
        {
            double size = Vectors.Largest(Layout.Part(state, k), Layout.LaneCount);
            sizes[k] = accepted ? size : sizes[k];

            // A state that starts from zero has no size of its own yet, and borrows the others'.
            size = sizes[k] > 0 ? double.MaxNumber(sizes[k], size)
                : Vectors.Largest(state.AsSpan(0, Layout.SheetLength), Layout.LaneCount);
            Scales[k] = double.MaxNumber(size, RangeScale.Least);
        }
    }

    protected override double Pool(double mean, double largest) => largest;
}
