namespace Reel.Interop;

/// <summary>
/// What differs between numerical libraries: the name, and how to get one thread for a call and give the host's setting back.
/// </summary>
internal abstract class LibraryVendor
{
    // Some settings belong to the process, so all users of one library share one vendor.
    private static readonly Dictionary<nint, LibraryVendor> Known = [];

    /// <summary>The library and its version.</summary>
    public abstract string Name { get; }

    /// <summary>The vendor of a library whose functions' names end in <paramref name="suffix"/>.</summary>
    public static LibraryVendor Of(SharedLibrary library, string suffix = "")
    {
        lock (Known)
        {
            // A library that was linked with OpenBLAS has a handle of its own, but the same functions.
            nint openBlas = library.Optional("openblas_get_config" + suffix);
            nint key = openBlas == 0 || Mkl.IsIn(library) ? library.Handle : openBlas;
            if (!Known.TryGetValue(key, out LibraryVendor? vendor))
            {
                Known[key] = vendor =
                    Mkl.IsIn(library) ? new Mkl(library)
                    : openBlas != 0 ? new OpenBlas(library, suffix)
                    : new UnknownBlas(library);
            }

            return vendor;
        }
    }

    /// <summary>Prepares this thread for one single-threaded call, and returns what <see cref="Leave"/> needs.</summary>
    public abstract int Enter();

    public abstract void Leave(int hostThreads);

    /// <summary>Nothing says that this library is safe on two threads, so calls take turns.</summary>
    private sealed class UnknownBlas(SharedLibrary library) : LibraryVendor
    {
        private readonly Lock turn = new();

        public override string Name => $"BLAS in {library.File}";

        public override int Enter()
        {
            turn.Enter();
            return 0;
        }

        public override void Leave(int hostThreads) => turn.Exit();
    }
}
