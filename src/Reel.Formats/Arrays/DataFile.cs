using System.Runtime.InteropServices;
using Reel.Data.Meshes;

namespace Reel.Formats.Arrays;

/// <summary>The arrays of one file, or of one folder of files that hold an array each.</summary>
internal sealed class DataFile(string path, string format) : IDisposable
{
    private readonly List<StoredArray> arrays = [];
    private readonly Dictionary<string, List<StoredArray>> byName = new(StringComparer.OrdinalIgnoreCase);

    public string Path => path;

    public string Format => format;

    public IReadOnlyList<StoredArray> Arrays => arrays;

    /// <summary>The entries that are not numeric arrays, each with what it is.</summary>
    public Dictionary<string, string> Skipped { get; private init; } = [];

    /// <summary>What reading the file involved that its user should know.</summary>
    public Diagnostics Diagnostics { get; private init; } = new();

    /// <summary>True if the file is one nameless array, which takes the file's name.</summary>
    public bool Lone { get; set; }

    /// <summary>True if the arrays are a table's columns, in their order.</summary>
    public bool IsTable { get; set; }

    /// <summary>True if the user named each array's file, so that all are meant to be used.</summary>
    public bool Listed { get; init; }

    /// <summary>True if its arrays are never stacked with those of other files as the frames of one run.</summary>
    public bool IsRun { get; set; }

    /// <summary>For a table whose columns the options named, whether it has a header of its own; else null.</summary>
    public bool? HadHeader { get; set; }

    /// <summary>Reads the unstructured mesh that it holds; null if it has none.</summary>
    public Func<Diagnostics, Mesh>? Mesh { get; set; }

    /// <summary>For a file that is of use only as a mesh, why it is no data.</summary>
    public string? Emptiness { get; set; }

    private List<IDisposable> Held { get; init; } = [];

    /// <summary>The arrays with this full name, in any letter case.</summary>
    public IEnumerable<StoredArray> Named(string name) => byName.GetValueOrDefault(name) ?? [];

    public void Add(StoredArray array)
    {
        if (arrays.Count == Limits.Arrays)
        {
            throw new InvalidDataException($"it holds more than the limit of {Limits.Arrays} arrays; stack them into fewer");
        }

        arrays.Add(array);
        (CollectionsMarshal.GetValueRefOrAddDefault(byName, array.Name, out _) ??= []).Add(array);
    }

    /// <summary>A copy of some numbers that lasts as long as this file is open. It is not listed among the file's arrays.</summary>
    public StoredArray Store(string name, ReadOnlySpan<double> values, int[] shape)
    {
        var bytes = Hold(Bytes.Allocate(8L * values.Length));
        MemoryMarshal.AsBytes(values).CopyTo(bytes.Span(0, bytes.Length));
        var view = View.Dense(bytes, 0, shape, NumberType.Double);
        return new StoredArray(path, name, shape, "float64", WholeContents.Held(path, view));
    }

    /// <inheritdoc cref="Store"/>
    public StoredArray Vector(string name, ReadOnlySpan<double> values) => Store(name, values, [values.Length]);

    /// <summary>Replaces each array, once all are known.</summary>
    public void Revise(Func<StoredArray, StoredArray> revise)
    {
        StoredArray[] revised = [.. arrays.Select(revise)];
        arrays.Clear();
        byName.Clear();
        Array.ForEach(revised, Add);
    }

    /// <summary>Replaces vectors by name, also where they are an axis's coordinate.</summary>
    public void ReplaceCoordinates(Dictionary<string, StoredArray> vectors)
    {
        Dimension Moved(Dimension axis) => axis switch
        {
            { Role: Role.Sample } => axis with { Coordinates = [.. axis.Coordinates.Select(Moved)] },
            { Name: { } name, Points: not null } when vectors.TryGetValue(name, out var points) =>
                axis with { Points = new(points.ReadVector), Unit = points.Unit },
            _ => axis,
        };
        Revise(array => vectors.GetValueOrDefault(array.Name, array) with { Dimensions = [.. array.Dimensions.Select(Moved)] });
    }

    /// <summary>This file with other arrays, as one model is to see it. It lasts as long as this one.</summary>
    public DataFile With(IEnumerable<StoredArray> others)
    {
        var view = new DataFile(path, format) { Skipped = Skipped, Diagnostics = Diagnostics, Held = Held, Listed = Listed };
        (view.Lone, view.IsTable, view.IsRun, view.Mesh) = (Lone, IsTable, IsRun, Mesh);
        others.ToList().ForEach(view.Add);
        return view;
    }

    /// <summary>Keeps something that the arrays need for as long as this file is open.</summary>
    public T Hold<T>(T resource)
        where T : IDisposable
    {
        Held.Add(resource);
        return resource;
    }

    /// <summary>Runs a reader. If it fails, frees what it held and names the file in the error.</summary>
    public DataFile Fill(Action<DataFile> read)
    {
        try
        {
            return FileFaults.Reading(path, () =>
            {
                read(this);
                return this;
            });
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Takes over another file's arrays.</summary>
    public void Absorb(DataFile other)
    {
        Hold(other).arrays.ForEach(Add);
        IsTable |= other.IsTable;
        HadHeader ??= other.HadHeader;
        Diagnostics.Include(other.Diagnostics);
        foreach (var (name, reason) in other.Skipped)
        {
            Skipped[name] = reason;
        }
    }

    public void Dispose()
    {
        Held.ForEach(resource => resource.Dispose());
        Held.Clear();
    }
}
