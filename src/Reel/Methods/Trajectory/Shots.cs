using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>A simulation that starts from frame <paramref name="First"/> of a run, and is compared with the frames up to <paramref name="Last"/>.</summary>
internal sealed record Shot(Run Run, bool[] Lasting, int First, int Last, int RunNumber);

/// <summary>The data of a trajectory fit, cut into shots of any length.</summary>
internal sealed class Shots
{
    private readonly List<(Run Run, bool[] Lasting, int[] Starts)> runs = [];

    /// <exception cref="ReelException">No run has two usable frames.</exception>
    public Shots(EquationSystem system, Recording data, Boundary[] boundaries)
    {
        (Grid grid, int fields) = (data.Grid, system.Fields.Length);
        StartFrames = system.Equations.Max(equation => equation.Order);
        (double[] squares, double[] counts, double[] sizes) = (new double[fields], new double[fields], new double[fields]);
        foreach (Run run in KeptFrames.Over(data).Runs.Select(each => Guarded(system, each, grid, boundaries)))
        {
            bool[] lasting = Holes.Lasting(run, grid), whole = [.. run.Times.Select(_ => true)];
            (double[] before, double[] frame, int most) = (new double[grid.Cells], new double[grid.Cells], lasting.Count(hole => !hole));
            for (int field = 0; field < fields; field++)
            {
                Array.Fill(before, double.NaN);
                for (int at = 0; at < run.Frames; at++)
                {
                    run.Sources[field].Read(at, 0, frame);
                    int known = 0;
                    for (int cell = 0; cell < frame.Length; cell++)
                    {
                        double change = frame[cell] - before[cell];
                        (squares[field], counts[field]) = double.IsFinite(change) ? (squares[field] + (change * change), counts[field] + 1) : (squares[field], counts[field]);
                        if (double.IsFinite(frame[cell]))
                        {
                            (before[cell], known, sizes[field]) = (frame[cell], known + 1, Math.Max(sizes[field], Math.Abs(frame[cell])));
                        }
                    }

                    whole[at] &= 2 * known > most;
                }
            }

            IEnumerable<int> starts = Enumerable.Range(0, Math.Max(0, run.Frames - StartFrames));
            runs.Add((run, lasting, [.. starts.Where(at => whole[at] && whole[at + StartFrames - 1])]));
        }

        Longest = runs.Max(run => run.Starts.Length);
        if (Longest == 0 || counts.Contains(0))
        {
            throw new ReelException($"{data.Runs[0].Name}: too few frames: a trajectory needs {StartFrames} to start from "
                + "and one to compare with, none of them mostly NaN");
        }

        Weights = [.. squares.Select((sum, field) => sum > 0 ? counts[field] / sum : sizes[field] > 0 ? Math.Pow(sizes[field], -2) : 1)];
    }

    /// <summary>By field, one over its mean squared change from frame to frame, so that units do not matter.</summary>
    public double[] Weights { get; }

    /// <summary>How many frames a start takes up: two where it needs velocities. They are not compared.</summary>
    public int StartFrames { get; }

    /// <summary>The span at which each run is one shot.</summary>
    public int Longest { get; }

    /// <summary>Shots that cover all frames, each over about <paramref name="span"/> of them.</summary>
    public Shot[] Of(int span) => [.. runs.SelectMany((run, number) =>
    {
        int count = (run.Starts.Length + span - 1) / span;
        int First(int shot) => run.Starts[(long)shot * run.Starts.Length / count];
        int Last(int shot) => shot == count - 1 ? run.Run.Frames - 1 : First(shot + 1) + StartFrames - 1;
        return Enumerable.Range(0, count).Select(shot => new Shot(run.Run, run.Lasting, First(shot), Last(shot), number));
    })];

    /// <summary>The run with NaN wherever a field fails its equation's <c>where</c>.</summary>
    private static Run Guarded(EquationSystem system, Run run, Grid grid, Boundary[] boundaries)
    {
        FrameSource[] sources = [.. run.Sources];
        foreach (Equation equation in system.Equations.Where(each => each.Where is not null))
        {
            Expr where = equation.Where!.Has(Uses.Rates) ? throw equation.Place.Error("a 'where' condition cannot use time derivatives") : Algebra.Assigner(system.Values)(equation.Where);
            using FrameProgram program = new([Algebra.Call(Function.Guard, Expr.Array(equation.Field), where)], grid, 2, boundaries);
            double[][] frames = [.. run.Times.Select(_ => new double[grid.Cells])];
            for (int frame = 0; frame < frames.Length; frame++)
            {
                program.Run(run.Sources, frame, run.Times[frame], frames[frame]);
            }

            sources[equation.Field] = new SeparateFrames(frames);
        }

        return run with { Sources = sources };
    }

    private sealed class SeparateFrames(double[][] frames) : FrameSource
    {
        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells) => frames[frame].AsSpan(offset, cells.Length).CopyTo(cells);
    }
}
