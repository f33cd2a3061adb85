using System.Runtime.InteropServices;
using Iced.Intel;

namespace Reel.Kernels.Compiler;

/// <summary>One vector of rows on its way to the buckets, in every column.</summary>
/// <param name="From">The rows of the first column, in a chunk.</param>
/// <param name="To">That column's buckets. Those of the others follow, a cache line each.</param>
/// <param name="Signs">The sign of each bucket, ±1.</param>
/// <param name="Order">For each bucket, the two halves of its row, as 32-bit indices.</param>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct BucketMove(nint From, nint To, nint Signs, nint Order);

/// <summary>Writes <c>void (BucketMove* moves, BucketMove* end)</c>, with the loop over the columns unrolled.</summary>
internal static unsafe class BucketCompiler
{
    private const Register Move = Register.RDI, End = Register.RSI, From = Register.RAX, To = Register.RCX, Table = Register.RDX;
    private const int Signs = 0, Order = 1, Sum = 2;

    /// <summary>Null if the system refuses executable memory. The function starts at the first byte.</summary>
    public static MachineCode? Compile(int columns, KernelPath path)
    {
        VectorAssembler code = new(path);
        static Location Member(int number) => Location.Memory(Move, number * sizeof(nint));
        int start = code.BeginFunction();
        code.Load(From, Member(0));
        code.Load(To, Member(1));
        code.Load(Table, Member(2));
        code.Move(Signs, Location.Memory(Table, 0));
        code.Load(Table, Member(3));
        code.Move(Order, Location.Memory(Table, 0));
        for (int column = 0; column < columns; column++)
        {
            Location buckets = Location.Memory(To, column * TileProgram.Alignment * sizeof(double));
            code.PermuteHalves(Sum, Order, Location.Memory(From, column * TileProgram.ChunkStride * sizeof(double)));
            code.MultiplyAdd(Addend.Third, Compiler.Signs.None, Sum, Signs, buckets);
            code.Store(buckets, Sum);
        }

        code.Advance(Move, sizeof(BucketMove));
        code.RepeatWhileBelow(Move, End, start);
        code.EndFunction();
        return code.Finish();
    }
}
