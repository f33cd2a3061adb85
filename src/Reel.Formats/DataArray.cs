using System.Buffers;
using System.Runtime.InteropServices;
using Reel.Formats;
using Reel.Formats.Arrays;

namespace Reel;

/// <summary>A named array of a <see cref="Dataset"/>: a field, an input or a coordinate.</summary>
public sealed class DataArray
{
    private readonly int[] shape;
    private readonly Func<DataFile, StoredArray> store;

    /// <summary>An array in memory, with the last axis fastest. It is read where it lies. NaN marks a missing value.</summary>
    /// <param name="name">What a model calls it, or the axis whose coordinate it is.</param>
    /// <param name="values">The numbers.</param>
    /// <param name="shape">The length of each axis; none for a vector or a single number.</param>
    /// <exception cref="ReelException">The shape calls for another number of values.</exception>
    public DataArray(string name, ReadOnlyMemory<double> values, params int[] shape)
        : this(name, ShapeOf(name, values.Length, shape), values.Pin, NumberType.Double)
    {
    }

    /// <inheritdoc cref="DataArray(string, ReadOnlyMemory{double}, int[])"/>
    public DataArray(string name, ReadOnlyMemory<float> values, params int[] shape)
        : this(name, ShapeOf(name, values.Length, shape), values.Pin, new NumberType(NumberKind.Float, sizeof(float)))
    {
    }

    /// <summary>A host's array, with strides in bytes. A byte of the mask that is not zero marks a missing value.</summary>
    internal DataArray(
        string name, nint first, int[] shape, long[] byteStrides, NumberType type, nint mask = 0, long[]? maskStrides = null)
    {
        if (!type.IsSupported || shape.Any(length => length < 0) || byteStrides.Length != shape.Length)
        {
            throw new ReelException($"'{name}' is not an array of integers or floats with a length and a stride for each axis");
        }

        Name = name;
        this.shape = FileFaults.Reading(name, () => StoredArray.CheckedShape([.. shape.Select(length => (long)length)]));
        store = file =>
        {
            var values = View.InMemory(first, byteStrides, type);
            var holes = mask == 0 ? null : View.InMemory(mask, maskStrides!, new NumberType(NumberKind.Unsigned, 1));
            Contents contents = holes is null
                ? WholeContents.Held(file.Path, values)
                : new MaskedContents(values, holes, shape);
            return new StoredArray(file.Path, name, this.shape, type.ToString(), contents);
        };
    }

    internal DataArray(string name, StoredArray array, Action checkOpen)
    {
        Name = name;
        shape = array.Shape;
        Dimensions = [.. array.Dimensions.Select(dimension => dimension.Role?.Letter() ?? dimension.Name ?? "")];
        store = _ =>
        {
            checkOpen();
            return array;
        };
    }

    private unsafe DataArray(string name, int[] shape, Func<MemoryHandle> pin, NumberType type)
    {
        Name = name;
        this.shape = shape;
        long[] strides = [.. shape.Select((_, axis) => type.Size * Box.Product(shape[(axis + 1)..]))];
        store = file => new DataArray(name, (nint)file.Hold(pin()).Pointer, shape, strides, type).store(file);
    }

    /// <summary>The array's name, with its file in front if several files use that name.</summary>
    public string Name { get; }

    /// <summary>The length of each axis.</summary>
    public IReadOnlyList<int> Shape => shape;

    /// <summary>The axes' names, such as time, y and x, where they are known. Without names, the axes are inferred.</summary>
    public IReadOnlyList<string> Dimensions { get; init; } = [];

    /// <summary>Reads the numbers, with the last axis fastest; of a complex array, the real parts.</summary>
    /// <exception cref="ReelException">The file is damaged, or the array is too large for one of .NET's.</exception>
    public double[] ToArray()
    {
        if (Box.Product(shape) > Array.MaxLength)
        {
            throw new ReelException($"'{this}' is past the limit of {Array.MaxLength} values in one array of .NET");
        }

        using var holder = new DataFile(Name, "memory");
        return Gathering.Whole(store(holder));
    }

    /// <summary>The name and the shape.</summary>
    public override string ToString() => $"{Name} [{string.Join(", ", shape)}]";

    /// <summary>The array as one of a file, which keeps its memory in place.</summary>
    internal StoredArray StoreIn(DataFile file) => store(file) with { File = file.Path, Name = Name };

    private static int[] ShapeOf(string name, int count, int[] shape)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        ArgumentNullException.ThrowIfNull(shape);
        if (shape.Length == 0)
        {
            return [count];
        }

        return shape.All(length => length >= 0) && shape.Aggregate(1.0, (cells, length) => cells * length) == count
            ? [.. shape]
            : throw new ReelException($"'{name}' has {count} values, which do not fill the shape [{string.Join(", ", shape)}]");
    }

    /// <summary>Copies the part that is asked for, with NaN where the mask is set.</summary>
    private sealed class MaskedContents(View values, View mask, int[] shape) : Contents
    {
        public override int[] Grain { get; } = [.. shape.Select((length, axis) => axis == 0 && shape.Length > 1 ? 1 : length)];

        public override View Open(Box box) => Bytes.Allocate(8 * box.Cells, Bytes.Transient).Into(bytes =>
        {
            int last = shape.Length - 1;
            var hidden = new double[last < 0 ? 1 : box.Count[last]];
            long offset = 0;
            foreach (var line in box.Split([.. box.Count.Select((count, axis) => axis == last ? count : 1)]))
            {
                var cells = MemoryMarshal.Cast<byte, double>(bytes.Span(offset, 8L * hidden.Length));
                values.ReadLine(line.Start, last, cells);
                mask.ReadLine(line.Start, last, hidden);
                for (int i = 0; i < cells.Length; i++)
                {
                    cells[i] = hidden[i] == 0 ? cells[i] : double.NaN;
                }

                offset += 8L * hidden.Length;
            }

            return View.Dense(bytes, 0, box.Count, NumberType.Double).At(box.Start);
        });
    }
}
