using System.Numerics;
using Reel.Inference;
using Reel.Methods;
using Reel.Methods.Differences;
using Reel.Models;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// The course of a stream. Its first frames are held until a pilot can settle the discretisation and the Taylor centre; then a
/// <see cref="RunningSummary"/> takes over. If the Taylor series later fail, frames are held again, and a new one replaces the old.
/// </summary>
internal sealed class StreamState(Setup setup) : IDisposable
{
    /// <summary>Taylor series are reviewed when a summary has so many frames, and whenever the stream has grown <see cref="ReviewGrowth"/> times.</summary>
    private const int FirstReview = 64, ReviewGrowth = 4;

    /// <summary>Series have failed if they leave out more than this share of what the fit leaves unexplained.</summary>
    private const double LargestRemainder = 0.3;

    private static readonly Rejection NothingYet =
        new("the stream has shown nothing to fit yet: its fields do not change, or hold only NaN; push more frames", Failure.NoResult);

    public Setup Setup => setup;

    public long Frames { get; set; }

    /// <summary>Of the last frame.</summary>
    public double Time { get; set; }

    /// <summary>By slot, the values of an input that never changes.</summary>
    public double[]?[] Steady { get; } = new double[setup.Model.System.Slots][];

    /// <summary>The frames that wait for a pilot, if any do.</summary>
    public FrameRing? Held { get; set; }

    public RunningSummary? RunningSummary { get; set; }

    public FrameRing Hold() => Held ??= new(setup.Block, setup.PilotFrames, Steady);

    /// <summary>The array's first cell is the box's.</summary>
    public void Put<T>(int slot, HostArray<T> array)
        where T : unmanaged, INumberBase<T>
    {
        (RunningSummary is null ? Hold() : Held)?.Put(slot, array);
        RunningSummary?.Frames.Put(slot, array, RunningSummary.Draw?.Needed);
    }

    /// <summary>Keeps an input as it was in the first frame.</summary>
    public void Freeze(int slot) => Hold().Freeze(slot, Steady[slot] = Hold().Box(slot, 0));

    public void Push(double time)
    {
        (Frames, Time) = (Frames + 1, time);
        Held?.Push(time);
        RunningSummary?.Push(time);
        if (Held?.Count == setup.PilotFrames)
        {
            Settle();
        }
        else if (Held is null && RunningSummary is { Sketch.Digest.Split.IsExact: false } && IsReviewDue() && HasDrifted())
        {
            Hold();
        }
    }

    /// <summary>Before the pilot is due, this runs one for itself, so that asking early changes no later answer.</summary>
    public FitResult Fit() => setup.RankGroup.Together(Frames, Time, () =>
    {
        if (RunningSummary is not null)
        {
            return Total(RunningSummary).Fit(setup.Model, setup.Options);
        }

        using RunningSummary early = Frames < 2
            ? throw new ReelException($"a fit needs at least 2 frames, but {Frames} {(Frames == 1 ? "has" : "have")} been pushed")
            : Pilot().OrThrow();
        return Total(early).Fit(setup.Model, setup.Options);
    });

    public void Dispose() => RunningSummary?.Dispose();

    private void Settle()
    {
        Attempt<RunningSummary> next;
        try
        {
            next = setup.RankGroup.Together(Frames, Time, Pilot);
        }
        finally
        {
            Held = null;
        }

        // If the pilot is rejected, an earlier summary goes on, and its fits warn of their remainder.
        if (!next.IsRejected)
        {
            RunningSummary?.Dispose();
            RunningSummary = next.Value;
        }
        else if (RunningSummary is null && next.Rejection != NothingYet)
        {
            next.Rejection.Throw();
        }
    }

    private bool IsReviewDue()
    {
        long due = FirstReview;
        while (due < Frames)
        {
            due *= ReviewGrowth;
        }

        return due == Frames && RunningSummary!.Frames.Count >= FirstReview / 2 && setup.Options.TaylorCentre == TaylorCentre.Auto;
    }

    private bool HasDrifted() => setup.RankGroup.Together(Frames, Time, () =>
    {
        Digest total = Total(RunningSummary!).Digest;
        if (SummaryObjective.Of(total.Split, total.Summary, setup.Model.System.Scalars).Value is not SummaryObjective objective)
        {
            return true;
        }

        Solution solution = new Solver { Restarts = 0 }.Solve(objective, total.Split.Expansion.Centre);
        return !(solution.Remainder <= Math.Max(Solution.Rounding, LargestRemainder * solution.Worst));
    });

    /// <summary>The sum over all processes.</summary>
    private Sketch Total(RunningSummary running)
    {
        Sketch own = running.Sketch;
        Summary sum = new(own.Digest.Summary.Columns, own.Digest.Summary.Blocks);
        sum.Add(own.Digest.Summary);
        setup.RankGroup.Sum(sum.Values);
        Remarks remarks = new();
        remarks.Include(own.Remarks);
        remarks.Note($"streamed {running.Frames.Count} frames{(setup.RankGroup.Size > 1 ? $" on {setup.RankGroup.Size} ranks" : "")}");
        return own with { Digest = own.Digest with { Summary = sum, Ratio = setup.Options.Ratio }, Remarks = remarks };
    }

    /// <summary>A running summary that holds the waiting frames.</summary>
    private Attempt<RunningSummary> Pilot()
    {
        if (!setup.RankGroup.Any(Held is not null && Changes(Held)))
        {
            return NothingYet;
        }

        Problem problem = new(setup.Model, setup.JobFor(Held!.Window(), new()), setup.Options);
        return DifferencePilot.Of(problem).Then<RunningSummary>(pilot => Begin(problem, pilot, Held));
    }

    private RunningSummary Begin(Problem problem, DifferencePilot pilot, FrameRing held)
    {
        Split split = pilot.FirstSplit(Sketch.TaylorOrder);
        Digest digest = pilot.Describe(split, new(split.Columns, Summary.MostBlocks));
        Sketch sketch = new(setup.Model, setup.Method, digest, new("stream")) { Remarks = problem.Remarks };
        RunningSummary running = new(sketch, problem.Job, setup, Steady);
        Explain(running, problem, held);
        for (int frame = 0; frame < held.Count; frame++)
        {
            foreach (int slot in Enumerable.Range(0, Steady.Length).Where(slot => Steady[slot] is null))
            {
                running.Frames.Put(slot, HostArray<double>.Dense(held.Box(slot, frame), setup.Block.Box.Size), running.Draw?.Needed);
            }

            running.Push(held.Time(frame));
        }

        return running;
    }

    private bool Changes(FrameRing held) => Enumerable.Range(0, setup.Model.Fields.Count).Any(slot => Enumerable.Range(1, Math.Max(0, (int)held.Count - 1))
        .Any(frame => Differ(held.Box(slot, frame - 1), held.Box(slot, frame))));

    /// <summary>Holes do not count.</summary>
    private static bool Differ(double[] before, double[] after)
    {
        int cell = 0;
        while (cell < before.Length && !(Math.Abs(before[cell] - after[cell]) > 0))
        {
            cell++;
        }

        return cell < before.Length;
    }

    private void Explain(RunningSummary running, Problem problem, FrameRing held)
    {
        (Remarks remarks, Block block) = (problem.Remarks, setup.Block);
        if (setup.Options.Method == Method.Auto)
        {
            remarks.Note($"chose {Spelling.Word(setup.Method)}: the grid is {(setup.Method == Method.Exact ? "small" : "large")}");
        }

        if (Frames > held.Count)
        {
            remarks.Note($"the frames before t = {Spelling.Number(held.Time(0), 6)} are left out: "
                + (RunningSummary is null ? "they showed no change" : "the fields had drifted beyond their Taylor series, which were centred anew"));
        }

        if (block.TooNarrow(running.Halo) is int place and >= 0)
        {
            remarks.Warn($"stencils of order {running.Sketch.Digest.Discretisation.SpaceOrder} fit best, but reach {running.Halo[place]} cells along {block.Name(place)}, past the ghost layers; "
                + "rows at the blocks' edges are left out, so the result depends on the ranks: exchange more layers, or set the space order");
        }

        foreach (int slot in Enumerable.Range(0, Steady.Length).Where(slot => Steady[slot] is not null))
        {
            remarks.Note($"the input {setup.Model.System.SlotName(slot)} came with the first frame only, and is taken as steady");
        }

        MethodList.NoteUnused(MethodList.Of(setup.Method), setup.Options, remarks);
    }
}
