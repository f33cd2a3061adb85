using Reel.Data;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Differences;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>All about a stream that is known before its first frame, checked.</summary>
internal sealed class Setup
{
    /// <summary>On a grid of up to so many cells, <c>auto</c> reads them all.</summary>
    private const int SmallGrid = 1 << 16;

    /// <summary>The pilot gets so many row frames of the widest time stencil that it may choose.</summary>
    private const int PilotRows = 4;

    public Setup(Model model, Grid grid, FitOptions options, Extent own, Triple ghosts, Reduce? reduce)
    {
        options.Check();
        Problem.RequireParameters(model);
        Observations.CheckRank(model, grid);
        (Model, Options) = (model, options);
        Method = options.Method switch
        {
            Method.Auto => grid.Cells > SmallGrid ? Method.Sample : Method.Exact,
            _ when MethodList.Of(options.Method) is not DifferenceMethod => throw new ReelException(
                $"the method {Spelling.Word(options.Method)} needs all frames at once; a stream can use exact, sample, reel or rapid"),
            Method given => given,
        };
        if (Method == Method.Rapid)
        {
            ProjectionSketcher.RequireExactSplit(model.System);
        }

        Block = new(grid, own, ghosts, options.Boundaries.Or(Boundaries.Of(model.Boundaries)).Resolve(grid.Rank, Boundary.Open));
        TimeDifference widest = options.TimeDifference is null or TimeDifference.Central ? TimeDifference.Central8 : options.TimeDifference.Value;
        RowProgram rows = new(Split.Of(model.System), new(options.SpaceOrder ?? 2, widest, Block.Boundaries), new(grid, own));
        PilotFrames = rows.Frames.Last - rows.Frames.First + PilotRows;
        Block.RequireGhosts(rows.Program.Halo);
        JobIdentity shared = JobIdentity.Of(model, grid, Block.Boundaries, Method, options).InWords().With([new("ghost width", Spell(ghosts))]);
        RankGroup = new(reduce, Block, JobIdentity.HashOf(string.Join('\n', shared.Facts)));
        Identity = shared.With([new("block", $"{Spell(own.Size)} cells from {Spell(own.Start)}")]);
    }

    public Model Model { get; }

    public FitOptions Options { get; }

    /// <summary>Never <see cref="Method.Auto"/>.</summary>
    public Method Method { get; }

    public Block Block { get; }

    public RankGroup RankGroup { get; }

    /// <summary>How many frames are held, to settle the discretisation and the Taylor centre.</summary>
    public int PilotFrames { get; }

    /// <summary>All that a checkpoint must share with the learner that goes on from it.</summary>
    public JobIdentity Identity { get; }

    public Job JobFor(Run frames, Remarks remarks) => new(new(Block.Grid, [frames]), new(2, TimeDifference.Forward, Block.Boundaries), remarks)
    {
        Threads = Options.Threads ?? Environment.ProcessorCount,
        Seed = Options.Seed,
        Shard = RankGroup,
        Region = Block.Own,
    };

    private string Spell(Triple cells) => $"({string.Join(", ", Enumerable.Range(3 - Block.Grid.Rank, Block.Grid.Rank).Select(place => cells[place]))})";
}
