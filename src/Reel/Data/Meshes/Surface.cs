using MathNet.Numerics.RootFinding;

namespace Reel.Data.Meshes;

/// <summary>The zeros of a level set, in the mesher's coordinates, where a cell of the coarsest grid has sides of 1.</summary>
/// <param name="name">The side that it bounds.</param>
/// <param name="rank">2 or 3.</param>
/// <param name="function">Negative inside.</param>
internal sealed class Surface(string name, int rank, Func<Vec, double> function)
{
    /// <summary>Stands for NaN and infinity, so that a root can still be bracketed.</summary>
    private const double Huge = 1e100;

    private const double Step = 1e-5;

    public string Name => name;

    /// <summary>True if it bounds nothing, and the mesh only follows it through the body.</summary>
    public bool IsSeam { get; init; }

    public double this[Vec place] => function(place) is var value && double.IsNaN(value) ? Huge : Math.Clamp(value, -Huge, Huge);

    /// <summary>The nearby point that lies on all the surfaces, by Newton's shortest steps; null if they find none.</summary>
    public static Vec? Project(Vec place, params ReadOnlySpan<Surface> surfaces)
    {
        Span<Vec> taken = stackalloc Vec[surfaces.Length];
        for (int iteration = 0; iteration < 40; iteration++)
        {
            Vec step = default;
            int count = 0;
            foreach (Surface surface in surfaces)
            {
                Vec gradient = surface.Gradient(place);
                Vec free = gradient;
                foreach (Vec direction in taken[..count])
                {
                    free -= free.Dot(direction) * direction;
                }

                // A surface that only touches an earlier one adds no condition.
                if (count == 0 || free.Length > 1e-4 * gradient.Length)
                {
                    step -= (surface[place] + gradient.Dot(step)) / free.Dot(free) * free;
                    taken[count++] = free / free.Length;
                }
            }

            place += step;
            if (!(step.Length > 1e-8))
            {
                return double.IsNaN(step.Length) ? null : place;
            }
        }

        return null;
    }

    public Vec Gradient(Vec place)
    {
        double Slope(int axis) => (this[place + (Step * Vec.Unit(axis))] - this[place - (Step * Vec.Unit(axis))]) / (2 * Step);
        return new(Slope(0), Slope(1), rank == 3 ? Slope(2) : 0);
    }

    /// <summary>The signed distance, to first order.</summary>
    public double Distance(Vec place) => this[place] / Gradient(place).Length;

    /// <summary>The share of the way from a to b at which the sign changes.</summary>
    public double Crossing(Vec a, Vec b)
    {
        const double Least = 1e-8;
        double scale = Math.Min(Math.Abs(this[a]), Math.Abs(this[b])) + double.Epsilon;
        Brent.TryFindRoot(share => Math.Clamp(this[a + (share * (b - a))] / scale, -Huge, Huge), 0, 1, 1e-12, 100, out double root);
        return double.IsNaN(root) ? 0.5 : Math.Clamp(root, Least, 1 - Least);
    }
}
