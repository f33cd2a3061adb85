using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>
/// Finds the stencil order and the time difference that leave the least residual. Data saved at every step of a simple solver
/// are matched exactly by its own low-order scheme; all other data need high orders.
/// </summary>
internal sealed class DiscretisationSearch
{
    /// <summary>A candidate must gain this much to be preferred, and keep this share of the rows.</summary>
    private const double Gain = 0.98, LeastRows = 0.2;

    /// <summary>Finer stencils amplify noise by up to about this much, so within it the finest is taken, whose truncation error is least.</summary>
    private const double NoiseGain = 1.6;

    private static readonly TimeDifference[] Centred = [TimeDifference.Central2, TimeDifference.Central4, TimeDifference.Central6, TimeDifference.Central8];

    private readonly int[] orders;
    private readonly TimeDifference[] times;
    private readonly Dictionary<Discretisation, Solution?> tried = [];

    public DiscretisationSearch(EquationSystem system, Recording data, Boundary[] boundaries, FitOptions options)
    {
        bool stencils = system.Equations.Any(equation => equation.Right.Has(Uses.Neighbours));
        bool oneSided = Expr.Nodes(system.Equations.SelectMany(equation => (Expr[])[equation.Left, equation.Right])).Any(node => node is { Op: Op.Rate, Value: 1 });
        orders = options.SpaceOrder is int order ? [order] : stencils ? [.. Discretisation.SpaceOrders] : [2];
        TimeDifference[] wanted = options.TimeDifference switch
        {
            null when oneSided => [TimeDifference.Forward, TimeDifference.Backward, .. Centred],
            null or TimeDifference.Central => Centred,
            TimeDifference given => [given],
        };
        First = new(orders[0], wanted[0], boundaries);
        times = [.. wanted.Where(time => data.Runs.Any(run => Schedule.RowFrames(run, RowProgram.FramesRead(system, First with { Time = time })) > 0))];
    }

    /// <summary>The cheapest candidate.</summary>
    public Discretisation First { get; }

    /// <summary>Sweeps each of the two choices in turn. <paramref name="fit"/> gets a candidate and the best solution so far.</summary>
    public (Discretisation, Solution) Run(Solution first, Func<Discretisation, Solution, Solution> fit)
    {
        (Discretisation best, Solution solution) = (First, tried[First] = first);
        Solution? Fit(Discretisation candidate)
        {
            if (!tried.TryGetValue(candidate, out Solution? other))
            {
                try
                {
                    other = fit(candidate, solution);
                }
                catch (ReelException)
                {
                    // Its stencil is too wide for this grid, or for the gaps between the holes.
                }

                tried[candidate] = other = other is not null && other.Rows >= LeastRows * first.Rows && double.IsFinite(other.Misfit) ? other : null;
            }

            return other;
        }

        void Consider(Discretisation candidate) =>
            (best, solution) = Fit(candidate) is Solution other && !(other.Misfit >= Gain * solution.Misfit) ? (candidate, other) : (best, solution);

        // A perfect fit proves the scheme only if another fails: a few Fourier modes fit any scheme, each with other values.
        if (first.Worst < Solution.Perfect && Fit(First with { SpaceOrder = orders[Math.Min(1, orders.Length - 1)], Time = Ladder(First.Time).Take(2).Last() })?.Worst > Solution.Perfect)
        {
            return (best, solution);
        }

        Consider(First with { SpaceOrder = orders[^1], Time = times[^1] });
        for (Discretisation? before = null; before != best && !(solution.Worst < Solution.Perfect);)
        {
            before = best;
            Array.ForEach(times, time => Consider(best with { Time = time }));
            Array.ForEach(orders, order => Consider(best with { SpaceOrder = order }));
        }

        bool AsGood(Discretisation candidate) => Fit(candidate)?.Misfit <= Math.Max(Solution.Perfect, NoiseGain * solution.Misfit);
        Discretisation finest = orders.Reverse().Select(order => best with { SpaceOrder = order }).First(candidate => candidate == best || AsGood(candidate));
        finest = Ladder(best.Time).Reverse().Select(time => finest with { Time = time }).First(candidate => candidate == finest || AsGood(candidate));
        return (finest, tried[finest]!);
    }

    /// <summary>The cheapest other candidate that fits about as well as the chosen one, yet gives values that differ; null if there is none.</summary>
    public Discretisation? Rival(Discretisation chosen) => Rivals(chosen)
        .FirstOrDefault(rival => rival.Value!.Worst < Solution.Perfect && rival.Value.Values.Zip(tried[chosen]!.Values).Any(pair => Math.Abs(pair.First - pair.Second) > 1e-5 * Math.Abs(pair.Second))).Key;

    /// <summary>By scalar, how far the chosen candidate's error moves it, judged from its neighbours in space and in time, and from those that fit as well.</summary>
    public double[] Bias(Discretisation chosen)
    {
        Solution own = tried[chosen]!;
        TimeDifference[] ladder = Centred.Contains(chosen.Time) ? [.. times.Where(time => time != TimeDifference.Backward)]
            : times.Intersect(Centred).Any() ? Ladder(chosen.Time)
            : [chosen.Time, .. times.Where(time => time != chosen.Time)];
        double[] inSpace = Along([.. orders.Select(order => chosen with { SpaceOrder = order })]), inTime = Along([.. ladder.Select(time => chosen with { Time = time })]);
        return [.. own.Values.Select((value, i) => Rivals(chosen).Select(rival => Math.Abs(rival.Value!.Values[i] - value)).Append(double.Hypot(inSpace[i], inTime[i])).Max())];

        // A finer neighbour shows the error, unless it fits much worse: then the data were made with the chosen scheme.
        // Failing that, a coarser one shows it, scaled down as the residual is.
        double[] Along(Discretisation[] rising)
        {
            int at = Array.IndexOf(rising, chosen);
            Solution? Neighbour(int place) => place >= 0 && place < rising.Length ? tried.GetValueOrDefault(rising[place]) : null;
            (Solution other, double scale) = Neighbour(at + 1) is Solution finer ? (finer, finer.Worst < (own.Worst < Solution.Perfect ? 2 : 10) * own.Worst ? 1 : 0)
                : Neighbour(at - 1) is Solution coarser ? (coarser, Math.Min(1, own.Worst / Math.Max(coarser.Worst, Solution.Rounding)))
                : (own, 0);
            return [.. own.Values.Zip(other.Values, (a, b) => scale * Math.Abs(a - b))];
        }
    }

    /// <summary>A time difference, and the finer ones after it.</summary>
    private TimeDifference[] Ladder(TimeDifference time) => [time, .. times.Where(other => other > time && Centred.Contains(other))];

    private IEnumerable<KeyValuePair<Discretisation, Solution?>> Rivals(Discretisation chosen) =>
        tried.Where(other => other.Key != chosen && other.Value?.Misfit <= Math.Max(Solution.Perfect, tried[chosen]!.Misfit));
}
