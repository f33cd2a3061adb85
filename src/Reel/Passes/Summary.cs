namespace Reel.Passes;

/// <summary>
/// All that a fit needs of the data: for each block of time and each equation, the Gram matrix of its columns.
/// It does not grow with the data, and summaries merge by adding their <see cref="Values"/>.
/// </summary>
internal sealed class Summary
{
    /// <summary>Enough blocks for a jackknife, and few enough to be nearly independent.</summary>
    public const int MostBlocks = 32;

    private const int Counters = 3;

    private readonly int[] starts;
    private readonly int blockLength;

    public Summary(int[] columns, int blocks)
    {
        (Columns, Blocks, starts) = (columns, blocks, new int[columns.Length]);
        for (int equation = 0; equation < columns.Length; equation++)
        {
            starts[equation] = blockLength;
            blockLength += Counters + (columns[equation] * columns[equation]);
        }

        Values = new double[checked(blocks * blockLength)];
    }

    /// <summary>The number of columns of each equation.</summary>
    public int[] Columns { get; }

    public int Blocks { get; }

    /// <summary>Block after block, and in each, equation after equation: the three counters, then the matrix.</summary>
    public double[] Values { get; }

    /// <summary>How many values a summary of that shape has.</summary>
    public static long Length(int[] columns, int blocks) => blocks * columns.Sum(count => Counters + ((long)count * count));

    /// <summary>Full and symmetric.</summary>
    public Span<double> Gram(int block, int equation) =>
        Values.AsSpan(At(block, equation) + Counters, Columns[equation] * Columns[equation]);

    /// <summary>The rows that were read, before any projection or weighting.</summary>
    public ref double Rows(int block, int equation) => ref Values[At(block, equation)];

    /// <summary>The rows that were left out because they touch a hole or fail <c>where</c>.</summary>
    public ref double Dropped(int block, int equation) => ref Values[At(block, equation) + 1];

    /// <summary>The mean time of a block's rows.</summary>
    public double Time(int block, int equation) => Values[At(block, equation) + 2] / Rows(block, equation);

    /// <summary>The number of rows of each equation, over all blocks.</summary>
    public double[] RowsByEquation() =>
        [.. Columns.Select((_, equation) => Enumerable.Range(0, Blocks).Sum(block => Rows(block, equation)))];

    /// <summary>
    /// Counts rows of one frame: <paramref name="rows"/> were usable, of <paramref name="candidates"/> with their stencil
    /// inside the grid.
    /// </summary>
    public void Count(int block, int equation, long rows, long candidates, double time)
    {
        Rows(block, equation) += rows;
        Dropped(block, equation) += Math.Max(0, candidates - rows);
        Values[At(block, equation) + 2] += rows * time;
    }

    /// <summary>Adds a summary's blocks to those from <paramref name="firstBlock"/> on.</summary>
    public void Add(Summary other, int firstBlock = 0) => Add(other.Values, Values.AsSpan(firstBlock * blockLength, other.Values.Length));

    /// <summary>Adds a summary with fewer columns. By equation, <paramref name="places"/> says which of ours each of them is.</summary>
    public void Add(Summary other, int[][] places)
    {
        for (int block = 0; block < other.Blocks; block++)
        {
            foreach ((int equation, int[] place) in places.Index())
            {
                Add(other.Values.AsSpan(other.At(block, equation), Counters), Values.AsSpan(At(block, equation), Counters));
                Span<double> from = other.Gram(block, equation), to = Gram(block, equation);
                for (int at = 0; at < from.Length; at++)
                {
                    to[(place[at / place.Length] * Columns[equation]) + place[at % place.Length]] += from[at];
                }
            }
        }
    }

    /// <summary>Joins the blocks in pairs, which leaves the later half of them empty.</summary>
    public void JoinPairs()
    {
        for (int block = 1; block < Blocks; block++)
        {
            Add(Values.AsSpan(block * blockLength, blockLength), Values.AsSpan(block / 2 * blockLength, blockLength));
            Array.Clear(Values, block * blockLength, blockLength);
        }
    }

    /// <summary>A summary of one block: the sum of all, or of the <paramref name="chosen"/> ones.</summary>
    public Summary Total(Func<int, bool>? chosen = null)
    {
        Summary total = new(Columns, 1);
        for (int block = 0; block < Blocks; block++)
        {
            if (chosen is null || chosen(block))
            {
                Add(Values.AsSpan(block * blockLength, blockLength), total.Values);
            }
        }

        return total;
    }

    private static void Add(ReadOnlySpan<double> part, Span<double> sum) => System.Numerics.Tensors.TensorPrimitives.Add(sum, part, sum);

    private int At(int block, int equation) => (block * blockLength) + starts[equation];
}
