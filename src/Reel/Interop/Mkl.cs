using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>Intel's oneMKL, as a BLAS or as an FFT: where it is, its threading layer, and its threads.</summary>
internal sealed unsafe class Mkl : LibraryVendor
{
    private const string IntelOpenMp = "libiomp5.so";

    private static readonly string[] Files =
        ["libmkl_rt.so", "libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so.1", "libmkl_rt.dylib", "mkl_rt.2.dll"];

    /// <summary>Sets the count for the calling thread alone, and returns the earlier one; 0 means the global setting.</summary>
    private readonly delegate* unmanaged<int, int> setLocalThreads;

    public Mkl(SharedLibrary library)
    {
        // Without this, MKL's first call loads Intel's OpenMP, and ends the process if that is missing.
        // Only the first choice counts, so this does nothing where the host has set a layer, or has called MKL.
        if (library.Optional("MKL_Set_Threading_Layer") is not 0 and nint setLayer)
        {
            ((delegate* unmanaged<ThreadingLayer, int>)setLayer)(LayerFor(library));
        }

        setLocalThreads = (delegate* unmanaged<int, int>)library.Optional("MKL_Set_Num_Threads_Local");
        Name = Version(library);
    }

    /// <summary>MKL's own numbers, under the words of MKL_THREADING_LAYER.</summary>
    private enum ThreadingLayer
    {
        Intel,
        Sequential,
        Pgi,
        Gnu,
        Tbb,
    }

    public override string Name { get; }

    private static IEnumerable<string> HostsFiles =>
        SharedLibrary.HostsFiles.Where(file => Path.GetFileName(file).StartsWith("libmkl_rt", StringComparison.Ordinal));

    /// <summary>The host's MKL, else the one that is installed or that MKLROOT names; null if there is none.</summary>
    public static SharedLibrary? Find()
    {
        string[] oneApi = Environment.GetEnvironmentVariable("MKLROOT") is { Length: > 0 } root
            ? [$"{root}/lib", $"{root}/lib/intel64"]
            : [];
        return SharedLibrary.Find([.. HostsFiles, .. Files]) ?? SharedLibrary.FindIn(oneApi, Files);
    }

    /// <summary>The MKL that <paramref name="variable"/> asked for by name.</summary>
    public static SharedLibrary Require(string variable) => Find() ?? throw new ReelException(
        $"{variable}=mkl, but libmkl_rt.so cannot be loaded; activate its environment, set MKLROOT, or give its path");

    public static bool IsIn(SharedLibrary library) => library.Optional("MKL_Set_Num_Threads_Local") != 0;

    public override int Enter() => setLocalThreads(1);

    public override void Leave(int hostThreads) => setLocalThreads(hostThreads);

    /// <summary>
    /// Reel brings its own threads, so it needs none of MKL's. But the layer is the whole process's, and a host that has
    /// loaded MKL counts on the default, Intel's.
    /// </summary>
    private static ThreadingLayer LayerFor(SharedLibrary library)
    {
        if (!Enum.TryParse(Environment.GetEnvironmentVariable("MKL_THREADING_LAYER"), ignoreCase: true, out ThreadingLayer wanted))
        {
            wanted = HostsFiles.Any() ? ThreadingLayer.Intel : ThreadingLayer.Sequential;
        }

        return wanted == ThreadingLayer.Intel && !HasIntelOpenMp(library) ? ThreadingLayer.Sequential : wanted;
    }

    private static bool HasIntelOpenMp(SharedLibrary library) =>
        SharedLibrary.Host.Optional("__kmpc_fork_call") != 0
        || SharedLibrary.FindIn(["", Path.GetDirectoryName(library.File)!], [IntelOpenMp]) is not null;

    // "Intel(R) oneAPI Math Kernel Library Version 2024.2-Product Build …"
    private static string Version(SharedLibrary library)
    {
        const int Capacity = 256;
        byte* text = stackalloc byte[Capacity];
        ((delegate* unmanaged<byte*, int, void>)library.Required("MKL_Get_Version_String", Blas.Variable))(text, Capacity - 1);
        string[] words = Marshal.PtrToStringUTF8((nint)text)!.Split(' ', '-');
        return $"MKL {words.SkipWhile(word => word != "Version").ElementAtOrDefault(1)}".TrimEnd();
    }
}
