using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>
/// OpenBLAS's thread count belongs to the process: the first of our callers sets it to 1, and the last gives the host's
/// value back. Its table of work buffers is finite, so callers past the build's limit wait.
/// </summary>
internal sealed unsafe class OpenBlas : LibraryVendor
{
    private const int Serial = 0, OpenMp = 2; // Values of openblas_get_parallel.

    private readonly delegate* unmanaged<int> getThreads;
    private readonly delegate* unmanaged<int, void> setThreads;
    private readonly delegate* unmanaged<int> getOpenMpThreads;
    private readonly delegate* unmanaged<int, void> setOpenMpThreads;
    private readonly object gate = new();
    private readonly int mostCallers;
    private int callers;
    private int processThreads;

    public OpenBlas(SharedLibrary library, string suffix)
    {
        var getConfiguration = (delegate* unmanaged<nint>)library.Optional("openblas_get_config" + suffix);
        string configuration = Marshal.PtrToStringUTF8(getConfiguration())!;
        Name = string.Join(' ', configuration.Split(' ').Take(2));
        getThreads = (delegate* unmanaged<int>)library.Required("openblas_get_num_threads" + suffix, Blas.Variable);
        setThreads = (delegate* unmanaged<int, void>)library.Required("openblas_set_num_threads" + suffix, Blas.Variable);
        int threading = ((delegate* unmanaged<int>)library.Required("openblas_get_parallel" + suffix, Blas.Variable))();
        mostCallers = threading == Serial ? 1 : CallerLimit(configuration);
        if (threading == OpenMp)
        {
            // An OpenMP build follows the calling thread's own setting.
            getOpenMpThreads = (delegate* unmanaged<int>)library.Required("omp_get_max_threads", Blas.Variable);
            setOpenMpThreads = (delegate* unmanaged<int, void>)library.Required("omp_set_num_threads", Blas.Variable);
        }
    }

    public override string Name { get; }

    /// <summary>
    /// True if the address space has room for a work buffer of 128 MiB for each of its threads and each caller, with one to
    /// spare. OpenBLAS waits for ever for a buffer that it cannot have. The memory is never touched.
    /// </summary>
    public static bool HasRoom()
    {
        List<nint> buffers = [];
        try
        {
            while (buffers.Count <= 2 * Environment.ProcessorCount)
            {
                buffers.Add((nint)NativeMemory.Alloc(128 << 20));
            }

            return true;
        }
        catch (OutOfMemoryException)
        {
            return false;
        }
        finally
        {
            buffers.ForEach(buffer => NativeMemory.Free((void*)buffer));
        }
    }

    /// <summary>The MAX_THREADS of a configuration such as "OpenBLAS 0.3.21 DYNAMIC_ARCH Haswell MAX_THREADS=64"; else 1.</summary>
    public static int CallerLimit(string configuration) =>
        configuration.Split(' ', '=').SkipWhile(word => word != "MAX_THREADS").ElementAtOrDefault(1) is { } limit
        && int.TryParse(limit, out int threads) ? Math.Max(1, threads) : 1;

    public override int Enter()
    {
        lock (gate)
        {
            while (callers >= mostCallers)
            {
                Monitor.Wait(gate);
            }

            if (callers++ == 0 && setOpenMpThreads == null)
            {
                processThreads = getThreads();
                setThreads(1);
            }
        }

        if (setOpenMpThreads == null)
        {
            return 0;
        }

        int hostThreads = getOpenMpThreads();
        setOpenMpThreads(1);
        return hostThreads;
    }

    public override void Leave(int hostThreads)
    {
        if (setOpenMpThreads != null)
        {
            setOpenMpThreads(hostThreads);
        }

        lock (gate)
        {
            if (--callers == 0 && setOpenMpThreads == null)
            {
                setThreads(processThreads);
            }

            Monitor.Pulse(gate);
        }
    }
}
