using System.Runtime.CompilerServices;
using Reel.Data;

namespace Reel.Kernels;

/// <summary>A step with its buffers resolved: all that its loop needs, in one place in memory.</summary>
internal unsafe struct Instruction
{
    private const int MostOperands = (2 * Dataflow.MostPairs) + 1;

    /// <summary>Operand places, then the result's.</summary>
    private fixed int offsets[MostOperands + 1];

    /// <summary>All ones for a buffer that spans the tile, so that it moves along with the chunk; else zero.</summary>
    private fixed int moves[MostOperands + 1];

    public fixed double Weights[Dataflow.MostTerms];

    private readonly delegate* unmanaged[SuppressGCTransition]<double*, double*, double*, void> compiled;

    /// <summary>A compiled loop, which stands for many steps.</summary>
    public Instruction(byte* entry)
    {
        compiled = (delegate* unmanaged[SuppressGCTransition]<double*, double*, double*, void>)entry;
        Loop = &RunCompiled;
    }

    public Instruction(Step step, Func<Triple, int> flat, Func<Step, int> offset)
    {
        for (int i = 0; i < step.Operands.Length; i++)
        {
            (Step from, Triple shift) = step.Operands[i];
            (offsets[i], moves[i]) = from.Kept ? (offset(from) + flat(shift), -1) : (offset(from), 0);
        }

        (offsets[MostOperands], moves[MostOperands]) = (offset(step), step.Kept ? -1 : 0);
        for (int i = 0; i < step.Weights.Length; i++)
        {
            Weights[i] = step.Weights[i];
        }

        // Adding −0 changes nothing, not even a zero's sign, so compiled code may leave it out.
        Constant = step.Constant == 0 && step.Code != Code.Multiply ? -0.0 : step.Constant;
        Loop = Loops.For(step);
        PiecewiseCubic = step.Source?.PiecewiseCubic;
    }

    /// <summary>The values of a spline, if the step calls one.</summary>
    public Models.PiecewiseCubic? PiecewiseCubic { get; }

    public double Constant { get; }

    /// <summary>Takes this instruction, the worker's memory, and the chunk's place and length.</summary>
    public delegate*<ref Instruction, double*, int, int, void> Loop { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly double* Operand(int i, double* memory, int at) => memory + offsets[i] + (at & moves[i]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly double* Result(double* memory, int at) => Operand(MostOperands, memory, at);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void RunCompiled(ref Instruction step, double* memory, int at, int cells) =>
        step.compiled(memory, memory + at, memory + cells);
}
