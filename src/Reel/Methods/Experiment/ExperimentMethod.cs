using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Systems.Staggered;

namespace Reel.Methods.Experiments;

/// <summary>Where the search of an experiment has ended.</summary>
/// <param name="Predictor">The finest mesh.</param>
/// <param name="Trace">The simulation on it.</param>
/// <param name="Residuals">What that leaves.</param>
/// <param name="Comparison">Gives the Jacobian at <paramref name="Point"/>.</param>
/// <param name="Point">The last linearisation.</param>
/// <param name="Solve">Multiplies a score by the inverse of the Hessian, priors included.</param>
/// <param name="Covariance">That of independent noise.</param>
/// <param name="Inherited">What the noise in measured starts and sides does.</param>
/// <param name="Conclude">Makes the estimate from the final covariance, and tells of the mesh and of what is undetermined.</param>
internal sealed record ExperimentSolution(
    Predictor Predictor, Trace Trace, Residuals Residuals, Comparison Comparison, SimulatedPoint Point, Func<double[], double[]> Solve,
    Covariance Covariance, InheritedNoise Inherited, Func<Covariance, Discretisation, Estimate> Conclude);

/// <summary>
/// The method <c>experiment</c>: it simulates on meshes of its own, and matches what was observed. Only the search depends
/// on whether the model has functions, whose knots are refined as well. The errors and the checks are the same.
/// </summary>
internal sealed class ExperimentMethod : IMethod<ExperimentProblem>
{
    /// <summary>Correlated residuals are summed over so many stretches of time, and others over so many interleaved groups.</summary>
    private const int Stretches = 16, Groups = 61;

    public Method Name => Method.Experiment;

    public string Title => "an experiment";

    public IReadOnlyList<string> Settings => [];

    public static void NoteMesh(Resolution mesh, string effect, Diagnostics diagnostics)
    {
        string graded = string.Concat(mesh.Foci.Select((focus, axis) =>
            focus is null ? "" : $", finest at {Grid.AxisNames[axis]} = {Spelling.Number(focus.Centre, 3)}"));
        diagnostics.Note("mesh", $"refined the mesh to {mesh} cells{graded}, {effect}");
    }

    public static void WarnOfMesh(Resolution mesh, Diagnostics diagnostics) =>
        diagnostics.Warn("mesh", $"the values still move at the finest mesh that could be afforded, {mesh}, and the error bars allow "
            + "for that only roughly: the solution has finer features than that, or the model is ill-posed");

    public Estimate Run(ExperimentProblem problem)
    {
        ExperimentSolution found = problem.Model.LearnsFunctions ? TwoMeshLikelihood.Solve(problem) : ParameterSearch.Solve(problem);
        Covariance covariance = WithSandwich(found, problem.Diagnostics);
        if (CoarseInputs.Change(problem, found.Predictor, found.Trace) is { } change)
        {
            covariance = covariance.WithBiases(found.Solve(found.Comparison.Scores(found.Point, change)[0]));
        }

        (Grid mesh, int order) = found.Predictor.Mesh;
        Estimate estimate = found.Conclude(covariance, new(order, TimeDifference.Central2, problem.Bound.Boundaries));
        CheckResiduals(problem, found.Residuals);
        CheckWideBars(problem, estimate);
        SwitchedInput.Check(problem, found);
        problem.Diagnostics.NoteMissingLibrary(found.Trace.Outcomes.Max(outcome => outcome.Shortfall));
        if (found.Inherited.Failed)
        {
            problem.Diagnostics.Warn("noisy_input", "the error bars leave out the noise of the starts and sides that are taken "
                + "from the data; state those with 'init' and 'at'");
        }

        IEnumerable<string> names = problem.Bound.Observables.Select(observable => observable.Name);
        return estimate with
        {
            Experiment = new(mesh, [.. names.Zip(found.Residuals.Scatter)], problem.Options.Steady),
            Rows = problem.Counts.Sum(),
            Dropped = problem.Bound.Sets.Sum(set => (double)set.Values.Length) - problem.Counts.Sum(),
        };
    }

    /// <summary>
    /// Adds the groups of a sandwich estimate. Many samples show uneven noise by the groups' scatter alone, where that is
    /// beyond chance. A few can show it only by growing with their size.
    /// </summary>
    private static Covariance WithSandwich(ExperimentSolution found, Diagnostics diagnostics)
    {
        bool correlated = found.Residuals.Correlated.Any(), few = found.Residuals.DegreesOfFreedom < 2 * Groups;
        SampleSet[] growing = !correlated && few ? [.. found.Residuals.Growing()] : [];
        foreach (SampleSet set in growing)
        {
            diagnostics.Note("noise", $"the noise of {set.Name} seems to grow with its size, for which the error bars allow; "
                + $"an array of deviations, with {OptionName.Sigma}, would narrow them");
        }

        if (!correlated && few && growing.Length == 0)
        {
            return found.Covariance;
        }

        int groups = correlated ? Stretches : Groups;
        int Group(SampleSet set, int sample) => correlated ? (int)((long)sample * groups / set.Values.Length) : sample % groups;
        return found.Covariance with
        {
            Groups = [.. found.Comparison.ScoresByGroup(found.Point, found.Residuals.Errors, groups, Group).Select(found.Solve)],
            Margin = correlated || few ? 1 : Tolerances.VarianceRatio(Groups - 1, Significance.Clear),
        };
    }

    /// <summary>Warns of each array that the model does not explain.</summary>
    private static void CheckResiduals(ExperimentProblem problem, Residuals residuals)
    {
        foreach ((int k, Observable observable) in problem.Bound.Observables.Index())
        {
            double share = Math.Sqrt(Math.Min(1, residuals.Patterns[k].Share)) * residuals.Misfits[k];
            if (residuals.Correlated.Contains(k) && share > Tolerances.Slight)
            {
                string parts = problem.Model.LearnsFunctions ? "a term, an argument, a side" : "a term, a side";
                problem.Diagnostics.Warn("misfit", $"the model leaves a pattern of {Spelling.Percent(share)} of {observable.Name} "
                    + $"unexplained, so the values may be further off than their error bars: {parts} or the start is wrong, "
                    + "or the noise is correlated");
            }
            else if (residuals.IsWorseThanMean(k))
            {
                problem.Diagnostics.Warn("misfit", $"the model misses {observable.Name} by {Spelling.Number(residuals.Misfits[k], 2)} "
                    + "times its spread, so the values and their error bars mean little: it is wrong, or the search has lost its way");
            }
            else if (residuals.Correlated.Contains(k))
            {
                problem.Diagnostics.Note(
                    "misfit", $"the residuals of {observable.Name} have a slight pattern, for which the error bars allow");
            }

            Glitches.Report(problem, residuals, k);
            if (residuals.Excess(k) is > 1 and double excess)
            {
                problem.Diagnostics.Warn("noise", $"the residuals of {observable.Name} are {Spelling.Number(Math.Sqrt(excess), 2)} times "
                    + $"the deviation that {OptionName.Sigma} states, and the error bars are widened to match: the model does not "
                    + "explain the data, or the deviation is too small");
            }
        }
    }

    /// <summary>An error bar is a linear estimate, which means little once it spans the whole of a positive value.</summary>
    private static void CheckWideBars(ExperimentProblem problem, Estimate estimate)
    {
        (Unknowns unknowns, ErrorBars bars, double[] values) = (problem.Unknowns, estimate.Bars!, estimate.Values);
        string[] vague = [.. unknowns.Scalars.Order()
            .Where(scalar => bars.IsDetermined(scalar) && !unknowns.IsLinear[scalar] && unknowns.All[scalar].Lower >= 0)
            .Where(scalar => values[scalar] > unknowns.All[scalar].Lower && bars.StandardError(scalar) > values[scalar])
            .Select(scalar => unknowns.All[scalar].Name)];
        if (vague.Length > 0)
        {
            problem.Diagnostics.Warn("barely_determined", $"the data barely determine {Spelling.List(vague.Take(20))}: "
                + "an error bar that exceeds a positive value is only a rough guide");
        }
    }
}
