using Reel.Kernels;
using Reel.Methods;
using Reel.Models;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// Makes a running summary of the frames that a stream holds, by the method that suits them. All ranks run it together.
/// </summary>
internal sealed class StreamPilot(StreamSetup setup, FrameRing? held, IReadOnlyList<AlignedBuffer?> steady)
{
    public static Rejection NothingYet { get; } =
        new("the stream has shown nothing to fit yet: its fields do not change, or hold only NaN; push more frames", Failure.NoResult);

    /// <summary>True if the pilot left so much unexplained that later frames may do better.</summary>
    public bool IsRough { get; private set; }

    public Attempt<RunningSummary> Run()
    {
        double change = held is null ? 0 : Enumerable.Range(0, setup.Model.Fields.Count).Sum(held.Change);
        if (!setup.RankGroup.Any(change > 0))
        {
            return NothingYet;
        }

        Attempt<RunningSummary> chosen = setup.Method == Method.Weak || setup.Points is not null ? Windows(change) : Rows(change);
        if (chosen.Value is RunningSummary running)
        {
            Diagnostics diagnostics = running.Sketch.Diagnostics;
            foreach (int slot in Enumerable.Range(0, steady.Count).Where(slot => steady[slot] is not null))
            {
                string input = setup.Model.System.SlotName(slot);
                diagnostics.Note("stream", $"the input {input} came with the first frame only, and is taken as steady");
            }

            bool autoWindows = running is RunningWindows && setup.Method == Method.Sample;
            MethodList.NoteUnused(MethodList.Of(autoWindows ? setup.Method : running.Sketch.Method), setup.Options, diagnostics);
        }

        return chosen;
    }

    /// <summary>A summary by segments, which one rank's pilot settles.</summary>
    private Attempt<RunningSummary> Windows(double change) =>
        (setup.Points is null ? WindowPilot.Run(setup, held!, change, steady) : PointStreamPilot.Run(setup, held!, change, steady))
        .Then<RunningSummary>(running =>
        {
            Feed(running);
            IsRough |= !new TrialFit(setup, running).Matches;
            return running;
        });

    /// <summary>
    /// Differences cell by cell, unless <c>auto</c> finds that no stencil matches the solver and windows do better.
    /// </summary>
    private Attempt<RunningSummary> Rows(double change)
    {
        Problem problem = new(setup.Model, setup.JobFor(held!.Window(), new()), setup.Options);
        return DifferencePilot.Of(problem).Then<RunningSummary>(pilot =>
        {
            RunningSummary rows = Begin(problem, pilot);
            IsRough = !(pilot.Solution.Worst <= TrialFit.MatchingResidual);
            if (setup.Options.Method != Method.Auto)
            {
                return rows;
            }

            RunningSummary? windows = IsRough && held.Count >= setup.FewestWindowFrames ? Windows(change).Value : null;
            if (windows is not null && new TrialFit(setup, windows).Beats(new(setup, rows)))
            {
                rows.Dispose();
                windows.Sketch.Diagnostics.Note("method_choice", $"chose weak: {pilot.Finding}, and windows smooth out their error");
                return windows;
            }

            windows?.Dispose();
            string size = setup.Method == Method.Exact ? "small" : "large";
            problem.Diagnostics.Note("method_choice", $"chose {Spelling.Word(setup.Method)}: the grid is {size}");
            return rows;
        });
    }

    private RunningRows Begin(Problem problem, DifferencePilot pilot)
    {
        Split split = pilot.FirstSplit(Sketch.TaylorOrder);
        Digest digest = pilot.Describe(split, new(split.Columns, Summary.MostBlocks)) with { Grid = setup.Grid };
        RunningRows running =
            new(new(setup.Model, setup.Method, digest, new("stream")) { Diagnostics = problem.Diagnostics }, problem.Job, setup, steady);
        if (setup.Block.TooNarrow(running.Halo) is int place and >= 0)
        {
            problem.Diagnostics.Warn(
                "dropped_rows",
                $"stencils of order {digest.Discretisation.SpaceOrder} fit best, but reach {running.Halo[place]} cells along "
                + $"{setup.Block.Name(place)}, past the ghost layers; rows at the blocks' edges are left out, so the result "
                + "depends on the ranks: exchange more layers, or set the space order");
        }

        Feed(running);
        return running;
    }

    private void Feed(RunningSummary running)
    {
        for (int frame = 0; frame < held!.Count; frame++)
        {
            foreach (int slot in Enumerable.Range(0, steady.Count).Where(slot => steady[slot] is null))
            {
                running.Put(slot, HostArray<double>.Dense(held.Box(slot, frame).Span, setup.Block.Box.Size));
            }

            running.Push(held.Time(frame));
        }
    }
}
