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

    public Instruction(Step step, Func<Triple, int> flat)
    {
        for (int i = 0; i < step.Operands.Length; i++)
        {
            (Step from, Triple shift) = step.Operands[i];
            (offsets[i], moves[i]) = from.Kept ? (from.Offset + flat(shift), -1) : (from.Offset, 0);
        }

        (offsets[MostOperands], moves[MostOperands]) = (step.Offset, step.Kept ? -1 : 0);
        for (int i = 0; i < step.Weights.Length; i++)
        {
            Weights[i] = step.Weights[i];
        }

        Constant = step.Constant;
        Loop = Loops.For(step);
    }

    public double Constant { get; }

    /// <summary>Takes this instruction, the worker's memory, and the chunk's place and length.</summary>
    public delegate*<ref Instruction, double*, int, int, void> Loop { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly double* Operand(int i, double* memory, int at) => memory + offsets[i] + (at & moves[i]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly double* Result(double* memory, int at) => Operand(MostOperands, memory, at);
}
