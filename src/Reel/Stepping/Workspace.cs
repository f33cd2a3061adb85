using Reel.Numerics;

namespace Reel.Stepping;

/// <summary>
/// The steppers' vectors, kept from one simulation to the next. All steppers get the same ones, since only one works at a
/// time, and each is restarted before it does.
/// </summary>
internal sealed class Workspace
{
    private readonly List<double[]> vectors = [];
    private object? kept;

    /// <summary>Whatever else a stepper wants to find again. It is made on the first call.</summary>
    public T Keep<T>(Func<T> make)
        where T : class => (T)(kept = kept as T ?? make());

    /// <summary>Vectors that hold all sheets, padded to whole quads, with any content.</summary>
    public double[][] Take(StateLayout layout, int count)
    {
        int length = Lanes.Pad(layout.Length);
        if (vectors.Count > 0 && vectors[0].Length != length)
        {
            vectors.Clear();
        }

        while (vectors.Count < count)
        {
            vectors.Add(new double[length]);
        }

        return [.. vectors.Take(count)];
    }
}
