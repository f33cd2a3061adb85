namespace Reel.Systems.Staggered;

/// <summary>Finds where the Jacobian of a <see cref="MeshProgram"/> can be other than zero.</summary>
internal static class JacobianPattern
{
    /// <summary>For each row of f, the rows of y that it reads, found by following the stages; and its diagonal.</summary>
    public static int[][] Trace(MeshProgram program, MeshArray[] rates, (MeshArray Values, int[] Rows)[] sides, int size)
    {
        int points = rates[0].Count;
        Dictionary<MeshArray, int[][]> reads = [];
        foreach ((int state, MeshArray array) in program.Arrays.Take(rates.Length).Index())
        {
            reads[array] = [.. Enumerable.Range(state * points, points).Select(place => new[] { place })];
        }

        (int[] seen, int stamp) = (new int[size], 0);
        List<int> union = [];
        foreach (var links in LocalLinks(program, [.. rates, .. sides.Select(side => side.Values)]).GroupBy(link => link.Target))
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

        int[] Of(MeshArray array, int point) => reads.TryGetValue(array, out int[][]? own) ? own[point] : [];
        int[][] pattern = [.. Enumerable.Range(0, size).Select(row => Of(rates[row / points], row % points))];
        foreach ((MeshArray values, int[] rows) in sides)
        {
            for (int k = 0; k < rows.Length; k++)
            {
                pattern[rows[k]] = Of(values, k);
            }
        }

        return [.. pattern.Select((columns, row) => columns.Contains(row) ? columns : [.. columns, row])];
    }

    /// <summary>The links that lead to some arrays through local stages alone, in the order of the stages.</summary>
    private static Stack<(MeshArray Target, MeshArray Source, int Axis, AxisOperator? Map)> LocalLinks(
        MeshProgram program, HashSet<MeshArray> needed)
    {
        Stack<(MeshArray, MeshArray, int, AxisOperator?)> links = [];
        foreach (IStage stage in program.Stages.Where(stage => !stage.IsNonlocal).Reverse())
        {
            foreach (var link in stage.Links.Where(link => needed.Contains(link.Target)).Reverse())
            {
                needed.Add(link.Source);
                links.Push(stage is InstrumentStage instrument ? link with { Map = instrument.Reach } : link);
            }
        }

        return links;
    }
}
