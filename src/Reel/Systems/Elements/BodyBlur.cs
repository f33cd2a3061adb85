namespace Reel.Systems.Elements;

/// <summary>A Gaussian blur within a body. Its weights add up to 1 over the body, so a side dims nothing, as at a mirror.</summary>
internal static class BodyBlur
{
    /// <summary>The Gaussian is lowered so that it ends at so many deviations, without a jump.</summary>
    private const double Reach = 5;

    /// <summary>From the points of the volume's rule to the nodes; with <paramref name="slope"/>, its derivative by the width.</summary>
    public static AxisOperator Of(ElementSpace space, double width, bool slope)
    {
        (Quadrature rule, double[][] nodes) = (space.Volume, space.Nodes.Places);
        (double[] sweep, int[] order) = ([.. rule.Places[0]], [.. Enumerable.Range(0, rule.Count)]);
        Array.Sort(sweep, order);

        // A Gaussian much thinner than the rule's spacing would see no point. What is added vanishes as the mesh is refined.
        double least = space.Spacing / 2, deviation = Math.Pow(Math.Pow(width, 8) + Math.Pow(least, 8), 1 / 8.0);
        (double radius, double floor) = (Reach * deviation, Math.Exp(-Reach * Reach / 2));
        double bySquares = Math.Pow(width / deviation, 7) / Math.Pow(deviation, 3);
        List<(int Point, double Weight, double Slope)> near = [];
        return new(space.Points, rule.Count, (node, add) =>
        {
            near.Clear();
            int first = Array.BinarySearch(sweep, nodes[0][node] - radius);
            for (int k = first < 0 ? ~first : first; k < sweep.Length && sweep[k] <= nodes[0][node] + radius; k++)
            {
                double squares = 0;
                for (int axis = 0; axis < nodes.Length; axis++)
                {
                    squares += (rule.Places[axis][order[k]] - nodes[axis][node]) * (rule.Places[axis][order[k]] - nodes[axis][node]);
                }

                if (squares <= radius * radius)
                {
                    (double bell, double volume) = (Math.Exp(-squares / (2 * deviation * deviation)), rule.Weights[order[k]]);
                    near.Add((order[k], volume * (bell - floor), volume * bell * squares * bySquares));
                }
            }

            double total = near.Sum(each => each.Weight), growth = near.Sum(each => each.Slope) / total;
            near.ForEach(each => add(each.Point, (slope ? each.Slope - (growth * each.Weight) : each.Weight) / total));
        });
    }
}
