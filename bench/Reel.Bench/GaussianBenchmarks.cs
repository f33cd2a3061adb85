using System.Reflection;
using BenchmarkDotNet.Attributes;
using Reel.Interop;
using Reel.Methods.Projections;

namespace Reel.Bench;

/// <summary>A batch's projection, which draws P as it goes, against one call of GEMM with P at hand.</summary>
public class GaussianBenchmarks
{
    private const int Columns = 384, Cells = 10240, Rows = 1024;

    private readonly double[] x = Noise(Columns * Cells), p = Noise(Rows * Cells), y = new double[Columns * Rows], block = new double[512 * 256];
    private Blas blas = null!;

    public static IEnumerable<string> Libraries => MklPath is null ? ["openblas"] : ["openblas", "mkl"];

    [ParamsSource(nameof(Libraries))]
    public string Library { get; set; } = "";

    private static string? MklPath => typeof(GaussianBenchmarks).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>().SingleOrDefault(entry => entry.Key == "MklLibrary")?.Value;

    [GlobalSetup]
    public void Prepare() => Use(Blas.Open(Library == "mkl" ? MklPath : Library));

    [Benchmark(Baseline = true)]
    public void BareGemm() => blas.AddProduct(new(x, Columns, Cells), new(p, Rows, Cells), new(y, Columns, Rows));

    [Benchmark]
    public void Project() => DenseProjector.Multiply(blas, 1, new(x, Columns, Cells), new(y, Columns, Rows), block);

    internal void Use(Blas library) => blas = library;

    private static double[] Noise(int length) => [.. Enumerable.Range(0, length).Select(i => Hashing.Normal((ulong)i))];
}
