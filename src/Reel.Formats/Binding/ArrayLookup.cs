using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>An array chosen for a field, with the file in which its coordinates are sought, and what a note calls it.</summary>
internal sealed record Found(DataFile File, StoredArray Array, string Label)
{
    /// <summary>What tells apart the arrays or files that were stacked along the first axis; empty if none were.</summary>
    public IReadOnlyList<string> Members { get; init; } = [];
}

/// <summary>Finds the arrays behind a model's names: by --var, by name, or as the only candidate.</summary>
internal sealed class ArrayLookup(IReadOnlyList<DataFile> files, IReadOnlyDictionary<string, string> variables)
{
    public int FamilySize(string name)
    {
        if (variables.ContainsKey(name))
        {
            return FamilyMembers(name).Count;
        }

        int size = 0;
        while (variables.ContainsKey(name + size) || files.Any(file => new Selector(name + size).Find(file, []).Count > 0))
        {
            size++;
        }

        return size;
    }

    /// <summary>For each name, its arrays in all files. The first <paramref name="fields"/> names evolve.</summary>
    public List<Found>[] Resolve(IReadOnlyList<string> names, int fields, Remarks remarks)
    {
        foreach (string key in variables.Keys.Where(key => !names.Contains(key) && !names.Contains(key + "0")))
        {
            remarks.Warn($"--var {key}={variables[key]} was not used: no field or input is called '{key}'");
        }

        var selectors = names.Select(name => Given(name, names)).ToArray();
        var matches = names.Select((name, n) => files.Select(file => Match(file, name, selectors[n], names)).ToArray()).ToArray();
        int[] missing = [.. Enumerable.Range(0, names.Count).Where(n => matches[n].All(found => found.Count == 0))];
        var used = new HashSet<StoredArray>(matches.SelectMany(byFile => byFile.SelectMany(found => found)), ReferenceEqualityComparer.Instance);
        foreach (int n in missing)
        {
            matches[n] = [.. files.Select(file => missing.Length == 1 && selectors[n] is null ? OnlyCandidate(file, used, n < fields) : [])];
            if (matches[n].All(found => found.Count == 0))
            {
                throw NotFound(names[n], selectors[n], n < fields);
            }

            used.UnionWith(matches[n].SelectMany(found => found));
        }

        CheckAllUsed(used, names[0], remarks);
        return [.. matches.Select((byFile, n) => byFile.SelectMany((found, f) => found.Select(array => Choose(files[f], array, selectors[n]))).ToList())];
    }

    /// <summary>Arrays that could be a field: those with the most axes that are not coordinates.</summary>
    public static List<StoredArray> Candidates(IEnumerable<StoredArray> arrays, bool mostAxes = true)
    {
        var all = arrays.Where(array => array.Cells > 1 && !CoordinateLookup.IsCoordinate(array)).ToList();
        int rank = all.Count == 0 || !mostAxes ? 0 : all.Max(array => array.Rank);
        return [.. all.Where(array => array.Rank >= rank).OrderBy(array => array.Name, NaturalOrder.Instance)];
    }

    private static Found Choose(DataFile file, StoredArray array, Selector? selector)
    {
        if (array.Unusable is not null || array.Cells == 0)
        {
            throw new ReelException($"{array} {array.Unusable ?? "is empty: it has no frames or no cells"}");
        }

        return new Found(file, selector?.Apply(array) ?? array, selector?.Describe(array.Name) ?? array.Name);
    }

    private static List<StoredArray> Match(DataFile file, string name, Selector? given, IReadOnlyList<string> names)
    {
        var selector = given ?? new Selector(name);
        var found = selector.Find(file, [.. names.Where(other => other != name)]);
        if (found.Count > 1 && !selector.IsPattern && !OneSeries(found))
        {
            throw new ReelException($"{file.Path}: several arrays could be '{name}': {List(found)}; choose with --var {name}=NAME");
        }

        if (found.Count == 0 && given is null && !file.Skipped.ContainsKey(name))
        {
            // Numbered arrays such as u_0, u_1, … are the frames or runs of u.
            found = [.. Candidates(file.Arrays.Where(array => array.Name.StartsWith(name, StringComparison.Ordinal) && !names.Contains(array.Name)
                && NaturalOrder.Pattern(array.Name[name.Length..]).TrimStart('_', '-', '.', ' ', 't', '=') is "*" or "{*}"))];
            return found.Count > 1 && OneSeries(found) ? found : [];
        }

        return found;
    }

    private static List<StoredArray> OnlyCandidate(DataFile file, HashSet<StoredArray> used, bool field)
    {
        var found = Candidates(file.Arrays.Where(array => !used.Contains(array)), mostAxes: field);

        // Two numbered arrays in one file are more likely two quantities than a series.
        bool series = OneSeries(found) && (found.Count > 2 || found.DistinctBy(array => array.Leaf).Count() == 1);
        return found.Count == 1 || series || (file.Listed && field) ? found : [];
    }

    private static bool OneSeries(List<StoredArray> arrays) => arrays.DistinctBy(array => NaturalOrder.Pattern(array.Name)).Count() == 1;

    private static string List(IReadOnlyCollection<StoredArray> arrays) =>
        string.Join(", ", arrays.Take(12).Select(array => $"{array.Name} {array.ShapeText}")) + (arrays.Count > 12 ? $" and {arrays.Count - 12} more" : "");

    private Selector Parse(string text) => Selector.Parse(text, name => files.Any(file => file.Named(name).Any()));

    /// <summary>The selector that --var gives a name, directly or through a pattern for its whole family.</summary>
    private Selector? Given(string name, IReadOnlyList<string> names)
    {
        if (variables.TryGetValue(name, out string? text))
        {
            return Parse(text);
        }

        foreach (string family in variables.Keys.Where(key => name.StartsWith(key, StringComparison.Ordinal) && !names.Contains(key)))
        {
            if (int.TryParse(name.AsSpan(family.Length), NumberStyles.None, CultureInfo.InvariantCulture, out int member))
            {
                return FamilyMembers(family).ElementAtOrDefault(member)
                    ?? throw new ReelException($"--var {family}={variables[family]} matches too few arrays: there is none for '{name}'");
            }
        }

        return null;
    }

    private List<Selector> FamilyMembers(string family)
    {
        var pattern = Parse(variables[family]);
        return [.. files.SelectMany(file => pattern.Find(file, [])).Select(array => array.Name).Distinct().Select(name => pattern with { Name = name })];
    }

    private void CheckAllUsed(HashSet<StoredArray> used, string lead, Remarks remarks)
    {
        foreach (var file in files)
        {
            if (!file.Arrays.Any(used.Contains) && (!file.Arrays.Any(CoordinateLookup.IsCoordinate) || Candidates(file.Arrays).Any(array => array.Rank > 1)))
            {
                throw new ReelException($"{file.Path}: no array for '{lead}', unlike the other files{Holdings(file)}");
            }

            if (file.Listed && Candidates(file.Arrays.Where(array => !used.Contains(array)), mostAxes: false) is [_, ..] unused)
            {
                remarks.Note($"not used as a field or input: {List(unused)}");
            }
        }
    }

    private ReelException NotFound(string name, Selector? given, bool field)
    {
        var file = files[0];
        string sought = given?.Name ?? name;
        foreach (var other in files)
        {
            if (other.Skipped.TryGetValue(sought, out string? what))
            {
                return new ReelException($"{other.Path}: '{sought}' holds {what}");
            }
        }

        return new ReelException(given is null
            ? $"{file.Path}: no array for {(field ? "field" : "input")} '{name}'{Holdings(file)}{(file.Arrays.Count > 0 ? $"; choose one with --var {name}=NAME" : "")}"
            : $"{file.Path}: no array matches '{sought}' (--var {name}){Holdings(file)}");
    }

    private static string Holdings(DataFile file) =>
        (file.Arrays.Count > 0 ? $"; it holds {List(file.Arrays)}" : "; it holds no numeric array")
        + string.Concat(file.Skipped.Where(entry => entry.Value != "text" || file.Arrays.Count == 0).Take(3).Select(entry => $"; '{entry.Key}' holds {entry.Value}"));
}
