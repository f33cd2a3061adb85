using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>
/// Reads VTK's XML files of image data (.vti, .pvti), and of rectilinear (.vtr), structured (.vts) and
/// unstructured grids (.vtu, .pvtu).
/// </summary>
internal static class VtkXmlReader
{
    public static bool Matches(ReadOnlySpan<byte> start) => start.IndexOf("<VTKFile"u8) >= 0;

    public static void Read(DataFile file, KnownMeshes known)
    {
        var document = new Document(file, file.Path);
        string kind = document.Root["type"] ?? "";
        if (kind is "UnstructuredGrid" or "PUnstructuredGrid")
        {
            ReadUnstructured(file, kind[0] == 'P' ? [.. document.Sources()] : [document], known);
            return;
        }

        if (kind is not ("ImageData" or "PImageData" or "RectilinearGrid" or "StructuredGrid"))
        {
            throw new InvalidDataException(
                $"it holds a VTK {kind}, which is not read; save it as an unstructured grid (.vtu) or an image (.vti)");
        }

        var grid = document.Tags.Find(tag => tag.Name == kind) ?? throw new InvalidDataException($"it has no <{kind}> element");
        var pieces = kind == "PImageData" ? [.. document.Sources().SelectMany(source => source.Pieces())] : document.Pieces();
        if (pieces.Count == 0 || (pieces.Count > 1 && !kind.EndsWith("ImageData", StringComparison.Ordinal)))
        {
            throw new InvalidDataException($"it has {pieces.Count} pieces; save the grid in one, or as image data");
        }

        // One piece of a parallel image is read as an image of its own.
        double[] extent = pieces.Count == 1 ? pieces[0].Extent : Extent(grid, "WholeExtent");
        int[] counts = Counts(extent);
        var lattice = kind switch
        {
            "RectilinearGrid" => Lattice.Rectilinear(file.Path, counts, [.. counts.Select((count, a) => pieces[0].Geometry("Coordinates", a, [count]))]),
            "StructuredGrid" => Lattice.Structured(counts, pieces[0].Geometry("Points", 0, [.. counts, 3])),
            _ => Lattice.Uniform(
                file, counts, [extent[0], extent[2], extent[4]], grid.Numbers("Origin", 3) ?? [0, 0, 0], grid.Numbers("Spacing", 3) ?? [1, 1, 1], grid.Numbers("Direction", 9)),
        };

        // Only the pieces that hide something need have flags.
        var flags = pieces.SelectMany(piece => piece.Arrays)
            .Where(tag => tag["Name"] == Lattice.GhostFlags)
            .DistinctBy(tag => tag.Parent);
        var named = pieces[0].Arrays.Where(tag => tag["Name"] != Lattice.GhostFlags).Concat(flags);
        foreach (var array in named.Where(tag => tag.Parent is "PointData" or "CellData"))
        {
            AddArray(file, lattice, array, pieces, extent);
        }

        double? time = document.Time() ?? pieces[0].Document.Time();
        file.Revise(array => lattice.Masked(array) with { Time = time });
    }

    private static void ReadUnstructured(DataFile file, Document[] documents, KnownMeshes known)
    {
        List<MeshPiece> pieces = [.. documents.SelectMany(document => document.MeshPieces())];
        if (pieces.Count == 0)
        {
            throw new InvalidDataException("it has no <Piece>");
        }

        UnstructuredGrid.Fill(file, pieces, documents[0].Fields(), known);
        Array.ForEach(documents, document => document.Decoder.Forgetting(file));
    }

    private static double[] Extent(XmlTag tag, string attribute) => tag.Numbers(attribute, 6) ?? throw new InvalidDataException($"<{tag.Name}> has no {attribute}");

    private static int[] Counts(double[] extent) => Lattice.CheckedCounts(extent.Chunk(2).Select(ends => ends[1] - ends[0] + 1));

    private static void AddArray(DataFile file, Lattice lattice, XmlTag first, List<Piece> pieces, double[] extent)
    {
        string name = first["Name"] ?? Path.GetFileNameWithoutExtension(file.Path);
        if (pieces[0].Document.Decoder.TypeOf(first) is not { } type)
        {
            file.Skipped[name] = first["type"] == "String" ? "text" : "flags, not numbers";
            return;
        }

        bool cells = first.Parent == "CellData";
        long components = first.Integer("NumberOfComponents", 1);
        (Box, Contents) Part(Piece piece)
        {
            int[] own = Lattice.ShapeOf(Counts(piece.Extent), cells, components);
            var contents = piece.Arrays.Find(tag => tag.Parent == first.Parent && tag["Name"] == first["Name"]) is { } tag
                ? piece.Document.Decoder.Open(tag, own)
                : name == Lattice.GhostFlags
                    ? Canvas.Blank(file.Path, own)
                    : throw new InvalidDataException($"a piece lacks '{name}'");
            return (new Box([.. own.Select((_, a) => a < 3 ? (int)(piece.Extent[2 * a] - extent[2 * a]) : 0)], own),
                contents);
        }

        int[] shape = Lattice.ShapeOf(lattice.Counts, cells, components);
        lattice.Add(file, name, cells, shape, type, PiecedContents.Join(file.Path, shape, [.. pieces.Select(Part)]));
    }

    private sealed record Piece(Document Document, double[] Extent, List<XmlTag> Arrays)
    {
        public Contents Geometry(string section, int index, int[] shape) => Document.Decoder.Open(
            Arrays.Where(tag => tag.Parent == section).ElementAtOrDefault(index) ?? throw new InvalidDataException($"its <{section}> are missing"), shape);
    }

    /// <summary>One XML file, which stays mapped for as long as its owner is open.</summary>
    private sealed class Document
    {
        private readonly DataFile owner;
        private readonly string path;

        public Document(DataFile owner, string path)
        {
            (this.owner, this.path) = (owner, path);
            var bytes = owner.Hold(Bytes.Map(path));
            Tags = [.. XmlTag.ReadAll(bytes)];
            Root = Tags is [{ Name: "VTKFile" } root, ..]
                ? root
                : throw new InvalidDataException("it is not a VTK XML file; list only .vti, .vtr, .vts, .vtu or .vtk files");
            Decoder = new XmlArrays(path, bytes, Tags);
        }

        public List<XmlTag> Tags { get; }

        public XmlTag Root { get; }

        public XmlArrays Decoder { get; }

        public IEnumerable<Document> Sources() => Tags.Where(tag => tag.Name == "Piece")
            .Select(tag => LinkedFiles.Beside(path, tag["Source"]))
            .Select(source => FileFaults.Reading(source, () => new Document(owner, source)));

        public List<Piece> Pieces() => Sections().ConvertAll(piece => new Piece(this, Extent(piece.Tag, "Extent"), piece.Arrays));

        public List<MeshPiece> MeshPieces() => FileFaults.Reading(path, () =>
            Sections().ConvertAll(piece => new XmlMeshPiece(path, Decoder, piece.Tag, piece.Arrays).Read(owner.Skipped)));

        /// <summary>The numeric arrays that belong to the whole grid.</summary>
        public List<StoredArray> Fields() =>
        [
            .. Tags.Where(tag => tag.Parent == "FieldData" && Decoder.TypeOf(tag) is not null)
                .Select(tag => Decoder.Tuples(tag, tag.Integer("NumberOfTuples", 1))),
        ];

        public double? Time() =>
            Tags.Find(tag => tag.Parent == "FieldData" && Lattice.IsTime(tag["Name"]) && Decoder.TypeOf(tag) is not null
                && tag.Integer("NumberOfTuples", 1) == 1) is { } time
                ? new StoredArray(path, "time", [1], "", Decoder.Open(time, [1])).ReadVector()[0]
                : null;

        /// <summary>Each piece's tag, with the arrays inside it.</summary>
        private List<(XmlTag Tag, List<XmlTag> Arrays)> Sections()
        {
            var pieces = new List<(XmlTag, List<XmlTag> Arrays)>();
            foreach (var tag in Tags)
            {
                if (tag.Name == "Piece")
                {
                    pieces.Add((tag, []));
                }
                else if (tag.Name is "DataArray" or "Array" && pieces.Count > 0)
                {
                    pieces[^1].Arrays.Add(tag.Integer("TimeStep", 0) == 0 ? tag : throw new InvalidDataException("it has several time steps; save a .pvd series"));
                }
            }

            return pieces;
        }
    }
}
