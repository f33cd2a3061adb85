using Reel.Kernels;
using Reel.Models;

namespace Reel.Inference;

/// <summary>The search from several starts, for a loss that may have several minima, and where to put those starts.</summary>
internal static class Multistart
{
    /// <summary>Descends from the starts in their order, until the results so far are <paramref name="enough"/>.</summary>
    /// <param name="starts">The likeliest first. Those that are not needed are never asked for.</param>
    /// <param name="descend">One local search.</param>
    /// <param name="enough">Is asked after each batch.</param>
    /// <param name="batch">So many descents are made together, whatever the threads, so that the results do not depend on those.</param>
    /// <param name="threads">They share a batch.</param>
    public static List<TResult> Run<TStart, TResult>(
        IEnumerable<TStart> starts, Func<TStart, TResult> descend, Func<List<TResult>, bool> enough, int batch = 1, int threads = 1)
    {
        List<TResult> results = [];
        foreach (TStart[] together in starts.Chunk(batch))
        {
            TResult[] found = new TResult[together.Length];
            WorkerPool.For(together.Length, threads, (_, k) => found[k] = descend(together[k]));
            results.AddRange(found);
            if (enough(results))
            {
                break;
            }
        }

        return results;
    }

    /// <summary>
    /// Random starts inside the bounds, without end. They lie by turns within a factor of 2, 6 and 40 of the scalars'
    /// <paramref name="sizes"/>. One in four has the other sign, and one in two for a scalar that starts at 0.
    /// </summary>
    public static IEnumerable<double[]> Scattered(Scalar[] scalars, double[] sizes, long seed)
    {
        int[] factors = [2, 6, 40];
        double Draw(Scalar scalar, int index, int number)
        {
            ulong key = Hashing.Key(seed, number, index);
            bool turned = Hashing.Uniform(key + 1) * (scalar.Value == 0 ? 2 : 4) < 1;
            double value = sizes[index] * Math.Exp(Math.Log(factors[number % factors.Length]) * ((2 * Hashing.Uniform(key)) - 1));
            value = (turned || value > scalar.Upper) && -value > scalar.Lower ? -value : value;
            return IsInside(scalar, value) ? value
                : double.IsFinite(scalar.Upper - scalar.Lower) ? double.Lerp(scalar.Lower, scalar.Upper, Hashing.Uniform(key + 2))
                : scalar.Value;
        }

        return Enumerable.Range(0, int.MaxValue).Select(number =>
            scalars.Select((scalar, index) => scalar.Learned ? Draw(scalar, index, number) : scalar.Value).ToArray());
    }

    /// <summary>The same about some values, of which only those that are learned and that it <paramref name="moves"/> change.</summary>
    public static IEnumerable<double[]> Near(Scalar[] scalars, double[] values, long seed, Func<int, bool>? moves = null) => Scattered(
        [.. scalars.Select((scalar, i) => scalar with { Value = values[i], Learned = scalar.Learned && moves?.Invoke(i) != false })],
        Array.ConvertAll(values, value => value == 0 ? 1 : value),
        seed);

    /// <summary>
    /// Two walks from the scalars' own values for each that is learned: it is divided by 100 again and again, or multiplied,
    /// up to its bound. No slope leads from a default of 1 to a diffusivity of 10⁻¹⁰, since all values near 1 predict the same.
    /// </summary>
    public static IEnumerable<IEnumerable<double[]>> InOtherUnits(Scalar[] scalars) =>
        from changed in NormalEquations.Unknowns(scalars)
        from sign in (int[])[-1, 1]
        select Enumerable.Range(1, int.MaxValue - 1)
            .Select(step => scalars[changed].Value * Math.Pow(100, sign * step))
            .TakeWhile(value => double.IsNormal(value) && IsInside(scalars[changed], value))
            .Select(value => scalars.Select((scalar, index) => index == changed ? value : scalar.Value).ToArray());

    /// <summary>
    /// Where a symmetry of the model would put a twin of some values, inside the bounds: two scalars change places, or one is
    /// mirrored between its bounds or about 0.
    /// </summary>
    public static IEnumerable<double[]> Images(Scalar[] scalars, double[] values)
    {
        int[] moved = [.. NormalEquations.Unknowns(scalars).Where(i => scalars[i].Per == Per.Model)];
        double Mirrored(int i) => (scalars[i].Lower + scalars[i].Upper is var sum && double.IsFinite(sum) ? sum : 0) - values[i];
        IEnumerable<(int Scalar, double Value)[]> changes =
            (from i in moved from j in moved where j < i select new[] { (i, values[j]), (j, values[i]) })
            .Concat(moved.Select(i => new[] { (i, Mirrored(i)) }));
        foreach ((int Scalar, double Value)[] change in changes.Where(change => change.All(to => IsInside(scalars[to.Scalar], to.Value))))
        {
            double[] image = [.. values];
            Array.ForEach(change, to => image[to.Scalar] = to.Value);
            yield return image;
        }
    }

    private static bool IsInside(Scalar scalar, double value) => value > scalar.Lower && value < scalar.Upper;
}
