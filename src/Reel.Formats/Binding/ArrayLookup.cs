using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>An array chosen for a field, with the file in which its coordinates are sought, and what a note calls it.</summary>
internal sealed record Found(DataFile File, StoredArray Array, string Label)
{
    /// <summary>What tells apart the arrays or files that were stacked along the first axis; empty if none were.</summary>
    public IReadOnlyList<string> Members { get; init; } = [];
}

/// <summary>A name of the model that needs an array.</summary>
internal sealed record Sought(string Name, bool IsField)
{
    /// <summary>True if it is for the model to report that there is none.</summary>
    public bool Optional { get; init; }

    /// <summary>True if an array of another name may not stand for it, even as the only candidate.</summary>
    public bool ByName { get; init; }

    public string Title { get; init; } = IsField ? "field" : "input";
}

/// <summary>
/// Finds the arrays behind a model's names: by --var, by name, by their files' names, or as the only candidate.
/// </summary>
internal sealed class ArrayLookup(IReadOnlyList<DataFile> files, DataOptions options)
{
    private readonly IReadOnlyDictionary<string, string> variables = options.Variables;

    public VectorLookup Vectors => new(files, variables, Parse);

    public int FamilySize(string name)
    {
        if (variables.ContainsKey(name))
        {
            return FamilyMembers(name).Count;
        }

        int Count(Func<string, bool> exists) => Enumerable.Range(0, int.MaxValue).First(member => !exists(name + member));
        int named = Count(member => variables.ContainsKey(member)
            || files.Any(file => new Selector(member).Find(file, []).Count > 0));
        return named > 0 ? named
            : Count(member => files.Any(file => file.Arrays.Any(array => FileNames.Owner(array, [member]) is not null)));
    }

    /// <summary>For each name, its arrays in all files.</summary>
    public List<Found>[] Resolve(IReadOnlyList<Sought> sought, Diagnostics diagnostics)
    {
        string[] names = [.. sought.Select(each => each.Name)];
        foreach (string key in variables.Keys.Where(key => !names.Intersect([key, key + "0", key + "_x"]).Any()))
        {
            diagnostics.Warn("unused_option", $"{OptionName.Var.Sets(key, variables[key])} was not used: "
                + $"no field or input is called '{key}'");
        }

        var selectors = names.Select(name => Given(name, names)).ToArray();
        var matches = names.Select((name, n) => files.Select(file => Match(file, name, selectors[n], names)).ToArray()).ToArray();
        bool Lacks(int n) => matches[n].All(found => found.Count == 0);
        IEnumerable<StoredArray> All() => matches.SelectMany(byFile => byFile.SelectMany(found => found));

        var used = new HashSet<StoredArray>(All(), ReferenceEqualityComparer.Instance);
        if (names.Where((_, n) => Lacks(n)).Any() || used.Count < All().Count())
        {
            BindByFileNames(names, selectors, matches);
            used = new HashSet<StoredArray>(All(), ReferenceEqualityComparer.Instance);
        }

        int[] missing = [.. Enumerable.Range(0, names.Length).Where(Lacks)];
        foreach (int n in missing)
        {
            if (missing.Length == 1 && selectors[n] is null)
            {
                matches[n] = [.. files.Select(file => OnlyCandidate(file, used, sought[n], diagnostics))];
                used.UnionWith(matches[n].SelectMany(found => found));
            }

            if (Lacks(n) && (!sought[n].Optional || selectors[n] is not null))
            {
                throw NotFound(sought[n], selectors[n]);
            }
        }

        if (!missing.Any(Lacks))
        {
            CheckAllUsed(used, names[0], diagnostics);
        }

        List<Found> Chosen(List<StoredArray>[] byFile, int n) =>
            [.. byFile.SelectMany((found, f) => InOrder(files[f], found, selectors[n]).Select(array => Choose(files[f], array, selectors[n])))];
        return [.. matches.Select(Chosen)];
    }

    /// <summary>Arrays that could be a field: those with the most axes that are not coordinates.</summary>
    public static List<StoredArray> Candidates(IEnumerable<StoredArray> arrays, bool mostAxes = true)
    {
        var all = arrays.Where(array => array.Cells > 1 && !array.IsBlank && !CoordinateLookup.IsCoordinate(array)).ToList();
        int rank = all.Count == 0 || !mostAxes ? 0 : all.Max(array => array.Rank);
        return [.. all.Where(array => array.Rank >= rank).OrderBy(array => array.Name, NaturalOrder.Instance)];
    }

    /// <summary>What a file holds, worded to end a message.</summary>
    public static string Holdings(DataFile file) =>
        (file.Arrays.Count > 0 ? $"; it holds {List(file.Arrays)}" : "; it holds no numeric array")
        + (file.Arrays.FirstOrDefault(array => array.IsBareTable) is { } bare ? NameColumns(bare) : "")
        + string.Concat(file.Skipped.Where(entry => entry.Value != "text" || file.Arrays.Count == 0).Take(3).Select(entry => $"; '{entry.Key}' holds {entry.Value}"));

    /// <summary>The way out for a table without a header, worded to end a message.</summary>
    public static string NameColumns(StoredArray table) =>
        $"; {table.File} has no header, so if its columns are different quantities, name each with {OptionName.Columns}, as in "
        + OptionName.Columns.Is(string.Join(',', "tabc".Take(Math.Clamp(table.Shape[^1], 2, 4))));

    private static Found Choose(DataFile file, StoredArray array, Selector? selector)
    {
        if (array.Unusable is not null || array.Cells == 0)
        {
            throw new ReelException($"{array} " + (array.Unusable ?? "is empty: it has no frames or no cells; "
                + $"choose another with {OptionName.Var}"));
        }

        return new Found(file, selector?.Apply(array) ?? array, selector?.Describe(array.Name) ?? array.Name);
    }

    private static List<StoredArray> Match(DataFile file, string name, Selector? given, IReadOnlyList<string> names)
    {
        var selector = given ?? new Selector(name);
        string[] others = [.. names.Where(other => other != name)];
        if (selector.FindUnreadable(file, others) is { } unreadable)
        {
            throw Unreadable(file, unreadable, name);
        }

        var found = selector.Find(file, others);
        if (found.Count > 1 && !selector.IsPattern && !selector.IsList && !OneSeries(found))
        {
            throw new ReelException($"{file.Path}: several arrays could be '{name}': {List(found)}; "
                + $"choose with {OptionName.Var.Sets(name, "NAME")}");
        }

        if (given is null && file.IsTable && found is [{ IsScale: true, IsQuantity: false } key])
        {
            throw new ReelException($"{file.Path}: the column '{key.Name}' was read as a coordinate; "
                + $"if it holds the values of '{name}', "
                + $"give {OptionName.Var.Sets(name, key.Name)}");
        }

        if (found.Count == 0 && given is null)
        {
            // Numbered arrays such as u_0, u_1, … are the frames or runs of u.
            bool Numbered(string other) => other.StartsWith(name, StringComparison.Ordinal) && !names.Contains(other)
                && NaturalOrder.Pattern(other[name.Length..]).TrimStart('_', '-', '.', ' ', 't', '=') is "*" or "{*}";
            found = Candidates(file.Arrays.Where(array => Numbered(array.Name)));
            found = found.Count > 1 && OneSeries(found) ? found : [];
        }

        CheckNoMemberLost(file, found, name);
        return found;
    }

    /// <summary>A series would close up over a member that cannot be read.</summary>
    private static void CheckNoMemberLost(DataFile file, List<StoredArray> found, string name)
    {
        string? pattern = found.Count > 1 ? NaturalOrder.Pattern(found[0].Name) : null;
        if (pattern is not null
            && file.Skipped.Keys.FirstOrDefault(other => NaturalOrder.Pattern(other) == pattern) is { } lost)
        {
            throw Unreadable(file, lost, name);
        }
    }

    private static ReelException Unreadable(DataFile file, string entry, string name) =>
        new($"{file.Path}: '{entry}' holds {file.Skipped[entry]}, so it cannot be read as '{name}'; "
            + $"save it as plain numbers, or choose another array with {OptionName.Var.Sets(name, "NAME")}");

    private static List<StoredArray> OnlyCandidate(DataFile file, HashSet<StoredArray> used, Sought sought, Diagnostics diagnostics)
    {
        var found = Candidates(file.Arrays.Where(array => !used.Contains(array)), mostAxes: sought.IsField);
        if (sought.ByName && !found.TrueForAll(FileNames.IsNameless))
        {
            return [];
        }

        // Two numbered arrays in one file are more likely two quantities than a series.
        bool series = OneSeries(found) && (found.Count > 2 || found.DistinctBy(array => array.Leaf).Count() == 1);
        if (found.Count == 0 || !(found.Count == 1 || series || (file.Listed && sought.IsField)))
        {
            return [];
        }

        CheckNoMemberLost(file, found, sought.Name);
        foreach (var (other, what) in file.Skipped.Where(entry =>
            !entry.Value.StartsWith("text", StringComparison.Ordinal)).Take(1))
        {
            diagnostics.Warn("arrays", $"{file.Path}: '{found[0].Name}' was taken for '{sought.Name}' as the only array that can be read, "
                + $"but '{other}' holds {what}; if the choice is right, give {OptionName.Var.Sets(sought.Name, found[0].Name)}");
        }

        return found;
    }

    private static bool OneSeries(List<StoredArray> arrays) => arrays.DistinctBy(array => NaturalOrder.Pattern(array.Name)).Count() == 1;

    private static string List(IReadOnlyCollection<StoredArray> arrays) =>
        string.Join(", ", arrays.Take(12).Select(array => $"{array.Name} {array.ShapeText}")) + (arrays.Count > 12 ? $" and {arrays.Count - 12} more" : "");

    /// <summary>
    /// Files and columns that are named by words have the order in which they stand, if --coord lists their points.
    /// </summary>
    private List<StoredArray> InOrder(DataFile file, List<StoredArray> found, Selector? selector)
    {
        if (found.Count < 2 || !(file.Listed || file.IsTable) || selector?.IsList == true || !FileNames.KeepsOrder(options))
        {
            return found;
        }

        var chosen = new HashSet<StoredArray>(found, ReferenceEqualityComparer.Instance);
        return NaturalOrder.WithinSeries([.. file.Arrays.Where(chosen.Contains)], array => array.Name);
    }

    /// <summary>
    /// Gives each name the files that are called after it, such as phi_100.vtk, and takes those from the other names.
    /// </summary>
    private void BindByFileNames(string[] names, Selector?[] selectors, List<StoredArray>[][] matches)
    {
        bool[] lacking = [.. matches.Select(byFile => byFile.All(found => found.Count == 0))];
        var claims = matches.SelectMany(byFile => byFile.SelectMany(found => found))
            .CountBy(array => (array.File, array.Name)).ToDictionary();
        for (int f = 0; f < files.Count; f++)
        {
            foreach (var own in files[f].Arrays.GroupBy(array => array.File))
            {
                int owner = FileNames.Owner(own.First(), names) is { } name ? Array.IndexOf(names, name) : -1;
                if (owner < 0)
                {
                    continue;
                }

                // An array that has one field's own name is that field's, wherever it lies, unless the file has no other.
                var candidates = Candidates(own);
                var free = candidates.FindAll(array => !claims.ContainsKey((array.File, array.Name)));
                var taken = lacking[owner] && selectors[owner] is null
                    ? (free.Count > 0 ? free : candidates) is [var only] ? [only] : []
                    : matches[owner][f].FindAll(array => array.File == own.Key);
                for (int n = 0; n < names.Length; n++)
                {
                    // Two parts or components of one array are no rivals.
                    bool rival = n != owner && (selectors[n] is null || selectors[n] == selectors[owner]);
                    bool hasOthers = matches[n].Any(found => found.Exists(array => array.File != own.Key));
                    if (rival && hasOthers)
                    {
                        matches[n][f].RemoveAll(taken.Contains);
                    }
                    else if (rival && lacking[owner])
                    {
                        taken.RemoveAll(matches[n][f].Contains);
                    }
                }

                if (lacking[owner])
                {
                    matches[owner][f].AddRange(taken);
                }
            }
        }
    }

    private Selector Parse(string text) => Selector.Parse(text, name => files.Any(file => file.Named(name).Any()));

    /// <summary>The selector that --var gives a name, directly or through a pattern for its whole family; or a component's.</summary>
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
                    ?? throw new ReelException($"{OptionName.Var.Sets(family, variables[family])} matches too few arrays: "
                        + $"there is none for '{name}'");
            }
        }

        return Vectors.Component(name, names);
    }

    private List<Selector> FamilyMembers(string family)
    {
        var pattern = Parse(variables[family]);
        return [.. files.SelectMany(file => pattern.Find(file, [])).Select(array => array.Name).Distinct().Select(name => pattern with { Name = name })];
    }

    private void CheckAllUsed(HashSet<StoredArray> used, string lead, Diagnostics diagnostics)
    {
        foreach (var file in files)
        {
            if (!file.Arrays.Any(used.Contains) && (!file.Arrays.Any(CoordinateLookup.IsCoordinate)
                || Candidates(file.Arrays).Any(array => array.Rank > 1 || file.IsTable)))
            {
                throw new ReelException($"{file.Path}: no array for '{lead}', unlike the other files{Holdings(file)}; "
                    + $"leave the file out, or give {OptionName.Var}");
            }

            if (file.Listed && Candidates(file.Arrays.Where(array => !used.Contains(array)), mostAxes: false) is [_, ..] unused)
            {
                diagnostics.Note("arrays", $"not used as a field or input: {List(unused)}");
            }
        }
    }

    private ReelException NotFound(Sought sought, Selector? given)
    {
        var file = files[0];
        string cure = file.Arrays.Count > 0 ? $"; choose one with {OptionName.Var.Sets(sought.Name, "NAME")}" : "";
        cure = file.Arrays.Any(array => array.IsBareTable) ? "" : cure;
        return new ReelException(given is null
            ? $"{file.Path}: no array for {sought.Title} '{sought.Name}'{Holdings(file)}{cure}"
            : $"{file.Path}: no array matches '{given.Name}' ({OptionName.Var} {sought.Name}){Holdings(file)}{cure}");
    }
}
