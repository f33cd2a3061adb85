using Reel.Systems;

namespace Reel.Stepping;

/// <summary>A time that steps must not pass blindly.</summary>
/// <param name="Time">When.</param>
/// <param name="Width">
/// 0 for a kink or a jump, where a step must end. Else the length of a pulse, which a longer step would miss.
/// </param>
internal readonly record struct Landmark(double Time, double Width);

/// <summary>Reads a solution at times of its own, which need not be the ends of steps.</summary>
internal interface ISampler
{
    /// <summary>The time of the next sample; infinite after the last.</summary>
    double NextTime { get; }

    /// <summary>Reads the samples inside a step, which the stepper has tried and is about to accept.</summary>
    void Read(Stepper stepper, in TimeStep step);

    /// <summary>Hears of each state that was accepted.</summary>
    void Reached(double time, double[] state);
}

/// <summary>
/// Chooses each step's length so that its estimated error is within the tolerance, with
/// h ← h·0.9·(error/tolerance)^(−1/order). It lands on kinks, and on samples that the stepper cannot interpolate.
/// </summary>
/// <param name="system">What is stepped.</param>
/// <param name="scale">What errors are measured against. The steppers have the same.</param>
/// <param name="choice">The steppers.</param>
/// <param name="tolerance">The error of a step, as a share of the scales.</param>
internal sealed class StepController(ISystem system, ErrorScale scale, StepperChoice choice, double tolerance) : IIntegrator
{
    /// <summary>A step grows at most by this factor and shrinks at most by its square.</summary>
    private const double MostGrowth = 4;

    /// <summary>Steps aim a little under the tolerance, and stretch by as much to land on a stop.</summary>
    private const double Safety = 0.9, Stretch = 1.05;

    /// <summary>An error made long before the next sample has time to die away, so it may be larger by up to this factor.</summary>
    private const double MostLenience = 300;

    private readonly BlowUpGuard guard = new(system.Layout);

    /// <summary>The length to try next. By default an explicit stepper first tries the whole interval, and a stiff one a part.</summary>
    public double NextLength { get; set; } = double.PositiveInfinity;

    public double LongestStep { get; init; } = double.PositiveInfinity;

    /// <summary>In the order of time.</summary>
    public Landmark[] Landmarks { get; init; } = [];

    public ISampler? Sampler { get; init; }

    /// <summary>
    /// True to allow larger errors soon after a start or a kink, for a caller that checks its tolerance by tightening it.
    /// </summary>
    public bool IsLenient { get; init; }

    /// <summary>Asked before each step.</summary>
    public Func<bool> IsOverBudget { get; init; } = () => false;

    public CancellationToken Cancellation { get; init; }

    /// <summary>If set, it is given every step that is accepted.</summary>
    public List<(Stepper Stepper, TimeStep Step)>? Taken { get; set; }

    /// <summary>If set, it records the steps for their adjoints. The steppers must then be reversible.</summary>
    public StepTape? Tape { get; init; }

    /// <summary>The steps that were accepted.</summary>
    public int Steps { get; private set; }

    /// <summary>What all attempts have cost, counted in evaluations of the rates.</summary>
    public double Cost { get; private set; }

    /// <summary>Times that are closer than this, in an interval, are the same but for rounding.</summary>
    public static double Margin(double from, double to) => (1e-12 * (to - from)) + (4e-16 * Math.Abs(to));

    /// <summary>Takes the very steps that another run took, so that the two differ smoothly.</summary>
    public void Replay(double[] state, IEnumerable<(Stepper Stepper, TimeStep Step)> steps)
    {
        Stepper? last = null;
        scale.Include(state, accepted: true);
        foreach ((Stepper stepper, TimeStep step) in steps)
        {
            Cancellation.ThrowIfCancellationRequested();
            if (stepper != last)
            {
                (last = stepper).Restart();
            }

            Try(stepper, state, step);
            stepper.Accept(state);
        }
    }

    public Breakdown? Advance(double[] state, double from, double to)
    {
        scale.Include(state, accepted: true);
        choice.Restart();
        Breakdown? breakdown = guard.Check(state, from) ?? March(state, from, to);
        system.Impose(to, state);
        return breakdown;
    }

    /// <summary>The first kink, or the first pulse that a step of this length could miss.</summary>
    private static (double Time, bool IsKink) NextStop(ReadOnlySpan<Landmark> marks, double time, double length, double end)
    {
        foreach (Landmark mark in marks)
        {
            if (mark.Time >= Math.Min(end, time + (2 * length)))
            {
                break;
            }

            if (mark.Width < length)
            {
                return (mark.Time, mark.Width == 0);
            }
        }

        return (end, false);
    }

    private Breakdown? March(double[] state, double from, double to)
    {
        double margin = Margin(from, to);
        (double lastKink, int mark, bool failed) = (from, 0, false);
        for (double time = from; time < to - margin;)
        {
            Cancellation.ThrowIfCancellationRequested();
            if (NextLength < margin || IsOverBudget())
            {
                return new(scale.Worst, time, IsOverBudget: NextLength >= margin);
            }

            while (mark < Landmarks.Length && Landmarks[mark].Time <= time + margin)
            {
                mark++;
            }

            Stepper stepper = choice.Next(time, state, Math.Min(NextLength, to - from), to - from);
            NextLength = double.IsFinite(NextLength) ? NextLength : (to - from) / (choice.IsStiff ? MostGrowth * MostGrowth : 1);
            double length = stepper.Adjust(Math.Min(NextLength, LongestStep), choice.Radius);
            double sample = Math.Min(Sampler?.NextTime ?? to, to);
            (double stop, bool isKink) = NextStop(Landmarks.AsSpan(mark), time, length, to);
            if (sample < stop - margin && !stepper.CanInterpolate(Math.Min(length, stop - time)))
            {
                (stop, isKink) = (sample, false);
            }

            bool lands = time + (Stretch * length) >= stop;
            length = lands ? stop - time
                : stepper.PrefersEqualSteps ? (stop - time) / Math.Ceiling(((stop - time) / length) + 1 - Stretch)
                : Math.Min(length, 0.5 * (stop - time));
            double lenience = IsLenient ? Math.Clamp((sample - lastKink) / (time + length - lastKink), 1, MostLenience) : 1;
            TimeStep step = new(time, length, tolerance * lenience)
            {
                Radius = choice.Radius,
                Interpolated = sample < time + length - margin,
                Margin = margin,
                FollowsKink = time == lastKink,
            };
            double error = Try(stepper, state, step);
            double factor = double.IsNaN(error) ? 1 / MostGrowth : Safety * Math.Pow(error, -1.0 / stepper.Order);
            if (!(error <= 1))
            {
                choice.Reject(error);
                (NextLength, failed) = (length * Math.Max(factor, 1 / (MostGrowth * MostGrowth)), true);
                continue;
            }

            time = lands ? stop : time + length;
            if (Accept(stepper, step, state, time) is Breakdown breakdown)
            {
                return breakdown;
            }

            if (lands && isKink)
            {
                stepper.Restart();
                lastKink = time;
            }

            // A step that was cut short says nothing against the longer one that was wanted.
            NextLength = Math.Min(length * factor, failed ? length : Math.Max(NextLength, MostGrowth * length));
            failed = false;
        }

        return null;
    }

    private double Try(Stepper stepper, double[] state, in TimeStep step)
    {
        Cost += stepper.Cost(step.Length, step.Radius);
        return stepper.Try(state, step);
    }

    private Breakdown? Accept(Stepper stepper, in TimeStep step, double[] state, double end)
    {
        Sampler?.Read(stepper, step);
        Tape?.Add((ReversibleStepper)stepper, step);
        stepper.Accept(state);
        scale.Include(state, accepted: true);
        Taken?.Add((stepper, step));
        Steps++;
        Sampler?.Reached(end, state);
        return guard.Check(state, end);
    }
}
