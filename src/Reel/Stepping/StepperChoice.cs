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

    /// <summary>A step with so many times the tolerated error was unstable, so the radius has grown.</summary>
    private const double Unstable = 100;

    private readonly Stepper?[] stiff = new Stepper?[candidates.Length];
    private Stepper? current;
    private int turn, untilReview, untilTrial, patience = Review;

    /// <summary>The system's spectral radius as last measured; 0 if no stepper needs it.</summary>
    public double Radius { get; private set; }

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

        // Before the first step, nothing shows what length accuracy allows.
        untilReview = first ? FirstReview : Review;
        Stepper chosen = first || nonStiff is null ? current : Reconsider(nonStiff, wanted, interval);
        if (chosen != current)
        {
            (current = chosen).Restart();
        }

        return current;
    }

    /// <summary>The last step failed, with that error over its tolerance.</summary>
    public void Reject(double error)
    {
        if (current != nonStiff && current!.UsesRadius && !(error < Unstable))
        {
            untilReview = 0;
        }
    }

    private Stepper Stiff(int index) => stiff[index] ??= candidates[index].Make();

    private Stepper Reconsider(DormandPrince nonStiff, double wanted, double interval)
    {
        double limit = nonStiff.Adjust(double.PositiveInfinity, Radius);
        double explicitRate = nonStiff.Cost(limit, Radius) / limit;
        if (current != nonStiff)
        {
            if (current!.Cost(wanted, Radius) / wanted <= explicitRate)
            {
                return current;
            }

            // Waves, or a need for accuracy, keep the stiff steps short. Each failure doubles the wait for the next trial.
            (turn, untilTrial, patience) = (turn + 1, patience, Math.Min(2 * patience, 1 << 20));
            return nonStiff;
        }

        double explicitCost = nonStiff.Cost(limit, Radius) * interval / Math.Min(wanted, limit);
        for (int skipped = 0; skipped < candidates.Length && untilTrial <= 0; skipped++)
        {
            int index = (turn + skipped) % candidates.Length;
            bool held = wanted > (candidates[index].HandlesWaves ? HeldByWaves : HeldByDecay) * limit;
            if (held && explicitCost > candidates[index].LeastCost)
            {
                return Stiff(turn = index);
            }
        }

        return nonStiff;
    }
}
