using System.Buffers;

namespace Reel.Data;

/// <summary>An array whose frames are each moved back by their own shift, and then cut to a box.</summary>
/// <param name="source">The array as it was measured.</param>
/// <param name="grid">Its grid.</param>
/// <param name="boundaries">The boundary of each axis.</param>
/// <param name="shifts">In cells, as [axis, frame]; null to move nothing.</param>
/// <param name="box">The cells that are kept.</param>
internal sealed class ShiftedFrames(FrameSource source, Grid grid, Boundary[] boundaries, double[][]? shifts, Extent box) : FrameSource
{
    public override bool Direct => false;

    public override bool Steady => source.Steady;

    /// <summary>
    /// All of the arrays, on the grid of the box. Steady inputs are maps of the sample, so they stay where they are.
    /// </summary>
    /// <param name="data">Runs on one grid.</param>
    /// <param name="boundaries">The boundary of each axis.</param>
    /// <param name="shifts">In cells, as [run, axis, frame]; null to move nothing.</param>
    /// <param name="box">The cells that are kept.</param>
    public static Recording Over(Recording data, Boundary[] boundaries, double[][][]? shifts, Extent box)
    {
        Axis Cut(Axis axis, int place) => new(box.Size[place], axis.Spacing, axis[box.Start[place]]);
        Grid cut = new([.. data.Grid.Axes.Select((axis, number) => Cut(axis, number + 3 - data.Grid.Rank))]);
        Run Moved(Run run, int number) => run with
        {
            Sources = [.. run.Sources.Select(each =>
                new ShiftedFrames(each, data.Grid, boundaries, each.Steady ? null : shifts?[number], box))],
        };
        return KeptFrames.Over(data with { Grid = cut, Runs = [.. data.Runs.Select(Moved)] });
    }

    public override void Read(int frame, int offset, Span<double> cells)
    {
        double[] whole = ArrayPool<double>.Shared.Rent(grid.Cells);
        source.Read(frame, 0, whole.AsSpan(0, grid.Cells));
        for (int axis = 0; axis < grid.Rank; axis++)
        {
            if (shifts?[axis][frame] is double shift and not 0)
            {
                FourierLines.Apply(whole.AsSpan(0, grid.Cells), grid, axis, boundaries[axis] == Boundary.Periodic, shift);
            }
        }

        Triple size = Triple.Size(grid);
        for (int line = 0; line < box.Size.A * box.Size.B; line++)
        {
            Triple first = box.Start + new Triple(line / box.Size.B, line % box.Size.B, 0);
            whole.AsSpan((((first.A * size.B) + first.B) * size.C) + first.C, box.Size.C).CopyTo(cells[(line * box.Size.C)..]);
        }

        ArrayPool<double>.Shared.Return(whole);
    }
}
