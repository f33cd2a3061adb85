using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>What differs between BLAS libraries: the name, and how to get one thread for a call and give the host's setting back.</summary>
internal abstract unsafe class BlasVendor(string name)
{
    // Some settings belong to the process, so all users of one library share one vendor.
    private static readonly Dictionary<nint, BlasVendor> Known = [];

    public string Name => name;

    public static BlasVendor Of(SharedLibrary library, string suffix)
    {
        lock (Known)
        {
            if (!Known.TryGetValue(library.Handle, out BlasVendor? vendor))
            {
                Known[library.Handle] = vendor =
                    library.Optional("MKL_Set_Num_Threads_Local") != 0 ? new Mkl(library)
                    : library.Optional("openblas_get_config" + suffix) != 0 ? new OpenBlas(library, suffix)
                    : new UnknownBlas(library);
            }

            return vendor;
        }
    }

    /// <summary>Prepares this thread for one single-threaded call, and returns what <see cref="Leave"/> needs.</summary>
    public abstract int Enter();

    public abstract void Leave(int hostThreads);

    /// <summary>MKL's thread count can be set for the calling thread alone; 0 means the global setting.</summary>
    private sealed class Mkl(SharedLibrary library) : BlasVendor(Version(library))
    {
        private readonly delegate* unmanaged<int, int> setLocalThreads =
            (delegate* unmanaged<int, int>)library.Optional("MKL_Set_Num_Threads_Local");

        public override int Enter() => setLocalThreads(1);

        public override void Leave(int hostThreads) => setLocalThreads(hostThreads);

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

    /// <summary>Nothing says that this library is safe on two threads, so calls take turns.</summary>
    private sealed class UnknownBlas(SharedLibrary library) : BlasVendor($"BLAS in {library.File}")
    {
        private readonly Lock turn = new();

        public override int Enter()
        {
            turn.Enter();
            return 0;
        }

        public override void Leave(int hostThreads) => turn.Exit();
    }
}
