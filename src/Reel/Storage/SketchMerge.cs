using Reel.Data;
using Reel.Methods;
using Reel.Models;
using Reel.Passes;

namespace Reel.Storage;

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

        // A sketch without the surer hash may be of the same data as any that shares its other one.
        HashSet<string> unsure =
            [.. sketches.Where(sketch => sketch.Shard.Content is null).Select(sketch => sketch.Shard.Data)];
        string DataOf(Sketch sketch) => sketch.Shard.Data + (unsure.Contains(sketch.Shard.Data) ? "" : sketch.Shard.Content);
        IGrouping<string, Sketch>[] byData = [.. sketches
            .OrderBy(sketch => (double)sketch.Shard.Index / sketch.Shard.Count)
            .GroupBy(DataOf)
            .OrderBy(shards => shards.Key, StringComparer.Ordinal)];
        Sketch[] ordered = [.. byData.SelectMany(shards => shards)];
        Diagnostics diagnostics = new();
        Array.ForEach(ordered, sketch => diagnostics.Include(sketch.Diagnostics));
        Array.ForEach(byData, shards => CheckCoverage([.. shards], diagnostics));
        if (ordered.Length > 1)
        {
            diagnostics.Note("merged_sketches", $"merged {ordered.Length} sketches");
        }

        if (byData.Length > 1 && ordered[0].Model.PerRun() is [string own, ..])
        {
            throw new ReelException($"'{own}' has a value per run, and sketches of separate data each count their runs from 0, "
                + $"so they cannot be merged; compress the runs together, with {OptionName.Shard}");
        }

        double[][] biases = [.. ordered.Select(sketch => sketch.Digest.Bias).OfType<double[]>()];
        Digest digest = Add([.. ordered.Select(sketch => sketch.Digest)]) with
        {
            Bias = biases.Length == 0 ? null : [.. biases[0].Select((_, i) => biases.Average(bias => bias[i]))],
        };
        return ordered[0] with { Digest = digest, Diagnostics = diagnostics };
    }

    private static void RequireAlike(Sketch first, Sketch next)
    {
        (EquationSystem a, EquationSystem b) = (first.Model.System, next.Model.System);
        if (!a.Fields.SequenceEqual(b.Fields)
            || !a.Scalars.Select(scalar => scalar.Name).SequenceEqual(b.Scalars.Select(scalar => scalar.Name))
            || !a.Equations.Zip(b.Equations).All(pair => pair.First with { Place = default } == pair.Second with { Place = default }))
        {
            throw new ReelException($"{next.Name} was made with another model than {first.Name}, so they cannot be merged");
        }

        if (JobIdentity.Of(next).Difference(JobIdentity.Of(first)) is string difference)
        {
            throw new ReelException($"{next.Name} cannot be merged with {first.Name}: its {difference}");
        }
    }

    /// <summary>The shards of one data set, in order, must not overlap, and should leave no gap.</summary>
    private static void CheckCoverage(Sketch[] shards, Diagnostics diagnostics)
    {
        foreach ((Sketch before, Sketch after) in shards.Zip(shards.Skip(1)))
        {
            if ((before.Shard.Index + 1L) * after.Shard.Count > (long)after.Shard.Index * before.Shard.Count)
            {
                throw new ReelException(before.Name == after.Name
                    ? $"{after.Name} is given twice; a duplicate would count its data double"
                    : $"{after.Name} duplicates {before.Name}: they cover the same data");
            }
        }

        double covered = shards.Sum(shard => 1.0 / shard.Shard.Count);
        if (covered < 1 - 1e-9)
        {
            int count = shards[0].Shard.Count;
            string[] missing = shards.All(shard => shard.Shard.Count == count)
                ? [.. Enumerable.Range(0, count).Except(shards.Select(shard => shard.Shard.Index))
                    .Take(9).Select((index, i) => i < 8 ? $"{index}/{count}" : "more")]
                : [];
            string which = missing.Length == 1 ? $"shard {missing[0]} is" : $"shards {Spelling.List(missing)}".TrimEnd() + " are";
            diagnostics.Warn("missing_shards", $"{which} missing beside {shards[0].Name}, "
                + $"so the fit rests on {Spelling.Percent(covered)} of those data");
        }
    }

    /// <summary>
    /// A column is whatever multiplies its coefficient. So those of equal coefficients are one, and a sketch's rows are zero
    /// in the others' columns.
    /// </summary>
    public static Digest Add(Digest[] digests)
    {
        Split first = digests[0].Split;
        OrderedDictionary<(Expr, int, int), Term>[] columns =
            [.. first.Equations.Select(_ => new OrderedDictionary<(Expr, int, int), Term>())];
        int[][][] places = [.. digests.Select(digest =>
            digest.Split.Equations.Select((equation, e) => Place(equation.Terms, columns[e])).ToArray())];
        if (columns.Any(terms => terms.Count > MostColumns))
        {
            throw new ReelException($"so many Taylor centres or values per run are past a sketch's limit of {MostColumns} columns; "
                + $"compress separate sketches' runs together, with {OptionName.Shard}, or fit the data themselves");
        }

        Summary sum = new([.. columns.Select(terms => terms.Count + 1)], digests.Max(digest => digest.Summary.Blocks));
        Summary? noise = digests[0].Noise is null ? null : new(WeakSummary.NoiseColumns(sum.Columns), 1);
        foreach ((Digest digest, int[][] features) in digests.Zip(places))
        {
            int[][] own = [.. features.Select((each, e) => (int[])[.. each, columns[e].Count])];
            sum.Add(digest.Summary, own);
            noise?.Add(digest.Noise!, [.. own, [.. own.SelectMany((each, e) => each.Select(place => sum.Columns[..e].Sum() + place))]]);
        }

        Split split = first with
        {
            Equations = [.. first.Equations.Select((equation, e) => equation with { Terms = [.. columns[e].Values] })],
        };
        string? cause = digests.Select(digest => digest.Cause).FirstOrDefault(each => each is not null);
        return digests[0] with { Split = split, Summary = sum, Noise = noise, Cause = cause };
    }

    private static int[] Place(Term[] terms, OrderedDictionary<(Expr, int, int), Term> columns) => [.. terms.Select((term, i) =>
    {
        int repeat = terms.Take(i).Count(earlier => earlier.Degree == term.Degree && earlier.Coefficient.Equals(term.Coefficient));
        columns.TryAdd((term.Coefficient, term.Degree, repeat), term, out int place);
        return place;
    })];
}
