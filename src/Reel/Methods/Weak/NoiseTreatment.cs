using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// Chooses how the weak form treats noise. Roughness alone cannot tell noise from signal, so the fit has the last word.
/// </summary>
internal static class NoiseTreatment
{
    /// <summary>
    /// Under a smaller share of noise, the mean shift of a nonlinear term is taken off well enough without a smoothed copy.
    /// </summary>
    private const double Faint = 0.005;

    /// <summary>A first fit, with the measure of the noise that accounts best for its residual.</summary>
    public static Attempt<WeakTrial> Begin(WeakTrials trials, WindowSearch windows)
    {
        if (trials.Problem.IsStream)
        {
            return windows.Begin(trials.Untreated);
        }

        // Where the simpler measure accounts for all of the residual, nothing lingers, and the roughness in space is the signal's.
        Attempt<WeakTrial> independent = windows.Begin(Treat(trials, lingers: false));
        if (independent.Value is { Fit.IsExplained: true } || !trials.Untreated.Noise.Any(level => level.Lingers))
        {
            return independent;
        }

        Treatment treatment = Treat(trials, lingers: true);
        Attempt<WeakTrial> lingering = independent.Value is { Converged: true } first
            ? trials.OnePass(first.Form with { Treatment = treatment }, first)
            : windows.Begin(treatment);

        // Noise that was taken for signal may have led a nonlinear search to a false minimum.
        if (!trials.IsLinear && independent.Value is { Converged: true } && lingering.Value is not { Fit.IsExplained: true })
        {
            lingering = windows.Begin(treatment) is { Value.Fit.IsExplained: true } afresh ? afresh : lingering;
        }

        // Noise cannot exceed the residual.
        static double Mismatch(WeakTrial? trial) => trial is { Converged: true }
            ? Math.Abs(Math.Log(trial.Fit.Excess))
            : double.MaxValue;
        bool isSignal = lingering.Value is null or { Fit.IsSignalRough: true };
        return isSignal || Mismatch(independent.Value) < Mismatch(lingering.Value) - lingering.Value!.Fit.Chance
            ? independent
            : lingering;
    }

    /// <summary>Smooths each input whose roughness the fields do not follow, for then it is noise.</summary>
    public static WeakTrial SmoothInputs(WeakTrials trials, WeakTrial best, Diagnostics diagnostics)
    {
        Problem problem = trials.Problem;
        foreach ((int input, NoiseLevel level) in problem.InputNoise.Index().Where(each => each.Item.IsNoisy && best.Fit.Unexplained.Max() > 0))
        {
            (int slot, string name) = (problem.System.Fields.Length + input, problem.System.Inputs[input]);
            Smoothing smoothing =
                Smoothing.For(trials.Sample(slot), problem.Job.Grid.Rank, double.IsFinite(level.InTime) ? level.InTime : 0, true);
            Treatment treatment = best.Form.Treatment;
            treatment = treatment with { Inputs = new Dictionary<int, Smoothing>(treatment.Inputs) { [slot] = smoothing } };
            if (!smoothing.IsNone && trials.OnePass(best.Form with { Treatment = treatment }, best).Value is WeakTrial smoothed
                && smoothed.Fit.Excess * Math.Exp(best.Fit.Chance) < best.Fit.Excess)
            {
                diagnostics.Note("noisy_input", $"the input {name} was smoothed, since the fields do not follow its noise");
                best = smoothed;
            }
        }

        return best;
    }

    /// <summary>
    /// By scalar, the bias that the smoothed copies leave. Weaker smoothing trades that of the signal for that of the
    /// noise.
    /// </summary>
    public static double[] SmoothingBias(WeakTrials trials, WeakTrial best)
    {
        Treatment own = best.Form.Treatment;
        if (own.References is null && own.Inputs.Count == 0)
        {
            return best.Gaps(null);
        }

        Treatment weaker = own with
        {
            References = own.References?.Select(smoothing => smoothing.Weaker).ToArray(),
            Inputs = own.Inputs.ToDictionary(input => input.Key, input => input.Value.Weaker),
        };
        return best.Gaps(trials.OnePass(best.Form with { Treatment = weaker }, best).Value);
    }

    private static Treatment Treat(WeakTrials trials, bool lingers)
    {
        Problem problem = trials.Problem;
        Treatment treatment = trials.Untreated with { Lingers = lingers };
        NonlinearParts nonlinear = new(problem.System.Fields.Length);

        // Smoothing would spread the cells that fail 'where' over their neighbours.
        if (problem.System.Equations.All(equation => nonlinear.IsLinear(equation.Right))
            || problem.System.Equations.Any(equation => equation.Where is not null))
        {
            return treatment;
        }

        Smoothing[] references =
            [.. treatment.Noise.Select((level, field) => level.IsNoisy && level.Share > Faint && trials.Excerpt.Region.Cells > 0
            ? Smoothing.For(trials.Sample(field), problem.Job.Grid.Rank, Math.Min(level.InTime, level.Deviation), lingers)
            : new Smoothing(1, null))];
        return references.All(smoothing => smoothing.IsNone) ? treatment : treatment with { References = references };
    }
}
