using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Streaming;

/// <summary>
/// The method <c>sample</c> for a stream. A row frame's tiles are drawn before its first frame arrives, so that only they are copied
/// from the host. Now and then a whole frame is looked at, to find where the data tell most.
/// </summary>
internal sealed class TileSampler
{
    /// <summary>
    /// Without a ratio, so many cells are all kept; then the share falls as the stream grows, down to
    /// <see cref="LeastShare"/>.
    /// </summary>
    private const double FirstCells = 1 << 17, LeastShare = 0.001;

    /// <summary>Looks read half as many cells as the sample does.</summary>
    private const double LookSpacing = 2;

    /// <summary>Past this share of a frame, picking tiles out of it saves nothing.</summary>
    private const double DenseShare = 0.25;

    private readonly Block block;
    private readonly RowProgram rows;
    private readonly FitOptions options;
    private readonly int window;

    /// <summary>The tiles drawn for each row frame, with their weights, indexed by its number modulo the window.</summary>
    private readonly List<(int Tile, double Weight)>[] drawn;
    private readonly List<Extent> parts = [];

    public TileSampler(Block block, RowProgram rows, FitOptions options)
    {
        (this.block, this.rows, this.options, window) = (block, rows, options, rows.Frames.Last - rows.Frames.First + 1);
        drawn = [.. Enumerable.Range(0, window).Select(_ => new List<(int, double)>())];
        State = [-1, 0, 0, .. Enumerable.Repeat(1.0, 2 * Tiling.Count)];
    }

    /// <summary>All that later draws depend on: three row frames' numbers, then the tiles' importance by the last two looks.</summary>
    public double[] State { get; }

    /// <summary>The parts of the box that the next frame must bring, or null for all.</summary>
    public List<Extent>? Needed { get; private set; }

    private Tiling Tiling => rows.Program.Tiling;

    private ref double LastLook => ref State[0];

    private ref double NextLook => ref State[1];

    private ref double NewerFrom => ref State[2];

    private Span<double> Older => State.AsSpan(3, Tiling.Count);

    private Span<double> Newer => State.AsSpan(3 + Tiling.Count);

    public List<(int Tile, double Weight)> this[long row] => drawn[row % window];

    /// <summary>
    /// Draws the row frames from <paramref name="first"/> to the one that begins with the next frame,
    /// <paramref name="frame"/>.
    /// </summary>
    public void DrawAhead(long first, long frame)
    {
        for (long row = first; row <= frame; row++)
        {
            Draw(row);
        }

        int tiles = 0;
        foreach (List<(int, double)> some in drawn)
        {
            tiles += some.Count;
        }

        parts.Clear();
        Needed = tiles > DenseShare * Tiling.Count || (LastLook >= 0 && LastLook > frame - window) ? null : parts;
        for (int row = 0; row < window && Needed is not null; row++)
        {
            foreach ((int tile, _) in drawn[row])
            {
                block.Cover(Tiling[tile], rows.Program.Halo, parts);
            }
        }
    }

    /// <summary>If it is time, measures the row frame that the window holds.</summary>
    public void Look(long row, Run frames, Job job)
    {
        if (row == LastLook)
        {
            double[] energies = Survey.Energies(job, rows, [(frames, -rows.Frames.First)], direct: true);
            Newer.CopyTo(Older);
            Survey.Importance(energies, rows.Program.Outputs).CopyTo(Newer);
            NewerFrom = row + window;
        }
    }

    private void Draw(long row)
    {
        double share = options.Ratio ?? Math.Clamp(FirstCells / ((row + 1.0) * block.Own.Cells), LeastShare, 1);
        if (row >= NextLook && share < 1 && Tiling.Count > 1)
        {
            (LastLook, NextLook) = (row, row + Math.Max(2 * window, Math.Ceiling(LookSpacing / share)));
        }

        Span<double> importance = row >= NewerFrom ? Newer : Older;
        Triple corner = block.Own.Start;
        ulong key = Hashing.Key(options.Seed, row, (long)Hashing.Key(corner.A, corner.B, corner.C));
        List<(int, double)> tiles = this[row];
        tiles.Clear();
        for (int tile = 0; tile < importance.Length; tile++)
        {
            double chance = share >= 1 ? 1 : Math.Min(1, share * importance[tile]);
            if (Hashing.Uniform(key + (ulong)tile) < chance)
            {
                tiles.Add((tile, 1 / chance));
            }
        }
    }
}
