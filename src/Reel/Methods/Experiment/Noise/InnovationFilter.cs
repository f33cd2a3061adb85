using Reel.Inference;

namespace Reel.Methods.Experiments;

/// <summary>
/// Whitens a noise that is white in part and lingers in part, along lines with any gaps and holes. It is Kalman's filter: it
/// keeps an estimate m of the lingering part, and gives each sample's surprise in units of its deviation,
/// <c>m ← decay·m;  v = sample − m;  result = scale·v;  m ← m + gain·v</c>.
/// That is L⁻¹ for the covariance LLᵀ, at a constant cost for each sample.
/// </summary>
internal sealed class InnovationFilter
{
    private readonly int[] slots;
    private readonly double[] decays, gains;

    /// <param name="lines">The samples.</param>
    /// <param name="lingering">Their noise, whose variance is 1.</param>
    /// <param name="extra">
    /// The variance that each sample has beyond that; infinite for a hole. Up to 1, it counts as a share of the surprise's own, since
    /// a slight doubt of a sample must not swamp a noise that changes very little from one to the next.
    /// </param>
    public InnovationFilter(SampleLines lines, Lingering lingering, ReadOnlySpan<double> extra)
    {
        (slots, Width) = (lines.Slots, lines.Width);
        (decays, gains, Scales) = (new double[slots.Length], new double[slots.Length], new double[slots.Length]);
        (double[] variances, double share) = (new double[Width], lingering.Share);
        (double lastGap, double decay) = (double.PositiveInfinity, 0);
        for (int k = 0; k < slots.Length; k++)
        {
            // Even gaps differ by their rounding, which is worth no exponential.
            double gap = lines.Gaps[k];
            if (gap != lastGap && !(Math.Abs(gap - lastGap) < Solution.Rounding * Math.Min(gap, lastGap)))
            {
                (lastGap, decay) = (gap, Math.Exp(-gap / lingering.Length));
            }

            double expected = share + (decay * decay * (variances[slots[k]] - share));
            double slight = extra[k] < 1 ? extra[k] : 1;
            double precision = 1 / (((expected + 1 - share) * (1 + slight)) + extra[k] - slight);
            (decays[k], gains[k], Scales[k]) = (decay, expected * precision, Math.Sqrt(precision));
            variances[slots[k]] = expected * (1 - gains[k]);
        }
    }

    /// <summary>The size of the state that <see cref="Apply"/> carries from one stretch of samples to the next.</summary>
    public int Width { get; }

    /// <summary>The diagonal of L⁻¹.</summary>
    public double[] Scales { get; }

    /// <summary>Multiplies by L⁻¹ in place, for the samples from <paramref name="start"/> on.</summary>
    public void Apply(Span<double> values, int start, Span<double> state)
    {
        for (int k = 0, at = start; k < values.Length; k++, at++)
        {
            ref double estimate = ref state[slots[at]];
            double expected = decays[at] * estimate, surprise = values[k] - expected;
            (estimate, values[k]) = (expected + (gains[at] * surprise), Scales[at] * surprise);
        }
    }

    /// <summary>Multiplies all samples by L⁻ᵀ in place.</summary>
    public void ApplyTransposed(Span<double> values)
    {
        double[] state = new double[Width];
        for (int at = values.Length - 1; at >= 0; at--)
        {
            ref double later = ref state[slots[at]];
            values[at] = (Scales[at] * values[at]) + (gains[at] * later);
            later = decays[at] * (later - values[at]);
        }
    }
}
