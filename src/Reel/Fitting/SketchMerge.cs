using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>Adds sketches up: shards of one data set, or whole sketches of separate runs.</summary>
internal static class SketchMerge
{
    /// <summary>Runs with different Taylor centres each bring their own columns.</summary>
    private const int MostColumns = 1000;

    /// <summary>The result is the same, to the last bit, in whatever order they are given.</summary>
    /// <exception cref="ReelException">Two differ in model or settings, or cover the same data.</exception>
    public static Sketch Of(IReadOnlyList<Sketch> sketches)
    {
        sketches.ToList().ForEach(sketch => RequireAlike(sketches[0], sketch));
        Sketch[] ordered = [.. sketches.OrderBy(sketch => sketch.Portion.Data, StringComparer.Ordinal).ThenBy(sketch => (double)sketch.Portion.Index / sketch.Portion.Count)];
        Remarks remarks = new();
        Array.ForEach(ordered, sketch => remarks.Include(sketch.Remarks));
        foreach (IGrouping<string, Sketch> shards in ordered.GroupBy(sketch => sketch.Portion.Data))
        {
            CheckCoverage([.. shards], remarks);
        }

        if (ordered.Length > 1)
        {
            remarks.Note($"merged {ordered.Length} sketches");
        }

        (Split split, Summary summary, Summary? noise) = Add(ordered);
        double[][] biases = [.. ordered.Select(sketch => sketch.Bias).OfType<double[]>()];
        return ordered[0] with
        {
            Split = split,
            Summary = summary,
            Noise = noise,
            Remarks = remarks,
            Bias = biases.Length == 0 ? null : [.. biases[0].Select((_, i) => biases.Average(bias => bias[i]))],
        };
    }

    /// <summary>Names the first setting in which two lists differ; null if there is none.</summary>
    public static string? Difference(IReadOnlyDictionary<string, string> own, IReadOnlyDictionary<string, string> other) =>
        own.Keys.Union(other.Keys).FirstOrDefault(key => own.GetValueOrDefault(key) != other.GetValueOrDefault(key)) is string name
            ? $"{name} is {own.GetValueOrDefault(name, "unset")}, not {other.GetValueOrDefault(name, "unset")}"
            : null;

    private static void RequireAlike(Sketch first, Sketch next)
    {
        (EquationSystem a, EquationSystem b) = (first.Model.System, next.Model.System);
        if (!a.Fields.SequenceEqual(b.Fields) || !a.Scalars.Select(scalar => scalar.Name).SequenceEqual(b.Scalars.Select(scalar => scalar.Name))
            || !a.Equations.Zip(b.Equations).All(pair => pair.First with { Place = default } == pair.Second with { Place = default }))
        {
            throw new ReelException($"{next.Name} was made with another model than {first.Name}, so they cannot be merged");
        }

        if (Difference(Facts(next), Facts(first)) is string difference)
        {
            throw new ReelException($"{next.Name} cannot be merged with {first.Name}: its {difference}");
        }
    }

    private static Dictionary<string, string> Facts(Sketch sketch) => new(
    [
        new("--method", Spelling.Word(sketch.Method)),
        .. sketch.Settings,
        .. sketch.Model.System.Scalars.Select(scalar => KeyValuePair.Create(scalar.Name, scalar.Learned ? "learned" : $"held at {Spelling.Number(scalar.Value, 17)}")),
        new("grid", $"({sketch.Grid})"),
        new("--boundary", string.Join(',', sketch.Discretisation.Boundaries.Select(Spelling.Word))),
        new("--space-order", $"{sketch.Discretisation.SpaceOrder}"),
        new("--time-scheme", Spelling.Word(sketch.Discretisation.Time)),
    ]);

    /// <summary>The shards of one data set, in order, must not overlap, and should leave no gap.</summary>
    private static void CheckCoverage(Sketch[] shards, Remarks remarks)
    {
        foreach ((Sketch before, Sketch after) in shards.Zip(shards.Skip(1)))
        {
            if ((before.Portion.Index + 1L) * after.Portion.Count > (long)after.Portion.Index * before.Portion.Count)
            {
                throw new ReelException(before.Name == after.Name
                    ? $"{after.Name} is given twice; a duplicate would count its data double"
                    : $"{after.Name} duplicates {before.Name}: they cover the same data");
            }
        }

        double covered = shards.Sum(shard => 1.0 / shard.Portion.Count);
        if (covered < 1 - 1e-9)
        {
            int count = shards[0].Portion.Count;
            string[] missing = shards.All(shard => shard.Portion.Count == count)
                ? [.. Enumerable.Range(0, count).Except(shards.Select(shard => shard.Portion.Index)).Take(9).Select((index, i) => i < 8 ? $"{index}/{count}" : "more")]
                : [];
            string which = missing.Length == 1 ? $"shard {missing[0]} is" : $"shards {Spelling.List(missing)}".TrimEnd() + " are";
            remarks.Warn($"{which} missing beside {shards[0].Name}, so the fit rests on {Spelling.Percent(covered)} of those data");
        }
    }

    /// <summary>A column is whatever multiplies its coefficient. So those of equal coefficients are one, and a sketch's rows are zero in the others' columns.</summary>
    private static (Split, Summary, Summary?) Add(Sketch[] sketches)
    {
        Split first = sketches[0].Split;
        OrderedDictionary<(Expr, int, int), Term>[] columns = [.. first.Equations.Select(_ => new OrderedDictionary<(Expr, int, int), Term>())];
        int[][][] places = [.. sketches.Select(sketch => sketch.Split.Equations.Select((equation, e) => Place(equation.Terms, columns[e])).ToArray())];
        if (columns.Any(terms => terms.Count > MostColumns))
        {
            throw new ReelException($"these sketches have so many Taylor centres that they are past the limit of {MostColumns} columns; compress the runs together, with --shard");
        }

        Summary sum = new([.. columns.Select(terms => terms.Count + 1)], sketches.Max(sketch => sketch.Summary.Blocks));
        Summary? noise = sketches[0].Noise is null ? null : new(WeakSummary.NoiseColumns(sum.Columns), 1);
        foreach ((Sketch sketch, int[][] features) in sketches.Zip(places))
        {
            int[][] own = [.. features.Select((each, e) => (int[])[.. each, columns[e].Count])];
            sum.Add(sketch.Summary, own);
            noise?.Add(sketch.Noise!, [.. own, [.. own.SelectMany((each, e) => each.Select(place => sum.Columns[..e].Sum() + place))]]);
        }

        return (first with { Equations = [.. first.Equations.Select((equation, e) => equation with { Terms = [.. columns[e].Values] })] }, sum, noise);
    }

    private static int[] Place(Term[] terms, OrderedDictionary<(Expr, int, int), Term> columns) => [.. terms.Select((term, i) =>
    {
        int repeat = terms.Take(i).Count(earlier => earlier.Degree == term.Degree && earlier.Coefficient.Equals(term.Coefficient));
        columns.TryAdd((term.Coefficient, term.Degree, repeat), term, out int place);
        return place;
    })];
}
