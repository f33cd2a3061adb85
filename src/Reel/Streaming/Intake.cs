using System.Numerics;
using Reel.Fitting;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Streaming;

/// <summary>
/// The course of a stream. Its first frames are held until a pilot can settle the discretisation and the Taylor centre; then a
/// <see cref="Tally"/> takes over. If the Taylor series later fail, frames are held again, and a new tally replaces the old.
/// </summary>
internal sealed class Intake(Setup setup) : IDisposable
{
    /// <summary>Taylor series are reviewed when a tally has so many frames, and whenever the stream has grown <see cref="ReviewGrowth"/> times.</summary>
    private const int FirstReview = 64, ReviewGrowth = 4;

    /// <summary>Series have failed if they leave out more than this share of what the fit leaves unexplained.</summary>
    private const double LargestRemainder = 0.3;

    public Setup Setup => setup;

    public long Frames { get; set; }

    /// <summary>Of the last frame.</summary>
    public double Time { get; set; }

    /// <summary>By slot, the values of an input that never changes.</summary>
    public double[]?[] Steady { get; } = new double[setup.Model.System.Slots][];

    /// <summary>The frames that wait for a pilot, if any do.</summary>
    public FrameRing? Held { get; set; }

    public Tally? Tally { get; set; }

    public FrameRing Hold() => Held ??= new(setup.Block, setup.PilotFrames, Steady);

    /// <summary>The array's first cell is the box's.</summary>
    public void Put<T>(int slot, HostArray<T> array)
        where T : unmanaged, INumberBase<T>
    {
        (Tally is null ? Hold() : Held)?.Put(slot, array);
        Tally?.Frames.Put(slot, array, Tally.Draw?.Needed);
    }

    /// <summary>Keeps an input as it was in the first frame.</summary>
    public void Freeze(int slot) => Hold().Freeze(slot, Steady[slot] = Hold().Box(slot, 0));

    public void Push(double time)
    {
        (Frames, Time) = (Frames + 1, time);
        Held?.Push(time);
        Tally?.Push(time);
        if (Held?.Count == setup.PilotFrames)
        {
            Settle();
        }
        else if (Held is null && Tally is { Sketch.Split.IsExact: false } && IsReviewDue() && HasDrifted())
        {
            Hold();
        }
    }

    /// <summary>Before the pilot is due, this runs one for itself, so that asking early changes no later answer.</summary>
    public FitResult Fit() => setup.Team.Together(Frames, Time, () =>
    {
        if (Tally is not null)
        {
            return Total(Tally).Fit(setup.Model, setup.Options);
        }

        using Tally early = (Frames < 2 ? throw new ReelException($"a fit needs at least 2 frames, but {Frames} {(Frames == 1 ? "has" : "have")} been pushed") : Pilot())
            ?? throw new ReelException(Failure.NoResult, "the stream has shown nothing to fit yet: its fields do not change, or hold only NaN; push more frames");
        return Total(early).Fit(setup.Model, setup.Options);
    });

    public void Dispose() => Tally?.Dispose();

    private void Settle()
    {
        Tally? next = null;
        try
        {
            next = setup.Team.Together(Frames, Time, Pilot);
        }
        catch (ReelException) when (Tally is not null)
        {
            // The old tally goes on, and its fits warn of their remainder.
        }
        finally
        {
            Held = null;
        }

        if (next is not null)
        {
            Tally?.Dispose();
            Tally = next;
        }
    }

    private bool IsReviewDue()
    {
        long due = FirstReview;
        while (due < Frames)
        {
            due *= ReviewGrowth;
        }

        return due == Frames && Tally!.Frames.Count >= FirstReview / 2 && setup.Options.TaylorCentre == TaylorCentre.Auto;
    }

    private bool HasDrifted() => setup.Team.Together(Frames, Time, () =>
    {
        Sketch total = Total(Tally!);
        try
        {
            Solution solution = new Solver { Restarts = 0 }.Solve(new(total.Split, total.Summary, setup.Model.System.Scalars), total.Split.Expansion.Centre);
            return !(solution.Remainder <= Math.Max(Solution.Rounding, LargestRemainder * solution.Worst));
        }
        catch (ReelException)
        {
            // The series overflow, or no row has been drawn.
            return true;
        }
    });

    /// <summary>The sum over all processes.</summary>
    private Sketch Total(Tally tally)
    {
        Sketch own = tally.Sketch;
        Summary sum = new(own.Summary.Columns, own.Summary.Blocks);
        sum.Add(own.Summary);
        setup.Team.Sum(sum.Values);
        Remarks remarks = new();
        remarks.Include(own.Remarks);
        remarks.Note($"streamed {tally.Frames.Count} frames{(setup.Team.Size > 1 ? $" on {setup.Team.Size} ranks" : "")}");
        return own with { Summary = sum, Remarks = remarks, Settings = Sketch.SettingsOf(setup.Method, setup.Options) };
    }

    /// <summary>A tally that holds the waiting frames; null if they show nothing.</summary>
    private Tally? Pilot()
    {
        if (!setup.Team.Any(Held is not null && Changes(Held)))
        {
            return null;
        }

        FrameRing held = Held!;
        Problem problem = new(setup.Model, setup.JobFor(held.Window(), new()), setup.Options);
        Split split = problem.FirstSplit(Sketch.TaylorOrder);
        Sketch sketch = new(setup.Model, setup.Method, setup.Block.Grid, problem.Pilot.Discretisation, split, new(split.Columns, Summary.MostBlocks), new("stream"))
        {
            Bias = problem.Pilot.Bias,
            Remarks = problem.Remarks,
        };
        Tally tally = new(sketch, problem.Job, setup, Steady);
        Explain(tally, problem, held);
        for (int frame = 0; frame < held.Count; frame++)
        {
            foreach (int slot in Enumerable.Range(0, Steady.Length).Where(slot => Steady[slot] is null))
            {
                tally.Frames.Put(slot, HostArray<double>.Dense(held.Box(slot, frame), setup.Block.Box.Size), tally.Draw?.Needed);
            }

            tally.Push(held.Time(frame));
        }

        return tally;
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

    private void Explain(Tally tally, Problem problem, FrameRing held)
    {
        (Remarks remarks, Block block) = (problem.Remarks, setup.Block);
        if (setup.Options.Method == Method.Auto)
        {
            remarks.Note($"chose {Spelling.Word(setup.Method)}: the grid is {(setup.Method == Method.Exact ? "small" : "large")}");
        }

        if (Frames > held.Count)
        {
            remarks.Note($"the frames before t = {Spelling.Number(held.Time(0), 6)} are left out: "
                + (Tally is null ? "they showed no change" : "the fields had drifted beyond their Taylor series, which were centred anew"));
        }

        if (block.TooNarrow(tally.Halo) is int place and >= 0)
        {
            remarks.Warn($"stencils of order {tally.Sketch.Discretisation.SpaceOrder} fit best, but reach {tally.Halo[place]} cells along {block.Name(place)}, past the ghost layers; "
                + "rows at the blocks' edges are left out, so the result depends on the ranks: exchange more layers, or set the space order");
        }

        foreach (int slot in Enumerable.Range(0, Steady.Length).Where(slot => Steady[slot] is not null))
        {
            remarks.Note($"the input {setup.Model.System.SlotName(slot)} came with the first frame only, and is taken as steady");
        }

        ModelFitting.NoteRival(problem);
    }
}
