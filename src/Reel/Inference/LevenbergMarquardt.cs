using Reel.Models;

namespace Reel.Inference;

/// <summary>Where a search ended, with a value for each of the model's scalars.</summary>
internal sealed record Minimum(double[] Values, double Loss, bool Converged);

/// <summary>
/// Bounded least squares. Positive parameters first move in their logarithm, which crosses orders of magnitude and
/// straightens products; then all move in their value, which can reach a bound of zero.
/// </summary>
/// <param name="objective">What to minimise.</param>
/// <param name="scalars">Which scalars are learned, and their bounds.</param>
internal sealed class LevenbergMarquardt(IObjective objective, Scalar[] scalars)
{
    private const int Rounds = 3, MostSetbacks = 2;

    private readonly int[] unknowns = NormalEquations.Unknowns(scalars);

    /// <summary>The most steps in each phase.</summary>
    public int Steps { get; init; } = 300;

    /// <summary>The search has converged when a full Gauss-Newton step promises less than this share of the loss.</summary>
    public double Tolerance { get; init; } = 1e-15;

    /// <summary>Or less than this share of the signal, where the residual is rounding.</summary>
    public double Floor { get; init; } = 1e-29;

    /// <summary>False to skip the logarithmic phase, for a start that is known to be near.</summary>
    public bool Far { get; init; } = true;

    /// <inheritdoc cref="TrustRegion.Costly"/>
    public bool Costly { get; init; }

    /// <inheritdoc cref="TrustRegion.Jitter"/>
    public double Jitter { get; init; }

    /// <summary>A further reason to stop at some values, asked once they have been linearised.</summary>
    public Func<double[], bool>? IsCloseEnough { get; init; }

    /// <summary>Hears of each step that lowers the loss.</summary>
    public Action<Trial>? Listener { get; init; }

    public Minimum Minimise(double[] start)
    {
        TrustRegion region = new(scalars) { Costly = Costly, Jitter = Jitter };
        double Bounded(double value, int i) => scalars[i].Learned ? Math.Clamp(value, scalars[i].Lower, scalars[i].Upper) : value;
        Minimum best = new([.. start.Select(Bounded)], double.NaN, false);
        for (int round = 0; round < Rounds && !best.Converged && (round == 0 || !objective.IsSpent); round++)
        {
            bool[] logarithmic = Array.ConvertAll(unknowns, i => (Far || round > 0) && scalars[i].Lower >= 0 && best.Values[i] > 0);
            double[] near = logarithmic.Contains(true) ? Descend(region, best.Values, logarithmic).Values : best.Values;
            best = Descend(region, near, new bool[unknowns.Length]);
        }

        return best;
    }

    private Minimum Descend(TrustRegion region, double[] values, bool[] logarithmic)
    {
        bool rough = logarithmic.Contains(true);
        region.Damping = rough ? 1e-2 : 1e-7;
        double[] metric = new double[unknowns.Length];
        (double loss, int idle, int setbacks) = (double.NaN, 0, 0);
        Minimum least = new(values, double.PositiveInfinity, true);
        for (int step = 0; step < Steps; step++)
        {
            IQuadraticModel local = Local(values, logarithmic);
            loss = local.Loss;
            if (!double.IsFinite(loss) || !local.IsFinite)
            {
                break;
            }

            // A simulation's own error can make each trial seem to gain, while the search goes round in a circle.
            (least, setbacks) = loss < least.Loss ? (new(values, loss, true), setbacks) : (least, setbacks + 1);
            if (Costly && setbacks > MostSetbacks)
            {
                return least;
            }

            // A parameter on its way to zero never arrives in its logarithm, so that phase also ends when it gains little.
            double promise = Dense.Dot(local.Gradient, local.Solve(damping: new double[local.Size]));
            if (promise <= (Tolerance * loss) + (Floor * local.Signal) || (rough && idle > 4) || IsCloseEnough?.Invoke(values) == true)
            {
                return new(values, loss, true);
            }

            if (objective.IsSpent)
            {
                break;
            }

            UpdateMetric(metric, local, logarithmic);
            if (region.Step(values, local, metric, trial => objective.Try(trial, values), logarithmic) is not { } next)
            {
                // Not even a short step downhill gains: this is the minimum to rounding, or a kink.
                return new(values, loss, true);
            }

            (values, idle, loss) = (next.Values, loss - next.Loss < 1e-8 * loss ? idle + 1 : 0, next.Loss);
            Listener?.Invoke(next);
        }

        return new(values, loss, false);
    }

    /// <summary>The normal equations in the phase's variables, without those that press against a bound.</summary>
    private IQuadraticModel Local(double[] values, bool[] logarithmic)
    {
        IQuadraticModel local = objective.Approximate(values);
        bool Presses(int scalar, int i) =>
            local.Gradient[i] > 0 ? values[scalar] <= scalars[scalar].Lower : values[scalar] >= scalars[scalar].Upper;
        local.Rescale([.. unknowns.Select((scalar, i) => Presses(scalar, i) ? 0 : logarithmic[i] ? values[scalar] : 1)]);
        return local;
    }

    /// <summary>
    /// Values are damped by their own curvature. Logarithms are all damped alike, or the weakest would leap to zero first.
    /// </summary>
    private static void UpdateMetric(double[] metric, IQuadraticModel local, bool[] logarithmic)
    {
        double stiffest = Enumerable.Range(0, metric.Length).Max(i => logarithmic[i] ? local.Diagonal(i) : 0);
        for (int i = 0; i < metric.Length; i++)
        {
            metric[i] = logarithmic[i] ? stiffest : Math.Max(0.5 * metric[i], local.Diagonal(i));
        }
    }
}
