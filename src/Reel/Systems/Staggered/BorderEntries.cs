using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>
/// Finds the entries of a <see cref="Border"/> that come from a program's numbers: a column from a tangent that starts at the number,
/// and a row from an adjoint that does. Each lane serves one number.
/// </summary>
/// <param name="program">At its kept partial derivatives.</param>
/// <param name="layout">That of a sheet.</param>
/// <param name="multiply">Writes the local part of ∂f/∂y, times its first argument, to its second.</param>
internal sealed class BorderEntries(MeshProgram program, StateLayout layout, Action<double[], double[]> multiply)
{
    private readonly NumberStage[] numbers = [.. program.Stages.OfType<NumberStage>()];
    private readonly double[] still = new double[layout.SheetLength], result = new double[layout.SheetLength];
    private ReversePass? reverse;

    public void Write(Border border)
    {
        foreach (int[] group in Enumerable.Range(0, numbers.Length).Chunk(layout.LaneCount))
        {
            WriteColumns(border, group);
        }

        foreach (int[] group in Enumerable.Range(0, numbers.Length).Where(number => numbers[number].Home < 0).Chunk(layout.LaneCount))
        {
            WriteRows(border, group);
        }

        Give([]);
    }

    private void Give(int[] group)
    {
        foreach ((int number, NumberStage stage) in numbers.Index())
        {
            stage.Given = Array.IndexOf(group, number) is >= 0 and int lane ? Lanes.Unit(lane) : default;
        }
    }

    private void WriteColumns(Border border, int[] group)
    {
        Give(group);
        multiply(still, result);
        foreach ((int lane, int column) in group.Index())
        {
            LaneSums.CopyLane(result, lane, layout.LaneCount, border.Columns[column]);

            // A number w that is no state obeys 0 = source − w.
            foreach ((int row, NumberStage stage) in numbers.Index().Where(each => each.Item.Home < 0))
            {
                border.Corner[row][column] = stage.Found[lane] - (row == column ? 1 : 0);
            }
        }
    }

    private void WriteRows(Border border, int[] group)
    {
        Give(group);
        Array.Clear(result);
        reverse ??= new(program, layout.States, layout.LaneCount) { IsLocal = true };
        reverse.Begin(result, 0);
        reverse.Run([], threads: 1);
        foreach ((int lane, int row) in group.Index())
        {
            LaneSums.CopyLane(result, lane, layout.LaneCount, border.Rows[row]);
        }
    }
}
