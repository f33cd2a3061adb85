using System.Text;
using BitMiracle.LibTiff.Classic;
using Reel.Formats.Arrays;
using LibTiff = BitMiracle.LibTiff.Classic.Tiff;

namespace Reel.Formats.Tiff;

/// <summary>Reads a TIFF or BigTIFF file as one array, named after the file: [pages, y, x], with any colours last.</summary>
internal static class TiffReader
{
    public static bool Matches(ReadOnlySpan<byte> start) => start is [(byte)'I', (byte)'I', 42 or 43, 0, ..] or [(byte)'M', (byte)'M', 0, 42 or 43, ..];

    public static void Read(DataFile file)
    {
        var bytes = file.Hold(Bytes.Map(file.Path));
        var texts = TiffDirectories.Check(bytes);

        // The mode keeps LibTiff from cutting large strips into smaller ones.
        var (pages, layout) = TiffHandle.Using(bytes, "rc", tiff => ReadPages(file, tiff, bytes));
        var first = pages[0];
        if (pages.FindIndex(page => !page.Shape.SequenceEqual(first.Shape) || page.Type != first.Type) is >= 0 and var other)
        {
            throw new InvalidDataException($"page {other + 1} differs from the first in size or type; "
                + "save the frames alone, without previews or masks");
        }

        var ordered = layout.Ome?.PageOrder(pages.Count)?.Select(page => pages[page]) ?? pages;
        Contents[] images = [.. ordered.Select(page => page.Contents(file.Path, bytes))];
        if (pages.Count == 1 && layout.Ome is null && layout.Pages is > 1 and <= Limits.Arrays && first.InPlace is { } view)
        {
            // ImageJ describes only the first page of a very large stack; the others follow it.
            long size = Box.Product(first.Shape) * first.Type.Size;
            bytes.Require(view.Offset, checked(size * layout.Pages));
            images = [.. Enumerable.Range(0, (int)layout.Pages).Select(page => WholeContents.Held(file.Path, view with { Offset = view.Offset + (page * size) }))];
        }

        string? noData = texts.GetValueOrDefault(TiffDirectories.GdalNoData);
        string? metadata = texts.GetValueOrDefault(TiffDirectories.GdalMetadata);
        Packing?[] bands = layout.Calibration is { } calibration
            ? [calibration]
            : PixelValues.FromGdal(noData, metadata, first);
        images = [.. images.Select(image => PixelValues.Apply(file.Path, image, first.Shape, bands))];
        var axes = layout.Axes(images.Length);
        int[] shape = first.Shape;
        foreach (var (_, count) in Enumerable.Reverse(axes))
        {
            images = [.. images.Chunk(count).Select(members => new StackedContents(members, shape))];
            shape = [count, .. shape];
        }

        Role?[] roles = [.. axes.Select(axis => axis.Role), Role.Y, Role.X, Role.Component];
        string name = Path.GetFileNameWithoutExtension(file.Path);
        file.Lone = true;
        file.Add(new StoredArray(file.Path, name.EndsWith(".ome", StringComparison.Ordinal) ? name[..^4] : name, shape, first.TypeName, images[0])
        {
            Dimensions = [.. shape.Select((count, axis) => layout.Dimension(roles[axis], count))],
            Time = layout.Time,
        });
    }

    private static (List<TiffPage> Pages, StackLayout Layout) ReadPages(DataFile file, LibTiff tiff, Bytes bytes)
    {
        double Resolution(TiffTag tag) => tiff.GetField(tag)?[0].ToDouble() ?? 0;
        string description = Encoding.UTF8.GetString(tiff.GetField(TiffTag.IMAGEDESCRIPTION)?[0].GetBytes() ?? []);
        double[] resolution = [Resolution(TiffTag.XRESOLUTION), Resolution(TiffTag.YRESOLUTION)];
        var pages = new List<TiffPage>();
        for (bool more = true; more;)
        {
            // The lowest bit marks a thumbnail.
            if (((tiff.GetField(TiffTag.SUBFILETYPE)?[0].ToInt() ?? 0) & 1) == 0)
            {
                pages.Add(TiffPage.Read(tiff, bytes));
            }

            more = !tiff.LastDirectory();
            TiffHandle.Check(!more || tiff.ReadDirectory());
        }

        TiffHandle.Check(pages.Count > 0);
        return (pages, new StackLayout(file, description, resolution, pages[0]));
    }
}
