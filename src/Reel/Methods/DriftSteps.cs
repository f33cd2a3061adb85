using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>
/// The drift of a film as a vector: how far each frame is moved from the one before, in cells, as [pair of frames, axis] through all
/// runs. A run's first frame is its origin.
/// </summary>
/// <param name="film">The data as they were recorded, with axes that are periodic or open.</param>
internal sealed class DriftSteps(Job film)
{
    /// <summary>An axis with fewer cells is not registered, and none may be cut to fewer.</summary>
    public const int FewestCells = 12;

    /// <summary>A unit of work has so many pairs, which share all but one of their frames.</summary>
    private const int PairsPerUnit = 8;

    private readonly int[] firstPairs =
        [.. film.Data.Runs.Select((_, run) => film.Data.Runs.Take(run).Sum(earlier => earlier.Frames - 1))];

    public Job Film => film;

    /// <summary>The axes along which frames are moved.</summary>
    public int[] Axes { get; } = [.. Enumerable.Range(0, film.Grid.Rank).Where(axis => film.Grid.Axes[axis].Count >= FewestCells)];

    /// <summary>
    /// All the steps, in parallel. <paramref name="measure"/> gives those of a run, by its number, from one frame to a later one.
    /// </summary>
    public double[] Measure(Func<int, int, int, IEnumerable<double[]>> measure)
    {
        (int Run, int First, int Last)[] units = [.. film.Data.Runs.SelectMany((run, number) =>
            Enumerable.Range(0, run.Frames - 1).Chunk(PairsPerUnit).Select(pairs => (number, pairs[0], pairs[^1] + 1)))];
        double[][] parts = new double[units.Length][];
        WorkerPool.For(units.Length, film.Threads, (_, unit) =>
        {
            film.Cancellation.ThrowIfCancellationRequested();
            parts[unit] = [.. measure(units[unit].Run, units[unit].First, units[unit].Last).SelectMany(step => step)];
        });
        return [.. parts.SelectMany(part => part)];
    }

    /// <summary>Each frame's shift from the first, in cells, as [run, axis of the grid, frame].</summary>
    public double[][][] Shifts(double[] steps) => [.. film.Data.Runs.Select((run, number) =>
    {
        double[][] shifts = [.. film.Grid.Axes.Select(_ => new double[run.Frames])];
        foreach ((int place, int axis) in Axes.Index())
        {
            for (int frame = 1; frame < run.Frames; frame++)
            {
                shifts[axis][frame] = shifts[axis][frame - 1] + steps[At(number, frame - 1, place)];
            }
        }

        return shifts;
    })];

    /// <summary>The steps without the steady motion that fits each run's shifts best, along some axes.</summary>
    public double[] WithoutTrends(double[] steps, int[] along)
    {
        (double[] rest, double[][][] shifts) = ([.. steps], Shifts(steps));
        foreach ((int number, Run run) in film.Data.Runs.Index())
        {
            double middle = run.Times.Average();
            double[] times = Array.ConvertAll(run.Times, time => time - middle);
            foreach (int axis in along)
            {
                double speed = Dense.Dot(times, shifts[number][axis]) / Dense.Dot(times, times);
                for (int pair = 0; pair + 1 < run.Frames; pair++)
                {
                    rest[At(number, pair, Array.IndexOf(Axes, axis))] -= speed * (times[pair + 1] - times[pair]);
                }
            }
        }

        return rest;
    }

    /// <summary>The film with the steps undone. Open axes are cut to the part of the sample that every frame shows.</summary>
    public Attempt<Recording> Undo(double[] steps)
    {
        // Interpolation leans on the mirror image in the outermost cell.
        const int Margin = 1;
        (double[][][] shifts, Grid grid, Boundary[] boundaries) = (Shifts(steps), film.Grid, film.Discretisation.Boundaries);
        int Lost(int axis, int side) => boundaries[axis] == Boundary.Periodic || !Axes.Contains(axis)
            ? 0
            : Margin + (int)Math.Min(grid.Axes[axis].Count, Math.Ceiling(shifts.Max(run => run[axis].Max(shift => side * shift))));
        int Kept(int axis) => grid.Axes[axis].Count - Lost(axis, -1) - Lost(axis, 1);
        foreach (int axis in Axes.Where(axis => Kept(axis) < FewestCells))
        {
            return new Rejection($"{OptionName.Register} finds the frames shifted so far along {Grid.AxisNames[axis]} that fewer than "
                + $"{FewestCells} cells stay in all of them; fit a shorter stretch, with {OptionName.Slice}");
        }

        Extent box = new(Triple.ByAxis(grid.Rank, axis => Lost(axis, -1)), Triple.ByAxis(grid.Rank, Kept, missing: 1));
        return ShiftedFrames.Over(film.Data, boundaries, shifts, box);
    }

    private int At(int run, int pair, int place) => ((firstPairs[run] + pair) * Axes.Length) + place;
}
