using Reel.Data;
using Reel.Data.Meshes;
using static Reel.Tests.Meshes.Measures;

namespace Reel.Tests.Formats;

/// <summary>The files of writers/write_meshes.py.</summary>
public sealed class MeshFileTests
{
    private static string Folder => Samples.Of("meshes").Folder;

    [Fact]
    public void Every_format_gives_the_body_with_its_region_and_its_side() => Assert.All(Samples.Of("meshes").Cases, sample =>
    {
        SimplexMesh mesh = Triangulation.Of(ReadMesh(Path.Combine(Folder, sample.Arguments)));
        AssertSound(mesh);
        Assert.Equal(
            sample.Arguments.StartsWith("flat", StringComparison.Ordinal) || sample.Arguments == "blocks.pvtu" ? 2 : 3, mesh.Rank);
        Assert.Equal(2, Volume(mesh), 1e-8);
        Assert.Equal(1, Volume(mesh, mesh.Regions[sample.Words![0]]), 1e-8);
        Assert.Equal(1, Side(mesh, sample.Words[1]), 1e-8);
        Assert.All(mesh.Sides[sample.Words[1]].SelectMany(mesh.NodesOf), node => Assert.Equal(0, mesh.Place(node).X, 1e-8));

        // A node taken for another would bend an edge, and parts that are not joined would have more of a boundary.
        Assert.Equal(1, Enumerable.Range(0, mesh.Count).Min(mesh.Distortion), 1e-6);
        Assert.Equal(
            mesh.Rank == 2 ? 6 : 10, Side(mesh with { Sides = new Dictionary<string, Facet[]> { [""] = mesh.Boundary } }, ""), 1e-8);
    });

    [Theory]
    [InlineData("series.xdmf", "u", 3)]
    [InlineData("series.xdmf", "c", 3)]
    [InlineData("series.pvd", "u", 3)]
    [InlineData("series.pvd", "c", 3)]
    [InlineData("legacy.pvd", "c", 3)]
    [InlineData("pieces.pvd", "c", 3)]
    [InlineData("bare.npz", "u", 3)]
    [InlineData("long.csv", "u", 3)]
    [InlineData("polyhedra.vtu", "c", 1)]
    public void Values_are_bound_to_their_points(string file, string field, int frames)
    {
        using var data = Dataset.Open(Path.Combine(Folder, file));
        var notes = new Diagnostics();
        Recording recording = data.Bind(new DataRequest([field], [], NeedsTime: frames > 1) { TakesPoints = true }, notes);
        PointCloud points = recording.Points!;
        Assert.Equal(frames > 1 ? 2 : 3, points.Rank);
        Assert.Equal(new[] { 0, 0.5, 1.5 }[..frames], recording.Runs[0].Times);
        var expected = recording.Runs[0].Times.SelectMany(
            t => Enumerable.Range(0, points.Count).Select(n => t + Vec.Of(points[n]).Dot(new(1, 2, 3))));
        Assert.Equal(expected, Samples.ReadAll(recording, recording.Runs[0]), (a, b) => Math.Abs(a - b) < 1e-5);
        Assert.DoesNotContain(notes.All, note => note.Code == "coincident_nodes");
    }

    [Fact]
    public void A_series_has_its_own_mesh_and_warns_of_a_contact()
    {
        using var data = Dataset.Open(Path.Combine(Folder, "pieces.pvd"));
        var notes = new Diagnostics();
        data.Bind(new DataRequest(["u"], []) { TakesPoints = true }, notes);
        Assert.Contains(
            notes.All, note => note.Code == "coincident_nodes" && note.Text.Contains("first of each", StringComparison.Ordinal));
        Assert.Equal(2, Volume(Triangulation.Of(data.ReadMesh(notes)!)), 1e-8);
    }

    [Fact]
    public void Nodes_that_are_averaged_on_a_grid_are_warned_of_if_they_differ()
    {
        using var data = Dataset.Open(Path.Combine(Folder, "contact.vtu"));
        var notes = new Diagnostics();
        Recording recording = data.Bind(new DataRequest(["u"], [], NeedsTime: false), notes);
        Assert.Equal([1, 1, 1.5, 1.5, 2, 2], Samples.ReadAll(recording, recording.Runs[0]));
        Assert.Contains(notes.All, note => note.Code == "coincident_nodes" && note.Text.Contains("2 places", StringComparison.Ordinal));
    }

    [Fact]
    public void The_centres_of_regular_triangles_are_points_and_no_half_empty_grid()
    {
        (double X, double Y)[] centres =
            [.. Enumerable.Range(0, 200).Select(n => ((n / 20) + ((1 + (n % 2)) / 3.0), (n / 2 % 10) + ((1 + (n % 2)) / 3.0)))];
        using var data = Dataset.FromArrays(
        [
            new("x", centres.Select(at => at.X).ToArray()),
            new("y", centres.Select(at => at.Y).ToArray()),
            new("u", new double[200]),
        ]);
        Assert.Equal(200, data.Bind(new DataRequest(["u"], [], 2, NeedsTime: false) { TakesPoints = true }, new()).Points?.Count);
    }

    [Theory]
    [InlineData("cubic.msh", "order 1 or 2")]
    [InlineData("polyhedra.vtu", "regression")]
    [InlineData("bare.npz", "no unstructured mesh")]
    public void What_is_no_body_is_refused(string file, string cause) =>
        Assert.Contains(
            cause, Assert.Throws<ReelException>(() => ReadMesh(Path.Combine(Folder, file))).Message, StringComparison.Ordinal);

    internal static Mesh ReadMesh(string path)
    {
        using var data = Dataset.Open(Array.Empty<string>(), new DataOptions { Mesh = path });
        return data.ReadMesh(new Diagnostics())!;
    }
}
