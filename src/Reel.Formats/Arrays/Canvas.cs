using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>A box of doubles that is being put together from parts. What no part covers is NaN.</summary>
internal sealed class Canvas
{
    /// <summary>Lines shorter than this cost more to start than to copy.</summary>
    private const int ShortLine = 8;

    private readonly View view;

    private Canvas(View view, int along) => (this.view, Along) = (view, along);

    /// <summary>The axis along which the doubles follow one another.</summary>
    public int Along { get; }

    /// <summary>The view of a box of at least one axis, once <paramref name="paint"/> has filled it.</summary>
    public static View Paint(Box box, Action<Canvas> paint) => Bytes.Allocate(checked(8 * box.Cells)).Into(bytes =>
    {
        int along = Array.FindLastIndex(box.Count, count => count >= ShortLine);
        along = along >= 0 ? along : Array.LastIndexOf(box.Count, box.Count.Max());
        var strides = new long[box.Count.Length];
        long size = 8;
        foreach (int axis in Enumerable.Range(0, strides.Length).Reverse().OrderBy(axis => axis != along))
        {
            strides[axis] = size;
            size *= box.Count[axis];
        }

        for (long at = 0; at < size; at += Limits.BlockBytes)
        {
            MemoryMarshal.Cast<byte, double>(bytes.Span(at, Math.Min(Limits.BlockBytes, size - at))).Fill(double.NaN);
        }

        var canvas = new Canvas(new View(bytes, 0, strides, NumberType.Double).At(box.Start), along);
        paint(canvas);
        return canvas.view;
    });

    /// <summary>An array that holds no data.</summary>
    public static Contents Blank(string path, int[] shape) =>
        new WholeContents(path, mapped: false, () => Paint(Box.Whole(shape), _ => { }));

    /// <summary>A vector that is worked out when it is read. Other axes of the shape have length 1.</summary>
    public static Contents Vector(string path, int rank, Func<double[]> values) =>
        new WholeContents(path, mapped: false, () =>
        {
            double[] vector = values();
            var bytes = Bytes.Allocate(8L * vector.Length);
            MemoryMarshal.AsBytes(vector.AsSpan()).CopyTo(bytes.Span(0, bytes.Length));
            return new View(bytes, 0, [.. Enumerable.Repeat(8L, rank)], NumberType.Double);
        });

    public Span<double> Line(int[] start, int count) =>
        MemoryMarshal.Cast<byte, double>(view.Bytes.Span(view.Offset + view.Distance(start), 8L * count));

    /// <summary>Where the lines of a part start.</summary>
    public IEnumerable<int[]> Lines(Box part) =>
        part.Split([.. part.Count.Select((count, axis) => axis == Along ? count : 1)]).Select(line => line.Start);

    /// <summary>Copies a part from a view that is indexed as this canvas is.</summary>
    public void Paste(View source, Box part)
    {
        foreach (int[] start in Lines(part))
        {
            source.ReadLine(start, Along, Line(start, part.Count[Along]));
        }
    }
}
