using Reel.Formats.Arrays;
using Reel.Formats.NetCdf;
using Reel.Formats.NumPy;

namespace Reel.Formats.Zarr;

/// <summary>Lists the arrays of a Zarr store, of version 2 or 3, with the axes that xarray's conventions give them.</summary>
internal sealed class ZarrReader(ZarrStore store)
{
    private static readonly string[] Marks = ["zarr.json", ".zgroup", ".zarray", ".zmetadata"];

    private readonly Dictionary<string, ZarrArray> arrays = [];

    /// <summary>The names that a group of OME-Zarr gives to the axes of its arrays.</summary>
    private readonly Dictionary<string, string[]> imageAxes = [];

    public static bool IsFolder(string path) => Marks.Any(mark => File.Exists(Path.Combine(path, mark)));

    public static bool IsArchive(Bytes zip) =>
        ZipDirectory.Read(zip).Any(member => Marks.Contains(Path.GetFileName(member.Name)));

    public static void Read(DataFile file)
    {
        var reader = new ZarrReader(ZarrStore.Open(file));
        reader.Walk("", 0);
        reader.AddConsolidated();
        reader.AddTo(file);
    }

    private void Walk(string prefix, int depth)
    {
        Limits.CheckNesting(depth);
        var node = store.Metadata(prefix + "zarr.json");
        var attributes = node.Exists ? node["attributes"] : store.Metadata(prefix + ".zattrs");
        node = node.Exists ? node : store.Metadata(prefix + ".zarray");
        if (node.Exists && node["node_type"].Text != "group")
        {
            arrays[prefix] = new ZarrArray(store, prefix, node, attributes);
            return;
        }

        if ((attributes["ome"].Exists ? attributes["ome"] : attributes)["multiscales"].Items is [var image, ..])
        {
            imageAxes[prefix] = [.. image["axes"].Items.Select(
                axis => axis["type"].Text == "channel" ? "channel" : axis.Text ?? axis["name"].Text ?? "")];
        }

        foreach (string child in store.Children(prefix))
        {
            Walk(child, depth + 1);
        }
    }

    /// <summary>
    /// Consolidated metadata are a copy, which may be out of date, so they serve only where the original is absent.
    /// </summary>
    private void AddConsolidated()
    {
        void Add(string prefix, Json node, Json attributes)
        {
            bool inside = prefix.Split('/')[..^1]
                .All(name => name is not ("" or "..") && !name.AsSpan().ContainsAny("\\:\0"));
            if (inside && !arrays.ContainsKey(prefix) && store.Sizes(prefix).Any())
            {
                arrays[prefix] = new ZarrArray(store, prefix, node, attributes);
            }
        }

        var copies = store.Metadata(".zmetadata")["metadata"].Members.DistinctBy(entry => entry.Name).ToDictionary();
        foreach (var (key, node) in copies.Where(entry => entry.Key.EndsWith("/.zarray", StringComparison.Ordinal)))
        {
            string prefix = key[..^".zarray".Length];
            Add(prefix, node, copies.GetValueOrDefault(prefix + ".zattrs"));
        }

        var members = store.Metadata("zarr.json")["consolidated_metadata"]["metadata"].Members;
        foreach (var (name, node) in members.Where(entry => entry.Value["node_type"].Text == "array"))
        {
            Add(name + "/", node, node["attributes"]);
        }
    }

    private void AddTo(DataFile file)
    {
        // A store that is one array takes its own name.
        file.Lone = arrays.ContainsKey("");
        string own = Path.GetFileNameWithoutExtension(Path.TrimEndingDirectorySeparator(file.Path));
        var variables = new List<(CfVariable Variable, string[] Names)>();
        foreach (var source in arrays.Values.OrderBy(array => array.Prefix, NaturalOrder.Instance))
        {
            string name = file.Lone ? own : source.Prefix[..^1];
            var (array, obstacle) = FileFaults.Reading(Path.Combine(file.Path, source.Prefix), () => source.Describe(name));
            if (array is null)
            {
                file.Skipped[name] = obstacle!;
                continue;
            }

            string[] names = source.DimensionNames is [_, ..] stated ? stated : imageAxes.GetValueOrDefault(array.Group, []);
            variables.Add((new CfVariable(array, source.Text), names.Length == array.Shape.Length ? names : []));
        }

        var vectors = variables.Where(entry => entry.Names.Length == 1)
            .ToLookup(entry => entry.Names[0], entry => entry.Variable);
        var axes = new Dictionary<(string Group, string Name, int Length), Dimension>();
        foreach (var ((array, _), names) in variables)
        {
            Dimension Shared(string name, int axis) => axes.TryGetValue((array.Group, name, array.Shape[axis]), out var known)
                ? known
                : axes[(array.Group, name, array.Shape[axis])] = Axis(array, name, array.Shape[axis], vectors[name]);
            file.Add(names.Length == 0
                ? array
                : array with { Dimensions = [.. names.Select(Shared)], IsScale = names.SequenceEqual([array.Leaf]) });
        }
    }

    /// <summary>A dimension's coordinate has its name, and lies in the array's group or the nearest above.</summary>
    private static Dimension Axis(StoredArray array, string name, int length, IEnumerable<CfVariable> vectors)
    {
        var near = vectors.Where(vector =>
            vector.Array.Cells == length && array.Group.StartsWith(vector.Array.Group, StringComparison.Ordinal))
            .OrderByDescending(vector => vector.Array.Group.Length)
            .ToList();
        return Conventions.Axis(name, near.Find(vector => vector.Array.Leaf == name), near);
    }
}
