namespace Reel.Kernels;

/// <summary>How well one discretisation suits the data.</summary>
internal interface IStencilTrial
{
    /// <summary>A relative residual that ranks the trials.</summary>
    double Misfit { get; }

    /// <summary>That of the equation which fits worst.</summary>
    double Worst => Misfit;

    /// <summary>The values that it gives the model's scalars.</summary>
    double[] Values { get; }

    /// <summary>The number of rows that it could use, for each equation.</summary>
    double[] Rows { get; }
}

/// <summary>
/// The search for a stencil order and a time difference. Data saved at every step of a simple solver are matched
/// exactly by its own low-order scheme; all other data need high orders. Each candidate is tried at most once.
/// </summary>
/// <param name="orders">The stencil orders, rising.</param>
/// <param name="times">The time differences, from the cheapest to the finest.</param>
/// <param name="fit">Tries a candidate, given the best trial so far.</param>
internal sealed class StencilSearch<T>(
    IReadOnlyList<int> orders, IReadOnlyList<TimeDifference> times, Func<Discretisation, T, Attempt<T>> fit)
    where T : class, IStencilTrial
{
    /// <summary>A candidate that keeps less of some equation's rows is judged on other data than the first was.</summary>
    private const double LeastRows = 0.2;

    /// <summary>A finer scheme that leaves so many times the residual shows that a solver with the coarser made the data.</summary>
    private const double RefutingRatio = 10;

    private readonly Dictionary<Discretisation, T?> tried = [];
    private double[] firstRows = [];
    private bool proven;

    /// <summary>A residual below this counts as none.</summary>
    public required double Perfect { get; init; }

    /// <summary>The factor by which a candidate may fit worse than the best one and still count as fitting as well.</summary>
    public required Func<Discretisation, double> Tolerance { get; init; }

    /// <summary>A candidate displaces the best one if it leaves less than this share of its misfit.</summary>
    public double Gain { get; init; } = 0.98;

    /// <summary>The candidate that leaves the least misfit.</summary>
    public Discretisation Best { get; private set; } = null!;

    public IEnumerable<(Discretisation Discretisation, T Trial)> Tried =>
        tried.Where(entry => entry.Value is not null).Select(entry => (entry.Key, entry.Value!));

    /// <summary>A candidate's trial; null if it was rejected.</summary>
    public T? this[Discretisation candidate]
    {
        get
        {
            if (!tried.TryGetValue(candidate, out T? trial))
            {
                trial = fit(candidate, tried[Best]!).Value;
                tried[candidate] = trial = trial is not null && IsComparable(trial) ? trial : null;
            }

            return trial;
        }
    }

    /// <summary>Finds <see cref="Best"/>: it tries both ends of the range, and then sweeps each choice in turn.</summary>
    public void Descend(Discretisation start, T first)
    {
        (Best, tried[start], firstRows) = (start, first, first.Rows);

        // A perfect fit proves the scheme only if another fails: a few Fourier modes fit any scheme, each with other values.
        Discretisation finer = start with { SpaceOrder = FinerOrder(start), Time = FinerTime(start) };
        proven = first.Worst < Perfect && this[finer]?.Worst > Perfect;
        if (proven)
        {
            return;
        }

        if (times.Count > 1)
        {
            // The error in time can hide that in space, and the other way round.
            Consider(start with { SpaceOrder = orders[0], Time = times[0] });
            Consider(start with { SpaceOrder = orders[^1], Time = times[^1] });
        }

        for (Discretisation? before = null; before != Best && !(tried[Best]!.Worst < Perfect);)
        {
            before = Best;
            foreach (TimeDifference time in times)
            {
                Consider(Best with { Time = time });
            }

            foreach (int order in orders)
            {
                Consider(Best with { SpaceOrder = order });
                if (order > Best.SpaceOrder && !FitsAsWell(Best with { SpaceOrder = order }))
                {
                    break;
                }
            }
        }
    }

    public bool FitsAsWell(Discretisation candidate) =>
        this[candidate]?.Misfit <= Math.Max(Perfect, Tolerance(candidate) * tried[Best]!.Misfit);

    /// <summary>The finest candidate that fits as well as the best. Its truncation error is least.</summary>
    public Discretisation Finest()
    {
        if (proven)
        {
            return Best;
        }

        Discretisation finest = Best;
        while (finest with { SpaceOrder = FinerOrder(finest) } is var next && next != finest && FitsAsWell(next))
        {
            finest = next;
        }

        return times.Where(time => time > Best.Time && IsCentred(time))
            .Reverse()
            .Select(time => finest with { Time = time })
            .FirstOrDefault(FitsAsWell, finest);
    }

    /// <summary>The cheapest other candidate that fits perfectly too, yet gives other values; null if there is none.</summary>
    public Discretisation? Rival(Discretisation chosen)
    {
        const double SameValue = 1e-5;
        bool Differs(T other) => other.Values.Zip(tried[chosen]!.Values)
            .Any(pair => Math.Abs(pair.First - pair.Second) > SameValue * Math.Abs(pair.Second));
        return NoWorseThan(chosen).FirstOrDefault(rival => rival.Trial.Worst < Perfect && Differs(rival.Trial)).Discretisation;
    }

    /// <summary>The truncation error in each scalar's value, estimated from neighbouring and rival candidates.</summary>
    public double[] Bias(Discretisation chosen)
    {
        T own = tried[chosen]!;
        double[] inSpace = ErrorAlong(orders.Select(order => chosen with { SpaceOrder = order }), chosen);
        double[] inTime = ErrorAlong(TimesByAccuracy(chosen.Time).Select(time => chosen with { Time = time }), chosen);
        return [.. own.Values.Select((value, i) => NoWorseThan(chosen)
            .Select(rival => Math.Abs(rival.Trial.Values[i] - value))
            .Append(double.Hypot(inSpace[i], inTime[i]))
            .Max())];
    }

    private static bool IsCentred(TimeDifference time) => time > TimeDifference.Central;

    private int FinerOrder(Discretisation from) => orders.FirstOrDefault(order => order > from.SpaceOrder, from.SpaceOrder);

    private TimeDifference FinerTime(Discretisation from) =>
        times.FirstOrDefault(time => time > from.Time && IsCentred(time), from.Time);

    /// <summary>The time differences, in rising accuracy, that tell most of one's error.</summary>
    private IEnumerable<TimeDifference> TimesByAccuracy(TimeDifference own)
    {
        if (IsCentred(own))
        {
            return times.Where(time => time != TimeDifference.Backward);
        }

        // With two frames there is no centred difference, so the two one-sided ones judge each other.
        return (times.Any(IsCentred) ? times.Where(IsCentred) : times.Except([own])).Prepend(own);
    }

    private bool IsComparable(T trial) =>
        double.IsFinite(trial.Misfit) && trial.Rows.Zip(firstRows).All(rows => rows.First >= LeastRows * rows.Second);

    private void Consider(Discretisation candidate)
    {
        if (this[candidate] is T trial && !(trial.Misfit >= Gain * tried[Best]!.Misfit))
        {
            Best = candidate;
        }
    }

    private IEnumerable<(Discretisation Discretisation, T Trial)> NoWorseThan(Discretisation chosen) =>
        Tried.Where(other => other.Discretisation != chosen && other.Trial.Misfit <= Math.Max(Perfect, tried[chosen]!.Misfit));

    /// <summary>A finer neighbour shows the error. Failing that, a coarser one does, scaled down as the residual is.</summary>
    private double[] ErrorAlong(IEnumerable<Discretisation> candidates, Discretisation chosen)
    {
        T own = tried[chosen]!;
        List<Discretisation> rising = [.. candidates];
        T? Neighbour(int step) =>
            rising.ElementAtOrDefault(rising.IndexOf(chosen) + step) is Discretisation next ? tried.GetValueOrDefault(next) : null;
        double[] Gaps(T other, double share) => [.. own.Values.Zip(other.Values, (a, b) => share * Math.Abs(a - b))];
        if (Neighbour(1) is T finer)
        {
            bool refuted = finer.Worst >= (own.Worst < Perfect ? 2 : RefutingRatio) * own.Worst;
            return Gaps(finer, refuted ? 0 : 1);
        }

        return Neighbour(-1) is T coarser
            ? Gaps(coarser, Math.Min(1, own.Worst / Math.Max(coarser.Worst, Perfect / RefutingRatio)))
            : new double[own.Values.Length];
    }
}
