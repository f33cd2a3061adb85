using System.Collections.Concurrent;
using Reel.Numerics;

namespace Reel.Stepping;

/// <summary>A step that was taken, with its terms.</summary>
/// <param name="Stepper">What took it.</param>
/// <param name="Step">As it is repeated.</param>
/// <param name="Since">It read the samples after this time.</param>
/// <param name="Terms">One sheet each, and good until the next step is asked for. Null if the step could not be repeated.</param>
internal readonly record struct RecordedStep(ReversibleStepper Stepper, TimeStep Step, double Since, double[][]? Terms);

/// <summary>
/// Copies of states that tapes have done with. Fresh memory costs a fault for each page, which is a tenth of a gradient's time.
/// Several threads may use it at once.
/// </summary>
internal sealed class SpareVectors
{
    /// <summary>The collector need not move what is this long, and lives as long as a tape.</summary>
    private const int WorthPinning = 1024;

    private readonly ConcurrentStack<double[]> spare = [];

    /// <summary>A vector with any content. Spare ones of another length are dropped.</summary>
    public double[] Take(int length)
    {
        while (spare.TryPop(out double[]? vector))
        {
            if (vector.Length == length)
            {
                return vector;
            }
        }

        return GC.AllocateUninitializedArray<double>(length, pinned: length >= WorthPinning);
    }

    public void Give(double[] vector) => spare.Push(vector);
}

/// <summary>
/// Records a solve's steps, and gives them back from the last to the first, in bounded memory. The first steps keep all their
/// terms, for as long as there is room. Of the later ones, a few evenly spread keep their starts, the checkpoints. The steps between
/// two checkpoints are taken again, in parts that have checkpoints of their own if need be.
/// </summary>
/// <param name="layout">That of the solution, without tangents.</param>
/// <param name="room">The doubles that terms may take for good. A quarter as many again serve the steps that are taken again.</param>
/// <param name="memory">Where its vectors come from.</param>
internal sealed class StepTape(StateLayout layout, long room, SpareVectors memory)
{
    /// <summary>The checkpoints that are kept for good, and the parts that a long stretch is divided into.</summary>
    private const int MostCheckpoints = 16, Parts = 8;

    private readonly List<(ReversibleStepper Stepper, TimeStep Step)> steps = [];
    private readonly List<double[][]> kept = [];
    private readonly List<double[]> checkpoints = [];
    private readonly Stack<double[]> spare = [];

    /// <summary>The terms that are given out, where a sheet has more lanes than the solution's.</summary>
    private double[][]? loaded;
    private int stride = 1;
    private bool isReleased;

    /// <summary>The copies of a state that it has made room for.</summary>
    public int Vectors { get; private set; }

    /// <summary>The steps that have been taken again.</summary>
    public long Repeats { get; private set; }

    public int Count => steps.Count;

    /// <summary>The steps that are taken again with their terms held at once.</summary>
    private int Stretch => (int)Math.Clamp(room / 4 / layout.Rows / ReversibleStepper.MostTerms, 2, int.MaxValue);

    /// <summary>Records the step that a stepper has tried, and is about to accept.</summary>
    public void Add(ReversibleStepper stepper, in TimeStep step)
    {
        int later = steps.Count - kept.Count;
        steps.Add((stepper, stepper.ToRepeat(step)));
        if (later == 0 && (long)(Vectors + stepper.Terms.Length) * layout.Rows <= room)
        {
            kept.Add(Array.ConvertAll(stepper.Terms, Copy));
            return;
        }

        if (later == MostCheckpoints * stride)
        {
            for (int odd = MostCheckpoints - 1; odd > 0; odd -= 2)
            {
                spare.Push(checkpoints[odd]);
                checkpoints.RemoveAt(odd);
            }

            stride *= 2;
        }

        if (later % stride == 0)
        {
            checkpoints.Add(Copy(stepper.Terms[0]));
        }
    }

    /// <summary>Gives up its memory, and is of no more use.</summary>
    public void Release()
    {
        kept.SelectMany(terms => terms).Concat(checkpoints).Concat(spare).ToList().ForEach(memory.Give);
        kept.Clear();
        checkpoints.Clear();
        spare.Clear();
        isReleased = true;
    }

    /// <summary>The steps that start before a time, from the last to the first.</summary>
    public IEnumerable<RecordedStep> Backwards(double until)
    {
        ObjectDisposedException.ThrowIf(isReleased, this);
        int end = steps.FindLastIndex(each => each.Step.Time < until) + 1;
        IEnumerable<RecordedStep> repeated =
            from number in Enumerable.Range(0, checkpoints.Count).Reverse()
            let first = kept.Count + (number * stride)
            where first < end
            from step in Backwards(checkpoints[number], first, Math.Min(end, first + stride))
            select step;
        return repeated.Concat(Enumerable.Range(0, Math.Min(end, kept.Count)).Reverse().Select(number => Recorded(number, kept[number])));
    }

    private IEnumerable<RecordedStep> Backwards(double[] start, int first, int end)
    {
        int part = end - first <= Stretch ? 1 : Math.Max(Stretch, (end - first + Parts - 1) / Parts);
        List<double[][]> held = [];
        void Hold(int number, double[][] terms)
        {
            if ((number - first) % part == 0)
            {
                held.Add(Array.ConvertAll(part == 1 ? terms : terms[..1], Copy));
            }
        }

        // Of the last part, only the start is needed.
        if (!Repeat(start, first, first + ((end - 1 - first) / part * part) + 1, Hold))
        {
            yield return Recorded(first, null);
            yield break;
        }

        for (int k = held.Count - 1, from = first + (k * part); k >= 0; k--, from -= part)
        {
            foreach (RecordedStep step in part == 1 ? [Recorded(from, held[k])] : Backwards(held[k][0], from, Math.Min(end, from + part)))
            {
                yield return step;
            }

            Array.ForEach(held[k], spare.Push);
        }
    }

    /// <summary>Takes some steps again, and shows each one's terms. False if one breaks down.</summary>
    private bool Repeat(double[] start, int first, int end, Action<int, double[][]> show)
    {
        // An implicit step may first have to make the state consistent, or to take a new Jacobian.
        const int Attempts = 3;
        double[] state = new double[Lanes.Pad(layout.SheetLength)];
        LaneSums.SetLane(state, 0, layout.LaneCount, start);
        for (int number = first; number < end; number++, Repeats++)
        {
            (ReversibleStepper stepper, TimeStep step) = steps[number];
            if (number == first || step.FollowsKink || stepper != steps[number - 1].Stepper)
            {
                stepper.Restart();
            }

            if (Enumerable.Range(0, Attempts).All(_ => double.IsNaN(stepper.Try(state, step))))
            {
                return false;
            }

            show(number, stepper.Terms);
            stepper.Accept(state);
        }

        return true;
    }

    private RecordedStep Recorded(int number, double[][]? terms)
    {
        (ReversibleStepper stepper, TimeStep step) = steps[number];
        TimeStep before = number == 0 ? step with { Length = 0 } : steps[number - 1].Step;
        if (terms is not null && layout.LaneCount > 1)
        {
            loaded ??= [.. Enumerable.Range(0, ReversibleStepper.MostTerms).Select(_ => new double[layout.SheetLength])];
            foreach ((double[] term, double[] sheet) in terms.Zip(loaded))
            {
                LaneSums.SetLane(sheet, 0, layout.LaneCount, term);
            }

            terms = loaded[..terms.Length];
        }

        return new(stepper, step, before.Time + before.Length + before.Margin, terms);
    }

    /// <summary>The solution's lane of a vector.</summary>
    private double[] Copy(double[] vector)
    {
        if (!spare.TryPop(out double[]? copy))
        {
            copy = memory.Take(layout.Rows);
            Vectors++;
        }

        LaneSums.CopyLane(vector, 0, layout.LaneCount, copy);
        return copy;
    }
}
