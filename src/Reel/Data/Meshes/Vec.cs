namespace Reel.Data.Meshes;

/// <summary>A place or a direction. In two dimensions, z is 0.</summary>
internal readonly record struct Vec(double X, double Y, double Z)
{
    public double Length => Math.Sqrt(Dot(this));

    public double this[int axis] => axis == 0 ? X : axis == 1 ? Y : Z;

    public static Vec operator +(Vec a, Vec b) => new(a.X + b.X, a.Y + b.Y, a.Z + b.Z);

    public static Vec operator -(Vec a, Vec b) => new(a.X - b.X, a.Y - b.Y, a.Z - b.Z);

    public static Vec operator *(double k, Vec a) => new(k * a.X, k * a.Y, k * a.Z);

    public static Vec operator /(Vec a, double k) => new(a.X / k, a.Y / k, a.Z / k);

    public static Vec Of(ReadOnlySpan<double> place) => new(place[0], place[1], place.Length > 2 ? place[2] : 0);

    public static Vec Unit(int axis) => new(axis == 0 ? 1 : 0, axis == 1 ? 1 : 0, axis == 2 ? 1 : 0);

    public static Vec Min(Vec a, Vec b) => new(Math.Min(a.X, b.X), Math.Min(a.Y, b.Y), Math.Min(a.Z, b.Z));

    public static Vec Max(Vec a, Vec b) => new(Math.Max(a.X, b.X), Math.Max(a.Y, b.Y), Math.Max(a.Z, b.Z));

    public static Vec Mean(IEnumerable<Vec> places)
    {
        (Vec sum, int count) = places.Aggregate((Sum: default(Vec), Count: 0), (total, place) => (total.Sum + place, total.Count + 1));
        return sum / count;
    }

    /// <summary>The determinant of a triangle's or a tetrahedron's edges from its first corner: 2 or 6 times its signed size.</summary>
    public static double Determinant(ReadOnlySpan<Vec> corners) =>
        (corners[1] - corners[0]).Cross(corners[2] - corners[0]).Dot(corners.Length == 3 ? Unit(2) : corners[3] - corners[0]);

    public double Dot(Vec b) => (X * b.X) + (Y * b.Y) + (Z * b.Z);

    public Vec Cross(Vec b) => new((Y * b.Z) - (Z * b.Y), (Z * b.X) - (X * b.Z), (X * b.Y) - (Y * b.X));

    public void CopyTo(Span<double> place)
    {
        for (int axis = 0; axis < place.Length; axis++)
        {
            place[axis] = this[axis];
        }
    }
}
