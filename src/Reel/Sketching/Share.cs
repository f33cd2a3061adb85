namespace Reel.Sketching;

/// <summary>
/// Part <paramref name="index"/> of <paramref name="count"/> of a pass: a stretch of its units of work. A subclass may
/// combine the parts over processes, or save and restore a pass that is under way.
/// </summary>
internal class Share(int index, int count)
{
    public static Share Whole { get; } = new(0, 1);

    public int Index => index;

    public int Count => count;

    /// <summary>False if a pass gives only this part's summary, so that no choice may depend on what it holds.</summary>
    public virtual bool SeesAll => count == 1;

    public (int First, int End) Of(int units) => ((int)((long)units * index / count), (int)((long)units * (index + 1) / count));

    /// <summary>Called before a pass. It may fill the empty summary, and return how many of this part's units that covers.</summary>
    public virtual int Begin(Summary summary, int units) => 0;

    /// <summary>Called now and then, when the summary holds exactly the first <paramref name="done"/> of this part's units.</summary>
    public virtual void Reached(Summary summary, int done)
    {
    }

    /// <summary>Called after a pass. It may add the other parts to the summary.</summary>
    public virtual void End(Summary summary)
    {
    }
}
