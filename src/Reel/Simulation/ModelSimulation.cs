using Reel.Data;
using Reel.Simulation;

namespace Reel;

/// <summary>Runs a model forward in time, with its own values.</summary>
public static class ModelSimulation
{
    /// <summary>Simulates from the model's <c>init</c> statements, and keeps the frames in memory.</summary>
    /// <exception cref="ReelException">The model or the options are unfit, or the simulation blew up.</exception>
    public static ArrayData Simulate(this Model model, Grid grid, SimulationOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(grid);
        ArgumentNullException.ThrowIfNull(options);
        using MemorySink sink = new();
        new Simulator(options, new(), cancellation).Run(model, grid, sink);
        return sink.Data;
    }

    /// <summary>Simulates from the first frame of some data, which also give the inputs and the edges, and keeps the frames in memory.</summary>
    /// <exception cref="ReelException">The model, the data or the options are unfit, or the simulation blew up.</exception>
    public static ArrayData SimulateFrom(this Model model, DataSource start, SimulationOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(start);
        ArgumentNullException.ThrowIfNull(options);
        using MemorySink sink = new();
        new Simulator(options, new(), cancellation).Run(model, start, sink);
        return sink.Data;
    }

    /// <summary>Simulates from the first frame of each run, and compares with the later ones.</summary>
    /// <exception cref="ReelException">The model, the data or the options are unfit, or the simulation blew up.</exception>
    public static Validation Validate(this Model model, DataSource data, SimulationOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(data);
        Remarks remarks = new();
        return new Validator(Validator.Bind(model, data, options ??= new(), remarks), options, remarks, cancellation).Run();
    }

    private sealed class MemorySink : IFrameSink
    {
        private double[][] arrays = [];

        public ArrayData Data { get; private set; } = null!;

        public void Begin(Grid grid, IReadOnlyList<double> times, IReadOnlyList<string> names, IReadOnlyList<bool> steady)
        {
            arrays = (long)grid.Cells * times.Count <= Array.MaxLength
                ? [.. steady.Select(still => new double[grid.Cells * (still ? 1 : times.Count)])]
                : throw new ReelException($"{times.Count} frames of {grid.Cells} cells do not fit in one array; keep fewer");
            Data = names.Zip(arrays).Aggregate(new ArrayData(grid, times), (data, array) => data.Add(array.First, array.Second));
        }

        public void Write(int frame, int array, ReadOnlySpan<double> cells) => cells.CopyTo(arrays[array].AsSpan(frame * cells.Length));

        public void Complete()
        {
        }

        public void Dispose()
        {
        }
    }
}
