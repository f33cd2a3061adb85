using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>
/// FFTW 3 in double precision, or a library with its interface, as MKL is. It never calls fftw_cleanup, which would end a
/// host's own plans.
/// </summary>
internal sealed unsafe class Fftw(SharedLibrary library) : Fft
{
    // Measured plans can differ between runs, and with them the last bits of a result. Estimated plans do not.
    private const uint Estimate = 1 << 6;

    private const int ForwardSign = -1, Alignment = 64;

    // Of all FFTW's functions, only those that execute a plan are safe on two threads.
    private static readonly Lock Planner = new();

    private readonly nint planForward = library.Required("fftw_plan_many_dft_r2c", Variable);
    private readonly nint planInverse = library.Required("fftw_plan_many_dft_c2r", Variable);
    private readonly nint planComplex = library.Required("fftw_plan_many_dft", Variable);
    private readonly nint executeComplex = library.Required("fftw_execute_dft", Variable);
    private readonly nint executeForward = library.Required("fftw_execute_dft_r2c", Variable);
    private readonly nint executeInverse = library.Required("fftw_execute_dft_c2r", Variable);
    private readonly nint destroy = library.Required("fftw_destroy_plan", Variable);

    /// <summary>MKL takes its number of threads from each caller, and not from the planner. Null for other libraries.</summary>
    private readonly LibraryVendor? mkl = Mkl.IsIn(library) ? LibraryVendor.Of(library) : null;

    // "fftw-3.3.10-sse2-avx"
    public override string Name => mkl?.Name
        ?? (Marshal.PtrToStringUTF8(library.Optional("fftw_version"))?.Split('-') is ["fftw", var version, ..]
            ? $"FFTW {version}"
            : $"FFTW interface of {library.File}");

    public override FftPlan Plan(int[] shape, int batch = 1) => new FftwPlan(this, shape, batch);

    /// <summary>Real transforms of <paramref name="count"/> arrays, in the direction of the <paramref name="planner"/>.</summary>
    private nint CreateReal(nint planner, int[] shape, int count, int inputDistance, int outputDistance) =>
        Create(shape, (sizes, arrays) =>
            ((delegate* unmanaged<int, nint, int, nint, int*, int, int, nint, int*, int, int, uint, nint>)planner)(
                shape.Length, sizes, count, arrays, null, 1, inputDistance, arrays + Alignment, null, 1, outputDistance, Estimate));

    /// <summary>Forward transforms, in place, of the columns of a complex matrix.</summary>
    private nint CreateColumns(int rows, int columns) => Create([rows], (sizes, arrays) =>
        ((delegate* unmanaged<int, nint, int, nint, int*, int, int, nint, int*, int, int, int, uint, nint>)planComplex)(
            1, sizes, columns, arrays, null, columns, 1, arrays, null, columns, 1, ForwardSign, Estimate));

    private nint Create(int[] shape, Func<nint, nint, nint> plan)
    {
        // Estimating reads no array; it notes only their alignment, and whether they are two.
        void* arrays = NativeMemory.AlignedAlloc(2 * Alignment, Alignment);
        nint handle;
        lock (Planner)
        {
            int hostThreads = mkl?.Enter() ?? SetPlannerThreads(1);
            fixed (int* sizes = shape)
            {
                handle = plan((nint)sizes, (nint)arrays);
            }

            if (mkl is null)
            {
                SetPlannerThreads(hostThreads);
            }

            mkl?.Leave(hostThreads);
        }

        NativeMemory.AlignedFree(arrays);
        return handle != 0 ? handle : throw new ReelException(
            $"the FFT library cannot transform {string.Join('x', shape)} cells; set {Variable}=managed");
    }

    // A host that is linked with threaded FFTW may have asked for threads in every plan. Returns the earlier count.
    private static int SetPlannerThreads(int threads)
    {
        SharedLibrary host = SharedLibrary.Host;
        nint get = host.Optional("fftw_planner_nthreads"), set = host.Optional("fftw_plan_with_nthreads");
        int earlier = get != 0 && set != 0 ? ((delegate* unmanaged<int>)get)() : threads;
        if (earlier != threads)
        {
            ((delegate* unmanaged<int, void>)set)(threads);
        }

        return earlier;
    }

    private void Execute(nint execute, nint plan, ReadOnlySpan<double> input, Span<double> output)
    {
        ObjectDisposedException.ThrowIf(plan == 0, typeof(FftPlan));
        fixed (double* from = input, to = output)
        {
            if ((((nint)from | (nint)to) & 63) != 0 || input.Overlaps(output))
            {
                throw new ArgumentException("FFTW needs separate arrays with the alignment that it planned for");
            }

            Execute(execute, plan, from, to);
        }
    }

    private void Execute(nint execute, nint plan, double* input, double* output)
    {
        int hostThreads = mkl?.Enter() ?? 0;
        ((delegate* unmanaged<nint, double*, double*, void>)execute)(plan, input, output);
        mkl?.Leave(hostThreads);
    }

    private sealed class FftwPlan : FftPlan
    {
        private readonly Fftw fftw;

        /// <summary>
        /// If there is one, <see cref="forward"/> takes only the rows. Apart, the two take a third less time than FFTW's
        /// estimate for a plane.
        /// </summary>
        private readonly nint columns;
        private nint forward;
        private nint inverse;

        public FftwPlan(Fftw fftw, int[] shape, int batch)
            : base(shape, batch)
        {
            this.fftw = fftw;
            inverse = fftw.CreateReal(fftw.planInverse, shape, batch, SpectrumStride / 2, CellStride);
            if (shape is [int rows, int length] && batch == 1)
            {
                int modes = (length / 2) + 1;
                forward = fftw.CreateReal(fftw.planForward, [length], rows, length, modes);
                columns = fftw.CreateColumns(rows, modes);
            }
            else
            {
                forward = fftw.CreateReal(fftw.planForward, shape, batch, CellStride, SpectrumStride / 2);
            }
        }

        public override void Dispose()
        {
            lock (Planner)
            {
                if (forward != 0)
                {
                    foreach (nint plan in new[] { forward, inverse, columns }.Where(plan => plan != 0))
                    {
                        ((delegate* unmanaged<nint, void>)fftw.destroy)(plan);
                    }

                    forward = inverse = 0;
                }
            }
        }

        protected override void RunForward(ReadOnlySpan<double> cells, Span<double> spectra)
        {
            fftw.Execute(fftw.executeForward, forward, cells, spectra);
            if (columns != 0)
            {
                fixed (double* modes = spectra)
                {
                    fftw.Execute(fftw.executeComplex, columns, modes, modes);
                }
            }
        }

        protected override void RunInverse(Span<double> spectra, Span<double> cells) =>
            fftw.Execute(fftw.executeInverse, inverse, spectra, cells);
    }
}
