namespace Reel.Interop;

/// <summary>A library of sparse LU factors. Each call runs on its caller's thread alone.</summary>
internal abstract class SparseLibrary
{
    public const string Variable = "REEL_SPARSE";

    private static readonly string[] UmfpackFiles =
        ["libumfpack.so.6", "libumfpack.so.5", "libumfpack.so", "libumfpack.dylib", "/opt/homebrew/lib/libumfpack.dylib", "umfpack.dll"];

    private static readonly Lazy<(SparseLibrary? Library, string? Shortfall)> Chosen =
        new(() => Open(Environment.GetEnvironmentVariable(Variable)));

    /// <summary>The one that REEL_SPARSE names, else the best one installed, else null. It is loaded on first use.</summary>
    public static SparseLibrary? Default => Chosen.Value.Library;

    /// <summary>What to tell the user if there is no <see cref="Default"/> for want of a library.</summary>
    public static string? Shortfall => Chosen.Value.Shortfall;

    public abstract string Name { get; }

    /// <param name="choice">mkl, umfpack, managed or a path; null or empty for MKL, else UMFPACK, else none.</param>
    public static (SparseLibrary? Library, string? Shortfall) Open(string? choice) => (choice ?? "").ToUpperInvariant() switch
    {
        "" => Mkl.Find() is { } mkl && Pardiso.IsIn(mkl) ? (new Pardiso(mkl), null)
            : !OpenBlas.HasRoom() ? (null, "'ulimit -v' leaves SuiteSparse no room, so fine meshes are slow; raise it")
            : SharedLibrary.Find(UmfpackFiles) is { } found ? (new Umfpack(found), null)
            : (null, "neither MKL nor SuiteSparse was found, so fine meshes are slow; install libumfpack5 or libumfpack6"),
        "MANAGED" => (null, null),
        "MKL" => (new Pardiso(Mkl.Require(Variable)), null),
        "UMFPACK" => (new Umfpack(SharedLibrary.Find(UmfpackFiles) ?? throw new ReelException(
            $"{Variable}=umfpack, but libumfpack.so cannot be loaded; install libumfpack5 or libumfpack6, or give its path")), null),
        _ => (In(SharedLibrary.Load(choice!, Variable, "mkl, umfpack, managed")), null),
    };

    /// <summary>
    /// Room for the factors of a square matrix in compressed rows, each with rising columns. That of a saddle point has zeros on its
    /// diagonal, so an order that counts on pivots there would fill in many times as much.
    /// </summary>
    public abstract SparseLu Plan(long[] starts, long[] columns, bool isComplex, bool isSaddle = false);

    private static SparseLibrary In(SharedLibrary library) => Pardiso.IsIn(library) ? new Pardiso(library) : new Umfpack(library);
}

/// <summary>The factors of matrices that have one pattern. A complex number is two doubles, side by side.</summary>
internal abstract class SparseLu : IDisposable
{
    private long bytes;

    ~SparseLu() => Dispose(disposing: false);

    /// <summary>False if the matrix is singular, or its factors do not fit in memory. The first call chooses the order.</summary>
    public abstract bool Factor(double[] values);

    /// <summary>Solves in place for right-hand sides that lie one after another. Many threads may call at once.</summary>
    public abstract void Solve(Span<double> sides, bool transposed);

    public void Dispose()
    {
        Dispose(disposing: true);
        GC.SuppressFinalize(this);
    }

    protected virtual void Dispose(bool disposing) => Holds(0);

    /// <summary>Tells the collector how much native memory it would free with this object.</summary>
    protected void Holds(long now)
    {
        if (now > bytes)
        {
            GC.AddMemoryPressure(now - bytes);
        }
        else if (now < bytes)
        {
            GC.RemoveMemoryPressure(bytes - now);
        }

        bytes = now;
    }
}
