using Reel.Kernels;

namespace Reel.Methods.Weak;

/// <summary>The rows of one window in time: the columns' integrals for each window in space, as [column, window].</summary>
internal sealed class WindowRows
{
    private readonly WeakColumns columns;

    /// <summary>As [equation, window]: true where the row touches a hole. It is then zero.</summary>
    private readonly bool[] holed;

    /// <summary><paramref name="sums"/> are the sums in space, as [frame, column, window].</summary>
    public WindowRows(WeakColumns columns, int windows, TimeWindow window, int number, double[] sums)
    {
        (this.columns, Windows, Window, Number) = (columns, windows, window, number);
        holed = new bool[columns.Rows.Columns.Length * windows];
        Values = Integrate(window, sums);
        for (int column = 0; column < columns.Count; column++)
        {
            for (int at = 0, first = columns.Equations[column] * windows; at < windows; at++)
            {
                holed[first + at] |= !double.IsFinite(Values[(column * windows) + at]);
            }
        }

        ZeroHoledRows(Values);
    }

    public int Windows { get; }

    public TimeWindow Window { get; }

    /// <summary>Its number among all windows in time.</summary>
    public int Number { get; }

    public double[] Values { get; }

    public int Usable(int equation, int from, int to) => holed.AsSpan((equation * Windows) + from, to - from).Count(false);

    /// <summary>The same rows of other sums, with other weights in time.</summary>
    public double[] Integrate(TimeWindow window, double[] sums)
    {
        double[] rows = new double[columns.Count * Windows];
        for (int column = 0; column < columns.Count; column++)
        {
            Span<double> first = sums.AsSpan((window.First * rows.Length) + (column * Windows));
            double[] weights = window.Weights[columns.Derivatives[column]];
            Lines.AddCombination(rows.AsSpan(column * Windows, Windows), weights, first, rows.Length);
        }

        ZeroHoledRows(rows);
        return rows;
    }

    /// <summary>Adds a share of the Gram matrix of an equation's columns, over some of the windows in space.</summary>
    public void AddGram(double[] rows, int equation, int from, int to, double share, Span<double> gram)
    {
        (int first, int count) = (columns.Rows.First(equation), columns.Rows.Columns[equation]);
        Span<double> Column(int i) => rows.AsSpan(((first + i) * Windows) + from, to - from);
        for (int i = 0; i < count && to > from; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                gram[(j * count) + i] = gram[(i * count) + j] += share * Lines.Dot(Column(i), Column(j));
            }
        }
    }

    private void ZeroHoledRows(double[] rows)
    {
        for (int column = 0; column < columns.Count && holed.Contains(true); column++)
        {
            for (int at = 0, first = columns.Equations[column] * Windows; at < Windows; at++)
            {
                rows[(column * Windows) + at] = holed[first + at] ? 0 : rows[(column * Windows) + at];
            }
        }
    }
}
