using Reel.Systems;

namespace Reel.Stepping;

/// <summary>A stepper for stiff systems, which is made only if it is tried.</summary>
/// <param name="Make">Makes it.</param>
/// <param name="LeastCost">The evaluations of the rates that it takes for an interval, at the very least.</param>
/// <param name="HandlesWaves">True if it is stable for fast oscillations too, and not only for fast decay.</param>
internal sealed record StiffCandidate(Func<Stepper> Make, double LeastCost, bool HandlesWaves);

/// <summary>
/// Picks the stepper. It starts with the explicit one. Where stability and not accuracy limits that, it tries the stiff
/// ones in turn, and keeps one for as long as it costs less for each unit of time.
/// </summary>
/// <param name="system">What is stepped.</param>
/// <param name="nonStiff">The explicit stepper; null to use the first stiff one throughout.</param>
/// <param name="candidates">The stiff steppers, the most promising first.</param>
internal sealed class StepperChoice(ISystem system, DormandPrince? nonStiff, params StiffCandidate[] candidates)
{
    /// <summary>The spectral radius is measured, and the choice reviewed, after so many steps.</summary>
    private const int Review = 25, FirstReview = 2;

    /// <summary>Explicit steps are held by stability from this share of their limit; a wave's limit is far lower.</summary>
    private const double HeldByDecay = 0.6, HeldByWaves = 0.25;

    /// <summary>A stiff stepper starts at once if explicit steps would cost so many times its least.</summary>
    private const double ClearGain = 5;

    /// <summary>A step with so many times the tolerated error was unstable, so the radius has grown.</summary>
    private const double Unstable = 100;

    private readonly Stepper?[] stiff = new Stepper?[candidates.Length];
    private Stepper? current;
    private int turn, untilReview, untilTrial, patience = Review;

    /// <summary>The system's spectral radius as last measured; 0 if no stepper needs it.</summary>
    public double Radius { get; private set; }

    /// <summary>True while a stiff stepper is at work.</summary>
    public bool IsStiff => current is not null && current != nonStiff;

    /// <summary>The state has been changed from outside.</summary>
    public void Restart() => current?.Restart();

    /// <summary>The stepper for the next step.</summary>
    /// <param name="time">Where it starts.</param>
    /// <param name="state">The state there.</param>
    /// <param name="wanted">The length that the last step's error allows.</param>
    /// <param name="interval">The length of the whole interval that is being crossed.</param>
    public Stepper Next(double time, double[] state, double wanted, double interval)
    {
        bool first = current is null;
        current ??= nonStiff ?? Stiff(0);
        untilTrial--;
        if (untilReview-- > 0 || (nonStiff is null && !current.UsesRadius))
        {
            return current;
        }

        Radius = system.SpectralRadius(time, state);

        Stepper chosen = nonStiff is null ? current
            : current == nonStiff ? TryStiff(nonStiff, time, state, first ? null : wanted, interval)
            : KeepOrLeave(nonStiff, wanted);
        untilReview = first && chosen == nonStiff ? FirstReview : Review;
        if (chosen != current)
        {
            (current = chosen).Restart();
        }

        return current;
    }

    /// <summary>The last step failed, with that error over its tolerance.</summary>
    public void Reject(double error)
    {
        if (IsStiff && current!.UsesRadius && !(error < Unstable))
        {
            untilReview = 0;
        }
    }

    private Stepper Stiff(int index) => stiff[index] ??= candidates[index].Make();

    /// <summary>The explicit stepper's longest stable step.</summary>
    private double Limit(DormandPrince nonStiff) => nonStiff.Adjust(double.PositiveInfinity, Radius);

    private Stepper KeepOrLeave(DormandPrince nonStiff, double wanted)
    {
        if (current!.Cost(wanted, Radius) / wanted <= nonStiff.Cost(0, Radius) / Limit(nonStiff))
        {
            return current;
        }

        // Waves, or a need for accuracy, keep the stiff steps short.
        PassTurn(turn + 1);
        return nonStiff;
    }

    /// <summary>Each round of failures doubles the wait for the next.</summary>
    private void PassTurn(int next)
    {
        turn = next % candidates.Length;
        (untilTrial, patience) = turn == 0 ? (patience, Math.Min(2 * patience, 1 << 20)) : (0, patience);
    }

    /// <summary>Before the first step, nothing shows what length is <paramref name="wanted"/>, so only a clear gain counts.</summary>
    private Stepper TryStiff(DormandPrince nonStiff, double time, double[] state, double? wanted, double interval)
    {
        double limit = Limit(nonStiff);
        double explicitCost = nonStiff.Cost(limit, Radius) * interval / Math.Min(wanted ?? limit, limit);
        for (int index = turn; index < candidates.Length && untilTrial <= 0; index++)
        {
            StiffCandidate candidate = candidates[index];
            bool held = (wanted ?? limit) > (candidate.HandlesWaves ? HeldByWaves : HeldByDecay) * limit;
            if (wanted is null && explicitCost < ClearGain * candidate.LeastCost)
            {
                break;
            }

            if (held && explicitCost > candidate.LeastCost && Stiff(index).Suits(time, state, Radius))
            {
                return Stiff(turn = index);
            }
        }

        // If none of the later ones is worth a trial, the first gets another.
        if (turn > 0 && untilTrial <= 0)
        {
            PassTurn(candidates.Length);
        }

        return nonStiff;
    }
}
