using System.Globalization;
using System.IO.Enumeration;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>What follows the equals sign of --var: an optional re: or im:, a name or pattern, and optional indices.</summary>
internal sealed record Selector(string Name, string? Part = null, string? Indices = null)
{
    private const int NoMatch = 8;

    public bool IsPattern => Name.AsSpan().ContainsAny('*', '?');

    /// <summary>True for several names between commas, which are stacked in that order.</summary>
    public bool IsList => Name.Contains(',', StringComparison.Ordinal);

    private IEnumerable<Selector> Items =>
        IsList ? Name.Split(',', StringSplitOptions.TrimEntries).Select(name => new Selector(name)) : [];

    /// <summary>Brackets are indices unless they belong to an array's own name, as in "T [K]".</summary>
    public static Selector Parse(string text, Func<string, bool> exists)
    {
        string? part = text is ['r', 'e', ':', ..] or ['i', 'm', ':', ..] ? text[..2] : null;
        string name = part is null ? text : text[3..];
        name = name is ['/', _, ..] && !exists(name) ? name[1..] : name;
        return name.EndsWith(']') && name.LastIndexOf('[') is > 0 and var open && !exists(name)
            ? new Selector(name[..open], part, name[(open + 1)..^1])
            : new Selector(name, part);
    }

    /// <summary>The arrays of a file that the name means, in natural order. Closer matches hide looser ones.</summary>
    /// <param name="file">Where to look.</param>
    /// <param name="taken">Names that belong to other fields, and so never match loosely.</param>
    public List<StoredArray> Find(DataFile file, IReadOnlyCollection<string> taken)
    {
        if (Closest(file, taken) is [_, ..] found)
        {
            return [.. found.OrderBy(array => array.Name, NaturalOrder.Instance)];
        }

        List<StoredArray>[] listed = [.. Items.Select(item => item.Find(file, taken))];
        return listed.All(each => each.Count > 0) ? [.. listed.SelectMany(each => each)] : [];
    }

    /// <summary>An entry that cannot be read, although the name fits it at least as closely as any array.</summary>
    public string? FindUnreadable(DataFile file, IReadOnlyCollection<string> taken)
    {
        if (file.Skipped.Count == 0)
        {
            return null;
        }

        int best = Closest(file, taken) is [var array, ..] ? Distance(array, taken) : NoMatch - 1;

        // A label or a link that shares the name of a readable array does not put that array in doubt.
        int Limit(string name) => best == NoMatch - 1 || IsPattern
            || !file.Skipped[name].StartsWith("text", StringComparison.Ordinal) ? best : best - 1;
        return file.Skipped.Keys.FirstOrDefault(name =>
            Distance(name, AxisNames.RoleOf(LeafOf(name)) is not null, taken) <= Limit(name))
            ?? Items.Select(item => item.FindUnreadable(file, taken)).FirstOrDefault(name => name is not null);
    }

    /// <summary>The array cut down to the chosen part and component.</summary>
    public StoredArray Apply(StoredArray array)
    {
        if (Part == "im" && !array.IsComplex)
        {
            throw new ReelException($"{array} is not complex, so it has no imaginary part; leave out 'im:'");
        }

        var chosen = Part is null ? array : array with { IsComplex = false, Contents = Part == "im" ? new ImaginaryContents(array.Contents) : array.Contents };
        return Indices is null ? chosen : Index(chosen, Indices.Split(',', StringSplitOptions.TrimEntries));
    }

    public string Describe(string name) => (Part is null ? "" : Part + ":") + name + (Indices is null ? "" : $"[{Indices}]");

    private static string LeafOf(string name) => name[(name.LastIndexOf('/') + 1)..];

    private List<StoredArray> Closest(DataFile file, IReadOnlyCollection<string> taken) =>
        file.Arrays.GroupBy(array => Distance(array, taken)).Where(group => group.Key < NoMatch)
            .MinBy(group => group.Key)?.ToList() ?? [];

    /// <summary>A coordinate matches only by its exact name.</summary>
    private int Distance(StoredArray array, IReadOnlyCollection<string> taken) =>
        Distance(array.Name, isCoordinate: false, taken) is var distance && distance is > 1 and < NoMatch
            && CoordinateLookup.IsCoordinate(array)
            ? NoMatch
            : distance;

    /// <summary>How loosely the selector fits an entry's name: from 0 for exactly, to <see cref="NoMatch"/>.</summary>
    private int Distance(string name, bool isCoordinate, IReadOnlyCollection<string> taken)
    {
        bool Loosely(string other) => other.Equals(Name, StringComparison.OrdinalIgnoreCase);
        bool Fits(string other) => IsPattern && FileSystemName.MatchesSimpleExpression(Name, other, ignoreCase: false);
        string leaf = LeafOf(name), bare = AxisNames.WithoutUnit(name);
        return name == Name || name == Name.Replace('.', '/') ? 0
            : name.EndsWith("/" + Name, StringComparison.Ordinal) ? 1
            : isCoordinate ? NoMatch
            : Fits(name) ? 2
            : Fits(leaf) || Fits(bare) ? 3
            : (Loosely(name) || Loosely(leaf) || Loosely(bare)) && !taken.Contains(leaf) && !taken.Contains(bare) ? 4
            : Name.EndsWith(')') && name == AxisNames.WithoutUnit(Name) ? 5
            : IsPattern && FileSystemName.MatchesSimpleExpression(Name, name, ignoreCase: true) ? 6
            : NoMatch;
    }

    /// <summary>As in NumPy, except that bare numbers go to the axes that the file marks as components.</summary>
    private StoredArray Index(StoredArray array, string[] words)
    {
        int rank = array.Shape.Length, gap = Array.IndexOf(words, "...");
        int[] components = [.. Enumerable.Range(0, rank).Where(axis => array.Dimensions[axis].Role == Role.Component)];
        bool marked = gap < 0 && words.Length == components.Length && !words.Contains(":");
        if (words.Length - (gap < 0 ? 0 : 1) > rank)
        {
            throw new ReelException($"{array} has fewer axes than [{Indices}] has indices; give at most {rank}");
        }

        var picked = array;
        for (int w = words.Length - 1; w >= 0; w--)
        {
            if (w == gap || words[w] == ":")
            {
                continue;
            }

            int axis = marked ? components[w] : gap >= 0 && w > gap ? rank - (words.Length - w) : w, length = array.Shape[axis];
            if (!int.TryParse(words[w], CultureInfo.InvariantCulture, out int index) || index < -length || index >= length)
            {
                throw new ReelException($"{array}: '{words[w]}' in [{Indices}] must be ':' or an index from 0 to {length - 1}; "
                    + $"{OptionName.Slice} takes ranges");
            }

            picked = picked.Pick(axis, index < 0 ? index + length : index);
        }

        return picked;
    }
}
