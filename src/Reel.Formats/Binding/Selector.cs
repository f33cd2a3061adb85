using System.Globalization;
using System.IO.Enumeration;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>What follows the equals sign of --var: an optional re: or im:, a name or pattern, and optional indices.</summary>
internal sealed record Selector(string Name, string? Part = null, string? Indices = null)
{
    public bool IsPattern => Name.AsSpan().ContainsAny('*', '?');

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
        bool Free(StoredArray array) => !taken.Contains(array.Leaf) && !CoordinateLookup.IsCoordinate(array);
        bool Loosely(string name) => name.Equals(Name, StringComparison.OrdinalIgnoreCase);
        bool Fits(string name) => FileSystemName.MatchesSimpleExpression(Name, name, ignoreCase: false);
        string dotted = Name.Replace('.', '/');
        Func<StoredArray, bool>[] tests =
        [
            array => array.Name == Name || array.Name == dotted,
            array => array.Name.EndsWith("/" + Name, StringComparison.Ordinal),
            array => IsPattern && Fits(array.Name) && !CoordinateLookup.IsCoordinate(array),
            array => IsPattern && Fits(array.Leaf) && !CoordinateLookup.IsCoordinate(array),
            array => (Loosely(array.Name) || Loosely(array.Leaf) || Loosely(AxisNames.WithoutUnit(array.Name))) && Free(array),
        ];
        return tests
            .Select(test => file.Arrays.Where(test).OrderBy(array => array.Name, NaturalOrder.Instance).ToList())
            .FirstOrDefault(found => found.Count > 0) ?? [];
    }

    /// <summary>The array cut down to the chosen part and component.</summary>
    public StoredArray Apply(StoredArray array)
    {
        if (Part == "im" && !array.IsComplex)
        {
            throw new ReelException($"{array} is not complex, so it has no imaginary part");
        }

        var chosen = Part is null ? array : array with { IsComplex = false, Contents = Part == "im" ? new ImaginaryContents(array.Contents) : array.Contents };
        return Indices is null ? chosen : Index(chosen, Indices.Split(',', StringSplitOptions.TrimEntries));
    }

    public string Describe(string name) => (Part is null ? "" : Part + ":") + name + (Indices is null ? "" : $"[{Indices}]");

    /// <summary>As in NumPy, except that bare numbers go to the axes that the file marks as components.</summary>
    private StoredArray Index(StoredArray array, string[] words)
    {
        int rank = array.Shape.Length, gap = Array.IndexOf(words, "...");
        int[] components = [.. Enumerable.Range(0, rank).Where(axis => array.Dimensions[axis].Role == Role.Component)];
        bool marked = gap < 0 && words.Length == components.Length && !words.Contains(":");
        if (words.Length - (gap < 0 ? 0 : 1) > rank)
        {
            throw new ReelException($"{array} has fewer axes than [{Indices}] has indices");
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
                throw new ReelException($"{array}: '{words[w]}' in [{Indices}] must be ':' or an index from 0 to {length - 1}; --slice takes ranges");
            }

            picked = picked.Pick(axis, index < 0 ? index + length : index);
        }

        return picked;
    }
}
