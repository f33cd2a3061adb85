using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>
/// The few MPI calls that the command needs, bound at run time. There are two binary interfaces: Open MPI's handles are the
/// addresses of its globals, and those of the MPICH family (Intel MPI, MVAPICH, Cray) are fixed integers. Use it from one thread.
/// </summary>
internal sealed unsafe class Mpi
{
    private const int ThreadFunneled = 1;

    private readonly nint library, doubles, bytes, sum;

    /// <summary>All the ranks, until they are split.</summary>
    private nint group;

    private Mpi(nint library)
    {
        this.library = library;
        nint Handle(string openMpi, nint mpich) => NativeLibrary.TryGetExport(library, openMpi, out nint address) ? address : mpich;
        (group, sum) = (Handle("ompi_mpi_comm_world", 0x44000000), Handle("ompi_mpi_op_sum", 0x58000003));
        (doubles, bytes) = (Handle("ompi_mpi_double", 0x4c00080b), Handle("ompi_mpi_byte", 0x4c00010d));
        int provided;
        Check(((delegate* unmanaged<void*, void*, int, int*, int>)Function("MPI_Init_thread"))(null, null, ThreadFunneled, &provided));
        FindPlace();
    }

    public int Rank { get; private set; }

    public int Size { get; private set; }

    /// <summary>Loads the first of these libraries that there is, and initialises it; null if there is none.</summary>
    public static Mpi? Start(IEnumerable<string> names) =>
        names.Select(name => NativeLibrary.TryLoad(name, out nint handle) ? handle : 0).FirstOrDefault(handle => handle != 0) is nint found and not 0 ? new(found) : null;

    /// <summary>From now on, the ranks are those that gave the same colour.</summary>
    public void Split(int colour)
    {
        // MPICH's handle fills only the low half.
        nint part = 0;
        Check(((delegate* unmanaged<nint, int, int, nint*, int>)Function("MPI_Comm_split"))(group, colour, Rank, &part));
        group = part;
        FindPlace();
    }

    /// <summary>Adds over the ranks. One rank adds and tells the others, so that all get the same bits and make the same choices.</summary>
    public void Sum(Span<double> values)
    {
        fixed (double* own = values.ToArray(), all = values)
        {
            Check(((delegate* unmanaged<void*, void*, int, nint, nint, int, nint, int>)Function("MPI_Reduce"))(own, all, values.Length, doubles, sum, 0, group));
        }

        Broadcast(MemoryMarshal.AsBytes(values), 0);
    }

    public void Broadcast(Span<byte> buffer, int root)
    {
        fixed (byte* start = buffer)
        {
            Check(((delegate* unmanaged<void*, int, nint, int, nint, int>)Function("MPI_Bcast"))(start, buffer.Length, bytes, root, group));
        }
    }

    public void Finish() => Check(((delegate* unmanaged<int>)Function("MPI_Finalize"))());

    private static void Check(int status)
    {
        if (status != 0)
        {
            throw new ReelException(Failure.NoResult, $"an MPI call failed with code {status}");
        }
    }

    private void FindPlace()
    {
        int rank, size;
        Check(((delegate* unmanaged<nint, int*, int>)Function("MPI_Comm_rank"))(group, &rank));
        Check(((delegate* unmanaged<nint, int*, int>)Function("MPI_Comm_size"))(group, &size));
        (Rank, Size) = (rank, size);
    }

    private nint Function(string name) =>
        NativeLibrary.TryGetExport(library, name, out nint address) ? address : throw new ReelException($"the library that REEL_MPI names has no {name}, so it is not MPI");
}
