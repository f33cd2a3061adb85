using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>FFTW 3 in double precision. It never calls fftw_cleanup, which would end a host's own plans.</summary>
internal sealed unsafe class Fftw(SharedLibrary library) : Fft
{
    // Measured plans can differ between runs, and with them the last bits of a result. Estimated plans do not.
    private const uint Estimate = 1 << 6;

    // Of all FFTW's functions, only those that execute a plan are safe on two threads.
    private static readonly Lock Planner = new();

    private readonly nint planForward = library.Required("fftw_plan_many_dft_r2c", Variable);
    private readonly nint planInverse = library.Required("fftw_plan_many_dft_c2r", Variable);
    private readonly nint executeForward = library.Required("fftw_execute_dft_r2c", Variable);
    private readonly nint executeInverse = library.Required("fftw_execute_dft_c2r", Variable);
    private readonly nint destroy = library.Required("fftw_destroy_plan", Variable);

    // "fftw-3.3.10-sse2-avx"
    public override string Name =>
        Marshal.PtrToStringUTF8(library.Optional("fftw_version"))?.Split('-') is ["fftw", var version, ..]
            ? $"FFTW {version}"
            : $"FFTW interface of {library.File}";

    public override FftPlan Plan(int[] shape, int batch = 1) => new FftwPlan(this, shape, batch);

    private static nint Create(nint planner, FftPlan plan, int inputDistance, int outputDistance)
    {
        // Estimating reads no array; it notes only their alignment, and that they are two.
        double* arrays = (double*)NativeMemory.AlignedAlloc(128, 64);
        nint handle;
        lock (Planner)
        {
            int hostThreads = SetPlannerThreads(1);
            fixed (int* shape = plan.Shape)
            {
                handle = ((delegate* unmanaged<int, int*, int, double*, int*, int, int, double*, int*, int, int, uint, nint>)planner)(
                    plan.Shape.Length, shape, plan.Batch, arrays, null, 1, inputDistance, arrays + 8, null, 1, outputDistance, Estimate);
            }

            SetPlannerThreads(hostThreads);
        }

        NativeMemory.AlignedFree(arrays);
        return handle != 0 ? handle : throw new ReelException(
            $"the FFT library cannot transform {string.Join('x', plan.Shape)} cells; set {Variable}=managed");
    }

    // A host that is linked with threaded FFTW may have asked for threads in every plan. Returns the earlier count.
    private static int SetPlannerThreads(int threads)
    {
        var host = new SharedLibrary("host", NativeLibrary.GetMainProgramHandle());
        nint get = host.Optional("fftw_planner_nthreads"), set = host.Optional("fftw_plan_with_nthreads");
        int earlier = get != 0 && set != 0 ? ((delegate* unmanaged<int>)get)() : threads;
        if (earlier != threads)
        {
            ((delegate* unmanaged<int, void>)set)(threads);
        }

        return earlier;
    }

    private static void Execute(nint execute, nint plan, ReadOnlySpan<double> input, Span<double> output)
    {
        ObjectDisposedException.ThrowIf(plan == 0, typeof(FftPlan));
        fixed (double* from = input, to = output)
        {
            if ((((nint)from | (nint)to) & 63) != 0 || input.Overlaps(output))
            {
                throw new ArgumentException("FFTW needs separate arrays with the alignment that it planned for");
            }

            ((delegate* unmanaged<nint, double*, double*, void>)execute)(plan, from, to);
        }
    }

    private sealed class FftwPlan : FftPlan
    {
        private readonly Fftw fftw;
        private nint forward;
        private nint inverse;

        public FftwPlan(Fftw fftw, int[] shape, int batch)
            : base(shape, batch)
        {
            this.fftw = fftw;
            forward = Create(fftw.planForward, this, CellStride, SpectrumStride / 2);
            inverse = Create(fftw.planInverse, this, SpectrumStride / 2, CellStride);
        }

        public override void Dispose()
        {
            lock (Planner)
            {
                if (forward != 0)
                {
                    ((delegate* unmanaged<nint, void>)fftw.destroy)(forward);
                    ((delegate* unmanaged<nint, void>)fftw.destroy)(inverse);
                    forward = inverse = 0;
                }
            }
        }

        protected override void RunForward(ReadOnlySpan<double> cells, Span<double> spectra) =>
            Execute(fftw.executeForward, forward, cells, spectra);

        protected override void RunInverse(Span<double> spectra, Span<double> cells) =>
            Execute(fftw.executeInverse, inverse, spectra, cells);
    }
}
