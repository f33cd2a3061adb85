using System.Collections.ObjectModel;

namespace Reel;

/// <summary>How to read data files, where they do not say it themselves. Axes are called t, x, y, z and run.</summary>
public sealed record DataOptions
{
    /// <summary>
    /// The array behind each field or input: a name (<c>usol</c>), part of a complex array (<c>re:uu</c>),
    /// a component (<c>data[...,0]</c>) or a pattern whose matches are stacked (<c>u_*</c>).
    /// </summary>
    public IReadOnlyDictionary<string, string> Variables { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>The arrays' axes, as the program that saved them shows them. Empty to have them inferred.</summary>
    public IReadOnlyList<string> Axes { get; init; } = [];

    /// <summary>
    /// For an axis, an array's name, the path of a .npy file, numbers separated by commas, or an expression of columns.
    /// A key such as <c>power.t</c> gives the axis of one field or input alone, and <c>ocp.s</c> a known function's argument.
    /// </summary>
    public IReadOnlyDictionary<string, string> Coordinates { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>For an axis, its uniform step in the file, before any slice.</summary>
    public IReadOnlyDictionary<string, double> Spacing { get; init; } = ReadOnlyDictionary<string, double>.Empty;

    /// <summary>For an axis, a range of indices as in Python: <c>5:</c>, <c>::2</c>, <c>-1</c>.</summary>
    public IReadOnlyDictionary<string, string> Slices { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>For an axis, how many neighbouring cells or frames are averaged into one, after any slice.</summary>
    public IReadOnlyDictionary<string, int> Bins { get; init; } = ReadOnlyDictionary<string, int>.Empty;

    /// <summary>A workbook's sheet, by its name or its number from 1. Null for the only one that holds a table.</summary>
    public string? Sheet { get; init; }

    /// <summary>The names of a table's columns, in order. An empty name leaves its column out.</summary>
    public IReadOnlyList<string> Columns { get; init; } = [];

    /// <summary>Numbers that mark a missing value, such as -9999.</summary>
    public IReadOnlyList<double> Missing { get; init; } = [];

    /// <summary>True if each file is a run of its own, even one that holds a single frame.</summary>
    public bool Runs { get; init; }

    /// <summary>The file that holds the body of a model with <c>domain mesh</c>. Null for the data's own mesh.</summary>
    public string? Mesh { get; init; }

    /// <summary>True if the data are a plan, which need not hold the arrays that will be measured.</summary>
    internal bool IsPlan { get; init; }
}
