namespace Reel.Systems;

/// <summary>One sheet on a lattice of points, as [point, lane] with the last axis fastest. It may be a window on a longer array.</summary>
internal sealed class MeshArray(int[] shape)
{
    private double[]? data;
    private int offset;

    public int[] Shape => shape;

    public int Count { get; } = shape.Aggregate(1, (product, count) => checked(product * count));

    /// <summary>Its own memory, which it takes on first use, unless it has been pointed elsewhere.</summary>
    public Span<double> Values(int lanes) => (data ??= new double[checked(lanes * Count)]).AsSpan(offset, lanes * Count);

    public void Point(double[] array, int start) => (data, offset) = (array, start);

    /// <summary>The shape with another count along one axis.</summary>
    public int[] Resized(int axis, int count) => [.. shape[..axis], count, .. shape[(axis + 1)..]];

    /// <summary>The numbers of points over the axes before one, and over those after it.</summary>
    public (int Outer, int Inner) Around(int axis)
    {
        (int outer, int inner) = (1, 1);
        for (int other = 0; other < shape.Length; other++)
        {
            outer *= other < axis ? shape[other] : 1;
            inner *= other > axis ? shape[other] : 1;
        }

        return (outer, inner);
    }
}
