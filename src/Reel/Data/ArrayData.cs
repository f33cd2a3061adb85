using Reel.Data;

namespace Reel;

/// <summary>One run of snapshots in memory. The arrays are used where they lie, not copied.</summary>
public sealed class ArrayData : DataSource
{
    private readonly Grid grid;
    private readonly double[] times;
    private readonly Dictionary<string, ReadOnlyMemory<double>> arrays = [];

    /// <summary>Starts a run on <paramref name="grid"/> with a frame at each of <paramref name="times"/>.</summary>
    /// <exception cref="ReelException">The times do not increase.</exception>
    public ArrayData(Grid grid, IEnumerable<double> times)
    {
        ArgumentNullException.ThrowIfNull(grid);
        (this.grid, this.times) = (grid, [.. times]);
        for (int frame = 0; frame < this.times.Length; frame++)
        {
            if (!double.IsFinite(this.times[frame]) || (frame > 0 && this.times[frame] <= this.times[frame - 1]))
            {
                throw new ReelException($"times must be finite and increase, but frame {frame} has time {Spelling.Number(this.times[frame], 9)}");
            }
        }
    }

    /// <summary>The grid of every frame.</summary>
    public Grid Grid => grid;

    /// <summary>The frames' times.</summary>
    public IReadOnlyList<double> Times => times;

    /// <summary>The array of that name, as it was added.</summary>
    /// <exception cref="ReelException">There is none.</exception>
    public ReadOnlyMemory<double> this[string name] =>
        arrays.TryGetValue(name, out ReadOnlyMemory<double> values) ? values : throw new ReelException($"the data have no array '{name}'{Spelling.Suggest(name, arrays.Keys)}");

    /// <summary>Adds a field or an input as [t, x, y, z] with the last axis fastest. An input may be a single frame. NaN marks a hole.</summary>
    /// <returns>This object.</returns>
    /// <exception cref="ReelException">The array has another length.</exception>
    public ArrayData Add(string name, ReadOnlyMemory<double> values)
    {
        arrays[name] = values.Length == (long)grid.Cells * times.Length || values.Length == grid.Cells
            ? values
            : throw new ReelException($"'{name}' has {values.Length} values, not {times.Length} frames of {grid.Cells} cells");
        return this;
    }

    internal override int FamilySize(string name) => Enumerable.Range(0, arrays.Count + 1).First(member => !arrays.ContainsKey($"{name}{member}"));

    internal override Recording Bind(DataRequest request, Remarks remarks) =>
        new(grid, [new Run("the data", times, [.. request.Fields.Select(name => Source(name, true)), .. request.Inputs.Select(name => Source(name, false))])]);

    private MemoryFrames Source(string name, bool evolves)
    {
        ReadOnlyMemory<double> values = this[name];
        bool steady = values.Length != (long)grid.Cells * times.Length;
        return steady && evolves ? throw new ReelException($"the field '{name}' has one frame, not {times.Length}") : new(values, grid.Cells, steady);
    }
}
