using System.Text;
using Reel.Formats.Arrays;

namespace Reel.Formats.NetCdf;

/// <summary>Reads classic NetCDF: the formats CDF-1, CDF-2 (64-bit offsets) and CDF-5 (64-bit data). NetCDF-4 is HDF5.</summary>
internal sealed class NetCdfReader(Bytes bytes, int version)
{
    private const int DimensionList = 10;
    private const int VariableList = 11;
    private const int AttributeList = 12;
    private const int CharType = 2;

    private readonly ByteCursor cursor = new(bytes, 4, bigEndian: true);

    public static bool Matches(ReadOnlySpan<byte> start) => start.StartsWith("CDF"u8) && start is [_, _, _, 1 or 2 or 5, ..];

    public static void Read(DataFile file) => ReadWithText(file, file.Hold(Bytes.Map(file.Path)));

    /// <summary>Also returns the way to the rows of a table of characters, by its name.</summary>
    public static Func<string, string[]> ReadWithText(DataFile file, Bytes bytes)
    {
        var variables = new NetCdfReader(bytes, bytes.Span(3, 1)[0]).ReadInto(file);
        return name =>
            variables.Find(variable => variable.Name == name) is { Type: CharType, Grows: false, Slice: [_, _] } table
            ? TextRows.Of(bytes, table.Start, table.Slice)
            : [];
    }

    private static InvalidDataException Damaged() => new("the NetCDF header is damaged");

    private static long Padded(long size) => checked(size + 3) & ~3;

    private static NumberType TypeOf(int code) => code switch
    {
        1 or 3 or 4 or 10 => new(NumberKind.Signed, code switch { 1 => 1, 3 => 2, 4 => 4, _ => 8 }, BigEndian: true),
        5 or 6 => new(NumberKind.Float, code == 5 ? 4 : 8, BigEndian: true),
        CharType or 7 or 8 or 9 or 11 => new(NumberKind.Unsigned, code switch { 8 => 2, 9 => 4, 11 => 8, _ => 1 }, BigEndian: true),
        _ => throw Damaged(),
    };

    private List<Variable> ReadInto(DataFile file)
    {
        long records = Count();
        var dimensions = List(DimensionList, () => (Name: Name(), Length: Count()));
        _ = Attributes();
        var variables = List(VariableList, () => ReadVariable(dimensions));

        // Each record holds a slice of every variable along the unlimited dimension, padded unless there is only one.
        var growing = variables.Where(variable => variable.Grows).ToList();
        long recordSize = growing is [var only] ? only.SliceSize : growing.Sum(variable => Padded(variable.SliceSize));
        if (records == (version == 5 ? -1 : uint.MaxValue))
        {
            // A file that was streamed does not know its number of records.
            records = recordSize == 0 ? 0 : (bytes.Length - growing.Min(variable => variable.Start)) / recordSize;
        }

        var arrays = new List<(Variable Variable, StoredArray Array)>();
        foreach (var variable in variables)
        {
            if (variable.Type == CharType)
            {
                file.Skipped[variable.Name] = "text";
            }
            else
            {
                arrays.Add((variable, Locate(file.Path, variable, records, recordSize)));
            }
        }

        bool IsScale(Variable variable) => variable.Axes is [var axis] && dimensions[axis].Name == variable.Name;
        var vectors = arrays.Where(entry => entry.Variable.Axes.Length == 1).ToLookup(
            entry => (entry.Variable.Axes[0], IsScale(entry.Variable)),
            entry => new CfVariable(entry.Array, entry.Variable.Text));
        Dimension[] axes =
            [.. dimensions.Select((dimension, d) =>
                Conventions.Axis(dimension.Name, vectors[(d, true)].FirstOrDefault(), vectors[(d, false)]))];
        arrays.ForEach(entry => file.Add(entry.Array with
        {
            Dimensions = [.. entry.Variable.Axes.Select(axis => axes[axis])],
            IsScale = IsScale(entry.Variable),
        }));
        return variables;
    }

    private StoredArray Locate(string path, Variable variable, long records, long recordSize)
    {
        var stored = TypeOf(variable.Type);
        var type = stored.Meant(variable.Text("_Unsigned"));
        int[] shape = variable.Grows ? StoredArray.CheckedShape([records, .. variable.Slice.Select(length => (long)length)]) : variable.Slice;
        var view = Box.Product(shape) == 0 ? View.Dense(bytes, 0, shape, type) : View.Dense(bytes, variable.Start, variable.Slice, type);
        if (variable.Grows && Box.Product(shape) > 0)
        {
            bytes.Require(checked(variable.Start + ((records - 1) * recordSize)), variable.SliceSize);
            view = view with { Strides = [recordSize, .. view.Strides] };
        }

        var packing = Packing.From(variable.Numbers, type, stored, netCdf: true, variable.IsFloat);
        var contents = WholeContents.Held(path, view with { Packing = packing });
        var array = new StoredArray(path, variable.Name, shape, type.ToString(), contents) { Unwritten = double.NaN };
        return Conventions.WithUnit(array, variable.Text);
    }

    private Variable ReadVariable(List<(string Name, long Length)> dimensions)
    {
        string name = Name();
        int rank = Count() is >= 0 and <= Limits.Rank and var count ? (int)count : throw Damaged();
        int[] axes = [.. Enumerable.Range(0, rank).Select(_ => Count() is >= 0 and var id && id < dimensions.Count ? (int)id : throw Damaged())];
        var attributes = Attributes();
        int type = cursor.Int32();

        // The stated size is redundant, and wrong for large variables.
        _ = Count();
        bool grows = rank > 0 && dimensions[axes[0]].Length == 0;
        int[] slice = StoredArray.CheckedShape([.. axes.Skip(grows ? 1 : 0).Select(axis => dimensions[axis].Length)]);
        return new Variable(name, axes, attributes, type, cursor.Unsigned(version == 1 ? 4 : 8), grows, slice);
    }

    /// <summary>Each is text or <see cref="Numeric"/>.</summary>
    private Dictionary<string, object> Attributes() => List(AttributeList, () =>
    {
        string name = Name();
        int code = cursor.Int32();
        var values = Take(checked(Count() * TypeOf(code).Size));
        object value = code == CharType
            ? Encoding.UTF8.GetString(values).TrimEnd('\0')
            : new Numeric(TypeOf(code).Decode(values), TypeOf(code).Kind);
        return (Name: name, Value: value);
    }).DistinctBy(attribute => attribute.Name).ToDictionary();

    private List<T> List<T>(int tag, Func<T> read)
    {
        int found = cursor.Int32();
        long count = Count();
        var items = (found == tag && count is >= 0 and <= Limits.Arrays) || (found == 0 && count == 0) ? new List<T>() : throw Damaged();
        while (items.Count < count)
        {
            items.Add(read());
        }

        return items;
    }

    private long Count() => cursor.Unsigned(version == 5 ? 8 : 4);

    private string Name() => Encoding.UTF8.GetString(Take(Count()));

    private ReadOnlySpan<byte> Take(long size) => size is >= 0 and <= Limits.TextBytes ? cursor.Take(Padded(size))[..(int)size] : throw Damaged();

    private sealed record Numeric(double[] Values, NumberKind Kind);

    /// <summary>A variable's header. <paramref name="Slice"/> is its shape without any unlimited dimension.</summary>
    private sealed record Variable(string Name, int[] Axes, Dictionary<string, object> Attributes, int Type, long Start, bool Grows, int[] Slice)
    {
        public long SliceSize => Box.Product(Slice) * TypeOf(Type).Size;

        public string? Text(string name) => Attributes.GetValueOrDefault(name) as string;

        public double[]? Numbers(string name) =>
            (Attributes.GetValueOrDefault(name) as Numeric)?.Values ?? Packing.Parse(Text(name));

        public bool IsFloat(string name) => Attributes.GetValueOrDefault(name) is Numeric { Kind: NumberKind.Float };
    }
}
