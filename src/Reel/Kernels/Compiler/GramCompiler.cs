using Iced.Intel;

namespace Reel.Kernels.Compiler;

/// <summary>
/// Writes <c>void (double* columns, double* endOfFirstColumn, double* sums, double weight)</c>, which adds a chunk to a Gram matrix.
/// It keeps the weight in the vector before the sums.
/// The upper triangle is cut into blocks that fill the registers: a band of columns is held, and the others pass by it.
/// </summary>
internal static class GramCompiler
{
    private const Register Columns = Register.RDI, End = Register.RSI, Sums = Register.RDX, Row = Register.RAX;

    /// <summary>Null if the system refuses executable memory. The function starts at the first byte.</summary>
    public static MachineCode? Compile(int columns, KernelPath path)
    {
        VectorAssembler code = new(path);

        // A block that is about square loads least for each product.
        int tallest = (int)Math.Sqrt(code.Registers - 1);
        int bands = (columns + tallest - 1) / tallest;
        code.BeginFunction();
        code.SpreadArgument(0);
        code.Store(Location.Memory(Sums, -code.VectorBytes), 0);
        for (int band = 0; band < bands; band++)
        {
            (int top, int bottom) = (columns * band / bands, columns * (band + 1) / bands);
            foreach (List<(int I, int J)> block in Blocks(top, bottom, columns, code.Registers - (bottom - top) - 1))
            {
                WriteBlock(code, columns, top, bottom, block);
            }
        }

        code.EndFunction();
        return code.Finish();
    }

    /// <summary>
    /// A band's products, column after column, in the fewest blocks. They are of even size, since a small block waits on
    /// its own sums.
    /// </summary>
    private static IEnumerable<List<(int I, int J)>> Blocks(int top, int bottom, int columns, int most)
    {
        List<(int, int)> products = [];
        for (int j = top; j < columns; j++)
        {
            for (int i = top; i < bottom && i <= j; i++)
            {
                products.Add((i, j));
            }
        }

        int blocks = (products.Count + most - 1) / most;
        return Enumerable.Range(0, blocks)
            .Select(block => products[(products.Count * block / blocks)..(products.Count * (block + 1) / blocks)]);
    }

    /// <summary>The sums take the first registers, then comes the band, and last the passing column.</summary>
    private static void WriteBlock(VectorAssembler code, int columns, int top, int bottom, List<(int I, int J)> products)
    {
        int passing = code.Registers - 1;
        int Held(int column) => products.Count + column - top;
        static Location Cell(int column) => Location.Memory(Row, column * TileProgram.ChunkStride * sizeof(double));
        for (int sum = 0; sum < products.Count; sum++)
        {
            code.Binary(VectorOp.Xor, sum, sum, sum);
        }

        code.Copy(Row, Columns);
        int start = code.Position;
        for (int i = top; i < bottom; i++)
        {
            code.Move(Held(i), Cell(i));
        }

        foreach ((int sum, (int i, int j)) in products.Index())
        {
            if (j >= bottom && (sum == 0 || products[sum - 1].J != j))
            {
                code.Move(passing, Cell(j));
            }

            code.MultiplyAdd(Addend.Target, Signs.None, sum, Held(i), j < bottom ? Held(j) : passing);
        }

        code.Advance(Row, code.VectorBytes);
        code.RepeatWhileBelow(Row, End, start);
        code.Move(passing, Location.Memory(Sums, -code.VectorBytes));
        foreach ((int sum, (int i, int j)) in products.Index())
        {
            Location total = Location.Memory(Sums, GramAccumulator.Slot(i, j, columns) * code.VectorBytes);
            code.MultiplyAdd(Addend.Third, Signs.None, sum, passing, total);
            code.Store(total, sum);
        }
    }
}
