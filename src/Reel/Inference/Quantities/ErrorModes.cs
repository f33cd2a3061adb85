using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// A fit's errors in the form that a forecast needs. Each vector has an entry for each of the model's parameters, and then for each
/// coefficient of its learned functions.
/// </summary>
/// <param name="Shifts">Independent errors of one standard deviation: the covariance is the sum of their outer products.</param>
/// <param name="Open">The directions that the fit leaves open.</param>
internal sealed record ErrorModes(double[][] Shifts, double[][] Open)
{
    /// <summary>Up to so many shifts are exact. More give way to half as many random sums of them, which give a band to 9%.</summary>
    private const int MostExact = 128;

    /// <summary>Null for so many values per run, frame or sensor that their standard errors and correlations must serve.</summary>
    /// <param name="bars">The errors.</param>
    /// <param name="listed">The scalar of each of the model's parameters.</param>
    public static ErrorModes? Of(ErrorBars bars, int[] listed)
    {
        if (bars.Size > MostExact && bars.Covariance.Root is null)
        {
            return null;
        }

        double[][] shifts = Fewest(bars.Covariance.Shifts(bars.Size), bars.Size);
        double[][] Listed(IEnumerable<double[]> vectors) => [.. vectors.Select(vector => bars.ByParameter(vector, listed))];
        return shifts.All(shift => shift.All(double.IsFinite))
            ? new(Listed(shifts), Listed(bars.Open.Vectors.Concat(bars.Unaccounted())))
            : null;
    }

    /// <summary>From standard errors and their row-major correlations, of which those among the many members may be NaN.</summary>
    public static ErrorModes Of(double[] errors, double[] correlations)
    {
        // Members whose correlation is unknown are taken to be tied only through the parameters whose rows are whole.
        int size = errors.Length;
        double[] known = [.. correlations.Select((entry, at) => errors[at / size] * errors[at % size] == 0 ? 0 : entry)];
        bool IsPartial(int i) => known.AsSpan(i * size, size).Contains(double.NaN);
        bool[] partial = [.. errors.Select((_, i) => IsPartial(i))];
        Cholesky shared = new(Array.ConvertAll(known, entry => double.IsNaN(entry) ? 0 : entry), size, held: i => partial[i]);
        double[][] white = [.. known.Chunk(size).Select(row => shared.Whiten([.. row.Select((entry, j) => partial[j] ? 0 : entry)]))];
        double[] Common(int k) => [.. errors.Select((error, i) => error * white[i][k])];
        double[] Own(int k) =>
            [.. errors.Select((error, i) => i == k ? error * Math.Sqrt(Math.Max(0, 1 - Dense.Dot(white[i], white[i]))) : 0)];
        return new(Fewest([.. errors.Select((_, k) => partial[k] ? Own(k) : Common(k))], size), []);
    }

    /// <summary>The functions whose coefficients the vectors hold, in their order.</summary>
    public static IEnumerable<ModelFunction> Functions(Model model) => model.System.Functions.Where(function => function.Learned);

    private static double[][] Fewest(IReadOnlyList<double[]> shifts, int size)
    {
        if (size > MostExact)
        {
            int count = MostExact / 2;
            double[][] sums = [.. Enumerable.Range(0, count).Select(_ => new double[size])];
            foreach ((int k, double[] shift) in shifts.Index())
            {
                for (int sum = 0; sum < count; sum++)
                {
                    Dense.AddScaled(sums[sum], ((Hashing.Key(k, sum) & 1) == 0 ? 1 : -1) / Math.Sqrt(count), shift);
                }
            }

            return sums;
        }

        double[] matrix = new double[size * size];
        foreach (double[] shift in shifts)
        {
            Dense.AddOuter(matrix, 1, shift);
        }

        return matrix.All(double.IsFinite) ? [.. new PivotedCholesky(matrix, size).Rows] : [.. shifts];
    }
}
