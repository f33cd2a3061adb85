using System.Collections.Concurrent;
using Reel.Data.Meshes;
using Reel.Models;

namespace Reel.Systems.Elements;

/// <summary>A body that is not a box, with its ever finer meshes. Several threads may use it at once.</summary>
/// <param name="box">The extent along each axis.</param>
/// <param name="isRadial">True if the body turns round the line x = 0.</param>
/// <param name="place">Where the model states it.</param>
/// <param name="mesher">Makes the mesh whose elements are halved so many times.</param>
internal sealed class Geometry(Interval[] box, bool isRadial, Place place, Func<int, SimplexMesh> mesher)
{
    /// <summary>A sensor on a curved side may lie outside by this share of an element. A user's elements may be flat.</summary>
    private const double Beside = 0.02, BesideGiven = 0.1;

    private const double Rounding = 1e-6;

    private readonly ConcurrentDictionary<int, Lazy<SimplexMesh>> meshes = [];
    private readonly ConcurrentDictionary<(int, int), ElementSpace> spaces = [];

    public Interval[] Box => box;

    public Place Place => place;

    /// <summary>Tells the places in the body itself; null if that is a user's mesh.</summary>
    public Func<double[], bool>? Inside { get; init; }

    public bool IsGiven => Inside is null;

    /// <summary>The steps of the model that its own meshes follow.</summary>
    public Expr[] Followed { get; init; } = [];

    /// <summary>For a mask, the body with its outline moved outward by one standard deviation.</summary>
    public Geometry? Widened { get; init; }

    /// <summary>The user's mesh, or the coarsest that is cut from the shape.</summary>
    public ElementSpace Coarsest => At(0, 2);

    public static string Spell(double[][] places, int number) =>
        $"({string.Join(", ", places.Select(along => Spelling.Number(along[number], 4)))})";

    public ElementSpace At(int level, int degree) =>
        spaces.GetOrAdd((level, degree), _ => new(meshes.GetOrAdd(level, _ => new(() => mesher(level))).Value, degree, isRadial));

    public bool Contains(double[] point) => Inside?.Invoke(point) ?? Distance(point) <= Rounding;

    /// <summary>True in the body, and as near to it as a sensor on its side may seem to be.</summary>
    public bool Reaches(double[] point) => Inside?.Invoke(point) == true || Distance(point) <= (IsGiven ? BesideGiven : Beside);

    /// <summary>True for each point of a lattice, with the last axis fastest, that is in the body.</summary>
    public bool[] Covers(double[][] lattice) => [.. Table.PointsOf(lattice).Select(Contains)];

    /// <summary>A named region, worth 1 inside and 0 outside.</summary>
    public Table Region(string name) => new([0, 1], [], [])
    {
        Region = name,
        Sampler = (_, point) => Coarsest.Locator.Find(point, new double[point.Length], out double _) is >= 0 and int element
            && Coarsest.Region(name)[element] ? 1 : 0,
    };

    private double Distance(double[] point) =>
        Coarsest.Locator.Find(point, new double[point.Length], out double outside) < 0 ? double.PositiveInfinity : outside;
}
