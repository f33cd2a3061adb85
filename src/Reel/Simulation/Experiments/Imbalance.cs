using Reel.Numerics;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Where a constraint leaves a constant or a rigid motion free, it has a solution only if its sources and sides balance: no net inflow,
/// charge or force. What is left over is spread evenly, which is right for the mesh's own error, and hides a fault in the model.
/// </summary>
internal static class Imbalance
{
    /// <summary>What is spread may be this share of the equation's terms. A twentieth more inflow than outflow gives about that.</summary>
    private const double Tolerated = 0.01;

    /// <summary>A state that is level counts as varying by this share of its size.</summary>
    private const double LeastRange = 1e-6;

    /// <summary>Warns if the equations do not balance with some values, on the coarsest mesh and then on the last.</summary>
    public static void Check(Predictor last, double[] values, Diagnostics diagnostics)
    {
        foreach ((int number, RunModel run) in last.Runs.Index().Where(each => each.Item.Roles.Any(role => role.IsSolved)))
        {
            if (Unbalanced(run, MeshRefinement.First([run], cautious: false).Resolutions[0], values) is not null
                && Unbalanced(run, last.Resolutions[number], values) is int state)
            {
                diagnostics.Warn("imbalance", $"the sources and sides of {run.StateNames[state]} (line {run.Places[state].Line}) do not "
                    + "balance, so its equation has no solution as it stands, and the excess is spread evenly over the body; "
                    + "give it a side that holds it, or subtract the mean");
                return;
            }
        }
    }

    /// <summary>A state whose equation does not balance at the start or at the end; null if there is none.</summary>
    private static int? Unbalanced(RunModel run, Resolution mesh, double[] values)
    {
        ForwardSolve solve = new(run, mesh);
        Gauge[] gauges = solve.System.Jacobian.Border?.Gauges ?? [];
        SolveRequest request = new(values, [], Array.ConvertAll(run.Samples, set => Readings.For(set, 0)));
        if (gauges.Length == 0 || solve.Run(request with { MostWork = Budget.Work(Budget.MostSeconds) }) is not { Failure: null } outcome)
        {
            return null;
        }

        (double Time, double[] State)[] moments =
            [.. solve.StartPath.TakeLast(1).Select(step => (step.Time, step.State)), (run.EndTime, solve.State)];
        return gauges.Where(gauge => moments.Any(at => Share(solve.System, gauge, at.Time, at.State, outcome.Ranges) > Tolerated))
            .Select(gauge => (int?)(Array.FindIndex(gauge.Load, load => load != 0) / solve.System.Points)).FirstOrDefault();
    }

    /// <summary>The residual, over the terms that the solution's ranges give when they are spread over the whole body.</summary>
    private static double Share(RunSystem system, Gauge gauge, double time, double[] state, double[] ranges)
    {
        (double[] residuals, int lanes, int points) = (new double[state.Length], system.Layout.LaneCount, system.Points);
        system.Linearise(time, state, residuals);
        Jacobian jacobian = system.Jacobian;
        int[] rows = [.. Enumerable.Range(0, system.Size).Where(row => gauge.Load[row] != 0)];
        double Size(int column) => ranges[column / points] + (LeastRange * Math.Abs(state[column * lanes]));
        double terms = rows.Sum(row => Enumerable.Range(jacobian.Starts[row], jacobian.Starts[row + 1] - jacobian.Starts[row])
            .Sum(entry => Math.Abs(jacobian.Values[entry]) * Size(jacobian.Columns[entry])));
        double load = rows.Sum(row => gauge.Load[row] * residuals[row * lanes]) / rows.Sum(row => gauge.Load[row] * gauge.Load[row]);
        int order = system.Model.Roles[rows[0] / points].IsMultiplier ? 1 : 2;
        return rows.Sum(row => Math.Abs(load * gauge.Load[row])) * Math.Pow(points, (double)order / system.Model.Body.Rank) / terms;
    }
}
