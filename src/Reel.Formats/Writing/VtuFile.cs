using System.Globalization;
using System.Runtime.InteropServices;
using System.Security;
using System.Text;
using Reel.Data.Meshes;

namespace Reel.Formats.Writing;

/// <summary>A simulation at the nodes of a mesh.</summary>
/// <param name="Mesh">The mesh.</param>
/// <param name="Times">Empty for a steady state.</param>
/// <param name="Arrays">Each as [time, node], or with one value for each time.</param>
internal sealed record NodalFrames(SimplexMesh Mesh, double[] Times, (string Name, double[] Values)[] Arrays)
{
    public int Frames => Math.Max(1, Times.Length);
}

/// <summary>Writes one frame as a VTK unstructured grid of quadratic cells, with raw data appended.</summary>
internal static class VtuFile
{
    private const byte QuadraticTriangle = 22, QuadraticTetrahedron = 24;

    public static void Write(Stream stream, NodalFrames frames, int frame)
    {
        SimplexMesh mesh = frames.Mesh;
        var blocks = new List<byte[]>();
        long offset = 0;
        string Tag<T>(string type, string name, T[] values, string more = "")
            where T : unmanaged
        {
            blocks.Add(MemoryMarshal.AsBytes(values.AsSpan()).ToArray());
            string place = offset.ToString(CultureInfo.InvariantCulture);
            offset += sizeof(long) + blocks[^1].Length;
            return $"""<DataArray type="{type}" Name="{SecurityElement.Escape(name)}"{more} format="appended" offset="{place}"/>""";
        }

        // Regions are numbered from 1, and named as meshio names Gmsh's groups: by a field of their number and their dimension.
        var regions = new int[mesh.Count];
        var (fields, nodal) = (new List<string>(), new List<string>());
        foreach (var (n, (name, elements)) in mesh.Regions.Index())
        {
            Array.ForEach(elements, element => regions[element] = n + 1);
            fields.Add(Tag("Int32", name, [n + 1, mesh.Rank], " NumberOfTuples=\"2\""));
        }

        foreach (var (name, values) in frames.Times.Length > 0 ? frames.Arrays.Prepend(("TimeValue", frames.Times)) : frames.Arrays)
        {
            int count = values.Length / frames.Frames;
            (count == 1 ? fields : nodal)
                .Add(Tag("Float64", name, values[(frame * count)..((frame + 1) * count)], count == 1 ? " NumberOfTuples=\"1\"" : ""));
        }

        double[] points = [.. Enumerable.Range(0, 3 * mesh.Nodes.Count).Select(i => mesh.Place(i / 3)[i % 3])];
        int[] ends = [.. Enumerable.Range(1, mesh.Count).Select(cells => cells * mesh.Simplex.Nodes)];
        byte[] types = [.. Enumerable.Repeat(mesh.Rank == 2 ? QuadraticTriangle : QuadraticTetrahedron, mesh.Count)];
        stream.Write(Encoding.UTF8.GetBytes(FormattableString.Invariant($"""
            <?xml version="1.0"?>
            <VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
              <UnstructuredGrid>
                <FieldData>{string.Concat(fields)}</FieldData>
                <Piece NumberOfPoints="{mesh.Nodes.Count}" NumberOfCells="{mesh.Count}">
                  <PointData>{string.Concat(nodal)}</PointData>
                  <CellData>{(mesh.Regions.Count > 0 ? Tag("Int32", "region", regions) : "")}</CellData>
                  <Points>{Tag("Float64", "Points", points, " NumberOfComponents=\"3\"")}</Points>
                  <Cells>
                    {Tag("Int32", "connectivity", mesh.Elements)}
                    {Tag("Int32", "offsets", ends)}
                    {Tag("UInt8", "types", types)}
                  </Cells>
                </Piece>
              </UnstructuredGrid>
              <AppendedData encoding="raw">
               _
            """)));
        foreach (byte[] block in blocks)
        {
            stream.Write(BitConverter.GetBytes((long)block.Length));
            stream.Write(block);
        }

        stream.Write("\n  </AppendedData>\n</VTKFile>\n"u8);
    }
}
