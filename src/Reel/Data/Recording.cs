namespace Reel.Data;

/// <summary>What a model asks of its data.</summary>
/// <param name="Fields">The evolving fields, with families spelled out (eta0, eta1).</param>
/// <param name="Inputs">The known arrays, which may lack a time axis.</param>
/// <param name="LeastRank">The space axes that the model names: 2 if it has dy or y, 3 for z, else 1.</param>
/// <param name="NeedsTime">
/// False when only a starting state is wanted: then an array without a time axis is one frame, and unknown times count 0, 1, ….
/// </param>
internal sealed record DataRequest(IReadOnlyList<string> Fields, IReadOnlyList<string> Inputs, int LeastRank = 1, bool NeedsTime = true)
{
    /// <summary>True if data at points that form no grid are welcome as they are.</summary>
    public bool TakesPoints { get; init; }

    /// <summary>True if an axis is time only where the file or an option says so.</summary>
    public bool IsTimeless { get; init; }
}

/// <summary>One simulation or experiment.</summary>
/// <param name="Name">What messages call it: its file.</param>
/// <param name="Times">Strictly increasing, not always evenly.</param>
/// <param name="Sources">One for each field, then one for each input.</param>
internal sealed record Run(string Name, double[] Times, IReadOnlyList<FrameSource> Sources)
{
    public int Frames => Times.Length;

    /// <summary>Null if it lies on its recording's grid. Runs on one grid share the object.</summary>
    public Grid? OwnGrid { get; init; }

    /// <summary>True if the model transforms each frame, so that a part of one costs as much as all of it.</summary>
    public bool NeedsWholeFrames { get; init; }

    /// <summary>True if a tile can be computed without its whole frame.</summary>
    public bool Direct => !NeedsWholeFrames && Sources.All(source => source.Direct);
}

/// <summary>
/// Data bound to a model. The grid is the first run's; a pass or a simulation takes <see cref="Only"/> runs on one.
/// </summary>
internal sealed record Recording(Grid Grid, IReadOnlyList<Run> Runs)
{
    /// <summary>The boundaries that the file itself states, by axis, if it does.</summary>
    public IReadOnlyList<Boundary?>? Boundaries { get; init; }

    /// <summary>
    /// The averaging that the options ask for. <see cref="Observations.Bind"/> does it, once the boundaries are known.
    /// </summary>
    public Bins? Bins { get; init; }

    /// <summary>Null unless the first run's values lie at points that form no grid.</summary>
    public PointCloud? Points => Grid.Points;

    public long Frames => Runs.Sum(run => (long)run.Frames);

    public bool HasOneGrid => Runs.All(run => run.OwnGrid is null);

    public Grid GridOf(Run run) => run.OwnGrid ?? Grid;

    /// <summary>For each grid, the numbers of the runs on it.</summary>
    public IEnumerable<int[]> RunsByGrid() =>
        Enumerable.Range(0, Runs.Count).GroupBy(run => GridOf(Runs[run])).Select(runs => runs.ToArray());

    /// <summary>Some runs that share a grid, by their numbers.</summary>
    public Recording Only(params int[] runs) =>
        this with { Grid = GridOf(Runs[runs[0]]), Runs = [.. runs.Select(run => Runs[run] with { OwnGrid = null })] };

    /// <summary>The same with another array in one slot, which is made from each run and its number.</summary>
    public Recording WithSource(int slot, Func<Run, int, FrameSource> make) => this with
    {
        Runs = [.. Runs.Select((run, number) =>
            run with { Sources = [.. run.Sources.Select((source, each) => each == slot ? make(run, number) : source)] })],
    };

    /// <summary>The same runs in the same order, after a change to those on each grid.</summary>
    public Recording ChangeEachGrid(Func<Recording, Recording> change)
    {
        Run[] runs = [.. Runs];
        Grid? first = null;
        foreach (int[] numbers in RunsByGrid())
        {
            Recording changed = change(Only(numbers));
            first ??= changed.Grid;
            foreach ((int number, Run run) in numbers.Zip(changed.Runs))
            {
                runs[number] = run with { OwnGrid = changed.Grid == first ? null : changed.Grid };
            }
        }

        return this with { Grid = first!, Runs = runs };
    }
}
