using System.Runtime.InteropServices;
using Reel.Formats.Arrays;

namespace Reel.Formats.Vtk;

/// <summary>Joins the pieces in which a parallel solver wrote an array.</summary>
internal static class PiecedContents
{
    /// <summary>Pieces may overlap, where they share points or have ghost cells, but must leave no gap.</summary>
    public static Contents Join(string path, int[] shape, IReadOnlyList<(Box Place, Contents Contents)> pieces)
    {
        if (pieces.Any(piece => piece.Place.Start.Where((at, a) => at < 0 || piece.Place.Count[a] > shape[a] - at).Any())
            || pieces.Sum(piece => piece.Place.Cells) < Box.Product(shape))
        {
            throw new InvalidDataException("its pieces do not fill its whole extent");
        }

        return pieces is [var only] ? only.Contents : new WholeContents(path, mapped: false, () =>
        {
            // Opening the pieces first shows that the file holds as much as it claims.
            var views = new List<View>();
            try
            {
                views.AddRange(pieces.Select(piece => piece.Contents.Open(Box.Whole(piece.Place.Count))));
                return Bytes.Allocate(8 * Box.Product(shape)).Into(bytes => Assemble(View.Dense(bytes, 0, shape, NumberType.Double, firstFastest: true), shape, pieces, views));
            }
            finally
            {
                views.ForEach(view => view.Dispose());
            }
        });
    }

    private static View Assemble(View whole, int[] shape, IReadOnlyList<(Box Place, Contents Contents)> pieces, List<View> views)
    {
        Span<double> Row(Box row) => MemoryMarshal.Cast<byte, double>(whole.Bytes.Span(whole.Distance(row.Start), 8L * row.Count[0]));

        int[] rows = [shape[0], .. shape.Skip(1).Select(_ => 1)];
        foreach (var row in Box.Whole(shape).Split(rows))
        {
            Row(row).Fill(double.NaN);
        }

        foreach (var ((place, _), view) in pieces.Zip(views))
        {
            var placed = view.At(place.Start);
            foreach (var row in place.Split(rows))
            {
                placed.ReadLine(row.Start, 0, Row(row));
            }
        }

        return whole;
    }
}
