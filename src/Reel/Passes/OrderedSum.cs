namespace Reel.Passes;

/// <summary>
/// Adds the summaries of numbered items to a total in the order of their numbers, whichever thread finishes when. No thread waits
/// for another, unless it is a whole <paramref name="window"/> of items ahead. Items must be begun in order.
/// </summary>
/// <param name="total">What they are added to.</param>
/// <param name="span">The blocks of an item's summary.</param>
/// <param name="window">The most summaries that exist at once.</param>
/// <param name="blockOf">An item's first block in the total.</param>
internal sealed class OrderedSum(Summary total, int span, int window, Func<int, int> blockOf)
{
    private readonly Summary?[] finished = new Summary?[window];
    private readonly Stack<Summary> spare = [];
    private int added;
    private bool failed;

    /// <summary>Has an empty summary filled, and adds it. Once any item has thrown, the others are skipped.</summary>
    public void Add(int item, Action<Summary> fill)
    {
        try
        {
            if (Begin(item) is Summary part)
            {
                Array.Clear(part.Values);
                fill(part);
                Finish(item, part);
            }
        }
        catch
        {
            lock (finished)
            {
                failed = true;
                Monitor.PulseAll(finished);
            }

            throw;
        }
    }

    /// <summary>Tells how many items the total holds, if any. It does not change meanwhile.</summary>
    public void Look(Action<int> look)
    {
        lock (finished)
        {
            if (added > 0)
            {
                look(added);
            }
        }
    }

    private Summary? Begin(int item)
    {
        lock (finished)
        {
            while (item - added >= window && !failed)
            {
                Monitor.Wait(finished);
            }

            if (failed)
            {
                return null;
            }

            if (spare.TryPop(out Summary? part))
            {
                return part;
            }
        }

        return new(total.Columns, span);
    }

    private void Finish(int item, Summary part)
    {
        lock (finished)
        {
            finished[item % window] = part;
            while (finished[added % window] is Summary next)
            {
                total.Add(next, blockOf(added));
                finished[added++ % window] = null;
                spare.Push(next);
            }

            Monitor.PulseAll(finished);
        }
    }
}
