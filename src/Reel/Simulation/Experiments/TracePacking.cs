namespace Reel.Simulation.Experiments;

/// <summary>What simulations came to, as arrays of numbers for other processes.</summary>
internal static class TracePacking
{
    /// <summary>For results that are arrays themselves.</summary>
    public static Packing<double[][]> Arrays { get; } = new((_, arrays) => arrays, (_, arrays) => [.. arrays]);

    public static IEnumerable<double[]> Pack(SolveOutcome outcome) =>
    [
        [outcome.Work, outcome.Steps, outcome.SheetWork ?? double.NaN],
        Letters(outcome.Failure),
        Letters(outcome.Shortfall),
        outcome.Ranges,
        .. Counted(outcome.Roughness, axis => [axis]),
        outcome.Lows,
    ];

    public static SolveOutcome UnpackOutcome(Queue<double[]> arrays)
    {
        (double[] counts, string? failure, string? shortfall) = (arrays.Dequeue(), Text(arrays.Dequeue()), Text(arrays.Dequeue()));
        return new(failure, arrays.Dequeue(), Many(arrays, arrays.Dequeue), (long)counts[0], (int)counts[1])
        {
            SheetWork = double.IsNaN(counts[2]) ? null : (long)counts[2],
            Lows = arrays.Dequeue(),
            Shortfall = shortfall,
        };
    }

    private static double[] Letters(string? text) => [.. (text ?? "").Select(letter => (double)letter)];

    private static string? Text(double[] letters) => letters.Length == 0 ? null : new(Array.ConvertAll(letters, letter => (char)letter));

    /// <summary>The number of the items, and then each of them.</summary>
    private static IEnumerable<double[]> Counted<T>(T[] items, Func<T, IEnumerable<double[]>> pack) =>
        items.SelectMany(pack).Prepend([items.Length]);

    /// <summary>The items that <see cref="Counted"/> packed.</summary>
    private static T[] Many<T>(Queue<double[]> arrays, Func<T> unpack) =>
        [.. Enumerable.Range(0, (int)arrays.Dequeue()[0]).Select(_ => unpack())];
}
