using Reel.Inference;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// Walks to the width and the length of window that give the narrowest bands. Windows in which the terms are mostly noise
/// are never preferred: their functions shrink towards zero, and the bands with them.
/// </summary>
/// <param name="assess">The fit with some windows; null if they leave too few rows.</param>
/// <param name="logError">The mean logarithm of a fit's errors.</param>
/// <param name="allowed">The nearest windows that may be used.</param>
internal sealed class WindowWalk(
    Func<RowShape, Posterior?> assess, Func<Posterior, double> logError, Func<RowShape, RowShape> allowed)
{
    /// <summary>
    /// Other windows are taken if they shrink the logarithm of the errors by this, which is more than the draws' chance.
    /// </summary>
    private const double Gain = 0.04;

    private static readonly int[] Widths = [1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 64, 96, 144, 216, 324];

    private readonly Dictionary<RowShape, (double LogError, double NoiseShare)> scores = [];
    private RowShape best = null!;

    public required int MostCells { get; init; }

    public required (int Least, int Most) Steps { get; init; }

    public required bool MayNarrow { get; init; }

    public static int WidthUpTo(int cells) => Widths.LastOrDefault(width => width <= cells, 1);

    public static RowShape Wider(RowShape own, int mostCells) =>
        own with { Cells = Widths.FirstOrDefault(width => width > own.Cells && width <= mostCells, own.Cells) };

    /// <summary>
    /// The first of ever wider windows whose share of noise is tolerable. If none is, the noise lies in the functions' arguments,
    /// which no width helps, so the first whose share is near the least.
    /// </summary>
    public static RowShape ClearOfNoise(RowShape start, Func<RowShape, RowShape> wider, Func<RowShape, double> noiseShare)
    {
        List<(RowShape Shape, double Share)> tried = [(start, noiseShare(start))];
        while (tried[^1].Share > NoiseModes.Tolerable && wider(tried[^1].Shape) is var next && next != tried[^1].Shape)
        {
            tried.Add((next, noiseShare(next)));
        }

        // A share comes from one replica, so it is known no better than the noise is.
        double least = tried.Min(each => each.Share), enough = least > NoiseModes.Tolerable ? FieldNoise.Margin * least : least;
        return tried.First(each => !(each.Share > enough)).Shape;
    }

    public RowShape From(RowShape start)
    {
        best = ClearOfNoise(start, own => allowed(Wider(own, MostCells)), own => Score(own).NoiseShare);
        for (bool moved = true; moved;)
        {
            _ = (MayNarrow && Walk(own => own with { Cells = WidthUpTo(own.Cells - 1) })) || Walk(own => Wider(own, MostCells));
            moved = Walk(own => own with { Steps = Math.Min(Steps.Most, 2 * own.Steps) })
                || Walk(own => own with { Steps = Math.Max(Steps.Least, (own.Steps + 1) / 2) });
        }

        return best;
    }

    private bool Walk(Func<RowShape, RowShape> move)
    {
        RowShape from = best;
        while (allowed(move(best)) is var next && next != best && IsBetter(next))
        {
            best = next;
        }

        return best != from;
    }

    private bool IsBetter(RowShape next) => Score(next).LogError < Score(best).LogError - Gain
        && Score(next).NoiseShare <= Math.Max(NoiseModes.Tolerable, Score(best).NoiseShare);

    private (double LogError, double NoiseShare) Score(RowShape shape)
    {
        if (!scores.TryGetValue(shape, out (double, double) score))
        {
            scores[shape] = score = assess(shape) is Posterior fit
                ? (logError(fit), fit.Data.NoiseShare(fit.Inverse))
                : (double.PositiveInfinity, 1);
        }

        return score;
    }
}
