using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// A fit's loss away from its minimum, from which come the shape of its intervals and its other minima. The loss may have any
/// scale, since the error bars say how much of it one standard error is.
/// </summary>
/// <param name="Objective">The loss, in the learned <paramref name="Scalars"/>.</param>
/// <param name="Scalars">The model's.</param>
/// <param name="Start">Values at or near the objective's minimum.</param>
/// <param name="Curvatures">The diagonal of JᵀJ at the estimate, by scalar.</param>
/// <param name="Inverse">An entry of the inverse of JᵀJ there, for two scalars.</param>
/// <param name="Signal">The squared norm of the data, weighted as the loss is.</param>
internal sealed record Likelihood(
    IObjective Objective, Scalar[] Scalars, double[] Start, Func<int, double> Curvatures, Func<int, int, double> Inverse, double Signal)
{
    /// <summary>Tells the scalars in which the residuals are linear together.</summary>
    public Func<int, bool> IsLinear { get; init; } = _ => false;

    /// <summary>What noise of one standard error adds to the loss, if the method knows that without the error bars.</summary>
    public double? Variance { get; init; }

    /// <summary>Where searches from other starts have ended.</summary>
    public IEnumerable<double[]> Others { get; init; } = [];

    /// <summary>False at values where the objective no longer stands for the model, as far from a Taylor series' centre.</summary>
    public Func<double[], bool> Holds { get; init; } = _ => true;

    /// <summary>That of a regression's summary. Beside the restarts' minima it offers the symmetric images that fit as well.</summary>
    /// <param name="solution">The summary, with its minima.</param>
    /// <param name="corrected">The loss that was minimised, if that is not the summary's own.</param>
    public static Likelihood Of(Solution solution, IObjective? corrected = null)
    {
        (SummaryObjective objective, int[] unknowns) = (solution.Objective, NormalEquations.Unknowns(solution.Objective.Scalars));
        IObjective loss = corrected ?? objective;
        NormalEquations normal = loss.Linearise(solution.Values);
        Lazy<double[]> inverse = new(() => new Cholesky(normal.Hessian, normal.Size, tolerance: Identifiability.Null).Inverse());
        int Unknown(int scalar) => Array.BinarySearch(unknowns, scalar);
        double Entry(int first, int second) => inverse.Value[(Unknown(first) * normal.Size) + Unknown(second)];
        bool linear = objective.Split.IsExact && Solver.IsLinear(objective.Split);
        double same = (Tolerances.SameNoise * objective.Loss(solution.Values)) + (Math.Pow(Solution.Rounding, 2) * normal.Signal);
        IEnumerable<double[]> images = Multistart.Images(objective.Scalars, solution.Values).Where(image => objective.Loss(image) <= same);
        return new(loss, objective.Scalars, solution.Values, scalar => normal.Diagonal(Unknown(scalar)), Entry, normal.Signal)
        {
            IsLinear = _ => linear,
            Others = linear ? [] : solution.Others.Concat(images),
            Holds = values => objective.Split.IsExact || Recentring.IsTolerable(new(objective, values, true)),
        };
    }

    /// <summary>The least loss near a start, to within <paramref name="precision"/>; NaN if the model is undefined there.</summary>
    /// <param name="start">A value for each scalar.</param>
    /// <param name="precision">In units of the loss.</param>
    /// <param name="held">A scalar that keeps its value; by default none.</param>
    public Minimum Minimise(double[] start, double precision, int held = -1)
    {
        const int MostSteps = 10;
        Scalar[] scalars = [.. Scalars.Select((scalar, i) => i == held ? scalar with { Lower = start[i], Upper = start[i] } : scalar)];
        return new LevenbergMarquardt(Objective, scalars) { Far = false, Costly = true, Steps = MostSteps, Floor = precision / Signal }
            .Minimise(start);
    }
}
