using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Trajectory;

/// <summary>
/// A simulation that starts from frame <paramref name="First"/> of a run, and is compared with the frames up to
/// <paramref name="Last"/>.
/// </summary>
internal sealed record Shot(Run Run, bool[] PersistentHoles, int First, int Last, int RunNumber);

/// <summary>The data of a trajectory fit, cut into shots of any length.</summary>
internal sealed class Shots
{
    /// <summary>A change of so many deviations of the noise stands clear of it.</summary>
    private const double Clear = 5;

    /// <summary>Over a change of this share of its spread, a wave turns by less than half a radian.</summary>
    private const double SlightTurn = 0.4;

    /// <summary>A first shot takes up at most this share of a run, and a landing half of that.</summary>
    private const double ShareOfRun = 0.25;

    /// <summary>Past so many frames, the change is lost in the uncertainty of the noise's own level.</summary>
    private const int LongestFirstSpan = 32;

    private readonly (Run Run, bool[] PersistentHoles, int[] Starts)[] runs;

    /// <exception cref="ReelException">No run has two usable frames.</exception>
    public Shots(EquationSystem system, Recording data, Boundary[] boundaries, NoiseLevel[] noise)
    {
        FieldChange[] changes = Array.ConvertAll(system.Fields, _ => new FieldChange(data.Grid.Cells));
        List<(Run Run, bool[] PersistentHoles, bool[] Whole)> surveyed = [];
        foreach (Run run in KeptFrames.Over(data).Runs.Select(each => Guarded(system, each, data.Grid, boundaries)))
        {
            bool[] holes = Holes.Lasting(run, data.Grid);
            int most = holes.Count(hole => !hole);
            int[][] known = [.. changes.Select((change, field) => change.Add(run.Sources[field], run.Frames))];
            surveyed.Add((run, holes, [.. run.Times.Select((_, frame) => known.All(cells => 2 * cells[frame] > most))]));
        }

        Changes = Array.ConvertAll(changes, change => change.Size);
        double longest = Math.Clamp(ShareOfRun * data.Runs.Max(run => run.Frames), 1, LongestFirstSpan);
        double FramesFor(int field, double change) =>
            change / Math.Sqrt(Math.Max(double.Epsilon, Math.Pow(Changes[field], 2) - (2 * Math.Pow(noise[field].Deviation, 2))));
        FirstSpan = (int)Math.Clamp(noise.Select((level, field) => FramesFor(field, Clear * level.Deviation)).Min(), 1, longest);
        Lag = system.Equations.Where(equation => equation.Order == 2)
            .Select(equation => (equation.Field, Noise: noise[equation.Field]))
            .Select(each => FramesFor(each.Field, Math.Min(Clear * Clear * each.Noise.Deviation, SlightTurn * each.Noise.Spread)))
            .Select(frames => (int)Math.Max(1, Math.Min(frames, longest / 2)))
            .DefaultIfEmpty(0)
            .Min();
        int[] Starts(bool[] whole) =>
            [.. Enumerable.Range(0, Math.Max(0, whole.Length - Lag - 1)).Where(at => whole[at] && whole[at + Lag])];
        runs = [.. surveyed.Select(each => (each.Run, each.PersistentHoles, Starts(each.Whole)))];
        Longest = runs.Max(run => run.Starts.Length);
        if (Longest == 0 || changes.Any(change => change.IsEmpty))
        {
            throw new ReelException($"{data.Runs[0].Name}: too few frames: a trajectory needs {(Lag > 0 ? 2 : 1)} to start from "
                + "and one to compare with, none of them mostly NaN");
        }
    }

    /// <summary>
    /// Each field's root mean square change from frame to frame: the unit of tolerances, so that the user's do not matter.
    /// </summary>
    public double[] Changes { get; }

    /// <summary>
    /// Velocities are chosen to land on the frame so many after a shot's first; 0 without any. Comparing starts after it.
    /// </summary>
    public int Lag { get; }

    /// <summary>The fewest frames over which some field changes by clearly more than its noise.</summary>
    public int FirstSpan { get; }

    /// <summary>The span at which each run is one shot.</summary>
    public int Longest { get; }

    /// <summary>Shots that cover all frames, each over about <paramref name="span"/> of them.</summary>
    public Shot[] Of(int span) => [.. runs.SelectMany((run, number) =>
    {
        int count = (run.Starts.Length + span - 1) / span;
        int First(int shot) => run.Starts[(long)shot * run.Starts.Length / count];
        int Last(int shot) => shot == count - 1 ? run.Run.Frames - 1 : First(shot + 1) + Lag;
        return Enumerable.Range(0, count).Select(shot => new Shot(run.Run, run.PersistentHoles, First(shot), Last(shot), number));
    })];

    /// <summary>The run with NaN wherever a field fails its equation's <c>where</c>.</summary>
    private static Run Guarded(EquationSystem system, Run run, Grid grid, Boundary[] boundaries)
    {
        FrameSource[] sources = [.. run.Sources];
        foreach (Equation equation in system.Equations.Where(each => each.Where is not null))
        {
            Expr where = equation.Where!.Has(Uses.Rates)
                ? throw equation.Place.Error("a 'where' condition cannot use time derivatives")
                : Algebra.Assigner(system.Values)(equation.Where);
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

    /// <summary>How much a field changes from one frame to the next.</summary>
    private sealed class FieldChange(int cells)
    {
        /// <summary>A smaller change, as a share of the field's largest value, is mostly rounding.</summary>
        private const double Least = 1e-6;

        private double squares, count, largest;

        public bool IsEmpty => count == 0;

        public double Size => largest > 0 ? Math.Max(Math.Sqrt(squares / count), Least * largest) : 1;

        /// <returns>How many cells of each frame have a value.</returns>
        public int[] Add(FrameSource source, int frames)
        {
            (double[] before, double[] frame, int[] known) = (new double[cells], new double[cells], new int[frames]);
            Array.Fill(before, double.NaN);
            for (int at = 0; at < frames; at++)
            {
                source.Read(at, 0, frame);
                for (int cell = 0; cell < cells; cell++)
                {
                    double change = frame[cell] - before[cell];
                    if (double.IsFinite(change))
                    {
                        (squares, count) = (squares + (change * change), count + 1);
                    }

                    if (double.IsFinite(frame[cell]))
                    {
                        (before[cell], largest) = (frame[cell], Math.Max(largest, Math.Abs(frame[cell])));
                        known[at]++;
                    }
                }
            }

            return known;
        }
    }

    private sealed class SeparateFrames(double[][] frames) : FrameSource
    {
        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells) => frames[frame].AsSpan(offset, cells.Length).CopyTo(cells);
    }
}
