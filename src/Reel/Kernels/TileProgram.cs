using Reel.Data;
using Reel.Kernels.Compiler;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>One sweep over a tile, grown by <paramref name="Below"/> and <paramref name="Above"/>.</summary>
internal sealed record Sweep(Step[] Steps, Instruction[] Instructions, Triple Below, Triple Above);

/// <summary>
/// Expressions compiled for a tiling. A tile with its halo is one flat buffer, so a neighbour is an offset and every
/// step is a plain loop. Values that neighbours read are computed in earlier sweeps and kept for the tile; all others
/// live for one chunk of <see cref="ChunkCells"/>, in the first-level cache. Once a program has run
/// for long enough, each sweep's loops are fused into machine code, which gives the same bits. Workers share it.
/// </summary>
internal sealed class TileProgram
{
    public const int ChunkCells = 192;

    /// <summary>Chunks start on, and are as long as, multiples of this: a cache line, and the widest vector.</summary>
    public const int Alignment = 8;

    /// <summary>The extra line keeps columns out of each other's cache sets.</summary>
    public const int ChunkStride = ChunkCells + Alignment;

    private readonly LazyCompilation<CompiledProgram>? compiled;

    /// <param name="outputs">They hold no space operators, scalars or rates: see <see cref="Stencils"/>.</param>
    /// <param name="tiling">The tiles.</param>
    /// <param name="boundaries">One for each axis.</param>
    /// <param name="groups">If the outputs will be sealed in groups, those groups, which together hold them all.</param>
    /// <param name="choice">Null for the process's own.</param>
    public TileProgram(
        IReadOnlyList<Expr> outputs, Tiling tiling, IReadOnlyList<Boundary> boundaries,
        Range[]? groups = null, KernelChoice? choice = null)
    {
        (Groups, Choice) = (groups ?? [], choice ?? KernelChoice.Default);
        (Tiling, GridSize, Outputs) = (tiling, Triple.Size(tiling.Grid), outputs.Count);
        int rank = tiling.Grid.Rank;
        Boundaries = [.. Enumerable.Repeat(Boundary.Open, 3 - rank), .. boundaries];
        Dataflow flow = new(rank);
        Step[] results = [.. outputs.Select(flow.Output)];
        Schedule(flow.Steps);
        Results = results = CopyEarlyOutputs(results, flow.Steps);
        Steps = flow.Steps;
        OutputReach = ReachOf(results, flow.Steps);
        Gathered = [.. flow.Steps.Where(step => step.Code == Code.Gathered)];
        Filled = [.. flow.Steps.Where(step => step.Code == Code.Filled)];
        Halo = Gathered.Aggregate(default(Triple), (most, step) => Triple.Max(most, Triple.Max(step.Reach.Below, step.Reach.Above)));
        if (Math.Max(Halo.A, Math.Max(Halo.B, Halo.C)) > Limits.Halo)
        {
            throw new ReelException($"nested derivatives reach past the limit of {Limits.Halo} cells");
        }

        Padded = WithAlignedRows(tiling.Largest + Halo + Halo);
        TileLength = RoundUp((int)Padded.Product + Alignment) | Alignment;
        ChunksStart = RoundUp(Flat(Halo)) + Alignment;
        Allocate(results, flow.Steps);
        Sweeps = [.. flow.Steps.Where(step => !step.IsLeaf)
            .GroupBy(step => step.Stage)
            .OrderByDescending(stage => stage.Key)
            .Select(Assemble)];
        int operations = Steps.Sum(step => step.Operands.Length);
        bool compiles = operations is > 0 and <= ProgramCompiler.MostOperations
            && ScratchLength < int.MaxValue / 2 / sizeof(double);
        compiled = compiles ? new(Choice, operations, () => ProgramCompiler.Compile(this)) : null;
    }

    public Tiling Tiling { get; }

    /// <summary>Those that a worker computes from its sources, for the slots after theirs; null if it is given all.</summary>
    public Filters? Filters { get; init; }

    public KernelChoice Choice { get; }

    public Range[] Groups { get; }

    /// <summary>Every step, after those that it reads.</summary>
    public List<Step> Steps { get; }

    /// <summary>The step that gives each output.</summary>
    public Step[] Results { get; }

    /// <summary>The offset of a tile's buffer that holds 0 for its own cells, and NaN for the rest.</summary>
    public int Outside { get; private set; }

    public Triple GridSize { get; }

    /// <summary>The boundary of each of the three axes of a <see cref="Triple"/>.</summary>
    public Boundary[] Boundaries { get; }

    public int Outputs { get; }

    /// <summary>How far each output reads, towards lower and higher cells.</summary>
    public (Triple Below, Triple Above)[] OutputReach { get; }

    public Triple Halo { get; }

    /// <summary>The shape of a tile's buffers.</summary>
    public Triple Padded { get; }

    public int TileLength { get; }

    /// <summary>Where the outputs' buffers start, <see cref="ChunkStride"/> apart. What lies before is a margin for stray reads.</summary>
    public int ChunksStart { get; }

    /// <summary>The doubles that a worker needs.</summary>
    public int ScratchLength { get; private set; }

    public Step[] Gathered { get; }

    public Step[] Filled { get; }

    /// <summary>In order; the last one gives the outputs.</summary>
    public Sweep[] Sweeps { get; }

    public static int RoundUp(int cells) => (cells + Alignment - 1) & -Alignment;

    /// <summary>A place or a shift in a tile's buffer.</summary>
    public int Flat(Triple at) => (((at.A * Padded.B) + at.B) * Padded.C) + at.C;

    /// <summary>Counts cells that a worker is about to compute, and returns the machine code if there is any by now.</summary>
    public CompiledProgram? CompiledFor(long cells) => compiled?.For(cells);

    /// <summary>Neighbours in other rows load fastest from whole cache lines, which is worth up to a tenth more cells.</summary>
    private static Triple WithAlignedRows(Triple shape) =>
        shape.A * shape.B > 1 && RoundUp(shape.C) - shape.C <= shape.C / 10 ? shape with { C = RoundUp(shape.C) } : shape;

    /// <summary>Puts each step in the last sweep that its readers allow, and finds how far beyond the tile they need it.</summary>
    private static void Schedule(List<Step> steps)
    {
        foreach (Step step in Enumerable.Reverse(steps))
        {
            foreach ((Step from, Triple shift) in step.Operands)
            {
                from.Stage = Math.Max(from.Stage, step.Stage + (shift == default ? 0 : 1));
                from.Reach = (
                    Triple.Max(from.Reach.Below, step.Reach.Below - shift),
                    Triple.Max(from.Reach.Above, step.Reach.Above + shift));
            }
        }

        foreach (Step step in steps)
        {
            step.Kept |= step.Code == Code.Gathered;
            Array.ForEach(step.Operands, operand =>
                operand.Step.Kept |= operand.Step.Stage != step.Stage && operand.Step.Code != Code.Filled);
        }
    }

    /// <summary>An output that an earlier sweep computes is copied in the last.</summary>
    private static Step[] CopyEarlyOutputs(Step[] results, List<Step> steps) => Array.ConvertAll(results, result =>
    {
        if (result.Stage > 0)
        {
            result.Kept = true;
            steps.Add(result = new(Code.Linear, [new(result)], [1]));
        }

        return result;
    });

    private static (Triple, Triple)[] ReachOf(Step[] results, List<Step> steps)
    {
        Dictionary<Step, (Triple Below, Triple Above)> reads = [];
        foreach (Step step in steps)
        {
            reads[step] = step.Operands.Where(operand => operand.Step.Code != Code.Filled).Aggregate(
                (Below: default(Triple), Above: default(Triple)),
                (most, operand) => (
                    Triple.Max(most.Below, reads[operand.Step].Below - operand.Shift),
                    Triple.Max(most.Above, reads[operand.Step].Above + operand.Shift)));
        }

        return Array.ConvertAll(results, result => reads[result]);
    }

    /// <summary>Gives each step a buffer. A chunk buffer is reused once its last reader has run.</summary>
    private void Allocate(Step[] results, List<Step> steps)
    {
        long next = ChunksStart;
        int Take(int length) => (next += length) < Array.MaxLength / 8
            ? (int)(next - length)
            : throw new ReelException(
                "the model is past the limit of 2 GB of scratch memory a thread; it has too many or too deeply nested derivatives");
        foreach (Step step in results.Concat(Filled))
        {
            step.Offset = Take(ChunkStride);
        }

        Dictionary<Step, Step> lastReader = [];
        steps.ForEach(step => Array.ForEach(step.Operands, operand => lastReader[operand.Step] = step));
        HashSet<Step> live = [];
        Stack<int> free = [];
        foreach (Step step in steps.OrderByDescending(step => step.Stage))
        {
            foreach (Operand operand in step.Operands.Where(operand => lastReader[operand.Step] == step && live.Remove(operand.Step)))
            {
                free.Push(operand.Step.Offset);
            }

            if (step.Offset < 0 && !step.Kept)
            {
                step.Offset = free.Count > 0 ? free.Pop() : Take(ChunkStride);
                live.Add(step);
            }
        }

        foreach (Step step in steps.Where(step => step.Kept))
        {
            step.Offset = Take(TileLength);
        }

        Outside = Take(TileLength);
        ScratchLength = Take(ChunksStart) + ChunksStart;
    }

    private Sweep Assemble(IEnumerable<Step> stage) => new(
        [.. stage],
        [.. stage.Select(step => new Instruction(step, Flat, each => each.Offset))],
        stage.Aggregate(default(Triple), (most, step) => Triple.Max(most, step.Reach.Below)),
        stage.Aggregate(default(Triple), (most, step) => Triple.Max(most, step.Reach.Above)));
}
