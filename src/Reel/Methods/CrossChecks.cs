using Reel.Inference;
using Reel.Models;

namespace Reel.Methods;

/// <summary>Reasons to doubt a fit that no one method can see.</summary>
internal static class CrossChecks
{
    /// <summary>A pilot and a fit are compared in about so many values.</summary>
    private const int Comparisons = 40;

    /// <summary>Warns of each noisy input that is differentiated in space, or is the argument of a function that is learned.</summary>
    public static void OfNoisyInputs(Problem problem)
    {
        (EquationSystem system, bool functions) = (problem.System, problem.Model.LearnsFunctions);
        IEnumerable<Expr> operands = Expr.Nodes(system.Equations.Select(equation => equation.Right))
            .Where(node => (functions && node.PiecewiseCubic is not null) || node.Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot)
            .SelectMany(node => node.Op == Op.Flux ? node.Args[1..] : node.Args);
        int[] inputs =
            [.. Expr.Nodes(operands).Where(node => node.Op == Op.Array).Select(node => node.Index - system.Fields.Length)];
        string harm = functions
            ? "; if that is an error of its measurement, it flattens the functions beyond their bands, so smooth it"
            : $", and its derivatives shrink the values; smooth it, or use {OptionName.Method.Is(Method.Weak)}";
        foreach (int input in inputs.Where(input => input >= 0 && problem.InputNoise[input].IsNoisy))
        {
            problem.Diagnostics.Warn("noisy_input", $"the input {system.Inputs[input]} looks noisy{harm}");
        }
    }

    /// <summary>Warns if the pilot of another method, which saw no reason to doubt itself, found another value.</summary>
    public static void OfDisagreement(Problem problem, Method used, Estimate estimate, IEnumerable<Plan> plans)
    {
        foreach (Plan plan in plans.Where(plan => plan.Method != used))
        {
            if (plan.Opinion is not (double[] values, double[] errors))
            {
                continue;
            }

            ErrorBars bars = new(problem.System, estimate, new());
            bool Differs(int i) => Math.Abs(values[i] - estimate.Values[i]) > Math.Max(
                Significance.ClearAmong(Comparisons) * double.Hypot(errors[i], bars.StandardError(i)),
                Tolerances.Immaterial * Math.Abs(values[i]));
            foreach (int i in NormalEquations.Unknowns(estimate.Scalars).Where(Differs).Take(1))
            {
                problem.Diagnostics.Warn("disagreement", $"{OptionName.Method.Is(plan.Method)} gives {estimate.Scalars[i].Name} = "
                    + $"{Spelling.Number(values[i], 4)} ± {Spelling.Number(errors[i], 2)}, which differs beyond the error bars; "
                    + "most likely the model is only roughly right, so take the difference as the error");
            }
        }
    }
}
