using System.Runtime.CompilerServices;
using Reel.Data;

namespace Reel.Kernels;

/// <summary>Spreads the tables of <see cref="UnevenWeights"/> over one worker's tile buffers.</summary>
internal sealed class TableLoader(TileProgram program)
{
    /// <summary>The start, along its axis, of the tile that each table's buffer was last filled for.</summary>
    private readonly Dictionary<Step, int> starts = [];

    /// <summary>
    /// It fills the buffer for the largest tile, so that it serves all tiles that start alike along the table's axis.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(Step leaf, Extent tile, Span<double> buffer)
    {
        int place = leaf.Source!.Index + 3 - program.Tiling.Grid.Rank;
        if (starts.TryGetValue(leaf, out int held) && held == tile.Start[place])
        {
            return;
        }

        starts[leaf] = tile.Start[place];
        Triple padded = program.Padded;
        int stride = place == 0 ? padded.B * padded.C : place == 1 ? padded.C : 1;
        Span<double> period = buffer[..(padded[place] * stride)];
        for (int done = 0, length; done < padded[place]; done += length)
        {
            ReadOnlySpan<double> weights = From(leaf.Source.Weights, tile.Start[place] - program.Halo[place] + done, place);
            length = stride == 1 ? Math.Min(weights.Length, padded[place] - done) : 1;
            if (stride == 1)
            {
                weights[..length].CopyTo(period[done..]);
            }
            else
            {
                period.Slice(done * stride, stride).Fill(weights[0]);
            }
        }

        for (int at = period.Length; at < padded.Product; at += period.Length)
        {
            period.CopyTo(buffer[at..]);
        }
    }

    /// <summary>A table from a cell on. Only on a periodic axis can a tile need cells past its margin.</summary>
    private ReadOnlySpan<double> From(double[] table, int cell, int place)
    {
        int count = program.GridSize[place];
        bool listed = (uint)(cell + UnevenWeights.Margin) < table.Length;
        return table.AsSpan(UnevenWeights.Margin + (listed ? cell : ((cell % count) + count) % count));
    }
}
