namespace Reel.Methods;

/// <summary>What <c>auto</c> means: the quickest plan, unless a slower one gains enough accuracy to be worth its time.</summary>
internal static class MethodChoice
{
    /// <summary>Expected errors are rough, so a plan must promise so many times less to count as better.</summary>
    private const double Gain = 2;

    /// <summary>
    /// Nobody minds waiting so many seconds, so quicker plans are run for any error above <see cref="Negligible"/>.
    /// </summary>
    private const double Instant = 0.3;

    /// <summary>Six digits are all that the Gram matrices can promise.</summary>
    private const double Negligible = 1e-6;

    /// <summary>Beyond that, each second must remove this much error.</summary>
    private const double ErrorPerSecond = 1e-3;

    /// <summary>An error above this is worth removing however long that takes.</summary>
    private const double Intolerable = 3e-3;

    /// <summary>Past so many seconds, a plan is dear.</summary>
    public const double Affordable = 10;

    /// <summary>An error up to this share is no reason for a dear plan, if a pilot has explained the data and measured it.</summary>
    private const double Imprecise = 0.04;

    /// <summary>
    /// Takes the best cases from the quickest on, and asks for a true <paramref name="plan"/> only where one could win.
    /// </summary>
    /// <returns>The first rejection if no method has a plan.</returns>
    public static Attempt<Plan> Among(IEnumerable<Attempt<Plan>> bestCases, Func<Plan, Attempt<Plan>> plan)
    {
        List<Attempt<Plan>> attempts = [.. bestCases];
        Plan? chosen = null;
        foreach (Plan bestCase in attempts.Select(attempt => attempt.Value).OfType<Plan>().OrderBy(each => each.Seconds).ToArray())
        {
            if (Beats(bestCase, chosen))
            {
                attempts.Add(plan(bestCase));
                chosen = attempts[^1].Value is Plan made && Beats(made, chosen) ? made : chosen;
            }
        }

        return chosen ?? attempts.First(attempt => attempt.IsRejected);
    }

    private static bool Beats(Plan slower, Plan? chosen)
    {
        double tolerable = slower.Seconds < Instant ? Negligible : Math.Min(Intolerable, ErrorPerSecond * slower.Seconds);
        tolerable = chosen?.Opinion is not null && slower.Seconds > Affordable ? Imprecise : tolerable;
        return chosen is null || !(chosen.Error <= Math.Max(tolerable, Gain * slower.Error));
    }
}
