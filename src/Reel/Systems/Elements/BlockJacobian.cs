using System.Numerics.Tensors;
using Reel.Numerics;

namespace Reel.Systems.Elements;

/// <summary>Sums blocks into a Jacobian. The row and the column of a lumped state's number go to the border.</summary>
internal sealed class BlockJacobian
{
    private readonly StateLayout layout;
    private readonly Block[] blocks;
    private readonly NumberProgram numbers;
    private readonly double[] scales;
    private readonly int[] conditions;

    /// <summary>For each block's entries, the Jacobian's; −1 if it has none.</summary>
    private readonly int[][] targets;

    /// <param name="layout">That of a sheet.</param>
    /// <param name="mass">The diagonal of M.</param>
    /// <param name="blocks">Those of J.</param>
    /// <param name="inertia">Those of M; none if it is diagonal.</param>
    /// <param name="numbers">The blocks' factors.</param>
    /// <param name="scales">What each row is multiplied by.</param>
    /// <param name="conditions">The number of the condition that stands in each row, or −1.</param>
    public BlockJacobian(
        StateLayout layout, double[] mass, Block[] blocks, Block[] inertia, NumberProgram numbers, double[] scales, int[] conditions)
    {
        (this.layout, this.blocks, this.numbers, this.scales, this.conditions) = (layout, blocks, numbers, scales, conditions);
        Block[] all = [.. blocks, .. inertia];
        targets = Array.ConvertAll(all, block => new int[block.Matrix.Entries]);
        (int[][] pattern, int[] seen, int[] passed) = (new int[layout.Rows][], new int[layout.Rows], new int[all.Length]);
        Array.Fill(seen, -1);
        List<int> columns = [];
        for (int row = 0, first = 0; row < layout.Rows; first += pattern[row++].Length)
        {
            (int equation, int point) = Math.DivRem(row, layout.Points);
            columns.Clear();
            columns.Add(row);
            seen[row] = first;
            for (int k = 0; k < all.Length; k++)
            {
                foreach (int other in all[k].Equation == equation ? all[k].Matrix.Columns(point) : [])
                {
                    int column = (all[k].State * layout.Points) + other;
                    bool isSparse = all[k].Condition == conditions[row] && !IsHome(equation, point) && !IsHome(all[k].State, other);
                    if (isSparse && seen[column] < first)
                    {
                        seen[column] = first + columns.Count;
                        columns.Add(column);
                    }

                    targets[k][passed[k]++] = isSparse ? seen[column] : -1;
                }
            }

            pattern[row] = [.. columns];
        }

        Jacobian = new(layout, mass, pattern, []);
        if (inertia.Length > 0)
        {
            double[] entries = new double[Jacobian.Values.Length];
            for (int k = 0; k < inertia.Length; k++)
            {
                Add(inertia[k], targets[blocks.Length + k], 1, entries);
            }

            // The diagonal comes first in its row, and scaling has made it 1 but for rounding.
            for (int row = 0; row < layout.Rows; row++)
            {
                entries[Jacobian.Starts[row]] = mass[row];
            }

            Jacobian.MassEntries = entries;
        }
    }

    public Jacobian Jacobian { get; }

    /// <summary>The rows of the lumped states' numbers, which are the first unknowns of the border.</summary>
    public int[] Homes => [.. Enumerable.Range(0, layout.States).Where(state => IsHome(state, 0)).Select(state => state * layout.Points)];

    /// <summary>Takes the blocks' present values. False if one is not finite.</summary>
    public bool Update()
    {
        Array.Clear(Jacobian.Values);
        foreach ((int number, Block block) in blocks.Index())
        {
            block.Refresh?.Invoke();
            Add(block, targets[number], numbers.Values[block.Slot], Jacobian.Values);
        }

        return double.IsFinite(TensorPrimitives.Sum<double>(Jacobian.Values)) && Jacobian.Border?.Update(Jacobian) != false;
    }

    public void WriteBorder(Border border)
    {
        foreach (Block block in blocks.Where(block => IsHome(block.Equation, 0) || IsHome(block.State, 0)))
        {
            for (int point = 0, row = block.Equation * layout.Points; point < layout.Points; point++, row++)
            {
                ReadOnlySpan<int> others = block.Condition == conditions[row] ? block.Matrix.Columns(point) : [];
                for (int k = 0; k < others.Length; k++)
                {
                    int column = (block.State * layout.Points) + others[k];
                    double value = numbers.Values[block.Slot] * scales[row] * block.Matrix.Weights(point)[k];
                    if (IsHome(block.Equation, point))
                    {
                        border.Rows[Array.IndexOf(border.Homes, row)][column] += value;
                    }
                    else if (IsHome(block.State, others[k]))
                    {
                        border.Columns[Array.IndexOf(border.Homes, column)][row] += value;
                    }
                }
            }
        }
    }

    private bool IsHome(int state, int point) => point == 0 && layout.Roles[state].IsLumped;

    private void Add(Block block, int[] entries, double factor, double[] values)
    {
        for (int point = 0, at = 0; point < layout.Points; point++)
        {
            double scale = factor * scales[(block.Equation * layout.Points) + point];
            foreach (double weight in block.Matrix.Weights(point))
            {
                if (entries[at++] is >= 0 and int entry)
                {
                    values[entry] += scale * weight;
                }
            }
        }
    }
}
