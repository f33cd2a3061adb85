using Reel.Data;
using Reel.Data.Meshes;
using Reel.Models;

namespace Reel;

/// <summary>Snapshots that a model can be fitted to: files, or arrays in memory.</summary>
public abstract class DataSource
{
    private protected DataSource()
    {
    }

    /// <summary>How many of the arrays <c>name0</c>, <c>name1</c>, … there are; 0 if none.</summary>
    internal abstract int FamilySize(string name);

    /// <summary>How many components of a vector there are, if that helps to tell the number of axes; else 0.</summary>
    internal virtual int Components(string vector) => 0;

    /// <summary>The tables that the data hold of some functions, and the data without them.</summary>
    /// <param name="functions">The known functions.</param>
    /// <param name="arrays">The model's other names, which show whether a file holds more than a table.</param>
    internal virtual (IReadOnlyList<FunctionRows> Tables, DataSource Others) TakeTables(ModelFunction[] functions, string[] arrays) =>
        ([], this);

    /// <summary>Finds the array behind each field and input, and settles the axes.</summary>
    internal abstract Recording Bind(DataRequest request, Diagnostics diagnostics);

    /// <summary>The mesh that the options name, or else the data's own; null if there is neither.</summary>
    internal virtual Mesh? ReadMesh(Diagnostics diagnostics) => null;

    /// <summary>These data as a plan: with placeholders for the observed arrays that they lack, where their coordinates allow that.</summary>
    internal virtual DataSource AsPlan() => this;

    /// <summary>Reads an experiment's arrays, each with its own times and places.</summary>
    internal abstract IReadOnlyList<MeasuredRun> Measure(MeasurementRequest request, Diagnostics diagnostics);
}
