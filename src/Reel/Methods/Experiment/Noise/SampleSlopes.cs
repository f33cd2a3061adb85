using System.Runtime.InteropServices;

namespace Reel.Methods.Experiments;

/// <summary>The rows of J at so many samples of one array, in the units of its errors.</summary>
internal sealed class SampleSlopes(int count)
{
    private readonly Dictionary<int, double[]> shared = [];
    private readonly List<(double[] Slopes, int[] Owners)> locals = [];

    /// <summary>The number of the values per frame or sensor that the samples meet.</summary>
    public int LocalCount => locals.Sum(local => local.Owners.Where(unknown => unknown >= 0).Distinct().Count());

    /// <summary>The column of an unknown that any sample may depend on.</summary>
    public double[] Shared(int unknown) => CollectionsMarshal.GetValueRefOrAddDefault(shared, unknown, out _) ??= new double[count];

    /// <summary>Each sample's slope by its own value of a parameter per frame or sensor, and that value's unknown, or −1.</summary>
    public (double[] Slopes, int[] Owners) Local(int number)
    {
        if (number == locals.Count)
        {
            locals.Add((new double[count], [.. Enumerable.Repeat(-1, count)]));
        }

        return locals[number];
    }

    /// <summary>A column for every unknown that the samples meet.</summary>
    public Dictionary<int, double[]> Columns()
    {
        foreach ((double[] slopes, int[] owners) in locals)
        {
            foreach (int k in Enumerable.Range(0, count).Where(k => owners[k] >= 0))
            {
                Shared(owners[k])[k] = slopes[k];
            }
        }

        locals.Clear();
        return shared;
    }

    /// <summary>The columns of the shared unknowns alone, each <see cref="Projected"/>.</summary>
    public Dictionary<int, double[]> SharedColumns() => shared.ToDictionary(each => each.Key, each => Projected(each.Value));

    /// <summary>What is left of a column once the values per frame or sensor that have none have taken up what they can.</summary>
    public double[] Projected(double[] column)
    {
        foreach ((double[] slopes, int[] owners) in locals)
        {
            // A sample without a value has no slope, and its sums go to the first place.
            (double[] products, double[] squares) = (new double[owners.Max() + 2], new double[owners.Max() + 2]);
            for (int k = 0; k < count; k++)
            {
                products[owners[k] + 1] += slopes[k] * column[k];
                squares[owners[k] + 1] += slopes[k] * slopes[k];
            }

            column = [.. column.Select((own, k) =>
                slopes[k] == 0 ? own : own - (slopes[k] * products[owners[k] + 1] / squares[owners[k] + 1]))];
        }

        return column;
    }
}
