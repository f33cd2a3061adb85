namespace Reel.Tests.Fitting;

/// <summary>Data from closed forms.</summary>
internal static class Formula
{
    public static Grid Ring(int cells) => new(new Axis(cells, 2 * Math.PI / cells));

    /// <summary>Points from 0 to a length: smoothly stretched, or each moved at random by up to 0.4 steps.</summary>
    public static Axis Uneven(int points, double length, bool rough) => Axis.Through(Enumerable.Range(0, points).Select(i =>
    {
        double share = i / (points - 1.0), jitter = i % (points - 1) == 0
            ? 0
            : (0.8 * Hashing.Uniform(Hashing.Key(points, i))) - 0.4;
        return length * (share + (rough ? jitter / (points - 1) : 0.07 * Math.Sin(2 * Math.PI * share)));
    }));

    public static double[] Times(int frames, double step) => [.. Enumerable.Range(0, frames).Select(frame => frame * step)];

    /// <summary>The values of u(t, position), with white noise.</summary>
    public static double[] Values(Grid grid, double[] times, Func<double, double[], double> u, double noise = 0, int seed = 0)
    {
        double[] Position(int cell)
        {
            double[] position = new double[grid.Axes.Count];
            for (int axis = position.Length - 1; axis >= 0; cell /= grid.Axes[axis--].Count)
            {
                position[axis] = grid.Axes[axis][cell % grid.Axes[axis].Count];
            }

            return position;
        }

        return [.. times.SelectMany(t => Enumerable.Range(0, grid.Cells).Select(cell => u(t, Position(cell))))
            .Select((value, at) => value + (noise * Hashing.Normal(Hashing.Key(seed, at))))];
    }

    public static ArrayData Data(Grid grid, double[] times, Func<double, double[], double> u, double noise = 0, int seed = 0) =>
        new ArrayData(grid, times).Add("u", Values(grid, times, u, noise, seed));

    /// <summary>Solves dt(u) = −u·dx(u) + 0.2·dxx(u) on a ring, by Cole and Hopf's transform. Its spread is about 0.25.</summary>
    public static double Burgers(double t, double[] at)
    {
        (double x, double slow, double fast) = (at[0], 0.6 * Math.Exp(-0.2 * t), 0.3 * Math.Exp(-1.8 * t));
        return 0.4 * ((slow * Math.Sin(x)) + (3 * fast * Math.Sin((3 * x) + 1))) / (1 + (slow * Math.Cos(x)) + (fast * Math.Cos((3 * x) + 1)));
    }
}
