using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Reel.Numerics;
using static Reel.Numerics.Lanes;

namespace Reel.Systems.Staggered;

/// <summary>A sparse linear map from points on an axis to other points on it, applied to every line of a grid.</summary>
internal sealed class AxisOperator
{
    private readonly int[] starts;
    private readonly int[] columns;
    private readonly double[] weights;

    /// <summary>Row r is made by row(r, add), which calls add(column, weight); the weights of one column add up.</summary>
    public AxisOperator(int rows, int inputs, Action<int, Action<int, double>> row)
    {
        (Rows, Inputs, starts) = (rows, inputs, new int[rows + 1]);
        List<int> allColumns = [];
        List<double> allWeights = [];
        int[] places = new int[inputs];
        Array.Fill(places, -1);
        int first = 0;
        Action<int, double> add = (column, weight) =>
        {
            if (places[column] >= first)
            {
                allWeights[places[column]] += weight;
            }
            else if (weight != 0)
            {
                places[column] = allColumns.Count;
                allColumns.Add(column);
                allWeights.Add(weight);
            }
        };
        for (int r = 0; r < rows; r++)
        {
            row(r, add);
            starts[r + 1] = first = allColumns.Count;
        }

        (columns, weights) = ([.. allColumns], [.. allWeights]);
    }

    public int Rows { get; }

    public int Inputs { get; }

    public AxisOperator Transposed => field ??= Transpose();

    public ReadOnlySpan<int> Columns(int row) => columns.AsSpan(starts[row]..starts[row + 1]);

    public ReadOnlySpan<double> Weights(int row) => weights.AsSpan(starts[row]..starts[row + 1]);

    /// <summary>Hands a multiple of one row to <paramref name="add"/>.</summary>
    public void AddRow(int row, double factor, Action<int, double> add)
    {
        for (int entry = starts[row]; entry < starts[row + 1]; entry++)
        {
            add(columns[entry], factor * weights[entry]);
        }
    }

    /// <summary>Maps the source along an axis into the target, or adds to it.</summary>
    public void Apply(MeshArray source, int axis, MeshArray target, bool add, int threads = 1)
    {
        (int outer, int inner) = source.Around(axis);
        if (source.Span.Length != outer * Inputs * inner || target.Span.Length != outer * Rows * inner)
        {
            throw new InvalidOperationException("an operator does not suit its arrays");
        }

        int units = inner == 1 ? outer : outer * Rows;
        if (units > 1 && IsWorthDividing(target.Count, threads))
        {
            ApplyInParallel(source, target, inner, units, add, threads);
        }
        else
        {
            Apply(source, target, inner, 0, units, add);
        }
    }

    private AxisOperator Transpose()
    {
        List<(int Row, double Weight)>[] readers = [.. Enumerable.Range(0, Inputs).Select(_ => new List<(int, double)>())];
        for (int row = 0; row < Rows; row++)
        {
            AddRow(row, 1, (column, weight) => readers[column].Add((row, weight)));
        }

        return new(Inputs, Rows, (column, add) => readers[column].ForEach(reader => add(reader.Row, reader.Weight)));
    }

    private void ApplyInParallel(MeshArray source, MeshArray target, int inner, int units, bool add, int threads) =>
        Divide(units, 4, target.Count, threads, (_, first, end) => Apply(source, target, inner, first, end, add));

    /// <summary>A unit is a line if the axis is the last, and otherwise one row of all the lines that lie side by side.</summary>
    private void Apply(MeshArray source, MeshArray target, int inner, int first, int end, bool add)
    {
        ref Quad from = ref QuadAt(source.Data, source.Offset);
        ref Quad to = ref QuadAt(target.Data, target.Offset);
        for (int unit = first; unit < end;)
        {
            if (inner > 1)
            {
                (int outer, int row) = Math.DivRem(unit, Rows);
                ref Quad lines = ref Unsafe.Add(ref from, outer * Inputs * inner);
                ref Quad results = ref Unsafe.Add(ref to, unit++ * inner);
                int line = 0;
                for (; line + 4 <= inner; line += 4)
                {
                    FourLines(row, ref Unsafe.Add(ref lines, line), inner, 1, ref Unsafe.Add(ref results, line), 1, add);
                }

                for (; line < inner; line++)
                {
                    OneLine(row, ref Unsafe.Add(ref lines, line), inner, ref Unsafe.Add(ref results, line), add);
                }

                continue;
            }

            ref Quad start = ref Unsafe.Add(ref from, unit * Inputs);
            ref Quad result = ref Unsafe.Add(ref to, unit * Rows);
            bool four = unit + 4 <= end;
            for (int row = 0; row < Rows; row++)
            {
                if (four)
                {
                    FourLines(row, ref start, 1, Inputs, ref Unsafe.Add(ref result, row), Rows, add);
                }
                else
                {
                    OneLine(row, ref start, 1, ref Unsafe.Add(ref result, row), add);
                }
            }

            unit += four ? 4 : 1;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void OneLine(int row, ref Quad line, nint along, ref Quad result, bool add)
    {
        Quad sum = add ? result : default;
        for (nint entry = At(starts, row), end = At(starts, row + 1); entry < end; entry++)
        {
            sum = Fma(At(weights, entry), Unsafe.Add(ref line, At(columns, entry) * along), sum);
        }

        result = sum;
    }

    /// <summary>Four lines share each weight's load, and their sums do not wait for one another.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FourLines(int row, ref Quad line, nint along, nint apart, ref Quad result, nint resultsApart, bool add)
    {
        Quad a = default, b = default, c = default, d = default;
        if (add)
        {
            a = result;
            b = Unsafe.Add(ref result, resultsApart);
            c = Unsafe.Add(ref result, 2 * resultsApart);
            d = Unsafe.Add(ref result, 3 * resultsApart);
        }

        ref double weight = ref At(weights, 0);
        ref int column = ref At(columns, 0);
        for (nint entry = At(starts, row), end = At(starts, row + 1); entry < end; entry++)
        {
            Quad w = Vector256.Create(Unsafe.Add(ref weight, entry));
            ref Quad point = ref Unsafe.Add(ref line, Unsafe.Add(ref column, entry) * along);
            a = Fma(w, point, a);
            b = Fma(w, Unsafe.Add(ref point, apart), b);
            c = Fma(w, Unsafe.Add(ref point, 2 * apart), c);
            d = Fma(w, Unsafe.Add(ref point, 3 * apart), d);
        }

        result = a;
        Unsafe.Add(ref result, resultsApart) = b;
        Unsafe.Add(ref result, 2 * resultsApart) = c;
        Unsafe.Add(ref result, 3 * resultsApart) = d;
    }
}

/// <summary>One sheet on a lattice of points, the last axis fastest. It may be a window on a longer array.</summary>
internal sealed class MeshArray(int[] shape)
{
    private double[]? data;

    public int[] Shape => shape;

    public int Count { get; } = shape.Aggregate(1, (product, count) => checked(product * count));

    /// <summary>Its own memory, unless it has been pointed elsewhere.</summary>
    public double[] Data => data ??= new double[checked(Lanes.Count * Count)];

    /// <summary>In quads.</summary>
    public int Offset { get; private set; }

    public Span<Quad> Span => Data.AsQuads().Slice(Offset, Count);

    public void Point(double[] array, int offset) => (data, Offset) = (array, offset);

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
