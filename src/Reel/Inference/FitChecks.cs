using Reel.Models;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>The reasons to doubt a result, or to give none.</summary>
internal static class FitChecks
{
    /// <summary>Difference quotients that leave more of a rate unexplained give errors that no error bar shows.</summary>
    public const double LargeResidual = 0.02;

    /// <summary>The causes of a large residual, as sketches store them. <see cref="WithCure"/> spells them for a message.</summary>
    public const string MissingTerm = "most likely a term is missing or has the wrong form; add candidates and use --select",
        DistantFrames = "the frames are too far apart for derivatives in time; use --method trajectory",
        Noise = "that is the data's noise; use --method weak",
        Rounding = "neighbouring cells and frames share the error of the data's rounding";

    /// <summary>The learned values, or the first twenty, for a message.</summary>
    public static string Spell(Scalar[] scalars, double[] values) =>
        string.Join(", ", NormalEquations.Unknowns(scalars).Take(20).Select(i => $"{scalars[i].Name} = {Spelling.Number(values[i])}"));

    public static void RequireConvergence(Solution solution)
    {
        if (!solution.Converged)
        {
            string stop = Spell(solution.Objective.Scalars, solution.Values);
            string cause = !double.IsFinite(solution.Worst) ? "the model is undefined at"
                : Recentring.IsTolerable(solution) ? "the search was still moving at"
                : $"the Taylor remainder was still {Spelling.Number(solution.Remainder, 2)} of the rates at";
            throw NotConverged($"{cause} {stop}");
        }
    }

    public static ReelException NotConverged(string cause) =>
        new(Failure.NoResult, $"the fit did not converge: {cause}; try other starting values with {OptionName.Set}, or give bounds");

    /// <summary>Warns of each equation with a large residual, and of its likeliest <paramref name="cause"/>.</summary>
    public static void CheckMisfit(EquationSystem system, double[] residuals, string beyond, string cause, Diagnostics diagnostics)
    {
        foreach ((Equation equation, double residual) in system.Equations.Zip(residuals).Where(pair => pair.Second > LargeResidual))
        {
            string rate = new Printer(system).Print(equation.Left);
            if (cause == Rounding)
            {
                diagnostics.Note("noise", $"the model leaves {Spelling.Percent(residual)} of {rate} unexplained{beyond}, "
                    + $"but not in wider windows: {cause}");
                continue;
            }

            diagnostics.Warn("misfit", $"the model leaves {Spelling.Percent(residual)} of {rate} unexplained{beyond}, "
                + $"so the values may be further off than their error bars: {WithCure(cause)}");
        }
    }

    /// <summary>Warns of each value on a bound; or only notes it, if the data are known not to press it there.</summary>
    public static void CheckBounds(Scalar[] scalars, double[] values, Diagnostics diagnostics, Func<int, bool>? isPressed = null)
    {
        foreach (int i in NormalEquations.Unknowns(scalars).Where(i => values[i] <= scalars[i].Lower || values[i] >= scalars[i].Upper))
        {
            string side = values[i] <= scalars[i].Lower ? "lower" : "upper";
            string sits = $"{scalars[i].Name} sits on its {side} bound, {Spelling.Number(values[i], 6)}";
            if (isPressed?.Invoke(i) == false)
            {
                diagnostics.Note("on_bound", sits);
            }
            else
            {
                diagnostics.Warn("on_bound", $"{sits}; the data would take it further");
            }
        }
    }

    public static void CheckSummary(Solution solution, NormalEquations[] blocks, Diagnostics diagnostics)
    {
        SummaryObjective objective = solution.Objective;
        foreach (int empty in objective.Equations.Where(equation => objective.Total.Rows(0, equation) == 0))
        {
            WarnOfNoRows(objective.Split.System.Fields[empty], diagnostics);
        }

        if (!Recentring.IsTolerable(solution))
        {
            diagnostics.Warn("taylor_series", $"the Taylor series leave out about {Spelling.Number(solution.Remainder, 2)} of the rates, "
                + "since the values lie far from their centre");
        }
        else if (!objective.Split.IsExact)
        {
            string share = solution.Remainder < 1e-15 ? "under 1e-15" : $"about {Spelling.Number(solution.Remainder, 1)}";
            diagnostics.Note("taylor_series", $"Taylor series of order {objective.Split.Expansion.Order} leave out {share} of the rates");
        }

        if (solution.Worst > Tolerances.Immaterial)
        {
            CheckDominance(objective.Summary, blocks, diagnostics);
        }
    }

    public static void WarnOfNoRows(string field, Diagnostics diagnostics) =>
        diagnostics.Warn("dropped_rows", $"the equation of {field} has no usable row");

    /// <summary>A stored cause, with its options as the caller spells them.</summary>
    private static string WithCure(string cause) => cause switch
    {
        MissingTerm => $"most likely a term is missing or has the wrong form; add candidates and use {OptionName.Select}",
        DistantFrames => $"the frames are too far apart for derivatives in time; use {OptionName.Method.Is(Method.Trajectory)}",
        Noise => $"that is the data's noise; use {OptionName.Method.Is(Method.Weak)}",
        _ => cause,
    };

    /// <summary>Warns if two blocks hold most of the residual, and far more than their share of the signal explains.</summary>
    private static void CheckDominance(Summary summary, NormalEquations[] blocks, Diagnostics diagnostics)
    {
        const int EnoughBlocks = 12;
        double TimeOf(int block) => summary.Columns.Select((_, equation) => summary.Time(block, equation)).FirstOrDefault(double.IsFinite);
        int[] ranked = [.. Enumerable.Range(0, blocks.Length).Where(block => blocks[block].Signal > 0)
            .OrderByDescending(block => blocks[block].Loss)];

        // Blocks that are zones of space have no time of their own.
        if (ranked.Length < EnoughBlocks || ranked.Select(TimeOf).Distinct().Count() == 1)
        {
            return;
        }

        double share = (blocks[ranked[0]].Loss + blocks[ranked[1]].Loss) / blocks.Sum(block => block.Loss);
        double[] relative = [.. ranked.Select(block => blocks[block].Loss / blocks[block].Signal)];
        if (share > 0.7 && relative[0] > 10 * relative.Order().ElementAt(ranked.Length / 2))
        {
            diagnostics.Warn("glitches", $"a few frames around t = {Spelling.Number(TimeOf(ranked[0]))} hold "
                + $"{(int)(100 * share)}% of the residual; check them, or leave them out with {OptionName.Slice} or 'where'");
        }
    }
}
