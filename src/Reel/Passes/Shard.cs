using Reel.Data;

namespace Reel.Passes;

/// <summary>
/// Part <paramref name="index"/> of <paramref name="count"/> of a pass: a stretch of its units of work. A subclass may
/// combine the parts over processes, or save and restore a pass that is under way.
/// </summary>
internal class Shard(int index, int count)
{
    public static Shard Whole { get; } = new(0, 1);

    public int Index => index;

    public int Count => count;

    /// <summary>The shard of a side pass: all of it, unless each process sees only part of the grid.</summary>
    public virtual Shard Aside => Whole;

    /// <summary>True if it is so in any process. Where each sees part of the grid, all must still take the same turns.</summary>
    public virtual bool Any(bool here) => here;

    /// <summary>Called once, before anything is read. It may put something of its own in the way of the data.</summary>
    public virtual Recording Watch(Recording data) => data;

    public (int First, int End) Of(int units) => ((int)((long)units * index / count), (int)((long)units * (index + 1) / count));

    /// <summary>
    /// Called before a pass. It may fill the empty summary, and return how many of this part's units that covers.
    /// <paramref name="signature"/> gives numbers by which one pass can be told from another.
    /// </summary>
    public virtual int Begin(Summary summary, int units, Func<double[]> signature) => 0;

    /// <summary>Called now and then, when the summary holds exactly the first <paramref name="done"/> of this part's units.</summary>
    public virtual void Reached(Summary summary, int done)
    {
    }

    /// <summary>Called after a pass. It may add the other parts to the summary.</summary>
    public virtual void End(Summary summary)
    {
    }
}
