using System.Numerics.Tensors;

namespace Reel.Numerics;

/// <summary>
/// The matrix J = ∂f/∂y of M·dy/dt = f(t, y), in compressed rows, with the diagonal M. Columns that share no row have the
/// same colour, so one product with J gives all the entries of a colour in each lane (Curtis, Powell and Reid).
/// </summary>
internal sealed class Jacobian
{
    private readonly Probe[] probes;
    private readonly double[] direction, product;

    /// <param name="layout">That of a sheet.</param>
    /// <param name="mass">The diagonal of M.</param>
    /// <param name="pattern">The columns of each row, its diagonal included.</param>
    /// <param name="pointOrder">Each point's place in an order that keeps the band narrow.</param>
    /// <param name="colours">A colour for each column, if a better colouring than the greedy one is known.</param>
    public Jacobian(StateLayout layout, double[] mass, int[][] pattern, int[] pointOrder, int[]? colours = null)
    {
        (Layout, Mass, PointOrder) = (layout, mass, pointOrder);
        Starts = new int[pattern.Length + 1];
        for (int row = 0; row < pattern.Length; row++)
        {
            Starts[row + 1] = Starts[row] + pattern[row].Length;
        }

        (Columns, Values) = (new int[Starts[^1]], new double[Starts[^1]]);
        (direction, product) = (new double[layout.SheetLength], new double[layout.SheetLength]);
        colours ??= Colour(pattern);
        int lanes = layout.LaneCount;
        probes = [.. Enumerable.Range(0, (colours.Max() / lanes) + 1).Select(_ => new Probe([], []))];
        for (int row = 0; row < pattern.Length; row++)
        {
            pattern[row].CopyTo(Columns, Starts[row]);
            probes[colours[row] / lanes].Ones.Add((row * lanes) + (colours[row] % lanes));
            for (int entry = Starts[row]; entry < Starts[row + 1]; entry++)
            {
                (int probe, int lane) = Math.DivRem(colours[Columns[entry]], lanes);
                probes[probe].Entries.Add((entry, (row * lanes) + lane));
            }
        }
    }

    public StateLayout Layout { get; }

    /// <summary>The diagonal of M: 1 where a state evolves, and 0 where a condition holds instead.</summary>
    public double[] Mass { get; }

    public int[] PointOrder { get; }

    /// <summary>Where each row's entries start.</summary>
    public int[] Starts { get; }

    public int[] Columns { get; }

    public double[] Values { get; }

    /// <summary>The products that an <see cref="Update"/> takes.</summary>
    public int Products => probes.Length;

    /// <summary>The size of each row's state.</summary>
    public double[] RowScales(double[] scales)
    {
        double[] rows = new double[Layout.Rows];
        for (int state = 0; state < scales.Length; state++)
        {
            Array.Fill(rows, scales[state], state * Layout.Points, Layout.Points);
        }

        return rows;
    }

    /// <summary>Takes new values. False if one is not finite.</summary>
    /// <param name="multiply">Writes J times its first argument to its second.</param>
    public bool Update(Action<double[], double[]> multiply)
    {
        foreach (Probe probe in probes)
        {
            Array.Clear(direction);
            foreach (int place in probe.Ones)
            {
                direction[place] = 1;
            }

            multiply(direction, product);
            foreach ((int entry, int place) in System.Runtime.InteropServices.CollectionsMarshal.AsSpan(probe.Entries))
            {
                Values[entry] = product[place];
            }
        }

        return double.IsFinite(TensorPrimitives.Sum<double>(Values));
    }

    /// <summary>Greedy: each column takes the first colour that none of its rows has yet.</summary>
    private static int[] Colour(int[][] pattern)
    {
        int[] counts = new int[pattern.Length];
        foreach (int[] columns in pattern)
        {
            Array.ForEach(columns, column => counts[column]++);
        }

        int[][] readers = Array.ConvertAll(counts, count => new int[count]);
        for (int row = 0; row < pattern.Length; row++)
        {
            foreach (int column in pattern[row])
            {
                readers[column][--counts[column]] = row;
            }
        }

        int[] colours = new int[pattern.Length];
        int[] bannedFor = new int[pattern.Length + 1];
        for (int column = 0; column < pattern.Length; column++)
        {
            foreach (int row in readers[column])
            {
                foreach (int other in pattern[row])
                {
                    bannedFor[other < column ? colours[other] : pattern.Length] = column + 1;
                }
            }

            while (bannedFor[colours[column]] == column + 1)
            {
                colours[column]++;
            }
        }

        return colours;
    }

    /// <summary>One product: where its direction is 1, and where each entry that it gives lies in the result.</summary>
    private sealed record Probe(List<int> Ones, List<(int Entry, int Place)> Entries);
}
