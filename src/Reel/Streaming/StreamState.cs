using System.Numerics;
using Reel.Kernels;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// The course of a stream. Its first frames are held until a pilot can settle the method, the discretisation and the Taylor
/// centre; then a <see cref="RunningSummary"/> takes over. After a rough start, or if a review finds fault, frames are held
/// again. The summary of those replaces the old one if its Taylor series have failed, or if they alone tell much more.
/// </summary>
internal sealed class StreamState(StreamSetup setup) : IDisposable
{
    /// <summary>A stream is reviewed at so many frames, and then whenever it has doubled.</summary>
    private const int FirstReview = 64;

    public StreamSetup StreamSetup => setup;

    public long Frames { get; set; }

    /// <summary>Of the last frame.</summary>
    public double Time { get; set; }

    /// <summary>The values of each input that never changes, indexed by slot.</summary>
    public AlignedBuffer?[] Steady { get; } = new AlignedBuffer?[setup.Model.System.Slots];

    /// <summary>The frames that wait for a pilot, if any do.</summary>
    public FrameRing? Held { get; set; }

    public RunningSummary? RunningSummary { get; set; }

    /// <summary>
    /// The frames that were refused here and then passed over, since the ranks last met. The others may have them.
    /// </summary>
    public int Skipped { get; set; }

    /// <summary>Why a frame was left half learned, if one was. Nothing but a checkpoint mends that.</summary>
    private string? UnfinishedFrameCause { get; set; }

    public FrameRing Hold() =>
        Held ??= new(
            setup.Block, RunningSummary is RunningWindows { Recipe.IsNoisy: true } ? setup.WindowFrames : setup.PilotFrames, Steady);

    /// <summary>The array's first cell is the box's.</summary>
    public void Put<T>(int slot, HostArray<T> array)
        where T : unmanaged, INumberBase<T>
    {
        (RunningSummary is null ? Hold() : Held)?.Put(slot, array);
        RunningSummary?.Put(slot, array);
    }

    /// <summary>Keeps an input as it was in the first frame.</summary>
    public void MakeSteady(int slot) => Steady[slot] = Hold().MakeSteady(slot);

    public void Push(double time)
    {
        RequireIntact();
        setup.RankGroup.RequireInStep();
        Learn(time);
        if (IsPilotDue(0))
        {
            RunPilot();
        }
        else if (IsReviewDue(0))
        {
            Review();
        }
        else if (Skipped > 0 && (IsPilotDue(Skipped) || IsReviewDue(Skipped)))
        {
            // Ranks that skipped nothing are waiting now, and the host may need them for its next step.
            Together(HostCall.Push, static () => true);
        }
    }

    /// <summary>Before the pilot is due, this runs one for itself, so that asking early changes no later answer.</summary>
    public FitResult Fit() => Together(HostCall.Fit, () =>
    {
        RequireIntact();
        if (RunningSummary is not null)
        {
            return Fit(RunningSummary);
        }

        using RunningSummary early = Frames < 2
            ? throw new ReelException($"a fit needs at least 2 frames, but {Frames} {(Frames == 1 ? "has" : "have")} been pushed")
            : new StreamPilot(setup, Held, Steady).Run().OrThrow();
        return Fit(early);
    });

    public void RequireIntact()
    {
        if (UnfinishedFrameCause is not null)
        {
            throw new ReelException(
                $"an earlier push failed halfway ({UnfinishedFrameCause}); restore a checkpoint, or make a new learner");
        }
    }

    public void Dispose()
    {
        RunningSummary?.Dispose();
        Held?.Dispose();
        Array.ForEach(Steady, values => values?.Dispose());
    }

    private void Learn(double time)
    {
        try
        {
            (Frames, Time) = (Frames + 1, time);
            Held?.Push(time);
            RunningSummary?.Push(time);
        }
        catch (Exception error)
        {
            UnfinishedFrameCause = error is OutOfMemoryException ? "out of memory" : error.Message;
            throw;
        }
    }

    private T Together<T>(HostCall call, Func<T> work)
    {
        T result = setup.RankGroup.Together(call, Frames, Time, work);
        Skipped = 0;
        return result;
    }

    private bool IsPilotDue(int moreFrames) => Held is not null && Held.Count + moreFrames == Held.Depth;

    private bool IsReviewDue(int moreFrames)
    {
        long frames = Frames + moreFrames;
        if (Held is not null || RunningSummary is null || frames < FirstReview || !BitOperations.IsPow2(frames))
        {
            return false;
        }

        bool mayDrift = !RunningSummary.Sketch.Digest.Split.IsExact && setup.Options.TaylorCentre == TaylorCentre.Auto;
        return RunningSummary.Count + moreFrames >= FirstReview / 2 && (mayDrift || setup.Options.Method == Method.Auto);
    }

    private void Review()
    {
        bool FindsFault()
        {
            TrialFit assessment = new(setup, RunningSummary!);
            return assessment.HasDrifted || (setup.Options.Method == Method.Auto && !assessment.Matches);
        }

        if (Together(HostCall.Push, FindsFault))
        {
            Hold();
        }
    }

    private void RunPilot()
    {
        StreamPilot pilot = new(setup, Held, Steady);
        Attempt<RunningSummary> next;
        try
        {
            next = Together(HostCall.Push, () => pilot.Run().Then(KeepBetter));
        }
        finally
        {
            Held!.Dispose();
            Held = null;
        }

        // If the new summary is rejected, an earlier one goes on, and its fits warn of what it leaves unexplained.
        if (!next.IsRejected)
        {
            RunningSummary?.Dispose();
            RunningSummary = next.Value;
            if (pilot.IsRough)
            {
                Hold();
            }
        }
        else if (RunningSummary is null && next.Rejection != StreamPilot.NothingYet)
        {
            next.Rejection.Throw();
        }
    }

    /// <summary>The new summary, unless the old one is as good.</summary>
    private Attempt<RunningSummary> KeepBetter(RunningSummary next)
    {
        TrialFit? before = RunningSummary is null ? null : new(setup, RunningSummary);
        string? reason = before switch
        {
            null => "they showed no change",
            { HasDrifted: true } => "the fields had drifted beyond their Taylor series, which were centred anew",
            _ when new TrialFit(setup, next).Beats(before) => "the later ones fit much better without them",
            _ => null,
        };
        if (reason is null)
        {
            next.Dispose();
            return new Rejection("the earlier frames fit as well");
        }

        if (Frames > Held!.Count)
        {
            next.Sketch.Diagnostics.Note(
                "dropped_rows", $"the frames before t = {Spelling.Number(Held.Time(0), 6)} are left out: {reason}");
        }

        return next;
    }

    private FitResult Fit(RunningSummary running)
    {
        Sketch total = running.Sketch with
        {
            Digest = setup.RankGroup.Total(running.Snapshot()) with { Ratio = setup.Options.Ratio },
            Diagnostics = new(),
        };
        total.Diagnostics.Include(running.Sketch.Diagnostics);
        string ranks = setup.RankGroup.Size > 1 ? $" on {setup.RankGroup.Size} ranks" : "";
        total.Diagnostics.Note("stream", $"streamed {running.Count} frames{ranks}");
        return total.Fit(setup.Model, setup.Options);
    }
}
