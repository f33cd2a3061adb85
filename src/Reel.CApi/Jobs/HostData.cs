using System.Runtime.InteropServices;
using Reel.Formats;
using Reel.Formats.Arrays;

namespace Reel.CApi.Jobs;

/// <summary>A <c>reel_array</c>.</summary>
[StructLayout(LayoutKind.Sequential)]
internal struct ArrayDescription
{
    public nint Name, Values;
    public int Type, Rank;
    public nint Shape, ByteStrides, Axes, Holes, HoleStrides;
}

/// <summary>A <c>reel_data</c>: files, and runs of arrays in the host's memory, in the order that they were first named.</summary>
internal sealed unsafe class HostData
{
    private const int MostAxes = 8;

    /// <summary>The one axis of a table's columns.</summary>
    private const string Row = "row";

    /// <summary>By <c>reel_type</c>.</summary>
    private static readonly NumberType[] Types =
    [
        new(NumberKind.Float, 8), new(NumberKind.Float, 4),
        new(NumberKind.Signed, 1), new(NumberKind.Signed, 2), new(NumberKind.Signed, 4), new(NumberKind.Signed, 8),
        new(NumberKind.Unsigned, 1), new(NumberKind.Unsigned, 2), new(NumberKind.Unsigned, 4), new(NumberKind.Unsigned, 8),
    ];

    private readonly List<(string? Path, List<DataArray> Arrays)> parts = [];
    private readonly Dictionary<int, List<DataArray>> runs = [];

    public void Add(string path) => parts.Add((path, []));

    public void Add(int run, ArrayDescription given)
    {
        DataArray array = Read(given);
        if (runs.TryAdd(run, []))
        {
            parts.Add((null, runs[run]));
        }

        if (runs[run].Any(other => other.Name == array.Name))
        {
            throw new ReelException($"run {run} has an array '{array.Name}' already; give another run its own number");
        }

        runs[run].Add(array);
    }

    /// <summary>The data as they are now. Later additions do not reach a job that has started.</summary>
    public DataPart[] Parts() => [.. parts.Select((part, index) => part.Path is not null ? new DataPart(part.Path) : new(
        parts.Count == 1 ? "the data" : $"data[{index}]",
        [.. part.Arrays],
        IsTable: part.Arrays.All(array => array.Dimensions is [Row])))];

    private static DataArray Read(ArrayDescription given)
    {
        string name = Host.Text(given.Name, "the array's name");
        if (given.Rank is < 0 or > MostAxes)
        {
            throw new ReelException($"'{name}' has {given.Rank} axes, but an array has 0 to {MostAxes}");
        }

        NumberType type = (uint)given.Type < Types.Length
            ? Types[given.Type]
            : throw new ReelException($"'{name}': {given.Type} is no reel_type");
        long[] shape = given.Rank == 0 ? [] : Numbers(given.Shape, given.Rank) ?? throw Host.Null($"the shape of '{name}'");
        if (shape.Any(length => length is < 1 or > int.MaxValue))
        {
            throw new ReelException($"'{name}' has the shape [{string.Join(", ", shape)}], but each length must be 1 to {int.MaxValue}");
        }

        string[] axes = Marshal.PtrToStringUTF8(given.Axes) is { Length: > 0 } list
            ? list.Split(',', StringSplitOptions.TrimEntries)
            : [];
        if (axes.Length > 0 && axes.Length != shape.Length)
        {
            throw new ReelException($"'{name}' has {shape.Length} axes, but {axes.Length} names for them: {string.Join(',', axes)}");
        }

        return new(
            name,
            given.Values != 0 ? given.Values : throw new ReelException($"the values of '{name}' are NULL, or a Fortran section with gaps"),
            [.. shape.Select(length => (int)length)],
            Numbers(given.ByteStrides, given.Rank) ?? Packed(shape, type.Size),
            type,
            given.Holes,
            Numbers(given.HoleStrides, given.Rank) ?? Packed(shape, 1))
        {
            Dimensions = axes,
        };
    }

    private static long[]? Numbers(nint first, int count) => first == 0
        ? null
        : new ReadOnlySpan<long>((long*)first, count).ToArray();

    private static long[] Packed(long[] shape, long bytes) =>
        [.. shape.Select((_, axis) => shape.Skip(axis + 1).Aggregate(bytes, (stride, length) => stride * length))];
}
