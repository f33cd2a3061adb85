using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>
/// The parts of other datasets that make up a virtual one. Throws <see cref="ReelException"/> with the cause if it
/// cannot be read. Where a source is missing, the HDF5 library gives the fill value; here those cells hold no data.
/// </summary>
internal sealed class VirtualLayout
{
    private const int SharedFile = 1, SharedDataset = 2, SameFile = 4;

    /// <summary>In a source's name, the number of the block that it fills.</summary>
    private const string BlockNumber = "%b";

    private readonly Superblock file;
    private readonly List<(Hdf5Dataset Source, Hyperslab From, Hyperslab To)> parts = [];
    private readonly List<string> missing = [];

    /// <summary>Reads the rest of a layout message, after its class.</summary>
    public VirtualLayout(Superblock file, ByteCursor layout, int[] shape)
    {
        (this.file, Shape) = (file, [.. shape]);
        var cursor = file.At(GlobalHeap.Find(file, file.Address(layout), layout.UInt32()).Start);
        int version = cursor.Byte();
        var names = new List<(string File, string Dataset)>();
        for (long count = file.Length(cursor); names.Count < count;)
        {
            (string File, string Dataset) Earlier() =>
                file.Length(cursor) is >= 0 and var at && at < names.Count ? names[(int)at] : throw Damaged();

            int flags = version == 0 ? 0 : cursor.Byte();
            string other = (flags & SameFile) != 0
                ? "."
                : (flags & SharedFile) != 0 ? Earlier().File : Superblock.Name(cursor);
            names.Add((other, (flags & SharedDataset) != 0 ? Earlier().Dataset : Superblock.Name(cursor)));
            Add(other, names[^1].Dataset, Selection.Read(cursor), Selection.Read(cursor) ?? Hyperslab.Whole(shape));
        }

        Check();
    }

    /// <summary>The stated shape, grown to hold the sources that have grown.</summary>
    public int[] Shape { get; }

    /// <summary>The most datasets that reading a cell goes through, on average.</summary>
    public double Detours { get; private set; }

    public Hdf5Dataset FirstSource => parts[0].Source;

    /// <summary>The numbers of one member of the elements, in the virtual dataset's own type.</summary>
    public Contents Contents(string member, NumberType type) => new GatheredContents(
        file.Path, Shape.Length, parts.Select(part => new Mapping(part.Source.Stored(member, type), part.From, part.To)));

    private static InvalidDataException Damaged() => Superblock.Damaged("virtual dataset");

    private static int EndlessAxis(Hyperslab? cells) =>
        cells is null ? -1 : Array.FindIndex(cells.Axes, comb => comb.Length == Selection.Endless);

    private void Add(string other, string name, Hyperslab? from, Hyperslab to)
    {
        int axis = to.Axes.Length == Shape.Length ? EndlessAxis(to) : throw Damaged(), sourceAxis = EndlessAxis(from);
        if (axis >= 0 && sourceAxis < 0)
        {
            AddNumbered(other, name, from, to, axis);
        }
        else if (Find(other, name, 0) is not { } source)
        {
            missing.Add(other == "." ? name : $"{other}:{name}");
        }
        else if (axis >= 0 && from!.Axes.Length == source.Shape.Length)
        {
            long length = from.Axes[sourceAxis].Below(source.Shape[sourceAxis]);
            from = from.With(sourceAxis, from.Axes[sourceAxis] with { Length = length });
            AddPart(source, from, to.With(axis, to.Axes[axis] with { Length = length }), axis);
        }
        else
        {
            AddPart(source, from, to, axis);
        }
    }

    /// <summary>One source for each block of an endless choice, up to the first that is missing.</summary>
    private void AddNumbered(string other, string name, Hyperslab? from, Hyperslab to, int axis)
    {
        var comb = (other + name).Replace("%%", "").Contains(BlockNumber) ? to.Axes[axis] : throw Damaged();
        for (int block = 0; Find(other, name, block) is { } source; block++)
        {
            AddPart(source, from, to.With(axis, Comb.Run(comb[block * comb.Block], comb.Block)), axis);
        }
    }

    private void AddPart(Hdf5Dataset source, Hyperslab? from, Hyperslab to, int growing)
    {
        from ??= Hyperslab.Whole(source.Shape);
        if (growing >= 0 && to.Axes[growing] is { Length: > 0 } comb)
        {
            Shape[growing] = Math.Max(Shape[growing], checked((int)comb[comb.Length - 1] + 1));
        }

        if (!to.FitsIn(Shape) || !from.FitsIn(source.Shape) || from.Cells != to.Cells)
        {
            throw new ReelException($"a source in {source.Path} has the shape [{string.Join(", ", source.Shape)}], "
                + "which does not fit its place");
        }

        parts.Add(parts.Count < Limits.Arrays ? (source, from, to) : throw Damaged());
    }

    private Hdf5Dataset? Find(string other, string name, int block)
    {
        string Numbered(string text) =>
            string.Join('%', text.Split("%%")
                .Select(part => part.Replace(BlockNumber, block.ToString(CultureInfo.InvariantCulture))));

        if (other != "." && !File.Exists(FileFaults.Reading(file.Path, () => LinkedFiles.Search(file.Path, Numbered(other)))))
        {
            return null;
        }

        var root = other == "." ? new Hdf5Object(file, file.Root) : file.Files.Linked(file.Path, Numbered(other));
        if (Link.Resolve(root, Numbered(name)) is not { IsDataset: true } found)
        {
            return null;
        }

        var source = file.Files.Dataset(found);
        return source.Obstacle is null
            ? source
            : throw new ReelException($"its source '{name}' in {source.Path} holds {source.Obstacle}");
    }

    private void Check()
    {
        if (parts.Count == 0)
        {
            throw new ReelException(missing is [var first, ..] ? $"its source {first} is missing" : "it has no sources");
        }

        // Mappings that overlap, through several levels, could make a small file take for ever.
        long cells = Math.Max(1, Box.Product(Shape));
        Detours = 1 + (parts.Sum(part => part.To.Cells * part.Source.Detours) / cells);
        if (Detours > Limits.Nesting)
        {
            throw new ReelException($"its sources overlap or nest past the limit of {Limits.Nesting}");
        }

        if (missing.Count > 0)
        {
            file.Files.Diagnostics.Warn("file_contents", $"{file.Path}: {missing.Count} of a virtual dataset's sources cannot be found, "
                + $"the first being {missing[0]}; their cells are taken as missing");
        }
    }
}
