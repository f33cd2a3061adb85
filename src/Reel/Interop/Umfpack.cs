namespace Reel.Interop;

/// <summary>SuiteSparse's multifrontal LU. It takes compressed columns, so what it factors is the transpose.</summary>
internal sealed unsafe class Umfpack(SharedLibrary library) : SparseLibrary
{
    /// <summary>The lengths of the arrays Control and Info, and places in them, from umfpack.h.</summary>
    private const int Controls = 20, Infos = 90, Strategy = 5, Refinements = 7, Ordering = 10, UnitBytes = 3, NumericUnits = 40;

    /// <summary>Settings, and the systems A·x = b and Aᵀx = b.</summary>
    private const int Unsymmetric = 1, NearlySymmetric = 3, MinimumDegree = 1, Plain = 0, Transposed = 2;

    /// <summary>The BLAS that it was linked with.</summary>
    private readonly LibraryVendor blas = LibraryVendor.Of(library);
    private readonly Functions real = new(library, "dl"), complex = new(library, "zl");

    public override string Name => $"UMFPACK in {Path.GetFileName(library.File)}";

    public override SparseLu Plan(long[] starts, long[] columns, bool isComplex, bool isSaddle = false) =>
        new Lu(blas, isComplex ? complex : real, starts, columns, isComplex, isSaddle);

    private sealed class Functions(SharedLibrary library, string kind)
    {
        public nint Defaults { get; } = library.Required($"umfpack_{kind}_defaults", Variable);

        public nint Symbolic { get; } = library.Required($"umfpack_{kind}_symbolic", Variable);

        public nint Numeric { get; } = library.Required($"umfpack_{kind}_numeric", Variable);

        public nint Solve { get; } = library.Required($"umfpack_{kind}_solve", Variable);

        public nint FreeSymbolic { get; } = library.Required($"umfpack_{kind}_free_symbolic", Variable);

        public nint FreeNumeric { get; } = library.Required($"umfpack_{kind}_free_numeric", Variable);
    }

    /// <summary>The complex functions take a second array after each, which is null for parts that lie side by side.</summary>
    private sealed class Lu : SparseLu
    {
        private readonly LibraryVendor blas;
        private readonly Functions call;
        private readonly long[] starts, columns;
        private readonly bool isComplex;
        private readonly double[] settings = new double[Controls];
        private nint symbolic, numeric;

        public Lu(LibraryVendor blas, Functions call, long[] starts, long[] columns, bool isComplex, bool isSaddle)
        {
            (this.blas, this.call, this.starts, this.columns, this.isComplex) = (blas, call, starts, columns, isComplex);
            fixed (double* control = settings)
            {
                ((delegate* unmanaged<double*, void>)call.Defaults)(control);
            }

            // Newton's iteration refines the solution. METIS would order with random numbers that all threads share.
            (settings[Strategy], settings[Ordering], settings[Refinements]) = (isSaddle ? Unsymmetric : NearlySymmetric, MinimumDegree, 0);
        }

        public override bool Factor(double[] values)
        {
            Free(call.FreeNumeric, ref numeric);
            double* info = stackalloc double[Infos];
            int threads = blas.Enter();
            fixed (long* p = starts, i = columns)
            fixed (double* x = values, control = settings)
            {
                bool done = (symbolic != 0 || Analyse(p, i, x, control) == 0) && Eliminate(p, i, x, control, info) == 0;
                blas.Leave(threads);
                Holds(done ? (long)(info[NumericUnits] * info[UnitBytes]) : 0);
                return done;
            }
        }

        public override void Solve(Span<double> sides, bool transposed)
        {
            double[] given = new double[(starts.Length - 1) * (isComplex ? 2 : 1)];
            for (int start = 0; start < sides.Length; start += given.Length)
            {
                sides.Slice(start, given.Length).CopyTo(given);
                fixed (double* x = sides[start..], b = given, control = settings)
                {
                    long system = transposed ? Plain : Transposed;
                    int status = isComplex
                        ? ((delegate* unmanaged<long, nint, nint, nint, nint, double*, nint, double*, nint, nint, double*, nint, int>)
                            call.Solve)(system, 0, 0, 0, 0, x, 0, b, 0, numeric, control, 0)
                        : ((delegate* unmanaged<long, nint, nint, nint, double*, double*, nint, double*, nint, int>)
                            call.Solve)(system, 0, 0, 0, x, b, numeric, control, 0);
                    if (status != 0)
                    {
                        sides.Fill(double.NaN);
                    }
                }
            }

            GC.KeepAlive(this);
        }

        protected override void Dispose(bool disposing)
        {
            Free(call.FreeNumeric, ref numeric);
            Free(call.FreeSymbolic, ref symbolic);
            base.Dispose(disposing);
        }

        private static void Free(nint function, ref nint handle)
        {
            nint old = handle;
            handle = 0;
            ((delegate* unmanaged<nint*, void>)function)(&old);
        }

        private int Analyse(long* p, long* i, double* x, double* control)
        {
            long size = starts.Length - 1;
            fixed (nint* result = &symbolic)
            {
                return isComplex
                    ? ((delegate* unmanaged<long, long, long*, long*, double*, nint, nint*, double*, nint, int>)call.Symbolic)(
                        size, size, p, i, x, 0, result, control, 0)
                    : ((delegate* unmanaged<long, long, long*, long*, double*, nint*, double*, nint, int>)call.Symbolic)(
                        size, size, p, i, x, result, control, 0);
            }
        }

        private int Eliminate(long* p, long* i, double* x, double* control, double* info)
        {
            fixed (nint* result = &numeric)
            {
                return isComplex
                    ? ((delegate* unmanaged<long*, long*, double*, nint, nint, nint*, double*, double*, int>)call.Numeric)(
                        p, i, x, 0, symbolic, result, control, info)
                    : ((delegate* unmanaged<long*, long*, double*, nint, nint*, double*, double*, int>)call.Numeric)(
                        p, i, x, symbolic, result, control, info);
            }
        }
    }
}
