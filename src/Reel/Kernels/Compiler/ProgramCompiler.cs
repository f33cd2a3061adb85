using Reel.Data;

namespace Reel.Kernels.Compiler;

/// <summary>A tile program as machine code.</summary>
/// <param name="Code">The pages that the sweeps run from.</param>
/// <param name="Sweeps">In place of the program's own.</param>
/// <param name="ScratchLength">The doubles that a worker needs.</param>
/// <param name="Holes">Where each group of outputs marks its rows to drop, with one byte for each vector.</param>
/// <param name="Lanes">The rows in a vector.</param>
internal sealed record CompiledProgram(MachineCode Code, Sweep[] Sweeps, int ScratchLength, int[] Holes, int Lanes);

/// <summary>
/// Fuses each sweep of a tile program into one loop, whose values stay in registers. Steps that <see cref="StepLowering"/> does
/// not know split the loop, and run between its parts as they do in the interpreter, so a new kind of step needs no work here.
/// </summary>
internal sealed class ProgramCompiler
{
    /// <summary>Longer loops no longer fit a second-level cache, and lose to the interpreter.</summary>
    public const int MostOperations = 50_000;

    /// <summary>A sum of two terms, read in two places, costs less to compute twice than to keep for the tile.</summary>
    private const int MostRepeatedTerms = 2, MostRepeats = 2;

    private readonly TileProgram program;
    private readonly VectorAssembler code;
    private readonly Dictionary<Step, StepPlan> plans = [];
    private readonly int[] holes;
    private int scratch;

    private ProgramCompiler(TileProgram program)
    {
        (this.program, code, scratch) = (program, new(program.Choice.Path), TileProgram.RoundUp(program.ScratchLength));
        int holeDoubles = TileProgram.RoundUp((TileProgram.ChunkCells / code.Lanes / sizeof(double)) + 1);
        holes = Array.ConvertAll(program.Groups, _ => Take(holeDoubles));
        foreach (Step step in program.Steps)
        {
            plans[step] = new() { Offset = step.Kept || step.IsLeaf ? step.Offset : -1 };
        }

        foreach (Step result in program.Results)
        {
            plans[result].Offset = result.Offset;
        }

        FindRepeated();
        FindPhases();
    }

    /// <summary>Null if the system refuses executable memory.</summary>
    public static CompiledProgram? Compile(TileProgram program) => new ProgramCompiler(program).Compile();

    private unsafe CompiledProgram? Compile()
    {
        List<(Sweep Sweep, List<(int Entry, Step? Step)> Parts)> sweeps = [];
        foreach (Sweep sweep in program.Sweeps)
        {
            List<(int, Step?)> parts = [];
            var phases = sweep.Steps.Where(step => !plans[step].Repeated).GroupBy(step => plans[step].Phase)
                .ToDictionary(phase => phase.Key);
            for (int phase = phases.Keys.DefaultIfEmpty().Max(); phase >= 0; phase--)
            {
                IEnumerable<Step> steps = phases.TryGetValue(phase, out var some) ? some : [];
                bool marksHoles = phase == 0 && sweep == program.Sweeps[^1] && holes.Length > 0;
                if (phase % 2 == 1)
                {
                    parts.AddRange(steps.Select(step => (0, (Step?)step)));
                }
                else if (steps.Any() || marksHoles)
                {
                    VectorGraph body = new LoopBody(this).Build(steps, marksHoles);
                    parts.Add((LoopWriter.Write(code, body, () => Take(TileProgram.Alignment)), null));
                }
            }

            sweeps.Add((sweep, parts));
        }

        if (code.Finish() is not MachineCode pages)
        {
            return null;
        }

        Instruction Link((int Entry, Step? Step) part) =>
            part.Step is null ? new(pages.Start + part.Entry) : new(part.Step, program.Flat, step => plans[step].Offset);
        Sweep[] linked = [.. sweeps.Where(each => each.Parts.Count > 0)
            .Select(each => each.Sweep with { Instructions = [.. each.Parts.Select(Link)] })];
        return new(pages, linked, scratch, holes, code.Lanes);
    }

    private int Take(int length) => (scratch += length) - length;

    /// <summary>Finds the kept steps that their readers compute afresh, such as a flux's values on the faces.</summary>
    private void FindRepeated()
    {
        foreach (Step step in program.Steps)
        {
            foreach ((Step from, Triple shift) in step.Operands.Where(operand => operand.Step.Kept))
            {
                plans[from].Reads.Add(shift);
                plans[from].Interpreted |= !StepLowering.Knows(step);
            }
        }

        foreach (Step step in program.Steps.Where(step => step is { Kept: true, Code: Code.Linear, Operands.Length: <= MostRepeatedTerms }))
        {
            StepPlan plan = plans[step];
            bool fromMemory = step.Operands.All(operand => operand.Step.Kept && !plans[operand.Step].Repeated);
            plan.Repeated = fromMemory && !plan.Interpreted && plan.Reads.Count <= MostRepeats;
        }
    }

    /// <summary>
    /// Puts each step in the last part of its sweep that its readers allow, and gives a buffer to what outlives its part.
    /// </summary>
    private void FindPhases()
    {
        foreach (Step step in Enumerable.Reverse(program.Steps).Where(step => !step.IsLeaf))
        {
            StepPlan plan = plans[step];
            if (!plan.Repeated && StepLowering.Knows(step) != (plan.Phase % 2 == 0))
            {
                plan.Phase++;
            }

            foreach (Operand operand in step.Operands.Where(operand => operand.Step.Stage == step.Stage))
            {
                plans[operand.Step].Phase = Math.Max(plans[operand.Step].Phase, plan.Phase);
            }
        }

        foreach (Step step in program.Steps.Where(step => !step.IsLeaf))
        {
            int phase = plans[step].Phase;
            foreach (StepPlan from in step.Operands.Select(operand => plans[operand.Step]))
            {
                if (from.Offset < 0 && (from.Phase != phase || phase % 2 == 1))
                {
                    from.Offset = Take(TileProgram.ChunkStride);
                }
            }
        }
    }

    /// <summary>What the compiler decides about a step.</summary>
    private sealed class StepPlan
    {
        /// <summary>Its buffer, or −1 if it lives in a register.</summary>
        public int Offset { get; set; }

        /// <summary>How many parts of its sweep come after its own. Even parts are compiled, and odd ones interpreted.</summary>
        public int Phase { get; set; }

        public HashSet<Triple> Reads { get; } = [];

        /// <summary>True if an interpreted step reads it.</summary>
        public bool Interpreted { get; set; }

        public bool Repeated { get; set; }
    }

    /// <summary>Builds the graph of one compiled part.</summary>
    private sealed class LoopBody
    {
        private readonly ProgramCompiler compiler;
        private readonly VectorGraph graph = new();
        private readonly StepLowering lowering;
        private readonly Dictionary<Step, Signed> values = [];

        public LoopBody(ProgramCompiler compiler) => (this.compiler, lowering) = (compiler, new(graph, compiler.program.Choice.Path));

        public VectorGraph Build(IEnumerable<Step> steps, bool marksHoles)
        {
            HashSet<Step> results = marksHoles ? [.. compiler.program.Results] : [];
            foreach (Step step in steps)
            {
                values[step] = lowering.Lower(step, Array.ConvertAll(step.Operands, Read));
                if (!results.Contains(step))
                {
                    StoreIfNeeded(step);
                }
            }

            for (int group = 0; marksHoles && group < compiler.holes.Length; group++)
            {
                StoreAndMarkHoles(group);
            }

            return graph;
        }

        /// <summary>As <see cref="TileWorker.Seal"/>: a row is dropped if the sum of its values is not finite.</summary>
        private void StoreAndMarkHoles(int group)
        {
            int total = graph.Load(Region.Tile, compiler.program.Outside);
            foreach (Step result in compiler.program.Results.AsSpan(compiler.program.Groups[group]))
            {
                if (values.ContainsKey(result))
                {
                    StoreIfNeeded(result);
                }

                graph.Roots.Add(total = graph.Add(VectorOp.Add, total, lowering.Plain(Read(new(result)))));
            }

            int zeroOrNaN = graph.Add(VectorOp.Subtract, total, total);
            graph.Roots.Add(graph.Add(VectorOp.StoreHoles, zeroOrNaN, number: compiler.holes[group]));
        }

        private void StoreIfNeeded(Step step)
        {
            if (compiler.plans[step].Offset is int offset and >= 0)
            {
                graph.Store(lowering.Plain(values[step]), step.Kept ? Region.Tile : Region.Chunk, offset);
            }
        }

        private Signed Read(Operand operand)
        {
            (Step step, Triple shift) = operand;
            StepPlan plan = compiler.plans[step];
            if (plan.Repeated)
            {
                return lowering.Lower(step, Array.ConvertAll(step.Operands, term => Read(term with { Shift = term.Shift + shift })));
            }

            if (values.TryGetValue(step, out Signed value))
            {
                return value;
            }

            return new(step.Kept
                ? graph.Load(Region.Tile, plan.Offset + compiler.program.Flat(shift))
                : graph.Load(step.Code == Code.Filled ? Region.Fixed : Region.Chunk, plan.Offset));
        }
    }
}
