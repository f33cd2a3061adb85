namespace Reel.Interop;

/// <summary>Dense matrix products. Each runs on its caller's thread alone, and any number of threads may call at once.</summary>
internal abstract class Blas
{
    public const string Variable = "REEL_BLAS";

    private static readonly string[] OpenBlasFiles =
    [
        "libopenblas.so.0", "libopenblas.so", "libopenblas64.so.0", "libopenblas.dylib",
        "/opt/homebrew/opt/openblas/lib/libopenblas.dylib", "libopenblas.dll",
    ];

    private static readonly Lazy<Blas> Chosen = new(() => Open(Environment.GetEnvironmentVariable(Variable)));

    /// <summary>The back end that REEL_BLAS names, else the best one installed. It is loaded on first use.</summary>
    public static Blas Default => Chosen.Value;

    /// <summary>The library and its version.</summary>
    public abstract string Name { get; }

    /// <summary>What to tell the user if this back end stands in for a missing library.</summary>
    public virtual string? Shortfall => null;

    /// <param name="choice">mkl, openblas, managed or a path; null or empty for MKL, else OpenBLAS, else managed.</param>
    public static Blas Open(string? choice) => (choice ?? "").ToUpperInvariant() switch
    {
        "" => Mkl.Find() is { } mkl ? new NativeBlas(mkl)
            : !OpenBlas.HasRoom() ? new ManagedBlas("'ulimit -v' leaves OpenBLAS no room, so matrix products are slow; raise it")
            : SharedLibrary.Find(OpenBlasFiles) is { } found ? new NativeBlas(found)
            : new ManagedBlas("neither MKL nor OpenBLAS was found, so matrix products are slow; install libopenblas0-pthread"),
        "MANAGED" => new ManagedBlas(null),
        "MKL" => new NativeBlas(Mkl.Require(Variable)),
        "OPENBLAS" => new NativeBlas(SharedLibrary.Find(OpenBlasFiles) ?? throw new ReelException(
            $"{Variable}=openblas, but libopenblas.so.0 cannot be loaded; install libopenblas0-pthread, or give its path")),
        _ => new NativeBlas(SharedLibrary.Load(choice!, Variable, "mkl, openblas, managed")),
    };

    /// <summary>C += A·Bᵀ.</summary>
    public void AddProduct(MatrixSpan a, MatrixSpan b, MatrixSpan c)
    {
        if (a.Columns != b.Columns || c.Rows != a.Rows || c.Columns != b.Rows)
        {
            throw new ArgumentException("the matrices' shapes do not agree");
        }

        if (c.Rows > 0 && c.Columns > 0 && a.Columns > 0)
        {
            Gemm(a, b, c);
        }
    }

    protected abstract void Gemm(MatrixSpan a, MatrixSpan b, MatrixSpan c);
}
