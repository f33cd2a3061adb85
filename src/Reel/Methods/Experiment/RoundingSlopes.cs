using Reel.Inference;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// An amplitude, or a parameter that starts at 0, may truly be 10²⁰ times its start, so faint slopes alone do not show that it
/// has no effect. But slopes that are only rounding, as at a node of the solution, are quite different on another mesh.
/// </summary>
internal static class RoundingSlopes
{
    /// <summary>Tests those parameters, and tells the <see cref="Unknowns"/> of each whose faint slopes are not to be believed.</summary>
    /// <returns>The values with the best linear parameters.</returns>
    public static double[] Screen(ExperimentProblem problem, Predictor mesh, double[] values, double[] noise, Parallelism parallelism)
    {
        (Unknowns unknowns, Comparison comparison, double signal) = (problem.Unknowns, problem.NewComparison(), problem.Signal(noise));
        bool IsTested(int scalar) => unknowns.All[scalar].Learned && !unknowns.IsSized[scalar];
        bool IsCarried(int scalar) => IsTested(scalar) || unknowns.IsLinear[scalar];
        SimulatedPoint On(Predictor predictor) => new(
            predictor.Run(values, IsCarried, parallelism, mostWork: Budget.Work(Budget.MostSeconds)), values, problem.NoiseModel, noise);
        if (On(mesh) is not { Trace.Failure: null } point)
        {
            return values;
        }

        LocalProblem local = comparison.Linearise(point);
        Lazy<SimulatedPoint?> finer = new(() => MeshRefinement.Above(mesh, point.Trace, enough: 1) is { } above ? On(above) : null);
        bool IsRounding(int unknown)
        {
            // This step changes the predictions by as much as the data vary.
            double[] step = new double[unknowns.Count];
            step[unknown] = Math.Sqrt(signal / local.Hessian[unknown, unknown]);
            double[][] Effect(SimulatedPoint at) => [.. comparison.Errors(at, step).Zip(comparison.Errors(at), Dense.Subtract)];
            return !double.IsFinite(step[unknown]) || (finer.Value is { Trace.Failure: null } other
                && problem.Loss([.. Effect(point).Zip(Effect(other), Dense.Subtract)], noise) > signal / 4);
        }

        int[] idle = [.. mesh.Dynamic.SelectMany(own => own).Distinct().Where(IsTested).Where(scalar =>
            unknowns.OfScalar[scalar] is var i && unknowns.IsFaint(scalar, values[scalar], local.Hessian[i, i], signal) && IsRounding(i))];
        Array.ForEach(idle, scalar => unknowns.IsSized[scalar] = true);
        local.DropRounding();
        (double[] best, double loss, _) = local.Minimise(scalar => unknowns.IsLinear[scalar]);
        return double.IsFinite(loss) ? best : values;
    }
}
