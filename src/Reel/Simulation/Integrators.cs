using Reel.Numerics;
using Reel.Stepping;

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

    /// <summary>Dormand and Prince's pair; and for stiff systems Rosenbrock's method on a line, or else Chebyshev's.</summary>
    public static StepperChoice Choice(GridSystem system, ErrorScale scale, Workspace workspace, bool stiffOnly, bool ignoresRipples)
    {
        DormandPrince? nonStiff = stiffOnly ? null : new(system, scale, workspace);
        int band = ((((system.IsRing ? 2 : 1) * system.Reach.C) + 1) * system.Layout.States) - 1;
        if (system.Grid.Rank > 1 || band > WidestBand)
        {
            return new(system, nonStiff, new StiffCandidate(() => new Chebyshev(system, scale, workspace), 6, HandlesWaves: false));
        }

        // In evaluations of the rates: the stages, the Jacobian's differences, the solves and the factors.
        double cost = 30 + (system.Layout.States * ((4 * system.Reach.C) + 2)) + (3 * band) + (0.1 * band * band);
        Rosenbrock Implicit() => new(system, scale, workspace, new BandSolver(system.Jacobian), cost) { IgnoresRipples = ignoresRipples };
        return new(system, nonStiff, new StiffCandidate(Implicit, cost, HandlesWaves: true));
    }
}
