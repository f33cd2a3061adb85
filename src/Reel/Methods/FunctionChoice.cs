using Reel.Inference;

namespace Reel.Methods;

/// <summary>What a fit of functions through windows found, and how the frames fall short of what windows need.</summary>
/// <param name="Model">With the values that it found.</param>
/// <param name="ExceedsNoise">True if the residuals are more than noise.</param>
/// <param name="IsRoughInTime">True if the error of the integrals over time matters.</param>
/// <param name="IsBlurred">True if noise moves an argument across much of a feature, which no series in its size can undo.</param>
internal sealed record WindowVerdict(Model Model, bool ExceedsNoise, bool IsRoughInTime, bool IsBlurred);

/// <summary>
/// The choice of a method for functions from dense data. No pilot is cheaper than the windows themselves, so they always
/// run, and the frames are simulated if their <see cref="WindowVerdict"/> is poor.
/// </summary>
internal static class FunctionChoice
{
    /// <summary>With fewer frames, the integrals over time lean on the first and the last, and their error cannot be judged.</summary>
    private const int FewFrames = 8;

    /// <summary>Unless it is asked for, or windows cannot span the frames, no simulation is made of more values than this.</summary>
    private const int MostSimulated = 1 << 18;

    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public static (Method Method, Estimate Estimate) Fit(Problem problem, IMethod<Problem> windows, IMethod<Problem> simulation)
    {
        Diagnostics diagnostics = problem.Diagnostics, before = diagnostics.Copy();
        bool asked = problem.Options.Method == simulation.Name, maySimulate = asked || MaySimulateUnasked(problem);
        bool isSmall = problem.Cells <= MostSimulated;
        Estimate Simulate(string? reason)
        {
            diagnostics.Revert(before);
            if (!asked)
            {
                diagnostics.Note("method_choice", $"chose {Spelling.Word(simulation.Name)}: {reason}");
            }

            return simulation.Run(problem);
        }

        Estimate first;
        try
        {
            first = windows.Run(problem);
        }
        catch (ReelException error)
            when (asked || (maySimulate && isSmall && (error.Failure == Failure.NoResult || problem.Frames < FewFrames)))
        {
            return (simulation.Name, Simulate("windows give no fit"));
        }

        WindowVerdict verdict = problem.IfMade<WindowVerdict>()!;
        bool bent = FrameSpacing.IsPlainlyWide(problem)
            || (!asked && problem.Noise.Any(level => level.IsNoisy) && FrameSpacing.IsWideFor(problem, verdict.Model.System));
        string? doubt = problem.Frames < (verdict.ExceedsNoise ? FewFrames : FewFrames / 2) ? "there are few frames"
            : bent || verdict.IsRoughInTime ? "the frames are far apart"
            : verdict.IsBlurred ? "the noise blurs the arguments"
            : null;
        if (asked || (maySimulate && doubt is not null && (isSmall || bent) && !DriftCheck.Shakes(problem)))
        {
            (Diagnostics ofWindows, string outcome) = (diagnostics.Copy(), "a simulation did no better");
            try
            {
                Estimate second = Simulate(doubt);
                if (asked || diagnostics.Warnings.Count == before.Warnings.Count || ofWindows.Warnings.Count > before.Warnings.Count)
                {
                    return (simulation.Name, second);
                }
            }
            catch (ReelException error) when (!asked && error.Failure == Failure.NoResult)
            {
                outcome = $"no simulation was made: {error.Message}";
            }

            diagnostics.Revert(ofWindows);
            diagnostics.Warn("method_choice", $"{doubt}, so windows may be further off than the bands, and {outcome}");
        }
        else if (bent)
        {
            diagnostics.Warn("method_choice", "the frames are few and far apart, so windows may be further off than the bands; "
                + $"use {OptionName.Method.Is(simulation.Name)}");
        }

        if (verdict.IsBlurred)
        {
            diagnostics.Warn("noise", "the noise of the arguments is nearly as wide as the functions' features, which come out flatter "
                + $"than their bands allow; average the data with {OptionName.Bin}, or use {OptionName.Method.Is(simulation.Name)}");
        }

        return (windows.Name, first);
    }

    /// <exception cref="ReelException">An option cannot be used with a function.</exception>
    public static void CheckOptions(Problem problem)
    {
        Models.ModelFunction function = problem.System.Functions.First(each => each.Learned);
        if (problem.Options.Method is Method.Reel or Method.Rapid or Method.Sample)
        {
            throw function.Place.Error(
                $"the method {Spelling.Word(problem.Options.Method)} cannot learn the function {function}; use weak, exact or trajectory");
        }

        if (problem.Options.Select)
        {
            throw function.Place.Error($"{OptionName.Select} does not apply with the function {function}; {FitOptions.SelectByHand}");
        }
    }

    private static bool MaySimulateUnasked(Problem problem) =>
        problem.Options.Method == Method.Auto && problem.Forcings.Length == 0 && problem.WhyNoSimulation is null;
}
