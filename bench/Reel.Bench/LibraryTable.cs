using System.Diagnostics;
using Reel.Interop;

namespace Reel.Bench;

/// <summary>The products and transforms of the libraries that REEL_BLAS and REEL_FFT choose, on one thread.</summary>
internal static class LibraryTable
{
    public static IEnumerable<object[]> Rows()
    {
        yield return ["work", "library", "milliseconds"];
        GaussianBenchmarks gaussian = new();
        gaussian.Use(Blas.Default);
        yield return ["A bare GEMM of 384 × 10240 × 1024", Blas.Default.Name, Median(gaussian.BareGemm)];
        yield return ["The Gaussian projection of that size", Blas.Default.Name, Median(gaussian.Project)];
        foreach (int size in (int[])[100, 500])
        {
            VfddBenchmarks frame = new() { Size = size };
            frame.Use(Fft.Default);
            yield return [$"Real transforms of 12 arrays of {size}²", Fft.Default.Name, Median(frame.BareFftw)];
        }
    }

    /// <summary>Milliseconds, over five calls or a second of them.</summary>
    private static double Median(Action work)
    {
        List<double> times = [];
        while (times.Count < 5 || times.Sum() < 1000)
        {
            long start = Stopwatch.GetTimestamp();
            work();
            times.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
        }

        return times.Order().ElementAt(times.Count / 2);
    }
}
