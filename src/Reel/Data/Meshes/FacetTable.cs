using System.Runtime.InteropServices;

namespace Reel.Data.Meshes;

/// <summary>The facets of positively oriented simplices, by their corners.</summary>
internal sealed class FacetTable
{
    private readonly Dictionary<(int, int, int), Use> uses;

    /// <param name="rank">2 or 3.</param>
    /// <param name="corners">Those of each element in turn.</param>
    public FacetTable(int rank, int[] corners)
    {
        uses = new(corners.Length * 2 / 3);
        int[][] faces = Simplex.Of(rank).Faces;
        for (int first = 0, element = 0; first < corners.Length; first += rank + 1, element++)
        {
            for (int face = 0; face <= rank; face++)
            {
                int[] at = faces[face];
                var key = Sorted(corners[first + at[0]], corners[first + at[1]], rank == 3 ? corners[first + at[2]] : -1, out bool odd);
                ref Use use = ref CollectionsMarshal.GetValueRefOrAddDefault(uses, key, out bool seen);
                if (seen && (use.IsShared || use.IsOdd == odd))
                {
                    Overlap ??= (use.Facet.Element, element);
                }

                use = seen ? use with { IsShared = true } : new(new(element, face), odd, false);
            }
        }

        Boundary = [.. uses.Values.Where(use => !use.IsShared).Select(use => use.Facet)];
    }

    public Facet[] Boundary { get; }

    /// <summary>
    /// Two elements on the same side of a facet that they share, if there are such: one of them is turned inside out.
    /// </summary>
    public (int First, int Second)? Overlap { get; }

    /// <summary>The facet with these two or three corners, in any order.</summary>
    public Facet? Find(ReadOnlySpan<int> corners) =>
        uses.TryGetValue(Sorted(corners[0], corners[1], corners.Length > 2 ? corners[2] : -1, out _), out Use use) ? use.Facet : null;

    private static (int, int, int) Sorted(int a, int b, int c, out bool odd)
    {
        odd = (a > b) ^ (a > c) ^ (b > c);
        (int low, int high) = (Math.Min(a, b), Math.Max(a, b));
        return (Math.Min(low, c), Math.Clamp(c, low, high), Math.Max(high, c));
    }

    private readonly record struct Use(Facet Facet, bool IsOdd, bool IsShared);
}
