using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The search in one setting. Every trial is a simulation, and the choice of time steps makes the loss slightly rough, so it
/// stops as soon as the next step is worthless, or so short that it needs no trial.
/// </summary>
internal static class ShotSearch
{
    /// <summary>The gain that is worth a step, in squared error bars: on the way, and at the end.</summary>
    public const double Roughly = 1, Closely = Significance.Negligible;

    /// <summary>The most rounds, and the most steps in each phase of one.</summary>
    private const int MostRounds = 20, MostSteps = 8;

    /// <summary>
    /// The best values found. Positive unknowns first move in their logarithm, which straightens the valleys of products
    /// such as D·exp(−Q/T). From <paramref name="far"/> away all do, since a guess mostly has the right sign and the wrong size.
    /// </summary>
    public static ShotFit Minimise(Job job, ShotFit start, double gain, BestValues? best, bool far = false)
    {
        TrajectoryObjective objective = new(job, start);
        ShotFit fit = start;
        bool[] logarithmic = [.. start.Scalars.Select((scalar, i) => scalar.Learned && start.Values[i] != 0 && (far || scalar.Lower >= 0))];
        for (int round = 0; round < MostRounds && !IsSettled(fit, gain); round++)
        {
            // A round ends when a logarithm reaches the end of its range. After the last of those, the values themselves move.
            LogarithmicObjective moves = new(objective, fit.Scalars, fit.Values, logarithmic);
            double[] reached = new LevenbergMarquardt(moves, moves.Ranges)
            {
                Far = false,
                Costly = true,
                Steps = MostSteps,
                Jitter = fit.Setting.Tolerance * Math.Sqrt(fit.Total.Signal),
                IsCloseEnough = point => moves.IsAtEndOfRange(point) || IsSettled(objective.At(moves.Values(point))!, gain),
                Listener = trial => best?.Offer(start.Scalars, moves.Values(trial.Values)),
            }.Minimise(moves.Origin).Values;
            (ShotFit before, fit) = (fit, objective.At(moves.Values(reached)) ?? fit);
            if (!logarithmic.Contains(true))
            {
                break;
            }

            bool goesOn = moves.IsAtEndOfRange(reached) && before.Total.Loss - fit.Total.Loss > Worthwhile(fit, gain);
            logarithmic = goesOn ? logarithmic : new bool[logarithmic.Length];
        }

        return fit;
    }

    /// <summary>Errors below the time steps' own are not worth chasing.</summary>
    private static double Worthwhile(ShotFit fit, double gain) =>
        (gain * fit.LossPerBar) + (fit.Total.Signal * Math.Pow(Significance.Negligible * fit.Setting.Tolerance, 2));

    /// <summary>True if the step that is left needs no trial.</summary>
    public static bool IsSettled(ShotFit fit, double gain)
    {
        double worthwhile = Worthwhile(fit, gain);
        return Promise(fit) <= (fit.IsStepLinear ? fit.Promise + worthwhile : worthwhile);
    }

    /// <summary>A fit's own step holds each unknown that it would take past a bound, though that could go part of the way.</summary>
    private static double Promise(ShotFit fit) => fit.Unknowns.Select((index, i) =>
    {
        (double slope, double curvature, Scalar scalar) = (fit.Total.Gradient[i], fit.Total.Diagonal(i), fit.Scalars[index]);
        double move = Math.Clamp(fit.Values[index] - (slope / curvature), scalar.Lower, scalar.Upper) - fit.Values[index];
        return curvature > 0 ? -move * ((2 * slope) + (curvature * move)) : 0;
    }).Append(fit.Promise).Max();
}
