namespace Reel.Simulation.Experiments;

/// <summary>What simulations came to, as arrays of numbers for other processes.</summary>
internal static class TracePacking
{
    /// <summary>For whole traces that were made with the same <paramref name="values"/>.</summary>
    public static Packing<Trace> Whole(double[] values) => new((_, trace) => Pack(trace), (_, arrays) => UnpackTrace(values, arrays));

    public static IEnumerable<double[]> Pack(SolveOutcome outcome) =>
    [
        [outcome.Work, outcome.Steps, outcome.TransposedWork ?? double.NaN],
        Letters(outcome.Failure),
        Letters(outcome.Shortfall),
        outcome.Ranges,
        .. Counted(outcome.Roughness, axis => [axis]),
    ];

    public static SolveOutcome UnpackOutcome(Queue<double[]> arrays)
    {
        (double[] counts, string? failure, string? shortfall) = (arrays.Dequeue(), Text(arrays.Dequeue()), Text(arrays.Dequeue()));
        return new(failure, arrays.Dequeue(), Many(arrays, arrays.Dequeue), (long)counts[0], (int)counts[1])
        {
            TransposedWork = double.IsNaN(counts[2]) ? null : (long)counts[2],
            Shortfall = shortfall,
        };
    }

    private static double[] Letters(string? text) => [.. (text ?? "").Select(letter => (double)letter)];

    private static string? Text(double[] letters) => letters.Length == 0 ? null : new(Array.ConvertAll(letters, letter => (char)letter));

    private static IEnumerable<double[]> Pack(Trace trace) =>
    [
        .. Counted(trace.Directions, scalars => [Array.ConvertAll(scalars, scalar => (double)scalar)]),
        .. Counted(trace.Readings, sets => Counted(sets, set => Counted(set.Columns, columns => Counted(columns, column => [column])))),
        .. Counted(trace.Outcomes, Pack),
    ];

    private static Trace UnpackTrace(double[] values, Queue<double[]> arrays) => new(
        values,
        Many(arrays, () => Array.ConvertAll(arrays.Dequeue(), scalar => (int)scalar)),
        Many(arrays, () => Many(arrays, () => new Readings(Many(arrays, () => Many(arrays, arrays.Dequeue))))),
        Many(arrays, () => UnpackOutcome(arrays)));

    /// <summary>The number of the items, and then each of them.</summary>
    private static IEnumerable<double[]> Counted<T>(T[] items, Func<T, IEnumerable<double[]>> pack) =>
        items.SelectMany(pack).Prepend([items.Length]);

    /// <summary>The items that <see cref="Counted"/> packed.</summary>
    private static T[] Many<T>(Queue<double[]> arrays, Func<T> unpack) =>
        [.. Enumerable.Range(0, (int)arrays.Dequeue()[0]).Select(_ => unpack())];
}
