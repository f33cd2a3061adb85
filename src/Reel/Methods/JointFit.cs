using Reel.Inference;
using Reel.Models;

namespace Reel.Methods;

/// <summary>
/// The fit of runs that lie on different grids, or have values of their own. Each <see cref="RunGroup"/> is fitted alone, which
/// settles its method, stencils and weight. Then the sum of their losses is minimised.
/// </summary>
internal static class JointFit
{
    /// <summary>Error bars are themselves known only within about this factor, so runs may disagree by as much unremarked.</summary>
    private const int UsualRatio = 3;

    /// <summary>A run that wants a shared value within this share of the joint one agrees for any purpose.</summary>
    private const double Agreement = 0.01;

    /// <returns>The first group's method, with the estimate.</returns>
    /// <exception cref="ReelException">A group cannot be fitted, or the search did not converge.</exception>
    public static (Method Method, Estimate Estimate) Run(Problem whole, Func<Problem, (Method Method, Estimate Estimate)> fit)
    {
        List<(string Name, Diagnostics Diagnostics, Method Method, Split Split, PartialFit Fit)> groups = [];
        foreach (RunGroup group in RunGroup.Of(whole))
        {
            (Method method, Estimate own) = group.Named(fit);
            Split split = own.Split ?? Split.Of(group.Problem.System, new Expansion(1, own.Values, []));
            PartialFit part = new(own, split, group.Places, whole.Options.TaylorCentre == TaylorCentre.Auto);
            groups.Add((group.Name, group.Problem.Diagnostics, method, group.InWhole(split, whole.System), part));
        }

        RunGroup.Report([.. groups.Select(group => (group.Name, group.Diagnostics))], whole);
        foreach (var others in groups.Where(group => group.Method != groups[0].Method).GroupBy(group => group.Method))
        {
            string runs = RunGroup.List([.. others.Select(group => group.Name)]);
            whole.Diagnostics.Note("method_choice", $"chose {Spelling.Word(others.Key)} for {runs}");
        }

        Split all = groups[0].Split with
        {
            Equations = [.. groups.SelectMany(group => group.Split.Equations)],
            Expanded = [.. groups.SelectMany(group => group.Split.Expanded)],
        };
        JointObjective objective = new([.. groups.Select(group => group.Fit)], whole.System.Scalars);
        Minimum minimum = objective.Minimise(all.IsExact && Solver.IsLinear(all));
        if (!minimum.Converged)
        {
            throw FitChecks.NotConverged("each run can be fitted alone, but the search over all was still moving at "
                + FitChecks.Spell(whole.System.Scalars, minimum.Values));
        }

        whole.Options.Best?.Offer(whole.System.Scalars, minimum.Values);
        (Estimate estimate, double ratio) = objective.Conclude(minimum.Values);
        estimate = estimate with { Split = all };
        if (ratio > UsualRatio)
        {
            estimate = CoverDisputes(estimate, [.. groups.Select(group => (group.Name, group.Fit))], whole.Diagnostics);
        }

        return (groups[0].Method, estimate);
    }

    /// <summary>
    /// Where runs truly differ, the most precise one must not speak for all: the error bars take in their scatter.
    /// </summary>
    private static Estimate CoverDisputes(Estimate joint, (string Name, PartialFit Fit)[] groups, Diagnostics diagnostics)
    {
        var disputes = (
            from own in groups
            from value in own.Fit.Determined
            let gap = Math.Abs(value.Value - joint.Values[value.Scalar])
            where gap > Math.Max(Agreement * Math.Abs(joint.Values[value.Scalar]), UsualRatio * value.Error)
            select (own.Name, value.Scalar, value.Value, Gap: gap)).ToArray();
        double[] bias = [.. joint.Bias!];
        List<string> examples = [];
        foreach (var shared in disputes.GroupBy(dispute => dispute.Scalar))
        {
            int sharing = groups.Count(own => own.Fit.Learned.Contains(shared.Key));
            bias[shared.Key] =
                double.Hypot(bias[shared.Key], Math.Sqrt(shared.Sum(dispute => dispute.Gap * dispute.Gap) / sharing));
            if (sharing > 1)
            {
                var worst = shared.MaxBy(dispute => dispute.Gap);
                examples.Add($"{worst.Name} alone gives {joint.Scalars[shared.Key].Name} = {Spelling.Number(worst.Value)}");
            }
        }

        diagnostics.Note("disagreement", "the runs differ by more than their own errors, so the error bars were widened");
        if (examples.Count > 0)
        {
            diagnostics.Warn("disagreement",
                $"the runs disagree: {Spelling.List(examples)}; declare 'per run' what differs between them, or check their units");
        }

        return joint with { Bias = bias };
    }
}
