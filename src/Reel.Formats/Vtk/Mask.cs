using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>Flags on a grid's points or cells, of which some say that the place holds no data.</summary>
internal sealed record Mask(Contents Flags, int[] Shape, bool OnCells, Func<double, bool> Hides)
{
    /// <summary>An array of the same grid, with NaN wherever a mask hides it.</summary>
    public static Contents Apply(StoredArray array, List<Mask> masks) => new WholeContents(array.File, mapped: false, () =>
    {
        var whole = Box.Whole(array.Shape);
        using var values = array.Contents.Open(whole);
        return Canvas.Paint(whole, canvas =>
        {
            canvas.Paste(values, whole);
            masks.ForEach(mask => mask.Hide(canvas, array.Shape));
        });
    });

    private void Hide(Canvas canvas, int[] shape)
    {
        using var view = Flags.Open(Box.Whole(Shape));
        var flags = new double[Shape[0]];
        foreach (var row in Box.Whole(Shape).Split([Shape[0], 1, 1]))
        {
            view.ReadLine(row.Start, 0, flags);
            for (int i = 0; i < flags.Length; i++)
            {
                if (Hides(flags[i]))
                {
                    var hidden = Reach([i, row.Start[1], row.Start[2]], shape);
                    foreach (int[] start in canvas.Lines(hidden))
                    {
                        canvas.Line(start, hidden.Count[canvas.Along]).Fill(double.NaN);
                    }
                }
            }
        }
    }

    /// <summary>What one flag covers: all components of its own place, or of the cells on both sides of a point.</summary>
    private Box Reach(int[] at, int[] shape)
    {
        var box = Box.Whole(shape);
        for (int axis = 0; axis < at.Length; axis++)
        {
            box.Start[axis] = Math.Max(0, at[axis] - (Shape[axis] - shape[axis]));
            box.Count[axis] = Math.Min(at[axis], shape[axis] - 1) - box.Start[axis] + 1;
        }

        return box;
    }
}
