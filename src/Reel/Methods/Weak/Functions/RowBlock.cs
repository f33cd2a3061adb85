using Reel.Data;
using Reel.Kernels;

namespace Reel.Methods.Weak.Functions;

/// <summary>How the rows of dense data are made.</summary>
/// <param name="Scheme">The stencils, and how the right-hand side is integrated over time.</param>
/// <param name="Cells">The half-width of the windows in space.</param>
/// <param name="Steps">The most steps from frame to frame in a block; 0 if each frame stands alone.</param>
internal sealed record RowShape(Discretisation Scheme, int Cells, int Steps)
{
    /// <summary>The variance, in cells, of a blur that the frames are taken to have.</summary>
    public double Blur { get; init; }
}

/// <summary>
/// Consecutive frames under some windows, whose rows are held in memory together. A row is a mode in time and a window.
/// </summary>
/// <param name="Number">The run's.</param>
/// <param name="Run">The data.</param>
/// <param name="First">The first frame.</param>
/// <param name="Frames">How many.</param>
/// <param name="Axes">The windows of the whole grid, along each axis of a <see cref="Triple"/>.</param>
/// <param name="Zone">The block's own windows, by their numbers.</param>
internal sealed record RowBlock(int Number, Run Run, int First, int Frames, SpaceWindows[] Axes, Extent Zone)
{
    /// <summary>The windows are (1 − z²) to this power, which is smooth enough for derivatives of fourth order.</summary>
    private const int Power = 6;

    /// <summary>
    /// A block's columns hold at most so many doubles, and it reads about so many cells, unless one window needs more.
    /// </summary>
    private const int MostValues = 8_000_000, MostCells = 1 << 19;

    /// <summary>So many frames are summed in space before they are added to the modes.</summary>
    private const int Batch = 8;

    public int Windows => (int)Zone.Cells;

    public double[] Times => Run.Times[First..(First + Frames)];

    /// <summary>The cells under the windows.</summary>
    public Extent Cover
    {
        get
        {
            (int Start, int Cells)[] covers = [.. Axes.Select((axis, along) => axis.Cover(Zone.Start[along], Zone.Size[along]))];
            return new(Triple.Of(along => covers[along].Start), Triple.Of(along => covers[along].Cells));
        }
    }

    /// <summary>Cuts a run into blocks, for so many columns. Neighbours in time share a frame.</summary>
    /// <param name="number">The run's.</param>
    /// <param name="run">The data.</param>
    /// <param name="widest">The program that reads furthest.</param>
    /// <param name="shape">The rows.</param>
    /// <param name="columns">How many will be held at once.</param>
    public static IEnumerable<RowBlock> Cut(int number, Run run, RowProgram widest, RowShape shape, int columns)
    {
        Extent inside =
            widest.Columns.Select((_, equation) => widest.Inside(equation)).Aggregate((all, next) => all.Intersect(next));
        Boundary Edge(int along) =>
            inside.Size[along] == widest.Program.GridSize[along] ? widest.Program.Boundaries[along] : Boundary.Open;
        SpaceWindows[] axes = [.. Enumerable.Range(0, 3).Select(along =>
            new SpaceWindows(inside.Start[along], inside.Size[along], Edge(along), shape.Cells, Power))];
        Extent all = new(default, Triple.Of(along => axes[along].Count));
        foreach (Episode episode in all.Cells > 0 ? WindowPlan.Episodes(new Recording(widest.Program.Tiling.Grid, [run])) : [])
        {
            int first = Math.Max(episode.First, -widest.Frames.First);
            int steps = Math.Min(episode.First + episode.Frames, run.Frames - widest.Frames.Last) - 1 - first;
            int count = shape.Steps == 0 ? steps + 1 : steps < 1 ? 0 : ((steps - 1) / shape.Steps) + 1;
            int End(int block) => first + (int)((long)steps * block / count);
            RowBlock Block(int k) => shape.Steps == 0
                ? new(number, run, first + k, 1, axes, all)
                : new(number, run, End(k), End(k + 1) - End(k) + 1, axes, all);
            foreach (RowBlock part in Enumerable.Range(0, count).SelectMany(k => Block(k).Divide(columns)))
            {
                yield return part;
            }
        }
    }

    /// <summary>Runs a program over the block, and adds its outputs to rows. A hole makes its rows NaN.</summary>
    /// <param name="program">The columns.</param>
    /// <param name="sources">The fields, then the inputs.</param>
    /// <param name="sums">Each takes an output, with weights as [mode][frame], to rows as [mode, window].</param>
    /// <param name="cancellation">Ends the work.</param>
    public void Add(RowProgram program, FrameSource[] sources, (int Output, double[][] Weights, double[] Rows)[] sums,
        CancellationToken cancellation)
    {
        (Extent box, Tiling whole, int outputs) = (Cover, program.Program.Tiling, program.Program.Outputs);
        (Tiling tiles, int size) = (new(whole.Grid, box, whole.Largest), (int)box.Cells);
        (double[] cells, double[] spare, double[] batch) =
            (new double[outputs * size], new double[size], new double[outputs * Batch * Windows]);
        using TileWorker worker = new(program.Program);
        for (int start = 0; start < Frames; start += Batch)
        {
            cancellation.ThrowIfCancellationRequested();
            int count = Math.Min(Batch, Frames - start);
            for (int frame = 0; frame < count; frame++)
            {
                program.Prepare(worker, Run.Times, First + start + frame);
                Evaluate(worker, sources, First + start + frame, tiles, cells);
                for (int output = 0; output < outputs; output++)
                {
                    Reduce(cells.AsSpan(output * size, size), box.Size, spare,
                        batch.AsSpan(((output * Batch) + frame) * Windows, Windows));
                }
            }

            foreach ((int output, double[][] weights, double[] rows) in sums)
            {
                for (int mode = 0; mode < weights.Length; mode++)
                {
                    Lines.AddCombination(
                        rows.AsSpan(mode * Windows, Windows), weights[mode].AsSpan(start, count),
                            batch.AsSpan(output * Batch * Windows), Windows);
                }
            }
        }
    }

    /// <summary>Fills <paramref name="cells"/>, as [output, cell of the tiles' region], for one frame.</summary>
    public static void Evaluate(TileWorker worker, FrameSource[] sources, int frame, Tiling tiles, double[] cells)
    {
        int size = (int)tiles.Region.Cells;
        for (int tile = 0; tile < tiles.Count; tile++)
        {
            worker.Load(sources, frame, tiles[tile]);
            while (worker.Next())
            {
                foreach ((int inChunk, int inBox, int length) in worker.OwnCells(tiles.Region))
                {
                    for (int output = 0; output * size < cells.Length; output++)
                    {
                        worker.Column(output).Slice(inChunk, length).CopyTo(cells.AsSpan((output * size) + inBox));
                    }
                }
            }
        }
    }

    private void Reduce(Span<double> values, Triple size, Span<double> spare, Span<double> sums)
    {
        for (int along = 0; along < 2; along++)
        {
            if (size[along] > 1)
            {
                Span<double> next = spare[..(values.Length / size[along] * Zone.Size[along])];
                Axes[along].Apply(Zone.Start[along], Zone.Size[along], values, next, along == 0 ? size.B * size.C : size.C);
                spare = values;
                values = next;
            }
        }

        Axes[2].Apply(Zone.Start.C, Zone.Size.C, values, sums, 1);
    }

    private IEnumerable<RowBlock> Divide(int columns)
    {
        // Halves of fewer windows across would mostly read the same cells.
        const int FewWindows = 32;
        int longest = Enumerable.Range(0, 3).MaxBy(along => Zone.Size[along]);
        bool large = (double)columns * Math.Min(Frames, TimeModes.Most) * Windows > MostValues && Windows > 1;
        bool slow = (double)Cover.Cells * Frames > MostCells && Zone.Size[longest] >= FewWindows;
        if (!large && !slow)
        {
            return [this];
        }

        Triple half = Triple.Of(along => along == longest ? Zone.Size[along] / 2 : 0);
        Extent lower = Zone with { Size = Triple.Of(along => along == longest ? half[along] : Zone.Size[along]) };
        return ((Extent[])[lower, new(Zone.Start + half, Zone.Size - half)]).SelectMany(zone =>
            (this with { Zone = zone }).Divide(columns));
    }
}
