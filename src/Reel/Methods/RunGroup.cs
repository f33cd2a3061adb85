using Reel.Data;
using Reel.Models;

namespace Reel.Methods;

/// <summary>Runs that share a grid and all their values, as a problem of their own, which any method can fit.</summary>
/// <param name="Problem">Its model has one value for each scalar, and it has its own remarks.</param>
/// <param name="Places">For each scalar of that model, its number in the whole one.</param>
internal sealed record RunGroup(Problem Problem, int[] Places)
{
    /// <summary>A longer list of runs is cut short in a message.</summary>
    private const int MostNamed = 3;

    public string Name => Problem.Job.Data.Runs[0].Name;

    /// <summary>True if a problem's runs differ in their grids, or have values of their own.</summary>
    public static bool AreNeeded(Problem problem) =>
        !problem.Job.Data.HasOneGrid || (problem.Job.Data.Runs.Count > 1 && problem.Model.PerRun().Length > 0);

    /// <summary>The numbers of each group's runs.</summary>
    public static IEnumerable<int[]> RunsOf(Problem whole) =>
        whole.Model.PerRun().Length > 0 ? whole.Job.Data.Runs.Select((_, run) => (int[])[run]) : whole.Job.Data.RunsByGrid();

    /// <summary>
    /// The groups that have something to learn. Each is made when it is asked for, so that its pilots need not outlast it.
    /// </summary>
    /// <exception cref="ReelException">There are too many values to learn.</exception>
    public static IEnumerable<RunGroup> Of(Problem whole)
    {
        (Recording data, Scalar[] scalars, string[] stems) = (whole.Job.Data, whole.System.Scalars, whole.Model.PerRun());
        if (whole.Model.Parameters.Count > Limits.Parameters)
        {
            throw new ReelException($"{data.Runs.Count} runs give {whole.Model.Parameters.Count} values to learn, which is past "
                + $"the limit of {Limits.Parameters}; fit fewer runs at a time, with {OptionName.Slice.Sets("run", "…")}");
        }

        Model single = stems.Aggregate(whole.Model, (model, stem) => model.Collapse(stem));
        int[] firsts = [.. single.System.Scalars.Select(own => Array.FindIndex(scalars, scalar => scalar.Stem == own.Stem))];
        foreach (int[] runs in RunsOf(whole))
        {
            int[] places = [.. firsts.Select(first => scalars[first].Per == Per.Run ? first + runs[0] : first)];
            Scalar[] own = [.. places.Select(place => scalars[place]).Where(scalar => scalar.Per == Per.Run)];
            Model model = single
                .Set(own.Select(scalar => KeyValuePair.Create(scalar.Stem, scalar.Value)))
                .Fix(own.Where(scalar => !scalar.Learned).Select(scalar => scalar.Stem));
            if (model.Parameters.Count > 0)
            {
                yield return new(new(model, whole.Job with { Data = data.Only(runs), Diagnostics = new() }, whole.Options), places);
            }
        }
    }

    /// <summary>Passes on the first group's notes, and every warning with the runs that it concerns.</summary>
    public static void Report(IReadOnlyList<(string Name, Diagnostics Diagnostics)> groups, Problem whole)
    {
        int grids = whole.Job.Data.RunsByGrid().Count();
        whole.Diagnostics.Note("runs", $"the runs lie on {grids} grid{(grids == 1 ? "" : "s")}, and were read in {groups.Count} "
            + $"group{(groups.Count == 1 ? "" : "s")}, each with its own stencils and windows; those shown are of {groups[0].Name}");
        groups[0].Diagnostics.All.Where(each => each.Level == DiagnosticLevel.Note).ToList().ForEach(whole.Diagnostics.Add);

        // Warnings that differ only in their figures are of one kind.
        var kinds = groups
            .SelectMany(group => group.Diagnostics.All.Select(each => (group.Name, Said: each)))
            .Where(each => each.Said.Level == DiagnosticLevel.Warning)
            .GroupBy(each => string.Concat(each.Said.Text.Where(char.IsLetter)));
        foreach (var kind in kinds)
        {
            string[] others = [.. kind.Skip(1).Select(each => each.Name)];
            string likewise = others.Length == 0 ? "" : $" (and likewise {List(others)})";
            whole.Diagnostics.Warn(kind.First().Said.Code, $"{kind.First().Name}{likewise}: {kind.First().Said.Text}");
        }
    }

    public static string List(string[] names) =>
        Spelling.List(names.Length > MostNamed ? [.. names[..(MostNamed - 1)], $"{names.Length - MostNamed + 1} more"] : names);

    /// <summary>Does some work on the group, and names it in any error.</summary>
    public T Named<T>(Func<Problem, T> work)
    {
        try
        {
            return work(Problem);
        }
        catch (ReelException error) when (!error.Message.StartsWith(Name, StringComparison.Ordinal))
        {
            throw new ReelException(error.Failure, $"{Name}: {error.Message}");
        }
    }

    /// <summary>A split of the group's model, with its coefficients in the scalars of the whole one.</summary>
    public Split InWhole(Split split, EquationSystem whole)
    {
        Func<Expr, Expr> place = Algebra.Substitution(leaf => leaf.Op == Op.Scalar ? Expr.Scalar(Places[leaf.Index]) : leaf);
        Term[] Placed(Term[] terms) => Array.ConvertAll(terms, term => term with { Coefficient = place(term.Coefficient) });
        return split with
        {
            System = whole,
            Expansion = split.Expansion with { Centre = InWhole(split.Expansion.Centre, whole.Values) },
            Equations = Array.ConvertAll(split.Equations, equation => equation with { Terms = Placed(equation.Terms) }),
            Expanded = [.. split.Expanded.Select(place)],
        };
    }

    /// <summary>
    /// <paramref name="whole"/>, after the group's <paramref name="own"/> numbers have been put in their places in it.
    /// </summary>
    public double[] InWhole(double[] own, double[] whole)
    {
        foreach ((int index, int place) in Places.Index())
        {
            whole[place] = own[index];
        }

        return whole;
    }
}
