using Reel.Kernels;
using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems.Grids;

namespace Reel.Simulation;

/// <summary>Chooses the steppers for a system on a grid.</summary>
internal static class Integrators
{
    /// <summary>The error of a step in a simulation or a validation, as a share of each state's size.</summary>
    private const double Tolerance = 1e-7;

    /// <summary>A wider band is not worth factoring.</summary>
    private const int WidestBand = 200;

    /// <summary>Those that do not choose their own steps take none longer than <paramref name="step"/>.</summary>
    public static IIntegrator For(TimeScheme scheme, GridSystem system, double step, CancellationToken cancellation)
    {
        if (scheme is TimeScheme.Euler or TimeScheme.RungeKutta4)
        {
            return scheme == TimeScheme.Euler
                ? new EulerSteps(system, step, cancellation)
                : new RungeKuttaSteps(system, step, cancellation);
        }

        SizeScale scale = new(system.Layout);
        StepperChoice choice = Choice(system, scale, new(), stiffOnly: scheme == TimeScheme.Stiff, ignoresRipples: false);
        return new StepController(system, scale, choice, Tolerance) { Cancellation = cancellation };
    }

    /// <summary>
    /// Dormand and Prince's pair; and for stiff systems exponential steps where the grid allows them, then Rosenbrock's
    /// method on a line, or else Chebyshev's.
    /// </summary>
    public static StepperChoice Choice(GridSystem system, ErrorScale scale, Workspace workspace, bool stiffOnly, bool ignoresRipples)
    {
        StiffCandidate general = General(system, scale, workspace, ignoresRipples);
        return stiffOnly
            ? new(system, null, general)
            : new(system, new DormandPrince(system, scale, workspace), [.. ExponentialSteps(system, scale, workspace), general]);
    }

    private static StiffCandidate General(GridSystem system, ErrorScale scale, Workspace workspace, bool ignoresRipples)
    {
        int band = ((((system.IsRing ? 2 : 1) * system.Reach.C) + 1) * system.Layout.States) - 1;
        if (system.Grid.Rank > 1 || band > WidestBand || system.Dynamics.System.IsNonlocal)
        {
            return new(() => new Chebyshev(system, scale, workspace), 6, HandlesWaves: false);
        }

        // In evaluations of the rates: the stages, the Jacobian's differences, the solves and the factors.
        double cost = 30 + (system.Layout.States * ((4 * system.Reach.C) + 2)) + (3 * band) + (0.1 * band * band);
        Rosenbrock Implicit() => new(system, scale, workspace, new BandSolver(system.Jacobian), cost) { IgnoresRipples = ignoresRipples };
        return new(Implicit, cost, HandlesWaves: true);
    }

    /// <summary>They need an even grid on which every cell obeys the equations. A wave's stiffness lies between its states.</summary>
    private static IEnumerable<StiffCandidate> ExponentialSteps(GridSystem system, ErrorScale scale, Workspace workspace)
    {
        Grid grid = system.Grid;
        if (grid.IsEven && system.Driven.Length == 0 && system.Dynamics.SecondOrder.Length == 0)
        {
            LatticeAxis[] axes =
                [.. grid.Axes.Zip(system.Boundaries, (axis, kind) => new LatticeAxis(axis.Count, kind == Boundary.Periodic))];
            int[] reach = [.. Enumerable.Range(3 - grid.Rank, grid.Rank).Select(place => system.Reach[place])];

            // The FFT's library is loaded only once the least that such steps could cost is passed.
            yield return new(() => new Exponential(system, scale, workspace, axes, reach), Exponential.LeastCost, HandlesWaves: true);
        }
    }
}
