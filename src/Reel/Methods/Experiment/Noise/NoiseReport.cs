using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Experiments;

/// <summary>One observed array's noise, in figures and in words.</summary>
internal sealed class NoiseReport(NoiseFit fit, Residuals residuals, int array)
{
    private readonly NoiseTraits traits = fit.Traits[array];
    private readonly double deviation = residuals.Scatter[array];

    /// <summary>The entry of <c>noise_model</c>. Beyond the keys that dense data have too, it holds only what was found.</summary>
    public Dictionary<string, double> Figures()
    {
        double[] signals = Signals();
        (Lingering? inTime, int across) = (traits.Lingering[NoiseTraits.Time], Across());
        Dictionary<string, double> figures = new()
        {
            ["deviation"] = deviation,
            ["share"] = deviation / residuals.Problem.Spreads[array],
            ["at_low_signal"] = DeviationAt(signals.Min()),
            ["at_high_signal"] = DeviationAt(signals.Max()),
            ["time_correlation"] = Math.Max(Correlation(NoiseTraits.Time), Correlation(NoiseTraits.Readings)),
            ["space_correlation"] = Correlation(across),
        };
        (VarianceLaw law, double variance) = (traits.Variance, deviation * deviation);
        (string Key, double? Value)[] found =
        [
            ("variance_constant", law == VarianceLaw.Even ? null : variance * law.Constant),
            ("variance_linear", law.Linear > 0 ? variance * law.Linear : null),
            ("variance_quadratic", law.Quadratic != 0 ? variance * law.Quadratic : null),
            ("lingering_share", (inTime ?? traits.Lingering[NoiseTraits.Readings] ?? traits.Lingering[across])?.Share),
            ("correlation_time", inTime?.Length),
            ("correlation_length", traits.Lingering[across]?.Length),
            ("glitch_share", traits.Tails?.Share),
            ("floor", traits.Clipping.Floor),
            ("ceiling", traits.Clipping.Ceiling),
        ];
        return figures.Concat(found.Where(each => each.Value is not null).Select(each => KeyValuePair.Create(each.Key, each.Value!.Value)))
            .ToDictionary();
    }

    /// <summary>Notes whatever was found.</summary>
    public void Tell()
    {
        static string Number(double value) => Spelling.Number(value, 2);
        (ExperimentProblem problem, double[] signals) = (residuals.Problem, Signals());
        string name = problem.Bound.Observables[array].Name;
        List<string> found = [];
        if (traits.Variance == VarianceLaw.Binary)
        {
            found.Add($"blurs its threshold by a logistic law, whose width is {Segmentation.WidthOf(problem.Bound.Observables[array])}");
        }
        else if (traits.Variance != VarianceLaw.Even)
        {
            found.Add($"goes from {Number(DeviationAt(signals.MinBy(Math.Abs)))} to {Number(DeviationAt(signals.MaxBy(Math.Abs)))} "
                + $"as {name} grows");
        }

        foreach (int axis in Enumerable.Range(0, NoiseTraits.Axes).Where(axis => traits.Lingering[axis] is not null))
        {
            (double length, double share) = traits.Lingering[axis]!.Value;
            string part = share < 1 - Tolerances.Immaterial ? $", for {Spelling.Percent(share)} of its variance" : "";
            string along = ((string[])["t", "x", "y", "z", "a sensor's readings"])[axis];
            bool throughout = length > fit.Likelihood.Samples[array].Along(axis).Measure().Length;
            found.Add($"is correlated {(throughout ? "all" : $"for about {Number(length)}")} along {along}{part}");
        }

        if (traits.Tails is not null)
        {
            found.Add("has heavy tails");
        }

        if (found.Count > 0)
        {
            problem.Diagnostics.Note("noise", $"the noise of {name} {string.Join("; it ", found)}. The fit allows for that");
        }

        (double?, string)[] limits = [(traits.Clipping.Floor, "below"), (traits.Clipping.Ceiling, "above")];
        foreach ((double? limit, string side) in limits)
        {
            if (limit is double level)
            {
                int count = problem.Bound.Sets.Where(set => set.Observable == array).Sum(set => set.Values.AsSpan().Count(level));
                problem.Diagnostics.Note("clipping", $"{count} samples of {name} are clipped at {Spelling.Number(level, 6)}, "
                    + $"and say only that it was there or {side}");
            }
        }
    }

    private double[] Signals()
    {
        SampleTrust trust = fit.Trust(array);
        return [.. trust.Predicted.Where((_, k) => double.IsFinite(trust.Extra[k])).DefaultIfEmpty()];
    }

    private double DeviationAt(double signal) => deviation * Math.Sqrt(traits.VarianceAt(signal));

    /// <summary>That of neighbours along an axis.</summary>
    private double Correlation(int axis) =>
        traits.Lingering[axis]?.Correlation(fit.Likelihood.Samples[array].Along(axis).Measure().Gap) ?? 0;

    /// <summary>The axis of space along which neighbours are most alike.</summary>
    private int Across() => Enumerable.Range(1, NoiseTraits.Readings - 1).MaxBy(Correlation);
}
