using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using Reel.Formats.Arrays;
using Reel.Formats.Hdf5;
using static Reel.Formats.Xdmf.XdmfDocuments;

namespace Reel.Formats.Xdmf;

/// <summary>The numbers of a DataItem: some cells of a stored array, the last axis fastest.</summary>
internal sealed record DataItem(string Path, Contents Source, Hyperslab Cells, string Type)
{
    public int[] Shape => [.. Cells.Axes.Select(axis => (int)axis.Length)];

    /// <summary>The same numbers in another shape.</summary>
    public StoredArray As(params int[] shape)
    {
        if (Box.Product(shape) != Cells.Cells)
        {
            throw new InvalidDataException(
                $"a DataItem has {Cells.Cells} numbers where {Box.Product(shape)} are needed; correct its Dimensions");
        }

        var contents = new GatheredContents(Path, shape.Length, [new Mapping(Source, Cells, Hyperslab.Whole(shape))]);
        return new StoredArray(Path, "DataItem", shape, Type, contents);
    }

    public double[] ReadAll() => As(MeshPoints.CheckCount(Cells.Cells)).ReadVector();

    public int[] Integers() => MeshPoints.Integers(As(Shape.Length == 2 ? Shape : [checked((int)Cells.Cells)]));
}

/// <summary>
/// Finds the numbers that DataItem elements stand for: in HDF5, in a raw file or in the XML; whole, in part or joined.
/// </summary>
internal sealed partial class DataItems(DataFile owner, XdmfDocuments documents)
{
    private readonly Hdf5Files files = new(owner);
    private readonly Dictionary<string, Bytes> raw = [];

    public static double[] Numbers(string text) =>
        Array.ConvertAll(text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries), Number);

    public static int[] Lengths(string text) => StoredArray.CheckedShape([.. Numbers(text).Select(Whole)]);

    /// <summary>The items directly inside an element.</summary>
    public List<DataItem> In(XElement parent, int depth = 0)
    {
        Limits.CheckNesting(depth);
        return [.. documents.Children(parent, "DataItem").Select(item => Read(item, depth))];
    }

    private static double Number(string word) => TextNumber.TryParse(word, out double value)
        ? value
        : throw new InvalidDataException($"'{word[..Math.Min(20, word.Length)]}' is not a number; correct the XML");

    private static long Whole(double number) => number is >= 0 and <= int.MaxValue && double.IsInteger(number)
        ? (long)number
        : throw new InvalidDataException("a size or an index is not a whole number in range; correct the XML");

    private static InvalidDataException Unsupported(string what) =>
        new($"{what} is not supported; save the values as a plain HDF5 dataset");

    /// <summary>The starts, then the strides, then the counts.</summary>
    private static DataItem Slab(DataItem whole, double[] choice)
    {
        int rank = choice.Length / 3;
        Comb Along(int axis) => new(Whole(choice[axis]), Whole(choice[rank + axis]), 1, Whole(choice[(2 * rank) + axis]));
        var cells = new Hyperslab([.. Enumerable.Range(0, rank).Select(Along)]);
        bool plain = whole.Cells.Axes.All(axis => axis.Start == 0 && axis.Stride == axis.Block);
        return choice.Length % 3 == 0 && cells.FitsIn(whole.Shape)
            ? whole with { Source = plain ? whole.Source : whole.As(whole.Shape).Contents, Cells = cells }
            : throw new InvalidDataException(
                $"a HyperSlab does not fit its data, of shape [{string.Join(", ", whole.Shape)}]; correct the XML");
    }

    /// <summary>JOIN($0, $1, …) makes vectors of their components.</summary>
    private static DataItem Join(string function, List<DataItem> items)
    {
        var call = Joining().Match(function);
        int[] chosen = [.. call.Groups["item"].Captures.Select(item => int.Parse(item.Value, CultureInfo.InvariantCulture))];
        if (!call.Success || chosen.Any(item => item >= items.Count || items[item].Cells.Cells != items[0].Cells.Cells))
        {
            throw Unsupported($"the function '{function}'");
        }

        int[] shape = StoredArray.CheckedShape([.. items[0].Shape.Select(length => (long)length), chosen.Length]);
        var all = Hyperslab.Whole(shape);
        var mappings = chosen.Select(
            (item, c) => new Mapping(items[item].Source, items[item].Cells, all.With(shape.Length - 1, Comb.Run(c, 1))));
        return items[0] with { Source = new GatheredContents(items[0].Path, shape.Length, mappings), Cells = all };
    }

    private static DataItem InText(XElement item, int[]? stated)
    {
        string path = PathOf(item);
        int count = Numbers(item.Value).Length;
        var vector =
            new DataItem(path, Canvas.Vector(path, 1, () => Numbers(item.Value)), Hyperslab.Whole([count]), "float64");
        return Reshaped(vector, stated);
    }

    private static DataItem Reshaped(DataItem item, int[]? shape) => shape is null or [] || shape.SequenceEqual(item.Shape)
        ? item
        : item with { Source = item.As(shape).Contents, Cells = Hyperslab.Whole(shape) };

    [GeneratedRegex(@"^JOIN\s*\((\s*\$(?<item>[0-9]{1,2})\s*,?){1,16}\)$", RegexOptions.IgnoreCase)]
    private static partial Regex Joining();

    private DataItem Read(XElement item, int depth)
    {
        int[]? stated = Attribute(item, "Dimensions") is { } text ? Lengths(text) : null;
        return (Keyword(item, "ItemType", "Type") ?? "uniform", Keyword(item, "Format") ?? "xml") switch
        {
            ("hyperslab", _) => ReadSlab(item, depth),
            ("function", _) => Join(Attribute(item, "Function") ?? "", In(item, depth + 1)),
            ("collection" or "tree" or "coordinates" or "subset", _) =>
                throw Unsupported($"a DataItem of type {Attribute(item, "ItemType", "Type")}"),
            (_, "xml") => InText(item, stated),
            (_, "hdf" or "hdf5" or "h5") => InHdf5(item),
            (_, "binary") => InRawFile(item, stated),
            (_, var format) => throw Unsupported($"the format '{format}'"),
        };
    }

    private DataItem ReadSlab(XElement item, int depth)
    {
        if (In(item, depth + 1) is not [var choice, var whole] || choice.Cells.Cells > 3 * Limits.Rank)
        {
            throw new InvalidDataException(
                "a HyperSlab must hold two DataItems: its starts, strides and counts, and its data");
        }

        // The choice may speak of axes of length 1 that the XML states and the dataset lacks.
        bool sameRank = choice.Cells.Cells == 3 * whole.Shape.Length;
        string? stated = Attribute(documents.Children(item, "DataItem")[1], "Dimensions");
        return Slab(sameRank || stated is null ? whole : Reshaped(whole, Lengths(stated)), choice.ReadAll());
    }

    /// <summary>The text is file:/dataset, which the XDMF 3 library may follow with |starts:strides:counts:shape.</summary>
    private DataItem InHdf5(XElement item)
    {
        string[] parts = item.Value.Trim().Split('|');
        int colon = parts[0].LastIndexOf(":/", StringComparison.Ordinal) is > 1 and var at ? at : parts[0].LastIndexOf(':');
        if (colon < 0)
        {
            throw new InvalidDataException($"'{parts[0]}' names no dataset; write it as file.h5:/group/name");
        }

        string name = parts[0][..colon].Trim(), place = parts[0][(colon + 1)..].Trim();
        var root = files.Linked(PathOf(item), name);
        var dataset = FileFaults.Reading(
            root.File.Path, () => Link.Resolve(root, place) is { IsDataset: true } found ? files.Dataset(found) : null)
            ?? throw new InvalidDataException($"{root.File.Path} has no dataset '{place}'; correct the XML, "
                + "or leave out the frames that were not written");
        if (dataset.Obstacle is not null || dataset.Type.Number is not { } type)
        {
            throw new InvalidDataException(
                $"{name}:{place} holds {dataset.Obstacle ?? "values that are not plain numbers; save them as such"}");
        }

        var whole = new DataItem(dataset.Path, dataset.Stored("", NumberType.Double), Hyperslab.Whole(dataset.Shape), type.ToString());
        return parts.Length > 1 ? Slab(whole, Numbers(string.Join(' ', parts[1].Split(':').Take(3)))) : whole;
    }

    private DataItem InRawFile(XElement item, int[]? shape)
    {
        int precision = Lengths(Attribute(item, "Precision") ?? "4").FirstOrDefault();
        var (kind, size) = (Keyword(item, "NumberType", "DataType") ?? "float") switch
        {
            "float" => (NumberKind.Float, precision),
            "int" => (NumberKind.Signed, precision),
            "uint" => (NumberKind.Unsigned, precision),
            "short" => (NumberKind.Signed, 2),
            "ushort" => (NumberKind.Unsigned, 2),
            "char" => (NumberKind.Signed, 1),
            "uchar" => (NumberKind.Unsigned, 1),
            _ => default,
        };
        var type = new NumberType(kind, size, Keyword(item, "Endian") == "big");
        if (!type.IsSupported || shape is null || Keyword(item, "Compression") is not (null or "raw"))
        {
            throw Unsupported("a raw file that is compressed, of an unknown type or without Dimensions");
        }

        string path = LinkedFiles.Beside(PathOf(item), item.Value.Trim());
        long seek = long.TryParse(Attribute(item, "Seek") ?? "0", CultureInfo.InvariantCulture, out long offset)
            ? offset
            : -1;
        var view = FileFaults.Reading(path, () => View.Dense(Mapped(path), seek, shape, type));
        return new DataItem(path, WholeContents.Held(path, view), Hyperslab.Whole(shape), type.ToString());
    }

    private Bytes Mapped(string path) => raw.TryGetValue(path, out var known) ? known
        : raw.Count < Limits.Files ? raw[path] = owner.Hold(Bytes.Map(path))
        : throw new InvalidDataException($"past the limit of {Limits.Files} files; save several frames in each");
}
