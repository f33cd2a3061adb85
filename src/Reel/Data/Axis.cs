using Reel.Data;

namespace Reel;

/// <summary>An axis. The constructor makes an even one, and <see cref="Through"/> an uneven one.</summary>
/// <param name="Count">The number of cells.</param>
/// <param name="Spacing">The distance between neighbouring cells; on an uneven axis, its mean.</param>
/// <param name="Origin">The first cell's coordinate.</param>
public readonly record struct Axis(int Count, double Spacing, double Origin = 0)
{
    /// <summary>Points within this share of a step of an even axis differ from it by the rounding of their arithmetic.</summary>
    private const double Rounding = 1e-9;

    /// <summary>True if all steps are <see cref="Spacing"/>.</summary>
    public bool IsEven => Uneven is null;

    internal UnevenPoints? Uneven { get; private init; }

    /// <summary>The length of all its cells together.</summary>
    internal double Length => Uneven is null ? Count * Spacing : Uneven.Period;

    /// <summary>The coordinate of a cell, counted from 0.</summary>
    public double this[int cell] => Uneven is null ? Origin + (cell * Spacing) : Uneven.Points[cell];

    /// <summary>An axis with a cell at each of <paramref name="points"/>. It is even if they are.</summary>
    /// <exception cref="ReelException">There are fewer than two, or they do not increase.</exception>
    public static Axis Through(IEnumerable<double> points)
    {
        ArgumentNullException.ThrowIfNull(points);
        double[] all = [.. points];
        if (all.Length < 2)
        {
            throw new ReelException($"an axis needs at least 2 points, not {all.Length}");
        }

        for (int cell = 0; cell < all.Length; cell++)
        {
            if (!double.IsFinite(all[cell]) || (cell > 0 && all[cell] <= all[cell - 1]))
            {
                throw new ReelException(
                    $"an axis's points must be finite and increase, but point {cell} is {Spelling.Number(all[cell], 9)}");
            }
        }

        Axis even = Spanning(all);
        bool isEven = all.Index().All(point => Math.Abs(point.Item - even[point.Index]) <= Rounding * even.Spacing);
        return isEven ? even : even with { Uneven = new(all, null) };
    }

    /// <summary>The coordinate of every cell.</summary>
    internal double[] Points()
    {
        Axis axis = this;
        return [.. Enumerable.Range(0, Count).Select(cell => axis[cell])];
    }

    /// <summary>The same points, on a ring of a known length.</summary>
    /// <exception cref="ReelException">They do not fit on it.</exception>
    internal Axis WithPeriod(double period) => period > this[Count - 1] - Origin
        ? Spanning(Points()) with { Uneven = new(Points(), period) }
        : throw new ReelException($"a period of {Spelling.Number(period, 9)} is too short for its axis");

    /// <summary>Without the last point, which is the first one again, a period later.</summary>
    internal Axis WithoutRepeat() =>
        IsEven ? this with { Count = Count - 1 } : Through(Points()[..^1]).WithPeriod(this[Count - 1] - Origin);

    /// <summary>False if <c>with</c> has changed an uneven axis, which then no longer describes its points.</summary>
    internal bool MatchesPoints() => Uneven is null || Spanning(Uneven.Points) == this with { Uneven = null };

    /// <summary>Its steps for a message, as in "step 0.5" or "steps 0.1 to 0.4".</summary>
    internal string SpellSteps() => Uneven is null
        ? FormattableString.Invariant($"step {Spacing:G6}")
        : FormattableString.Invariant($"steps {Uneven.Steps.Min():G6} to {Uneven.Steps.Max():G6}");

    private static Axis Spanning(double[] points) => new(points.Length, (points[^1] - points[0]) / (points.Length - 1), points[0]);
}
