namespace Reel.Interop;

/// <summary>A row-major matrix in someone else's memory, whose rows start <see cref="Stride"/> values apart.</summary>
internal readonly ref struct MatrixSpan
{
    public MatrixSpan(Span<double> values, int rows, int columns, int stride)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(rows);
        ArgumentOutOfRangeException.ThrowIfNegative(columns);
        ArgumentOutOfRangeException.ThrowIfLessThan(stride, columns);
        Values = values[..(rows == 0 ? 0 : checked(((rows - 1) * stride) + columns))];
        (Rows, Columns, Stride) = (rows, columns, stride);
    }

    public MatrixSpan(Span<double> values, int rows, int columns)
        : this(values, rows, columns, columns)
    {
    }

    public Span<double> Values { get; }

    public int Rows { get; }

    public int Columns { get; }

    public int Stride { get; }

    public Span<double> Row(int row) => Values.Slice(row * Stride, Columns);
}
