using System.Runtime.Intrinsics;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The sparse matrix ∂f/∂y, exact. Columns that share no row have the same colour, and each pass of the tangent program
/// gives four colours. Every row has its diagonal.
/// </summary>
internal sealed class Jacobian
{
    private readonly DiscreteSystem system;
    private readonly int[] colours;
    private readonly (int Entry, int Row, int Lane)[][] passes;
    private readonly Quad[] probe, response;

    public Jacobian(DiscreteSystem system, int[][] pattern)
    {
        this.system = system;
        Starts = new int[pattern.Length + 1];
        for (int row = 0; row < pattern.Length; row++)
        {
            Starts[row + 1] = Starts[row] + pattern[row].Length;
        }

        Columns = new int[Starts[^1]];
        for (int row = 0; row < pattern.Length; row++)
        {
            pattern[row].CopyTo(Columns, Starts[row]);
        }

        (Values, colours) = (new double[Columns.Length], Colour(pattern));
        (probe, response) = (new Quad[pattern.Length], new Quad[pattern.Length]);
        List<(int, int, int)>[] lists =
            [.. Enumerable.Range(0, (colours.Max() / Lanes.Count) + 1).Select(_ => new List<(int, int, int)>())];
        for (int row = 0; row < pattern.Length; row++)
        {
            for (int entry = Starts[row]; entry < Starts[row + 1]; entry++)
            {
                int colour = colours[Columns[entry]];
                lists[colour / Lanes.Count].Add((entry, row, colour % Lanes.Count));
            }
        }

        passes = Array.ConvertAll(lists, list => list.ToArray());
    }

    /// <summary>By row, where its entries start.</summary>
    public int[] Starts { get; }

    public int[] Columns { get; }

    public double[] Values { get; }

    /// <summary>By row of f, the places of y that it reads, found by following the stages.</summary>
    public static int[][] Trace(GridProgram program, GridArray[] rates, (GridArray Values, int[] Rows)[] sides, int size)
    {
        int points = rates[0].Count;
        Dictionary<GridArray, int[][]> reads = [];
        foreach ((int state, GridArray array) in program.Arrays.Take(rates.Length).Index())
        {
            reads[array] = [.. Enumerable.Range(state * points, points).Select(place => new[] { place })];
        }

        (int[] seen, int stamp) = (new int[size], 0);
        List<int> union = [];
        foreach (var links in program.Stages.SelectMany(stage => stage.Links.GroupBy(link => link.Target)))
        {
            (int[][] Reads, AxisOperator? Map, int Inner)[] sources = [.. links
                .Where(link => reads.ContainsKey(link.Source))
                .Select(link => (reads[link.Source], link.Map, link.Source.Around(link.Axis).Inner))];
            int[][] own = reads[links.Key] = new int[links.Key.Count][];
            for (int point = 0; point < own.Length; point++)
            {
                stamp++;
                union.Clear();
                foreach ((int[][] source, AxisOperator? map, int inner) in sources)
                {
                    int line = map is null ? point : (point / inner / map.Rows * map.Inputs * inner) + (point % inner);
                    foreach (int column in map is null ? [0] : map.Columns(point / inner % map.Rows))
                    {
                        foreach (int place in source[line + (column * inner)])
                        {
                            if (seen[place] != stamp)
                            {
                                seen[place] = stamp;
                                union.Add(place);
                            }
                        }
                    }
                }

                own[point] = [.. union];
            }
        }

        int[] Of(GridArray array, int point) => reads.TryGetValue(array, out int[][]? own) ? own[point] : [];
        int[][] pattern = [.. Enumerable.Range(0, size).Select(row => Of(rates[row / points], row % points))];
        foreach ((GridArray values, int[] rows) in sides)
        {
            for (int k = 0; k < rows.Length; k++)
            {
                pattern[rows[k]] = Of(values, k);
            }
        }

        return [.. pattern.Select((columns, row) => columns.Contains(row) ? columns : [.. columns, row])];
    }

    /// <summary>Takes the values at the system's last evaluation. False if one is not finite.</summary>
    public bool Update()
    {
        for (int pass = 0; pass < passes.Length; pass++)
        {
            Quad own = Vector256.CreateSequence<double>(pass * Lanes.Count, 1);
            for (int column = 0; column < probe.Length; column++)
            {
                probe[column] = Vector256.Equals(own, Vector256.Create((double)colours[column])) & Quad.One;
            }

            system.Differentiate(probe, response);
            ReadOnlySpan<double> lanes = System.Runtime.InteropServices.MemoryMarshal.Cast<Quad, double>(response);
            foreach ((int entry, int row, int lane) in passes[pass])
            {
                Values[entry] = lanes[(row * Lanes.Count) + lane];
            }
        }

        return double.IsFinite(System.Numerics.Tensors.TensorPrimitives.Sum<double>(Values));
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
}
