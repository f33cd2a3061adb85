using Reel.Data.Meshes;
using static Reel.Tests.Meshes.Measures;

namespace Reel.Tests.Meshes;

public sealed class MesherTests
{
    private static readonly string[] Names = ["left", "right", "bottom", "top", "back", "front"];

    [Theory]
    [InlineData(2, 4, 3)]
    [InlineData(3, 4, 1)]
    public void TheSizeOfABallConvergesAtFourthOrder(int rank, int cells, int halvings)
    {
        double exact = rank == 2 ? Math.PI : 4 * Math.PI / 3;
        SimplexMesh[] meshes = [Cut(Ball(1), rank, cells, 0), Cut(Ball(1), rank, cells, halvings)];
        double[] errors = [.. meshes.Select(mesh => Math.Abs((Volume(mesh) / exact) - 1))];
        Assert.InRange(errors[0], 0, 3e-3);
        Assert.InRange(Math.Log2(errors[0] / errors[1]) / halvings, 3.3, 6);
        Assert.All(meshes, mesh => Assert.Equal(["edge"], mesh.Sides.Keys));
        Assert.All(meshes, mesh => Assert.InRange(WorstQuality(mesh), rank == 2 ? 0.5 : 0.2, 1));
    }

    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public void CornersAreExact(int rank)
    {
        SimplexMesh mesh = Cut(Solid.Not(Solid.And(Solid.Where(p => 0.13 - p[0]), Solid.Where(p => -0.29 - p[1]))), rank, 4, 0);
        double depth = rank - 1;
        Assert.Equal(depth * (4 - (0.87 * 1.29)), Volume(mesh), 1e-9);
        Assert.Equal(depth * (0.87 + 1.29), Side(mesh, "edge"), 1e-9);
        Assert.Equal(depth * 0.71, Side(mesh, "right"), 1e-9);
        Assert.Equal(depth * 1.13, Side(mesh, "top"), 1e-9);
    }

    [Fact]
    public void CirclesThatMeetHaveTheirLensAndTheirUnion()
    {
        (Solid a, Solid b) = (Ball(0.6, -0.3, 0.07), Ball(0.6, 0.3, 0.07));
        double lens = 0.36 * ((2 * Math.PI / 3) - (Math.Sqrt(3) / 2));
        Assert.Equal(lens, Volume(Cut(Solid.And(a, b), 2, 8, 1)), 2e-5);
        Assert.Equal((0.72 * Math.PI) - lens, Volume(Cut(Solid.Or(a, b), 2, 8, 1)), 4e-5);
    }

    [Theory]
    [InlineData(2, 0.003)]
    [InlineData(3, 0.1)]
    public void AHoleFarSmallerThanACellIsFound(int rank, double radius)
    {
        SimplexMesh mesh = Cut(Solid.Not(Ball(radius, 0.31, -0.17, 0.12)), rank, 4, 0);
        double hole = Math.Pow(radius, rank) * Math.PI * (rank == 2 ? 1 : 4.0 / 3);
        Assert.Equal(1, (Math.Pow(2, rank) - Volume(mesh)) / hole, rank == 2 ? 0.005 : 0.02);
        Assert.InRange(mesh.Count, 1, rank == 2 ? 1000 : 5000);
    }

    [Fact]
    public void ThinAndSmallBodiesAreMeshed()
    {
        Assert.Equal(Math.PI * (0.81 - 0.7744), Volume(Cut(Solid.And(Ball(0.9), Solid.Not(Ball(0.88))), 2, 8, 0)), 1e-4);
        Assert.Equal(0.08, Volume(Cut(Solid.Where(p => Math.Abs(p[1] - 0.1) - 0.02), 2, 8, 0)), 1e-9);
        Assert.Equal(1, Volume(Cut(Ball(0.01, 0.4, 0.3), 2, 8, 0)) / (1e-4 * Math.PI), 1e-3);
        Assert.Equal(
            1, Volume(Cut(Solid.Where(p => 0.5 - Math.Sqrt(0.5 - (p[0] * p[0]) - (p[1] * p[1]))), 2, 8, 1)) / (Math.PI / 4), 1e-3);
    }

    [Theory]
    [InlineData(2, 30)]
    [InlineData(3, 3)]
    public void ABodyAndItsComplementFillTheBox(int rank, int trials)
    {
        var random = new Random(rank);
        double Any() => (2 * random.NextDouble()) - 1;
        Solid AnyBall() => Ball(0.6 + (0.3 * Any()), Any(), Any(), Any());
        for (int trial = 0; trial < trials; trial++)
        {
            Solid solid = Solid.Or(AnyBall(), Solid.And(AnyBall(), Solid.Not(AnyBall())));
            SimplexMesh[] both = [Cut(solid, rank, rank == 2 ? 8 : 4, 0), Cut(Solid.Not(solid), rank, rank == 2 ? 8 : 4, 0)];
            Assert.Equal(1, both.Sum(mesh => Volume(mesh)) / Math.Pow(2, rank), rank == 2 ? 1e-3 : 2e-3);
            Assert.All(both, mesh => Assert.Equal(mesh.Boundary.Length, mesh.Sides.Values.Sum(side => side.Length)));
        }
    }

    [Fact]
    public void PartsAreCountedAndAnEmptyBodyIsRefused()
    {
        Assert.Equal(2, Cut(Solid.Or(Ball(0.4, -0.5), Ball(0.4, 0.5)), 2, 8, 0).Components().Distinct().Count());
        Assert.Contains(
            "domain is empty", Assert.Throws<ReelException>(() => Cut(Ball(0.5, 3), 2, 8, 0)).Message, StringComparison.Ordinal);
        Assert.Contains("limit", Assert.Throws<ReelException>(() => Cut(Ball(1), 2, 8, 12)).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void AMaskLosesItsStaircaseAndKeepsItsArea()
    {
        MaskOutline outline = Mask((x, y) => double.Hypot(x - 20.3, y - 19.6) < 14.2);
        SimplexMesh Body(double offset) => Sound(ShapeMesher.Mesh(outline.Solid(offset), outline.Lower, outline.Upper, Names, 8, 1));
        SimplexMesh mesh = Body(0);
        Assert.Equal(1, Volume(mesh) / (Math.PI * 14.2 * 14.2), 0.01);
        Assert.Equal(1, Side(mesh, "edge") / (2 * Math.PI * 14.2), 0.01);
        Assert.Equal(0.3, (Volume(Body(0.3)) - Volume(mesh)) / Side(mesh, "edge"), 0.03);
        Assert.InRange(mesh.Count, 100, 800);
    }

    [Fact]
    public void AMaskKeepsANeckOfOnePixelAndReachesThePicturesRim()
    {
        MaskOutline outline = Mask((x, y) => x < 12 || double.Hypot(x - 30, y - 20) < 7 || (y == 20 && x < 30));
        SimplexMesh mesh = Sound(ShapeMesher.Mesh(outline.Solid(), outline.Lower, outline.Upper, Names, 8, 0));
        Assert.Single(mesh.Components().Distinct());
        Assert.Equal(40, Side(mesh, "left"), 1e-9);
        var locator = new PointLocator(mesh);
        double width = Enumerable.Range(0, 400)
            .Count(k => locator.Find([17, 18 + (k / 100.0)], new double[2], out double far) >= 0 && far == 0) / 100.0;
        Assert.InRange(width, 0.7, 1.6);
    }

    internal static Solid Ball(double radius, double x = 0, double y = 0, double z = 0) => Solid.Where(p =>
        Math.Pow(p[0] - x, 2) + Math.Pow(p[1] - y, 2) + (p.Length > 2 ? Math.Pow(p[2] - z, 2) : 0) - (radius * radius));

    internal static SimplexMesh Cut(Solid solid, int rank, int cells, int level) =>
        Sound(ShapeMesher.Mesh(solid, [.. Enumerable.Repeat(-1.0, rank)], [.. Enumerable.Repeat(1.0, rank)], Names, cells, level));

    private static SimplexMesh Sound(SimplexMesh mesh)
    {
        AssertSound(mesh);
        return mesh;
    }

    private static MaskOutline Mask(Func<double, double, bool> inside)
    {
        double[] axis = [.. Enumerable.Range(0, 40).Select(pixel => (double)pixel)];
        return new([axis, axis], [.. axis.SelectMany(_ => axis, inside)]);
    }
}
