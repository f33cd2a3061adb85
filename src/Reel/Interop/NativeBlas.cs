namespace Reel.Interop;

/// <summary>Any BLAS with the Fortran interface.</summary>
internal sealed unsafe class NativeBlas : Blas
{
    // Fortran takes integers by address. On a little-endian machine the address of a 64-bit integer is also that of
    // the same 32-bit integer, so one signature serves libraries of either width. The last two are the strings' lengths.
    private readonly delegate* unmanaged<byte*, byte*, long*, long*, long*, double*, double*, long*, double*, long*,
        double*, double*, long*, nuint, nuint, void> dgemm;

    private readonly LibraryVendor vendor;

    public NativeBlas(SharedLibrary library)
    {
        string suffix = library.Optional("dgemm_") == 0 && library.Optional("dgemm_64_") != 0 ? "64_" : "";
        dgemm = (delegate* unmanaged<byte*, byte*, long*, long*, long*, double*, double*, long*, double*, long*,
            double*, double*, long*, nuint, nuint, void>)library.Required("dgemm_" + suffix, Variable);
        vendor = LibraryVendor.Of(library, suffix);
        CheckKnownProduct(library);
    }

    public override string Name => vendor.Name;

    // Column-major BLAS sees each row-major matrix transposed, so it is asked for Cᵀ += B·Aᵀ.
    protected override void Gemm(MatrixSpan a, MatrixSpan b, MatrixSpan c)
    {
        byte transposed = (byte)'T', plain = (byte)'N';
        long m = c.Columns, n = c.Rows, k = a.Columns, lda = a.Stride, ldb = b.Stride, ldc = c.Stride;
        double one = 1;
        fixed (double* pa = a.Values, pb = b.Values, pc = c.Values)
        {
            int hostThreads = vendor.Enter();
            dgemm(&transposed, &plain, &m, &n, &k, &one, pb, &ldb, pa, &lda, &one, pc, &ldc, 1, 1);
            vendor.Leave(hostThreads);
        }
    }

    // A wrong integer width, or kernels built for another processor, would otherwise pass as a wrong fit.
    private void CheckKnownProduct(SharedLibrary library)
    {
        const int Rows = 19, Depth = 37;
        double[] a = new double[Rows * Depth], ours = new double[Rows * Rows], theirs = new double[Rows * Rows];
        for (int i = 0; i < a.Length; i++)
        {
            a[i] = (i * 7 % 11) - 5; // Small integers, so the sums are exact in any order.
        }

        MatrixSpan factor = new(a, Rows, Depth);
        new ManagedBlas(null).AddProduct(factor, factor, new MatrixSpan(ours, Rows, Rows));
        Gemm(factor, factor, new MatrixSpan(theirs, Rows, Rows));
        if (!ours.AsSpan().SequenceEqual(theirs))
        {
            throw new ReelException(
                $"'{library.File}' gets a known matrix product wrong; set {Variable} to another library, or to managed");
        }
    }
}
