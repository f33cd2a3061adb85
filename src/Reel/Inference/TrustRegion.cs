using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The step of Levenberg and Marquardt: (JᵀJ + λD)·s = −Jᵀr, with the damping λ raised until the loss falls, and then
/// lowered as far as the fall bore out the prediction (Nielsen's rule). All that a search remembers is here, so that a
/// loss can be a pure function.
/// </summary>
/// <param name="scalars">Which scalars are learned, and their bounds.</param>
internal sealed class TrustRegion(Scalar[] scalars)
{
    /// <summary>Less damping is rounding, and more leaves no step.</summary>
    private const double LeastDamping = 1e-15, MostDamping = 1e10;

    /// <summary>A step changes a logarithm by at most so much, and a costly one changes a value by at most this factor.</summary>
    private const int LongestLogStep = 2, LongestLeap = 8;

    /// <summary>A first failure raises the damping by this factor, and each further one by twice as much.</summary>
    private const int FirstGrowth = 4;

    private double[]? rejected;
    private int ties;

    /// <summary>λ. It begins where it changes only the directions that the data barely determine.</summary>
    public double Damping { get; set; } = Solution.Rounding;

    /// <summary>True if a trial costs far more than the algebra, as a simulation does. Hopeless ones are then not made.</summary>
    public bool Costly { get; init; }

    /// <summary>
    /// True if the normal equations only approximate the loss, as those of a coarser mesh do. How well they predict then
    /// says nothing of the damping, so a success always lowers it, and a failure also halves the step.
    /// </summary>
    public bool Backtracks { get; init; }

    /// <summary>The error of ‖r‖ itself. Once two trials have failed by less, shorter ones can show nothing.</summary>
    public double Jitter { get; init; }

    /// <summary>A trial may raise the loss by this much, where the step also corrects what the loss does not know of.</summary>
    public double Allowance { get; init; }

    /// <summary>
    /// True to stop short of the bounds, where the model may be quite another; it takes full <see cref="NormalEquations"/>.
    /// Else a step is cut off at them.
    /// </summary>
    public bool Interior { get; init; }

    private int[] Unknowns { get; } = NormalEquations.Unknowns(scalars);

    /// <summary>The first of ever more damped trials that lowers the loss; null if none does.</summary>
    /// <param name="values">The start, with a value for each scalar.</param>
    /// <param name="local">The normal equations there, in the unknowns or their logarithms.</param>
    /// <param name="metric">The diagonal of D.</param>
    /// <param name="evaluate">Makes a trial.</param>
    /// <param name="logarithmic">Tells the unknowns that move in their logarithm; by default none.</param>
    public Trial? Step(double[] values, IQuadraticModel local, double[] metric, Func<double[], Trial> evaluate, bool[]? logarithmic = null)
    {
        logarithmic ??= new bool[local.Size];
        double[] StepTo(double[] to) => [.. Unknowns.Select((scalar, i) =>
            logarithmic[i] ? Math.Log(to[scalar] / values[scalar]) : to[scalar] - values[scalar])];

        double share = 1;
        for (double growth = FirstGrowth; Damping <= MostDamping && ties < 2; (Damping, growth) = (Damping * growth, growth * 2))
        {
            double[] proposed = Propose(values, local, metric, logarithmic, share), step = StepTo(proposed);
            if (Costly && (Leaps(values, proposed) || (rejected is not null && IsNear(step, StepTo(rejected), metric))))
            {
                continue;
            }

            double predicted = -(2 * Dense.Dot(local.Gradient, step)) - local.Curvature(step);
            Trial trial = predicted > 0 ? evaluate(proposed) : new(proposed, double.NaN);
            double gain = local.Loss + Allowance - trial.Loss;
            if (gain > 0)
            {
                double borneOut = Backtracks ? 1 : gain / predicted;
                Damping = Math.Max(LeastDamping, Damping * Math.Max(0.1, 1 - Math.Pow((2 * borneOut) - 1, 3)));
                (rejected, ties) = (null, 0);
                return trial;
            }

            (rejected, share) = predicted > 0 ? (proposed, Backtracks ? share / 2 : 1) : (rejected, share);
            ties += Jitter > 0 && Math.Sqrt(trial.Loss) - Math.Sqrt(local.Loss) < Jitter ? 1 : 0;
        }

        return null;
    }

    /// <summary>True if a step is within a quarter of one that has just failed.</summary>
    private static bool IsNear(double[] step, double[] failed, double[] metric)
    {
        double Length(double[] each) => Math.Sqrt(each.Zip(metric, (entry, weight) => weight * entry * entry).Sum());
        return Length(Dense.Subtract(step, failed)) < Length(failed) / 4;
    }

    /// <summary>True if a parameter whose start gives it a size would grow to many times that.</summary>
    private bool Leaps(double[] from, double[] to) => Unknowns.Any(i =>
        scalars[i].Value != 0 && Math.Abs(to[i]) > LongestLeap * Math.Max(Math.Abs(from[i]), Math.Abs(scalars[i].Value)));

    private double[] Propose(double[] values, IQuadraticModel local, double[] metric, bool[] logarithmic, double share)
    {
        double[] damping = Array.ConvertAll(metric, weight => Damping * weight), proposed = [.. values];
        double[] step = Interior ? InteriorStep(values, damping, (NormalEquations)local) : local.Solve(damping);
        double shrink = Math.Min(share, LongestLogStep / step.Select((length, i) => logarithmic[i] ? Math.Abs(length) : 0).Max());
        foreach ((int i, int scalar) in Unknowns.Index())
        {
            double move = -shrink * step[i];
            double wanted = logarithmic[i] ? Math.Max(values[scalar] * Math.Exp(move), double.Epsilon) : values[scalar] + move;
            proposed[scalar] = Math.Clamp(wanted, scalars[scalar].Lower, scalars[scalar].Upper);
        }

        return proposed;
    }

    /// <summary>Minus the best step that leaves each value a part of its distance to its bounds.</summary>
    private double[] InteriorStep(double[] values, double[] damping, NormalEquations local)
    {
        double Towards(double bound, int scalar) => values[scalar] + ((1 - Significance.Negligible) * (bound - values[scalar]));
        double[] start = Array.ConvertAll(Unknowns, scalar => values[scalar]);
        Interval[] limits = [.. Unknowns.Select(i => new Interval(Towards(scalars[i].Lower, i), Towards(scalars[i].Upper, i)))];
        BoundedQuadratic model = new(ProfileMatrix.Of(local.Damped(damping), local.Size), local.Gradient, start, limits);
        return Dense.Subtract(start, model.Minimise().Values);
    }
}
