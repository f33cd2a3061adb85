using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The processes that make one fit together. Each runs the whole search, and they divide only its simulations, so all
/// must make the same calls in the same order, and on one thread. Each call names its facts. If those ever differ, as
/// rounding on unlike processors can make them, each process goes on alone.
/// </summary>
/// <param name="rank">This one's place among them.</param>
/// <param name="size">How many there are.</param>
/// <param name="sum">Replaces each value by its sum over all of them.</param>
internal sealed class RankGroup(int rank, int size, Action<double[]> sum)
{
    /// <summary>So many numbers are sent at once.</summary>
    private const int LongestMessage = 1 << 20;

    private readonly int thread = Environment.CurrentManagedThreadId;

    /// <summary>True if this process must do all the work itself.</summary>
    public bool IsAlone { get; private set; } = size == 1;

    public bool Owns(int task) => task % size == rank;

    /// <summary>True if it is so in any process.</summary>
    public bool Any(bool here, double[] facts)
    {
        const int SpareBits = 64 - 53;
        if (IsAlone)
        {
            return here;
        }

        if (Environment.CurrentManagedThreadId != thread)
        {
            throw new InvalidOperationException("Tasks that run side by side must not share their work among ranks.");
        }

        double[] told = new double[size + 1];
        double own = told[rank] = XxHash64.HashToUInt64(MemoryMarshal.AsBytes(facts.AsSpan())) >> SpareBits;
        told[size] = here ? 1 : 0;
        sum(told);
        IsAlone = told.AsSpan(0, size).ContainsAnyExcept(own);
        return IsAlone ? here : told[size] > 0;
    }

    /// <summary>The arrays of every task, bit for bit as the process that <see cref="Owns"/> it has them.</summary>
    public Queue<double[]>[] Gather(int tasks, Func<int, IEnumerable<double[]>> arraysOf)
    {
        double[][][] own = [.. Enumerable.Range(0, tasks).Select(task => Owns(task) ? arraysOf(task).ToArray() : [])];
        double[] counts = Array.ConvertAll(own, arrays => (double)arrays.Length);
        sum(counts);
        double[] lengths = [.. own.SelectMany((arrays, task) =>
            Owns(task) ? arrays.Select(array => (double)array.Length) : new double[(int)counts[task]])];
        sum(lengths);

        // Only −0 leaves every number as it is when added: +0 would turn −0 into +0.
        double[] all = new double[checked((int)lengths.Sum())];
        Array.Fill(all, double.NegativeZero);
        List<(int Task, Range Place)> places = [];
        for (int task = 0, at = 0; task < tasks; task++)
        {
            for (int k = 0; k < counts[task]; k++)
            {
                own[task].ElementAtOrDefault(k)?.CopyTo(all, at);
                places.Add((task, at..(at += (int)lengths[places.Count])));
            }
        }

        for (int at = 0; at < all.Length; at += LongestMessage)
        {
            double[] message = all[at..Math.Min(all.Length, at + LongestMessage)];
            sum(message);
            message.CopyTo(all, at);
        }

        Queue<double[]>[] gathered = Array.ConvertAll(own, _ => new Queue<double[]>());
        places.ForEach(each => gathered[each.Task].Enqueue(all[each.Place]));
        return gathered;
    }
}
