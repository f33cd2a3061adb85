namespace Reel.Numerics;

/// <summary>What a direct solver costs, in rows evaluated. It follows from the matrix alone, and so is the same on any machine.</summary>
/// <param name="Factor">For the real factors.</param>
/// <param name="Solve">For one sheet with them.</param>
/// <param name="Entries">The numbers that they hold.</param>
internal readonly record struct SolverCost(double Factor, double Solve, double Entries)
{
    /// <summary>The multiplications in dense loops that take as long as one row's evaluation.</summary>
    public const int Multiplications = 32;

    /// <summary>A complex product is four real ones.</summary>
    private const int WithComplex = 1 + 4;

    /// <summary>True if the factors take at most a gibibyte.</summary>
    public bool FitsInMemory => Entries < 1 << 27;

    /// <summary>
    /// That of sparse factors, by nested dissection (George): a slab as thick as the stencil's reach cuts the lattice in two,
    /// and is eliminated last, as a dense front with the slabs around it.
    /// </summary>
    public static SolverCost OfSparse(Jacobian jacobian, (int Count, bool IsRing)[] axes)
    {
        (int states, int points) = (jacobian.Layout.States, jacobian.Layout.Points);
        int middle = axes.Aggregate(0, (point, axis) => (point * axis.Count) + (axis.Count / 2)), line = axes[^1].Count;
        int[] read = [.. Enumerable.Range(0, states).Select(state => (state * points) + middle)
            .SelectMany(row => jacobian.Columns[jacobian.Starts[row]..jacobian.Starts[row + 1]])];
        double reach = Math.Max(1, read.Max(column => Math.Abs((column % line) - (middle % line))));
        double[] box = [.. axes.Select(axis => (double)axis.Count)], slabs = [.. axes.Select(axis => axis.IsRing ? 2.0 : 0)];
        (double products, double entries) = (0, 0);
        for (double boxes = 1; box.Min() > 0; boxes *= 2)
        {
            (int longest, double rows) = (Array.IndexOf(box, box.Max()), states * box.Aggregate((a, b) => a * b));
            double own = rows * Math.Min(1, reach / box[longest]), around = box.Zip(slabs, (side, n) => n * reach * rows / side).Sum();
            products += boxes * own * ((own * own / 3) + (own * around) + (around * around));
            entries += boxes * own * (own + (2 * around));
            (box[longest], slabs[longest]) = ((box[longest] - reach) / 2, 1 + (slabs[longest] / 2));
        }

        // Ordering and assembly take about two rows' time for each entry, and a library solves each lane by itself.
        return new((products / Multiplications) + (2 * entries), entries * jacobian.Layout.LaneCount / 8, entries);
    }

    public double Factoring(bool paired) => Factor * (paired ? WithComplex : 1);

    public double Solving(bool paired) => Solve * (paired ? WithComplex : 1);
}
