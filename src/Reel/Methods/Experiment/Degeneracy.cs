using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Experiments;

/// <summary>Finds and names the unknowns of an experiment that can move without changing the fit.</summary>
internal static class Degeneracy
{
    /// <summary>An unknown takes part in a flat direction if it supplies this share of what cancels there.</summary>
    private const double Part = 1e-4;

    /// <summary>
    /// A parameter whose whole value changes the predictions by less than this share of their spread has no effect.
    /// </summary>
    private const double Faint = 1e-9;

    /// <summary>Combinations are spelled out for at most so many unknowns.</summary>
    private const int MostNamed = 12;

    /// <summary>The places that some flat direction moves.</summary>
    public static HashSet<int> Involved(Rung rung)
    {
        HashSet<int> involved = [.. rung.Factors.Dependent];
        Skyline hessian = rung.Local.Hessian;
        foreach (int lead in rung.Factors.Dependent.Where(lead => hessian[lead, lead] > 0))
        {
            involved.UnionWith(rung.Factors.NullVector(lead).Index()
                .Where(each => each.Item * each.Item * hessian[each.Index, each.Index] > Part * Part * hessian[lead, lead])
                .Select(each => each.Index));
        }

        return involved;
    }

    /// <summary>Warns of the places that the data do not determine, and gives them.</summary>
    public static HashSet<int> Report(ExperimentProblem problem, Rung rung)
    {
        (Unknowns unknowns, Skyline hessian, double signal) = (problem.Unknowns, rung.Local.Hessian, problem.Signal(rung.Noise));
        bool IsIdle(int place)
        {
            int scalar = unknowns.Scalars[place];
            double size = Math.Max(Math.Abs(rung.Values[scalar]), Math.Abs(unknowns.All[scalar].Value));
            return !(hessian[place, place] > 0)
                || (unknowns.All[scalar].Value != 0 && size * Math.Sqrt(hessian[place, place] / signal) < Faint);
        }

        int[] idle = [.. Enumerable.Range(0, unknowns.Count).Where(IsIdle)];
        int[] tied = [.. Involved(rung).Except(idle).OrderBy(place => unknowns.Scalars[place])];
        if (idle.Length > 0)
        {
            problem.Diagnostics.Warn($"{Names(unknowns, idle)} {(idle.Length == 1 ? "has" : "have")} no effect on these data");
        }

        List<string> findings = tied.Length is > 0 and <= MostNamed ? Combinations(unknowns, rung, tied) : [];
        if (tied.Length > 0 && findings.Count == 0)
        {
            findings.Add($"the data cannot determine {Names(unknowns, tied)}; hold {Names(unknowns, [.. rung.Factors.Dependent.Except(idle)])} with --fix");
        }

        findings.ForEach(problem.Diagnostics.Warn);
        return [.. idle, .. tied];
    }

    private static List<string> Combinations(Unknowns unknowns, Rung rung, int[] places)
    {
        double[] matrix = [.. places.SelectMany(i => places.Select(j => rung.Local.Hessian[i, j]))];
        Scalar[] scalars = Array.ConvertAll(places, place => unknowns.All[unknowns.Scalars[place]]);
        double[] values = Array.ConvertAll(places, place => rung.Point[unknowns.Scalars[place]]);
        return new Identifiability(scalars, values, matrix, LocalProblem.Flat).Findings;
    }

    /// <summary>Many values of one parameter are named together.</summary>
    private static string Names(Unknowns unknowns, int[] places) => Spelling.List(places
        .Select(place => unknowns.All[unknowns.Scalars[place]])
        .GroupBy(scalar => scalar.Stem)
        .SelectMany(same => same.Count() > 3 ? [$"{same.Count()} values of {same.Key}"] : same.Select(scalar => scalar.Name)));
}
