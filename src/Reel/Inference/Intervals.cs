using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// The 95% interval of each scalar. The error bars give its scale, with every source of error and Student's allowance, and the
/// profile likelihood its shape: it ends where the loss has risen as much as the quadratic form does over the half-width.
/// </summary>
internal sealed class Intervals
{
    /// <summary>The quadratic form serves without a test if its ends can be off by no more than this share of the half-width.</summary>
    private const double Harmless = Significance.Negligible;

    private readonly Estimate estimate;
    private readonly ErrorBars bars;
    private readonly Likelihood? likelihood;
    private readonly int[] unknowns, determined;
    private readonly double[] halfWidths;
    private readonly Interval?[] profiled;

    public Intervals(Estimate estimate, ErrorBars bars, Likelihood? likelihood)
    {
        (this.estimate, this.bars, this.likelihood, unknowns) = (estimate, bars, likelihood, NormalEquations.Unknowns(estimate.Scalars));
        halfWidths = [.. estimate.Scalars.Select((_, scalar) => bars.HalfWidth(scalar))];
        determined = [.. unknowns.Where(scalar => halfWidths[scalar] is > 0 and < double.PositiveInfinity)];
        profiled = new Interval?[estimate.Scalars.Length];
    }

    /// <summary>The least that the loss gains up to the end of an interval; NaN if nothing tells.</summary>
    public double Rise => determined.Select(RiseOf).Where(double.IsFinite).DefaultIfEmpty(RiseOfNoise).Min();

    /// <summary>The minimum of the likelihood's own objective, which may be a cheaper one than gave the estimate.</summary>
    public Minimum Least => field ??= likelihood!.Minimise(likelihood.Start, Math.Pow(ProfileLikelihood.Precision, 2) * Rise);

    private double RiseOfNoise => Math.Pow(Significance.Quantile(), 2) * likelihood!.Variance ?? double.NaN;

    public Interval this[int scalar] => profiled[scalar] ?? About(estimate.Scalars[scalar], estimate.Values[scalar], halfWidths[scalar]);

    /// <summary>The symmetric interval, within the bounds.</summary>
    public static Interval About(Scalar scalar, double value, double halfWidth) =>
        new(Math.Max(scalar.Lower, value - halfWidth), Math.Min(scalar.Upper, value + halfWidth));

    /// <summary>The interval about an estimated <paramref name="value"/> by a scalar's profile; null if that cannot be followed.</summary>
    public static Interval? Follow(Likelihood likelihood, Minimum least, int scalar, double value, double halfWidth, double rise)
    {
        // The estimate may lie off the objective's minimum. Up to half a half-width of that tilts the profile, which keeps an end
        // in place that is far better known than the minimum. The rest shifts it.
        Scalar own = likelihood.Scalars[scalar];
        double offset = double.IsFinite(halfWidth) ? value - likelihood.Start[scalar] : 0;
        double tilt = Math.Clamp(offset / halfWidth, -0.5, 0.5), shift = Math.Abs(tilt) < 0.5 ? 0 : offset - (tilt * halfWidth);
        double? End(int side) => new ProfileLikelihood(likelihood, least, scalar, Math.Pow(side + tilt, 2) * rise)
            .End((side + tilt) * halfWidth) is { } end ? (end == own.Lower || end == own.Upper ? end : end + shift) : null;
        return End(-1) is { } lower && End(1) is { } upper
            ? new(Math.Clamp(lower, own.Lower, value), Math.Clamp(upper, value, own.Upper))
            : null;
    }

    public bool IsProfiled(int scalar) => profiled[scalar] is not null;

    /// <summary>Profiles the scalars whose quadratic form is in doubt, the most doubtful first, while the work lasts.</summary>
    public void Profile()
    {
        if (likelihood is null)
        {
            return;
        }

        (int Scalar, double Own, double Amplified)[] bends = [.. determined.Where(scalar => !likelihood.IsLinear(scalar)).Select(Bend)];
        (double Own, double Amplified) Doubt(int scalar) => bends
            .Select(bend => (Share: Math.Pow(Correlation(scalar, bend.Scalar), 2), bend.Own, bend.Amplified))
            .Aggregate((0.0, 0.0), (most, bend) =>
                (double.MaxNumber(most.Item1, bend.Share * bend.Own), double.MaxNumber(most.Item2, bend.Share * bend.Amplified)));

        // The amplified bend is only a bound. Once the worst of them has proved harmless, the lesser ones are too.
        bool isAmplified = true;
        bends = [.. bends.Where(bend => bend.Amplified > Harmless)];
        foreach ((int scalar, (double own, double amplified)) in determined.Select(each => (each, Doubt: Doubt(each)))
            .OrderByDescending(each => each.Doubt.Own > Harmless).ThenByDescending(each => each.Doubt.Amplified))
        {
            if ((isAmplified ? amplified : own) > Harmless)
            {
                profiled[scalar] = OfProfile(scalar, halfWidths[scalar], RiseOf(scalar));
                isAmplified &= own > Harmless || Reach(scalar) > 1 + Harmless;
            }
        }

        // A positive value without a bar may still have ends, as when a coefficient has become too large to matter.
        foreach (int scalar in unknowns.Where(scalar => !bars.IsDetermined(scalar) && estimate.Scalars[scalar].Lower >= 0))
        {
            profiled[scalar] = likelihood.Variance is null ? null : OfProfile(scalar, double.PositiveInfinity, Rise);
        }
    }

    /// <summary>Tells of the error bars that are a poor guide.</summary>
    public void Report(Diagnostics diagnostics)
    {
        const int MostNamed = 20;
        string Names(IEnumerable<int> some) => Spelling.List(some.Take(MostNamed).Select(scalar => estimate.Scalars[scalar].Name));
        int[] skewed = [.. determined.Where(scalar => Reach(scalar) > Significance.Likely)];
        if (skewed.Length > 0)
        {
            diagnostics.Note("interval", $"the standard error understates the doubt about {Names(skewed)} on one side; quote the interval");
        }

        int[] vague = [.. determined.Where(scalar => estimate.Experiment is not null && profiled[scalar] is null && IsVague(scalar))];
        if (vague.Length > 0)
        {
            diagnostics.Warn("barely_determined", $"the data barely determine {Names(vague)}, and no profile could be followed, "
                + "so the error bars and the intervals are only a rough guide");
        }
    }

    /// <summary>True if a nonlinear scalar's error bar exceeds its positive value, or would change the predictions wholly.</summary>
    private bool IsVague(int scalar)
    {
        (double value, double lower, double error) = (estimate.Values[scalar], estimate.Scalars[scalar].Lower, bars.StandardError(scalar));
        return likelihood?.IsLinear(scalar) != true
            && ((lower >= 0 && value > lower && error > value) || error * error * likelihood?.Curvatures(scalar) > likelihood?.Signal);
    }

    private double RiseOf(int scalar) => halfWidths[scalar] * halfWidths[scalar] / likelihood!.Inverse(scalar, scalar);

    private double Correlation(int first, int second) =>
        likelihood!.Inverse(first, second) / Math.Sqrt(likelihood.Inverse(first, first) * likelihood.Inverse(second, second));

    /// <summary>The distance to the further end of an interval, in half-widths.</summary>
    private double Reach(int scalar) =>
        Math.Max(estimate.Values[scalar] - this[scalar].Lower, this[scalar].Upper - estimate.Values[scalar]) / halfWidths[scalar];

    /// <summary>
    /// The second-order change of the predictions over a half-width, as a share of the first-order one. A model bends over a
    /// scalar's own size, or over the change that moves the predictions by theirs. Where other scalars cancel most of the first
    /// order, the share is amplified by up to √(Hᵢᵢ·H⁻¹ᵢᵢ).
    /// </summary>
    private (int Scalar, double Own, double Amplified) Bend(int scalar)
    {
        double curvature = likelihood!.Curvatures(scalar);
        double own = halfWidths[scalar] / (2 * Math.Min(Math.Abs(estimate.Values[scalar]), Math.Sqrt(likelihood.Signal / curvature)));
        return (scalar, own, own * Math.Sqrt(Math.Max(1, curvature * likelihood.Inverse(scalar, scalar))));
    }

    private Interval? OfProfile(int scalar, double halfWidth, double rise) =>
        double.IsNormal(rise) && !likelihood!.Objective.IsSpent && double.IsFinite(Least.Loss)
            ? Follow(likelihood, Least, scalar, estimate.Values[scalar], halfWidth, rise)
            : null;
}
