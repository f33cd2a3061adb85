using Reel.Kernels;
using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems.Grids;

namespace Reel.Tests.Simulation;

/// <summary>Equal steps of one stepper, without any control.</summary>
internal static class EqualSteps
{
    public static void Take(string name, GridSystem system, double[] state, double from, double length, int count)
    {
        SizeScale scale = new(system.Layout);
        scale.Include(state, accepted: true);
        LatticeAxis[] axes = [.. system.Grid.Axes.Zip(system.Boundaries, (axis, kind) => new LatticeAxis(axis.Count, kind == Boundary.Periodic))];
        int[] reach = [.. Enumerable.Range(3 - axes.Length, axes.Length).Select(place => system.Reach[place])];
        Stepper stepper = name switch
        {
            nameof(DormandPrince) => new DormandPrince(system, scale, new()),
            nameof(Chebyshev) => new Chebyshev(system, scale, new()),
            nameof(Exponential) => new Exponential(system, scale, new(), axes, reach),
            nameof(Rosenbrock) => new Rosenbrock(system, scale, new(), new BandSolver(system.Jacobian), 1),
            _ => new Radau(system, scale, new(), new BandSolver(system.Jacobian)),
        };
        for (int step = 0; step < count; step++)
        {
            // Enough for four of Chebyshev's stages.
            stepper.Try(state, new(from + (step * length), length, 1e-9) { Radius = 8 / length });
            stepper.Accept(state);
        }
    }
}
