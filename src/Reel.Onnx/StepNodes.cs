namespace Reel.Onnx;

/// <summary>
/// The nodes of one time step, as a simulation without data takes it: cells at open and fixed edges keep their values.
/// </summary>
internal sealed class StepNodes(RateNodes rates, OnnxOptions options)
{
    private readonly double step = options.TimeStep!.Value;
    private readonly string? moving = rates.Padding.Interior(rates.Reach);

    /// <summary>The next value of each array of the state.</summary>
    public string[] Step() => options.Scheme == TimeScheme.Euler ? Euler() : RungeKutta();

    /// <summary>A velocity lies half a step behind its field and moves first, which is the leapfrog scheme.</summary>
    private string[] Euler()
    {
        string[] next = Moved(step, Slopes(rates.State, 0));
        foreach ((int index, int field) in rates.Dynamics.SecondOrder.Index())
        {
            next[field] = Move(rates.State[field], step, Silenced(next[rates.Dynamics.Fields + index]));
        }

        return next;
    }

    private string[] RungeKutta()
    {
        string[] first = Slopes(rates.State, 0);
        string[] second = Slopes(Moved(step / 2, first), step / 2);
        string[] third = Slopes(Moved(step / 2, second), step / 2);
        string[] fourth = Slopes(Moved(step, third), step);
        string Weighted(int i) =>
            rates.Arithmetic.Sum(first[i], rates.Arithmetic.Scaled(rates.Arithmetic.Sum(second[i], third[i]), 2), fourth[i]);
        return Moved(step / 6, [.. first.Select((_, i) => Weighted(i))]);
    }

    private string[] Slopes(string[] state, double later)
    {
        string? time = rates.Time is null || later == 0 ? rates.Time : rates.Arithmetic.Sum(rates.Time, rates.Graph.Number(later));
        return [.. rates.Derivatives(state, time).Select(Silenced)];
    }

    private string Silenced(string slope) =>
        moving is null ? slope : rates.Graph.Node("Where", moving, slope, rates.Graph.Number(0));

    private string[] Moved(double length, string[] slopes) =>
        [.. rates.State.Zip(slopes, (start, slope) => Move(start, length, slope))];

    private string Move(string start, double length, string slope) =>
        rates.Arithmetic.Sum(start, rates.Arithmetic.Scaled(slope, length));
}
