namespace Reel.Data;

/// <summary>What a model asks of its data.</summary>
/// <param name="Fields">The evolving fields, with families spelled out (eta0, eta1).</param>
/// <param name="Inputs">The known arrays, which may lack a time axis.</param>
/// <param name="LeastRank">The space axes that the model names: 2 if it has dy or y, 3 for z, else 1.</param>
/// <param name="NeedsTime">
/// False when only a starting state is wanted: then an array without a time axis is one frame, and unknown times count 0, 1, ….
/// </param>
internal sealed record DataRequest(IReadOnlyList<string> Fields, IReadOnlyList<string> Inputs, int LeastRank = 1, bool NeedsTime = true);

/// <summary>One simulation or experiment.</summary>
/// <param name="Name">What messages call it: its file.</param>
/// <param name="Times">Strictly increasing, not always evenly.</param>
/// <param name="Sources">One for each field, then one for each input.</param>
internal sealed record Run(string Name, double[] Times, IReadOnlyList<FrameSource> Sources)
{
    public int Frames => Times.Length;
}

/// <summary>Data bound to a model: runs on one grid.</summary>
internal sealed record Recording(Grid Grid, IReadOnlyList<Run> Runs)
{
    /// <summary>The boundaries that the file itself states, by axis, if it does.</summary>
    public IReadOnlyList<Boundary?>? Boundaries { get; init; }

    /// <summary>The averaging that the options ask for. <see cref="Observations.Bind"/> does it, once the boundaries are known.</summary>
    public Bins? Bins { get; init; }

    public long Frames => Runs.Sum(run => (long)run.Frames);
}
