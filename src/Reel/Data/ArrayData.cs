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
                throw new ReelException("times must be finite and increase, "
                    + $"but frame {frame} has time {Spelling.Number(this.times[frame], 9)}");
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
        arrays.TryGetValue(name, out ReadOnlyMemory<double> values) ? values : throw new ReelException("the data have no array "
            + $"'{name}'{Spelling.Suggest(name, arrays.Keys)}");

    /// <summary>
    /// Adds a field or an input as [t, x, y, z] with the last axis fastest. NaN marks a hole. An input may also be a single frame,
    /// one value for each time, or a number; an observed series is one value for each time.
    /// </summary>
    /// <returns>This object.</returns>
    /// <exception cref="ReelException">The array has another length.</exception>
    public ArrayData Add(string name, ReadOnlyMemory<double> values)
    {
        arrays[name] = values.Length == (long)grid.Cells * times.Length || values.Length == grid.Cells
            || values.Length == times.Length || values.Length == 1
            ? values
            : throw new ReelException($"'{name}' has {values.Length} values, not {times.Length} frames of {grid.Cells} cells");
        return this;
    }

    internal override int FamilySize(string name) =>
        Enumerable.Range(0, arrays.Count + 1).First(member => !arrays.ContainsKey($"{name}{member}"));

    internal override int Components(string vector) => grid.Rank;

    internal override Recording Bind(DataRequest request, Diagnostics diagnostics) =>
        new(grid, [new Run("the data", times,
            [.. request.Fields.Select(name => Source(name, true)), .. request.Inputs.Select(name => Source(name, false))])]);

    internal override IReadOnlyList<MeasuredRun> Measure(MeasurementRequest request, Diagnostics diagnostics)
    {
        if (request.Steady && times.Length > 1)
        {
            throw new ReelException($"steady data have one frame, but these have {times.Length}");
        }

        WantedArray[] present = [.. request.Arrays.Where(wanted => arrays.ContainsKey(wanted.Name))];
        Measurement.CheckCount(present.Sum(wanted => (long)arrays[wanted.Name].Length), "the data");
        Measurement[] measurements = [.. present.Select(wanted => Measure(wanted, request.Steady))];
        return [new MeasuredRun("the data", measurements) { Holdings = $"; it holds {Spelling.List(arrays.Keys)}" }];
    }

    private Measurement Measure(WantedArray wanted, bool steady)
    {
        double[] values = arrays[wanted.Name].ToArray();
        bool inSpace = wanted.Kind == ArrayKind.Distributed || (wanted.Kind == ArrayKind.Input && IsInSpace(values.Length));
        bool inTime = wanted.Kind != ArrayKind.Input || values.Length != (inSpace ? grid.Cells : 1);
        long expected = (inSpace ? grid.Cells : 1L) * (inTime ? times.Length : 1);
        if (values.Length != expected)
        {
            throw new ReelException($"'{wanted.Name}' has {values.Length} values, but the model needs {expected}: "
                + (inSpace ? "a whole frame at each time" : "one at each time"));
        }

        double[]? deviations = wanted.Deviations is { } name ? Deviations(name, wanted.Name, values) : null;
        double[] known = inTime && !steady ? times : [];
        if (wanted.Kind == ArrayKind.Input && inTime && !inSpace)
        {
            known = [.. times.Where((_, frame) => !double.IsNaN(values[frame]))];
            values = Array.FindAll(values, value => !double.IsNaN(value));
        }

        return new Measurement(wanted.Name, values, known, inSpace ? [.. grid.Axes.Select(axis => axis.Points())] : [], Scattered: false)
        {
            Deviations = deviations,
        };
    }

    private double[] Deviations(string name, string owner, double[] values)
    {
        double[] given = this[name].ToArray();
        if (given.Length != values.Length && given.Length != 1)
        {
            throw new ReelException($"the deviations '{name}' have {given.Length} values, but '{owner}' has {values.Length}; "
                + "give one for each");
        }

        double[] deviations = [.. values.Select((_, i) => given[i % given.Length])];
        return values.Zip(deviations).All(pair => double.IsNaN(pair.First) || (pair.Second > 0 && double.IsFinite(pair.Second)))
            ? deviations
            : throw new ReelException($"the deviations '{name}' must be positive wherever '{owner}' has a value");
    }

    /// <summary>With as many times as cells, an input of that length is a frame.</summary>
    private bool IsInSpace(int length) => length == grid.Cells || length == (long)grid.Cells * times.Length;

    private FrameSource Source(string name, bool evolves)
    {
        ReadOnlyMemory<double> values = this[name];
        bool steady = values.Length != (long)grid.Cells * times.Length;
        if (steady && evolves)
        {
            throw new ReelException($"the field '{name}' has "
                + $"{(IsInSpace(values.Length) ? "one frame" : $"{values.Length} values")}, not {times.Length} frames");
        }

        return IsInSpace(values.Length) ? new MemoryFrames(values, grid.Cells, steady) : new UniformFrames(values);
    }

    /// <summary>An input that is the same in every cell: one value for each frame, or one for all.</summary>
    private sealed class UniformFrames(ReadOnlyMemory<double> values) : FrameSource
    {
        public override bool Direct => true;

        public override bool Steady => values.Length == 1;

        public override void Read(int frame, int offset, Span<double> cells) => cells.Fill(values.Span[Steady ? 0 : frame]);
    }
}
