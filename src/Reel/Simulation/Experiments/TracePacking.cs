namespace Reel.Simulation.Experiments;

/// <summary>What simulations came to, as arrays of numbers for other processes.</summary>
internal static class TracePacking
{
    /// <summary>For whole traces that were made with the same <paramref name="values"/>.</summary>
    public static Packing<Trace> Whole(double[] values) => new((_, trace) => Pack(trace), (_, arrays) => UnpackTrace(values, arrays));

    public static IEnumerable<double[]> Pack(SolveOutcome outcome) =>
    [
        [outcome.Work, outcome.Steps, outcome.Failure is null ? 0 : 1],
        [.. (outcome.Failure ?? "").Select(letter => (double)letter)],
        outcome.Ranges,
        .. Counted(outcome.Roughness, axis => [axis]),
    ];

    public static SolveOutcome UnpackOutcome(Queue<double[]> arrays)
    {
        (double[] counts, double[] letters, double[] ranges) = (arrays.Dequeue(), arrays.Dequeue(), arrays.Dequeue());
        string? failure = counts[2] == 0 ? null : new(Array.ConvertAll(letters, letter => (char)letter));
        return new(failure, ranges, Many(arrays, arrays.Dequeue), (long)counts[0], (int)counts[1]);
    }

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
