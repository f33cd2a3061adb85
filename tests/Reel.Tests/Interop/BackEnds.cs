using System.Reflection;
using Reel.Interop;

namespace Reel.Tests.Interop;

/// <summary>Every back end by name, so that one test runs on each.</summary>
public static class BackEnds
{
    public static TheoryData<string> BlasNames => ["openblas", "mkl", "managed"];

    public static TheoryData<string> FftNames => ["fftw", "managed"];

    internal static string MklPath()
    {
        string? path = typeof(BackEnds).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>()
            .SingleOrDefault(entry => entry.Key == "MklLibrary")?.Value;
        Skip.If(path is null, "the tests have an MKL only on linux-x64");
        return path;
    }

    /// <summary>The other MKL lacks PARDISO. The defaults are chosen first, or they would find this one once it is loaded.</summary>
    internal static string WholeMklPath()
    {
        _ = (Blas.Default, SparseLibrary.Default);
        return Directory.GetFiles($"{CondaEnvironment("mkl")}/lib", "libmkl_rt.so*").Min()!;
    }

    /// <summary>The folder of a package from conda-forge, which build.sh installs where there is micromamba.</summary>
    internal static string CondaEnvironment(string package)
    {
        string folder = $"{Environment.GetEnvironmentVariable("REEL_CONDA")}/{package}";
        Skip.IfNot(Directory.Exists($"{folder}/conda-meta"), $"conda-forge's {package} is not in the folder that REEL_CONDA names");
        return folder;
    }

    internal static Blas OpenBlas(string name) => Blas.Open(name == "mkl" ? MklPath() : name);

    internal static AlignedArray Noise(int length, int seed)
    {
        var random = new Random(seed);
        var values = new AlignedArray(length);
        foreach (ref double value in values.Span)
        {
            value = (2 * random.NextDouble()) - 1;
        }

        return values;
    }
}
