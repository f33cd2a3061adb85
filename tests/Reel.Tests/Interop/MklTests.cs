using Reel.Interop;
using Reel.Tests.Cli;

namespace Reel.Tests.Interop;

/// <summary>A process has one threading layer, so each case runs the command. Preloading MKL stands for a host that uses it.</summary>
public sealed class MklTests : IDisposable
{
    /// <summary>Its version is its layer, and its real transform gives the caller's thread count. The rest is FFTW and OpenBLAS.</summary>
    private const string Mock = """
        #include <stdio.h>
        static const char *names[] = {"intel", "sequential", "pgi", "gnu", "tbb"};
        static int layer = -1;
        static __thread int threads = 8, earlier;
        int earlier_threads(void) { return earlier; }
        int MKL_Set_Threading_Layer(int wanted) { return layer = layer < 0 ? wanted : layer; }
        int MKL_Set_Num_Threads_Local(int count) { earlier = threads; threads = count; return earlier; }
        void MKL_Get_Version_String(char *text, int size) { snprintf(text, size, "Version %s", names[MKL_Set_Threading_Layer(0)]); }
        void fftw_execute_dft_r2c(void *plan, double *cells, double *spectrum) { spectrum[0] = threads; }
        """;

    private readonly Workshop shop = new();

    public void Dispose() => shop.Dispose();

    [SkippableTheory]
    [InlineData("", true, "sequential")]
    [InlineData("MKL_THREADING_LAYER=GNU", false, "gnu")]
    [InlineData("MKL_THREADING_LAYER=tbb", false, "tbb")]
    [InlineData("MKL_THREADING_LAYER=INTEL", true, "intel")]
    [InlineData("MKL_THREADING_LAYER=INTEL", false, "sequential")]
    [InlineData("LD_PRELOAD=./lib/libmkl_rt.so", true, "intel")]
    [InlineData("LD_PRELOAD=./lib/libmkl_rt.so", false, "sequential")]
    public void A_hosts_threading_layer_stands_if_it_can_work(string setting, bool hasOpenMp, string layer)
    {
        Skip.If(!hasOpenMp && SharedLibrary.Find("libiomp5.so") is not null, "this machine has Intel's OpenMP");
        string library = CompileMock();
        if (hasOpenMp)
        {
            File.Copy(library, shop["lib/libiomp5.so"]);
        }

        Assert.Equal($"MKL {layer}", Doctor("blas", $"REEL_BLAS={library}", setting));
    }

    [Theory]
    [InlineData("CONDA_PREFIX")]
    [InlineData("VIRTUAL_ENV")]
    [InlineData("MKLROOT")]
    public void An_active_environment_is_searched(string variable)
    {
        CompileMock();
        Assert.StartsWith("MKL ", Doctor("blas", $"{variable}={shop.Folder}"));
        Assert.StartsWith("MKL ", Doctor("fft", $"{variable}={shop.Folder}", "REEL_FFT=mkl"));
    }

    [Fact]
    public unsafe void A_transform_takes_one_thread_and_gives_the_hosts_count_back()
    {
        string library = CompileMock();
        using FftPlan plan = Fft.Open(library).Plan([16]);
        AlignedArray spectrum = new(plan.SpectrumLength);
        plan.Forward(new AlignedArray(16).Span, spectrum.Span);
        var setThreads = (delegate* unmanaged<int, int>)SharedLibrary.Find(library)!.Optional("MKL_Set_Num_Threads_Local");
        Assert.Equal((1.0, 8), (spectrum.Span[0], setThreads(8)));
    }

    [Fact]
    public unsafe void A_product_takes_one_thread_and_gives_the_hosts_count_back()
    {
        string library = CompileMock();
        MatrixSpan factor = new(new AlignedArray(16).Span, 4, 4);
        Blas.Open(library).AddProduct(factor, factor, new(new AlignedArray(16).Span, 4, 4));
        var earlierThreads = (delegate* unmanaged<int>)SharedLibrary.Find(library)!.Optional("earlier_threads");
        var setThreads = (delegate* unmanaged<int, int>)SharedLibrary.Find(library)!.Optional("MKL_Set_Num_Threads_Local");
        Assert.Equal((1, 8), (earlierThreads(), setThreads(8)));
    }

    /// <summary>The folder lacks Intel's OpenMP, as oneAPI's does. Noise makes the fit depend on every transform and product.</summary>
    [SkippableTheory]
    [InlineData("fftw")]
    [InlineData("mkl")]
    public void The_real_MKL_gives_the_fit_of_the_managed_code(string fft)
    {
        string installed = $"{BackEnds.CondaEnvironment("mkl")}/lib";
        Directory.CreateDirectory(shop["lib"]);
        foreach (string file in Directory.GetFiles(installed, "libmkl*.so.*"))
        {
            File.CreateSymbolicLink(shop[$"lib/{Path.GetFileName(file)}"], file);
        }

        File.WriteAllText(shop["m.reel"], "field u\ninput q\nparam D = 0.2\ndt(u) = D*lap(u) + 0.01*q\ninit u = rand()\ninit q = randn()");
        File.WriteAllText(shop["part.reel"], "field u\nparam D = 1\nboundary periodic\ndt(u) = D*lap(u)");
        Assert.Equal(0, shop.Reel("simulate m.reel --size 24x18 --steps 12 --dt 0.1 -o run").Status);
        string[] fit = ("fit part.reel run --method reel --projection gaussian --ratio 0.2 --keep 0.2 --domain u=split "
            + "--space-order 2 --time-scheme forward --json").Split(' ');
        double Fit(params string[] variables) => shop.Run("env", [.. variables, Workshop.Command, .. fit]).Values["D"];

        double expected = Fit("REEL_BLAS=managed", "REEL_FFT=managed");
        Assert.InRange(Math.Abs(expected - 0.2), 1e-7, 0.01);
        Assert.Equal(expected, Fit($"MKLROOT={shop.Folder}", "REEL_BLAS=mkl", $"REEL_FFT={fft}"), 1e-10);
    }

    private string CompileMock()
    {
        Directory.CreateDirectory(shop["lib"]);
        File.WriteAllText(shop["mock.c"], Mock);
        string[] linked = ["-Wl,--no-as-needed", "-l:libfftw3.so.3", "-l:libopenblas.so.0"];
        Assert.Equal(0, shop.Run("cc", ["-shared", "-fPIC", "mock.c", "-o", "lib/libmkl_rt.so", .. linked]).Status);
        return shop["lib/libmkl_rt.so"];
    }

    private string Doctor(string key, params string[] variables) =>
        (string)shop.Run("env", [.. variables.Except([""]), Workshop.Command, "doctor", "--json"]).Json[key]!;
}
