using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>Nodes at one place: where pieces of a mesh meet, or on the two sides of a contact.</summary>
internal static class Coincidence
{
    /// <summary>Nodes this close, as a share of the mesh's size, are at one place.</summary>
    private const double Rounding = 1e-10;

    /// <summary>Values this close, as a share of their range, agree.</summary>
    private const double Agreement = 1e-3;

    /// <summary>For each node, the first that lies at its place.</summary>
    public static int[] Firsts(double[][] positions)
    {
        double[] lows = [.. positions.Select(axis => axis.Length == 0 ? 0 : axis.Min())];
        double step = Rounding * positions.Select((axis, a) => axis.Length == 0 ? 0 : axis.Max() - lows[a]).Max();
        long Cell(int axis, int node) => axis < positions.Length ? (long)Math.Round((positions[axis][node] - lows[axis]) / step) : 0;
        var seen = new Dictionary<(long, long, long), int>(positions[0].Length);
        var firsts = new int[positions[0].Length];
        for (int node = 0; node < firsts.Length; node++)
        {
            ref int first =
                ref CollectionsMarshal.GetValueRefOrAddDefault(seen, (Cell(0, node), Cell(1, node), Cell(2, node)), out bool known);
            firsts[node] = first = known ? first : node;
        }

        return firsts;
    }

    /// <summary>Says so if nodes at one place hold different values in the array's last frame; else null.</summary>
    /// <param name="array">The values.</param>
    /// <param name="nodeAxis">Its axis of nodes.</param>
    /// <param name="places">For each node, a number that those at its place share.</param>
    /// <param name="outcome">What becomes of them.</param>
    public static string? Conflict(StoredArray array, int nodeAxis, int[] places, string outcome)
    {
        if (array.Cells == 0 || places.Index().All(place => place.Item == place.Index))
        {
            return null;
        }

        int[] last = [.. array.Shape.Select((length, axis) => array.Dimensions[axis].Role == Role.Component ? 0 : length - 1)];
        double[] values = array.ReadLine(nodeAxis, last);
        double[] known = Array.FindAll(values, double.IsFinite);
        double slack = known.Length == 0 ? 0 : Agreement * (known.Max() - known.Min());
        var seen = new Dictionary<int, double>();
        int conflicts = places.Where((place, node) => !seen.TryAdd(place, values[node]) && Math.Abs(seen[place] - values[node]) > slack)
            .Distinct().Count();
        return conflicts == 0
            ? null
            : $"{array.File}: at {Spelling.Count(conflicts, "place")}, nodes that coincide hold different values of "
            + $"'{array.Name}', as at a contact; {outcome}. If the equation does not hold across them, fit each part alone";
    }
}
