using System.IO.Hashing;
using System.Text;
using System.Xml.Linq;
using Reel.Formats.Arrays;
using static Reel.Formats.Xdmf.XdmfDocuments;

namespace Reel.Formats.Xdmf;

/// <summary>
/// Reads XDMF 2 and 3: each attribute becomes one array, over all the times and all the pieces of its grid.
/// </summary>
internal sealed class XdmfReader
{
    private readonly DataFile file;
    private readonly XdmfDocuments documents = new();
    private readonly DataItems items;
    private readonly List<Part> parts = [];

    /// <summary>The grids without members, of each series' first frame.</summary>
    private readonly List<XElement> firstGrids = [];

    /// <summary>The meshes of first frames, by what the XML says of them.</summary>
    private readonly Dictionary<string, XdmfMesh> meshes = [];

    /// <summary>The descriptions of later meshes that proved the same as a first one.</summary>
    private readonly HashSet<(XdmfMesh, string)> repeats = [];
    private readonly Dictionary<XElement, UInt128> digests = [];
    private readonly Dictionary<string, Nodes> placed = [];

    private XdmfReader(DataFile file) => (this.file, items) = (file, new DataItems(file, documents));

    public static bool Matches(ReadOnlySpan<byte> start) => start.IndexOf("<Xdmf"u8) >= 0 && start.IndexOf((byte)0) < 0;

    public static void Read(DataFile file) => new XdmfReader(file).ReadAll();

    private static void CheckShape(DataItem item, XdmfMesh mesh, int components)
    {
        int[] own = [.. item.Shape.Where(length => length > 1)];
        int[] wanted = [.. mesh.Shape.Append(components).Where(length => length > 1)];

        // Indices may be merged or split, but an array of as many axes in another order would be read scrambled.
        if (item.Cells.Cells != Box.Product(wanted) || components == 0
            || (own.Length == wanted.Length && !own.SequenceEqual(wanted)))
        {
            throw new InvalidDataException(
                $"its shape [{string.Join(", ", item.Shape)}] does not match its grid's [{string.Join(", ", mesh.Shape)}]; "
                + "check its Center, and give the Topology's sizes in the order z y x");
        }
    }

    private void ReadAll()
    {
        var grids = documents.Children(documents.Root(file.Path), "Domain")
            .SelectMany(domain => documents.Children(domain, "Grid"));
        foreach (var (n, grid) in grids.Index())
        {
            // Plain grids that each have a time are frames, also without a collection around them.
            bool frame = documents.Children(grid, "Grid").Count == 0 && TimeOf(grid) is not null;
            Walk(grid, new Frame(frame ? -1 : n, Attribute(grid, "Name") ?? $"grid{n}", frame ? n : 0, null), 0);
        }

        if (parts.Count == 0)
        {
            file.Emptiness = "it has no grid with an Attribute; give the XDMF file that lists the fields";
        }

        if (firstGrids.Exists(grid => documents.Children(grid, "Topology").Exists(XdmfTopology.IsUnstructured)))
        {
            file.Mesh = notes => XdmfTopology.ReadMesh(file.Path, firstGrids, documents, items, notes);
        }

        foreach (var namesakes in parts.GroupBy(part => part.Name))
        {
            bool severalGrids = namesakes.DistinctBy(part => part.Frame.Series).Count() > 1;
            foreach (var series in namesakes.GroupBy(part => (part.Frame.Series, part.Centre))
                .OrderBy(series => series.Key.Centre != "node"))
            {
                string name = severalGrids ? $"{series.First().Frame.SeriesName}/{namesakes.Key}" : namesakes.Key;
                AddOrSkip(file.Arrays.Any(other => other.Name == name) ? $"{series.Key.Centre}s/{name}" : name, [.. series]);
            }
        }
    }

    private void Walk(XElement grid, Frame frame, int depth)
    {
        Limits.CheckNesting(depth);
        frame = frame with { Time = TimeOf(grid) ?? frame.Time };
        var children = documents.Children(grid, "Grid");
        bool temporal = Keyword(grid, "CollectionType") == "temporal"
            || (Keyword(grid, "CollectionType") is null && children.Select(TimeOf).Distinct().Count() > 1);
        double[] times = temporal ? TimesOf(grid, children.Count) : [];
        foreach (var (n, child) in children.Index())
        {
            Walk(child, temporal ? frame with { Number = n, Time = n < times.Length ? times[n] : null } : frame, depth + 1);
        }

        if (children.Count == 0 && (frame.Number == 0 || firstGrids.Count == 0))
        {
            firstGrids.Add(grid);
        }

        foreach (var attribute in children.Count == 0 ? documents.Children(grid, "Attribute") : [])
        {
            if (parts.Count == Limits.Arrays)
            {
                throw new InvalidDataException($"it holds more than the limit of {Limits.Arrays} arrays; list fewer frames");
            }

            string name = Attribute(attribute, "Name") ?? "attribute";
            parts.Add(new Part(name, Keyword(attribute, "Center") ?? "node", frame, grid, attribute));
        }
    }

    private double? TimeOf(XElement grid) =>
        documents.Children(grid, "Time") is [var time, ..] && Keyword(time, "TimeType", "Type") is null or "single"
            && Values(time) is [var only]
            ? only
            : null;

    /// <summary>The times that a collection gives its members: a list, or a start, a step and a count.</summary>
    private double[] TimesOf(XElement collection, int count)
    {
        if (documents.Children(collection, "Time") is not [var time, ..])
        {
            return [];
        }

        return (Keyword(time, "TimeType", "Type"), Values(time)) switch
        {
            ("hyperslab", [var start, var step, _]) => [.. Enumerable.Range(0, count).Select(n => start + (n * step))],
            ("list", var all) => all,
            _ => [],
        };
    }

    private double[] Values(XElement time) =>
        Attribute(time, "Value") is { } text ? DataItems.Numbers(text) : items.In(time).FirstOrDefault()?.ReadAll() ?? [];

    /// <summary>An attribute that cannot be read spoils only its own name.</summary>
    private void AddOrSkip(string name, List<Part> series)
    {
        try
        {
            file.Add(Gather(name, series));
        }
        catch (Exception error) when (error is InvalidDataException or ReelException)
        {
            file.Skipped[name] = $"data that cannot be read: {error.Message.Replace($"{file.Path}: ", "")}";
        }
    }

    private StoredArray Gather(string name, List<Part> series)
    {
        var frames = series.GroupBy(part => (part.Frame.Time, part.Frame.Number)).ToList();
        bool timed = frames.All(frame => frame.Key.Time is not null);
        frames = timed ? [.. frames.OrderBy(frame => frame.Key.Time)] : frames;
        XdmfMesh[] pieces = [.. frames[0].Select(FirstMesh)];
        var lead = Values(frames[0].First());
        int components = (int)Math.Min(lead.Cells.Cells / Box.Product(pieces[0].Shape), int.MaxValue);

        // A grid in one piece keeps its axes. Anything else is a list of points.
        double[][]? lines = pieces is [var whole] ? whole.Lines : null;
        int[] space = lines is null ? [MeshPoints.CheckCount(pieces.Sum(piece => (long)piece.Count))] : pieces[0].Shape;
        int[] shape = StoredArray.CheckedShape(
            [frames.Count, .. space.Select(length => (long)length), .. components > 1 ? [components] : (long[])[]]);
        var mappings = frames.SelectMany((frame, n) =>
            Map([.. frame], pieces, Hyperslab.Whole(shape).With(0, Comb.Run(n, 1)), lines is null, components));
        var contents = new GatheredContents(file.Path, shape.Length, mappings);
        var array = new StoredArray(file.Path, name, shape, lead.Type, contents)
        {
            Dimensions =
            [
                new Dimension(Role.Time) { Points = timed ? new([.. frames.Select(frame => frame.Key.Time!.Value)]) : null },
                .. lines?.Select((line, axis) => new Dimension((Role)(lines.Length - 1 - axis)) { Points = new(line) })
                    ?? [Dimension.Unknown],
                .. Enumerable.Repeat(new Dimension(Role.Component), components > 1 ? 1 : 0),
            ],
        };
        array = frames.Count == 1 ? array.Pick(0, 0) with { Time = frames[0].Key.Time } : array;
        if (lines is not null)
        {
            return array;
        }

        string key = string.Concat(frames[0].Select(Describe));
        if (!placed.TryGetValue(key, out var nodes))
        {
            placed[key] = nodes = new Nodes(MeshPoints.Join([.. pieces.Select(piece => piece.Positions())]));
        }

        return nodes.Place(array, frames.Count == 1 ? 0 : 1);
    }

    /// <summary>Where the pieces of one frame go. In a list of points, each follows the last.</summary>
    private IEnumerable<Mapping> Map(List<Part> frame, XdmfMesh[] pieces, Hyperslab place, bool listed, int components)
    {
        if (frame.Count != pieces.Length || !frame.Zip(pieces).All(piece => LiesOn(piece.First, piece.Second)))
        {
            throw new InvalidDataException("its mesh changes in time; resample all frames to one grid");
        }

        int start = 0;
        foreach (var (part, mesh) in frame.Zip(pieces))
        {
            var values = Values(part);
            CheckShape(values, mesh, components);
            yield return new Mapping(
                values.Source, values.Cells, listed ? place.With(1, Comb.Run(start, mesh.Count)) : place);
            start += listed ? mesh.Count : 0;
        }
    }

    private DataItem Values(Part part) => items.In(part.Attribute) is [var only]
        ? only
        : throw new InvalidDataException(
            "it is not one plain DataItem, as FEniCS's checkpoints are not; write it as a function at the nodes");

    private XElement Child(Part part, string name) =>
        documents.Children(part.Grid, name).FirstOrDefault()
            ?? throw new InvalidDataException($"its grid has no {name}; correct the XML");

    private XdmfMesh ReadMesh(Part part) => part.Centre is "node" or "cell"
        ? XdmfMesh.Read(Child(part, "Topology"), Child(part, "Geometry"), part.Centre == "cell", items)
        : throw new InvalidDataException(
            $"values with Center '{part.Centre}' are not read; save them at the nodes or in the cells");

    private XdmfMesh FirstMesh(Part part) =>
        meshes.TryGetValue(Describe(part), out var known) ? known : meshes[Describe(part)] = ReadMesh(part);

    /// <summary>
    /// Some solvers write the same mesh anew for each frame, so one that is described otherwise is compared.
    /// </summary>
    private bool LiesOn(Part part, XdmfMesh mesh)
    {
        string description = Describe(part);
        return meshes.GetValueOrDefault(description) == mesh || repeats.Contains((mesh, description))
            || (ReadMesh(part).SameAs(mesh) && repeats.Add((mesh, description)));
    }

    /// <summary>A digest of what the XML says of a part's mesh, and of the file that says it.</summary>
    private string Describe(Part part) =>
        $"{part.Centre} {Digest(Child(part, "Topology"))} {Digest(Child(part, "Geometry"))} ";

    private UInt128 Digest(XElement element) => digests.TryGetValue(element, out var known)
        ? known
        : digests[element] = XxHash128.HashToUInt128(Encoding.UTF8.GetBytes(PathOf(element) + element));

    /// <summary>A place in time, in one of the file's series.</summary>
    private sealed record Frame(int Series, string SeriesName, int Number, double? Time);

    /// <summary>An attribute on one piece of one frame.</summary>
    private sealed record Part(string Name, string Centre, Frame Frame, XElement Grid, XElement Attribute);
}
