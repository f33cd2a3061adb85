using System.Numerics;
using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Systems;

namespace Reel.Streaming;

/// <summary>A model's right-hand side on a host's block: put every array, evaluate, and write each field's rate back.</summary>
internal sealed class BlockRates : IDisposable
{
    private readonly EquationSystem system;
    private readonly FrameProgram program;

    /// <summary>The name of each slot: fields, inputs, then the velocities of equations of second order.</summary>
    private readonly string[] names;
    private readonly HostFrame[] boxes;
    private readonly double[] rates;
    private bool evaluated;

    public BlockRates(EquationSystem system, Block block, int spaceOrder, int threads)
    {
        Dynamics dynamics = new(system);
        Expr[] derivatives = dynamics.Derivatives();
        IEnumerable<Expr> highest = system.Equations.Select(equation => derivatives[
            equation.Order == 1 ? equation.Field : dynamics.Fields + Array.IndexOf(dynamics.SecondOrder, equation.Field)]);
        (this.system, Block) = (system, block);
        program = new(highest.Select(Algebra.Assigner(system.Values)), block.Grid, spaceOrder, block.Boundaries, threads, block.Own);
        block.RequireGhosts(program.Reach);
        IEnumerable<string> velocities = Enumerable.Range(dynamics.Fields, dynamics.SecondOrder.Length).Select(dynamics.Name);
        names = [.. system.Fields, .. system.Inputs, .. velocities];
        (boxes, rates) = ([.. names.Select(_ => new HostFrame(block))], new double[checked(dynamics.Fields * block.Own.Cells)]);
    }

    public Block Block { get; }

    /// <summary>The array holds the block with its ghost cells.</summary>
    public void Put<T>(ReadOnlySpan<char> name, HostArray<T> array)
        where T : unmanaged, INumberBase<T>
    {
        HostFrame box = boxes[Learner.Find(names, name, "field or input")];
        array.From(Block.Ghosts - Block.Seen)
            .CopyTo(box.Values ??= new double[Block.Box.Cells], Block.Box.Size, new(default, Block.Box.Size));
        evaluated = false;
    }

    public void Evaluate(double time)
    {
        if (Array.FindIndex(boxes, box => box.Values is null) is >= 0 and int missing)
        {
            throw new ReelException($"the rates need '{names[missing]}'; put it first");
        }

        program.Run(boxes, 0, time, rates);
        evaluated = true;
    }

    /// <summary>Writes the block's own cells of an array that has ghost cells too.</summary>
    public void Write<T>(ReadOnlySpan<char> field, Span<T> array, Triple strides)
        where T : unmanaged, INumberBase<T>
    {
        (Triple size, Triple ghosts) = (Block.Own.Size, Block.Ghosts);
        int from = evaluated
            ? Learner.Find(system.Fields, field, "field") * (int)size.Product
            : throw new ReelException("the rates have not been evaluated since the last array was put");
        for (int line = 0; line < size.A * size.B; line++)
        {
            int to = (((line / size.B) + ghosts.A) * strides.A) + (((line % size.B) + ghosts.B) * strides.B) + (ghosts.C * strides.C);
            for (int c = 0; c < size.C; c++)
            {
                array[to + (c * strides.C)] = T.CreateTruncating(rates[from++]);
            }
        }
    }

    public void Dispose() => program.Dispose();

    private sealed class HostFrame(Block block) : FrameSource
    {
        public double[]? Values { get; set; }

        public override bool Direct => true;

        public override void Read(int frame, int offset, Span<double> cells) => block.Read(Values!, offset, cells);
    }
}
