using Reel.Data.Meshes;
using Reel.Formats.Arrays;
using Reel.Formats.Meshes;

namespace Reel.Formats.Vtk;

/// <summary>An array of a VTK mesh, as [tuple] or [tuple, component].</summary>
internal sealed record MeshArray(bool OnCells, StoredArray Values);

/// <summary>One piece of a VTK unstructured grid. Nothing of it is read before it is asked for.</summary>
/// <param name="Positions">Reads the nodes' x, y and z.</param>
/// <param name="Cells">Reads the cells.</param>
/// <param name="Arrays">Its point data and cell data.</param>
/// <param name="Digest">The same for pieces whose nodes and cells are stored alike.</param>
internal sealed record MeshPiece(Func<double[][]> Positions, Func<CellList> Cells, List<MeshArray> Arrays, UInt128 Digest);

/// <summary>The nodes and the cell centres of the meshes that were last read, so that the frames of a series share one copy.</summary>
internal sealed class KnownMeshes
{
    private readonly Dictionary<bool, (UInt128[] Digests, Nodes Nodes)> last = [];

    public Nodes Find(List<MeshPiece> pieces, bool cells, Func<Nodes> read)
    {
        UInt128[] digests = [.. pieces.Select(piece => piece.Digest)];
        if (!last.TryGetValue(cells, out var known) || !known.Digests.SequenceEqual(digests))
        {
            last[cells] = known = (digests, read());
        }

        return known.Nodes;
    }
}

/// <summary>
/// Gives a file the arrays and the mesh of an unstructured grid, whether it is stored as XML or in the legacy format.
/// </summary>
internal static class UnstructuredGrid
{
    private const int Polyhedron = 42;

    /// <param name="file">Takes the arrays, with the pieces one after another.</param>
    /// <param name="pieces">At least one.</param>
    /// <param name="fields">The arrays that belong to neither nodes nor cells.</param>
    /// <param name="known">The meshes of earlier frames.</param>
    public static void Fill(DataFile file, List<MeshPiece> pieces, List<StoredArray> fields, KnownMeshes known)
    {
        double? time = fields.Find(field => field.Cells == 1 && Lattice.IsTime(field.Name))?.ReadVector()[0];
        file.Mesh = notes => ReadMesh(file.Path, pieces, fields, notes);

        // A rank without cells may write a piece without arrays.
        AddArrays(file, pieces.FindAll(piece => piece.Arrays.Exists(array => array.Values.Cells > 0)), time, known);
    }

    /// <summary>VTK keeps a tuple's components together.</summary>
    /// <param name="path">The file.</param>
    /// <param name="name">The array's.</param>
    /// <param name="type">Its numbers'.</param>
    /// <param name="tuples">Its length.</param>
    /// <param name="components">The numbers in each tuple.</param>
    /// <param name="open">Gives the numbers in a shape whose first axis is the fastest.</param>
    public static StoredArray Tuples(
        string path, string name, NumberType type, long tuples, long components, Func<int[], Contents> open)
    {
        int[] shape = StoredArray.CheckedShape(components == 1 ? [tuples] : [tuples, components]);
        return new(path, name, shape, type.ToString(), new TransposedContents(open([.. Enumerable.Reverse(shape)])))
        {
            Dimensions = [Dimension.Unknown, .. shape.Skip(1).Select(_ => new Dimension(Role.Component))],
        };
    }

    public static double[][] Positions(StoredArray points)
    {
        using var view = points.Shape is [_, 3]
            ? points.Contents.Open(Box.Whole(points.Shape))
            : throw new InvalidDataException("its points are damaged");
        double[][] positions = [.. Enumerable.Range(0, 3).Select(_ => new double[points.Shape[0]])];
        for (int axis = 0; axis < 3; axis++)
        {
            view.ReadLine([0, axis], 0, positions[axis]);
        }

        return positions;
    }

    /// <param name="nodeCount">The nodes of the piece.</param>
    /// <param name="types">VTK's number for each cell.</param>
    /// <param name="ends">Where each cell's nodes end in <paramref name="nodes"/>.</param>
    /// <param name="nodes">Those of each cell in turn.</param>
    /// <param name="faces">The faces of a polyhedron, given its number and its entries in <paramref name="nodes"/>.</param>
    public static CellList Cells(int nodeCount, int[] types, int[] ends, int[] nodes, Func<int, int[], int[][]> faces)
    {
        var cells = new CellList(nodeCount);
        for (int cell = 0, start = 0; cell < types.Length; start = ends[cell++])
        {
            var own = MeshPoints.Part(nodes, start, ends.Length == types.Length ? ends[cell] - (long)start : -1);
            if (types[cell] == Polyhedron)
            {
                cells.AddPolyhedron(faces(cell, own.ToArray()));
            }
            else
            {
                cells.Add(CellType.OfVtk(types[cell], own.Length), own);
            }
        }

        return cells;
    }

    private static void AddArrays(DataFile file, List<MeshPiece> pieces, double? time, KnownMeshes known)
    {
        foreach (var (cells, first) in pieces.FirstOrDefault()?.Arrays ?? [])
        {
            if (first.Name == Lattice.GhostFlags)
            {
                file.Skipped[first.Name] = "flags, not numbers";
                continue;
            }

            Nodes nodes = known.Find(pieces, cells, () =>
                new Nodes(MeshPoints.Join(
                    [.. pieces.Select(piece => cells ? piece.Cells().Centroids(piece.Positions()) : piece.Positions())])));
            StoredArray Part(MeshPiece piece) => piece.Arrays.Find(array => array.OnCells == cells && array.Values.Name == first.Name
                && array.Values.Shape.AsSpan(1).SequenceEqual(first.Shape.AsSpan(1)))?.Values
                ?? throw new InvalidDataException($"a piece lacks '{first.Name}'");
            file.Add(nodes.Place(Join(file.Path, [.. pieces.Select(Part)]), 0) with
            {
                Name = file.Arrays.Any(other => other.Name == first.Name) ? $"{(cells ? "cells" : "points")}/{first.Name}" : first.Name,
                Time = time,
            });
        }
    }

    private static StoredArray Join(string path, StoredArray[] parts)
    {
        int[] shape = [MeshPoints.CheckCount(parts.Sum(part => (long)part.Shape[0])), .. parts[0].Shape[1..]];
        var mappings = new List<Mapping>();
        int start = 0;
        foreach (var part in parts)
        {
            mappings.Add(
                new(part.Contents, Hyperslab.Whole(part.Shape), Hyperslab.Whole(shape).With(0, Comb.Run(start, part.Shape[0]))));
            start += part.Shape[0];
        }

        // Each piece is unpacked whole, so the array is too.
        var gathered = new GatheredContents(path, shape.Length, mappings);
        return parts.Length == 1 ? parts[0] with { File = path } : parts[0] with
        {
            File = path,
            Shape = shape,
            Contents = new WholeContents(path, mapped: false, () => gathered.Open(Box.Whole(shape))),
        };
    }

    private static Mesh ReadMesh(string path, List<MeshPiece> pieces, List<StoredArray> fields, Diagnostics diagnostics)
    {
        // meshio keeps the name of a physical group as a field of its number and its dimension.
        var names = new Dictionary<(int, int), string>();
        foreach (var field in fields.Where(field => field.Cells == 2))
        {
            int[] group = MeshPoints.Integers(field);
            names[(group[1], group[0])] = field.Name;
        }

        List<double[][]> positions = pieces.ConvertAll(piece => piece.Positions());
        List<CellList> cells = pieces.ConvertAll(piece => piece.Cells());
        var builder = new MeshBuilder(path, MeshPoints.Join(positions)) { JoinsNodes = true };
        for (int p = 0, first = 0, rank = CellTags.RankOf(cells); p < pieces.Count; first += positions[p++][0].Length)
        {
            var candidates = pieces[p].Arrays.Where(array => array.OnCells && array.Values.Cells == cells[p].Count)
                .Select(array => array.Values);
            int[]? tags = CellTags.Among(candidates, array => array.Name) is { } found ? MeshPoints.Integers(found) : null;
            builder.Add(cells[p], CellTags.Groups(cells[p], tags, rank, names), first);
        }

        return builder.Build(diagnostics);
    }
}
