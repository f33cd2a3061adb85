using Reel.Data;

namespace Reel;

/// <summary>Snapshots that a model can be fitted to: files, or arrays in memory.</summary>
public abstract class DataSource
{
    private protected DataSource()
    {
    }

    /// <summary>How many of the arrays <c>name0</c>, <c>name1</c>, … there are; 0 if none.</summary>
    internal abstract int FamilySize(string name);

    /// <summary>Finds the array behind each field and input, and settles the axes.</summary>
    internal abstract Recording Bind(DataRequest request, Diagnostics diagnostics);

    /// <summary>Reads an experiment's arrays, each with its own times and places.</summary>
    internal abstract IReadOnlyList<MeasuredRun> Measure(MeasurementRequest request, Diagnostics diagnostics);
}
