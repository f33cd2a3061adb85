using Reel.Inference;
using Reel.Models;

namespace Reel.Methods;

/// <summary>Reasons to doubt a fit that no one method can see.</summary>
internal static class Doubts
{
    /// <summary>Two sound estimates differ by so many of their joint standard errors about once in 15,000 values.</summary>
    private const double Apart = 4;

    /// <summary>A difference below this share of a value misleads nobody.</summary>
    private const double Immaterial = 1e-3;

    /// <summary>Warns of each noisy input that is differentiated in space, which magnifies its noise.</summary>
    public static void OfNoisyInputs(Problem problem)
    {
        EquationSystem system = problem.System;
        IEnumerable<Expr> operands = Expr.Nodes(system.Equations.Select(equation => equation.Right))
            .Where(node => node.Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot)
            .SelectMany(node => node.Op == Op.Flux ? node.Args[1..] : node.Args);
        int[] inputs =
            [.. Expr.Nodes(operands).Where(node => node.Op == Op.Array).Select(node => node.Index - system.Fields.Length)];
        foreach (int input in inputs.Where(input => input >= 0 && problem.InputNoise[input].IsNoisy))
        {
            problem.Diagnostics.Warn($"the input {system.Inputs[input]} looks noisy, and its derivatives shrink the values; "
                + "smooth it, or use --method weak");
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
            bool Differs(int i) => Math.Abs(values[i] - estimate.Values[i])
                > Math.Max(Apart * double.Hypot(errors[i], bars.StandardError(i)), Immaterial * Math.Abs(values[i]));
            foreach (int i in NormalEquations.Unknowns(estimate.Scalars).Where(Differs).Take(1))
            {
                problem.Diagnostics.Warn($"--method {Spelling.Word(plan.Method)} gives {estimate.Scalars[i].Name} = "
                    + $"{Spelling.Number(values[i], 4)} ± {Spelling.Number(errors[i], 2)}, which differs beyond the error bars; "
                    + "most likely the model is only roughly right, so take the difference as the error");
            }
        }
    }
}
