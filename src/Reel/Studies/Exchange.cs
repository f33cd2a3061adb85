using System.Numerics.Tensors;
using Reel.Simulation;

namespace Reel.Studies;

/// <summary>
/// Fedorov's exchange. It picks candidates one by one, each the best beside those before. Then it swaps one for another while that
/// lowers the cost. That can end in a local minimum, so it begins again from other candidates while there is time.
/// </summary>
/// <param name="given">The information matrix of all that is not chosen from, row-major.</param>
/// <param name="candidates">Each one's information matrix.</param>
/// <param name="cost">The logarithm of what a total leaves in doubt.</param>
/// <param name="cancellation">Ends the search.</param>
internal sealed class Exchange(double[] given, double[][] candidates, Func<double[], double> cost, CancellationToken cancellation)
{
    /// <summary>A smaller fall of the cost is rounding, or worth nothing.</summary>
    public const double Gain = 1e-5;

    private const int MostStarts = 32, UsualSweeps = 4;

    /// <summary>About how long one start takes to pick so many of so many candidates.</summary>
    public static double Seconds(int count, int candidates, int unknowns) =>
        Budget.Seconds((double)UsualSweeps * count * candidates * (100 + (Math.Pow(unknowns, 3) / 30)));

    /// <summary>The numbers of the best candidates, in order.</summary>
    public int[] Pick(int count)
    {
        double seconds = Seconds(count, candidates.Length, (int)Math.Sqrt(given.Length));
        int starts = (int)Math.Clamp(Budget.PoliteSeconds / seconds, 1, Math.Min(MostStarts, candidates.Length));
        IEnumerable<List<int>> firsts = Enumerable.Range(1, starts - 1)
            .Select(start => new List<int> { (int)((long)start * candidates.Length / starts) }).Prepend([]);
        return [.. firsts.Select(first => Descend(first, count)).MinBy(end => end.Cost).Picked.Order()];
    }

    private (List<int> Picked, double Cost) Descend(List<int> picked, int count)
    {
        while (picked.Count < count)
        {
            picked.Add(BestBeside(picked).Candidate);
        }

        // Each in turn goes back among the candidates, until a whole round has gained nothing.
        double least = cost(Total(picked));
        for (int unchanged = 0; unchanged < count;)
        {
            int leaving = picked[0];
            picked.RemoveAt(0);
            (int joining, double own) = BestBeside(picked);
            (joining, least, unchanged) = own < least - Gain ? (joining, own, 1) : (leaving, least, unchanged + 1);
            picked.Add(joining);
        }

        return (picked, least);
    }

    private (int Candidate, double Cost) BestBeside(List<int> picked)
    {
        cancellation.ThrowIfCancellationRequested();
        (double[] others, double[] total) = (Total(picked), new double[given.Length]);
        double With(int candidate)
        {
            TensorPrimitives.Add<double>(others, candidates[candidate], total);
            return cost(total);
        }

        return Enumerable.Range(0, candidates.Length).Except(picked).Select(each => (each, Cost: With(each))).MinBy(each => each.Cost);
    }

    private double[] Total(List<int> picked)
    {
        double[] total = [.. given];
        picked.ForEach(candidate => TensorPrimitives.Add<double>(total, candidates[candidate], total));
        return total;
    }
}
