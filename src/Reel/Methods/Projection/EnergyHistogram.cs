using System.Numerics.Tensors;

namespace Reel.Methods.Projections;

/// <summary>
/// The squares of many coefficients, binned by their leading bits: answers what sorting would, to 6%, in one pass.
/// </summary>
internal sealed class EnergyHistogram
{
    // The exponent and four bits of the mantissa.
    private const int Shift = 48;
    private const int Bins = 1 << (63 - Shift);

    private readonly double[] counts = new double[Bins];

    public void Add(double square, int times = 1) =>
        counts[(BitConverter.DoubleToInt64Bits(square) >> Shift) & (Bins - 1)] += times;

    /// <summary>Takes over another's counts. They are whole numbers, so it does not matter which thread comes first.</summary>
    public void Absorb(EnergyHistogram other)
    {
        lock (counts)
        {
            TensorPrimitives.Add(counts, other.counts, counts);
        }

        Array.Clear(other.counts);
    }

    public void AddSquares(ReadOnlySpan<double> values)
    {
        foreach (double value in values)
        {
            Add(value * value);
        }
    }

    /// <summary>
    /// How many of the largest coefficients must stay if the rest may hold at most <paramref name="energy"/>.
    /// </summary>
    public double Needed(double energy)
    {
        double needed = 0;
        for (int bin = 1; bin < Bins; bin++)
        {
            if (counts[bin] > 0)
            {
                double each = Edge(bin), dropped = Math.Min(counts[bin], energy / each);
                energy = Math.Max(0, energy - (dropped * each));
                needed += counts[bin] - dropped;
            }
        }

        return needed;
    }

    /// <summary>A square that about <paramref name="count"/> coefficients exceed, and how many really do.</summary>
    public (double Square, double Count) Largest(double count)
    {
        double above = 0;
        int bin = Bins;
        while (bin > 1 && above < count)
        {
            above += counts[--bin];
        }

        return (Edge(bin), above);
    }

    private static double Edge(int bin) => BitConverter.Int64BitsToDouble((long)bin << Shift);
}
