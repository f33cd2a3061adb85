using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>The few MPI calls that the command needs, bound at run time. Use it from one thread.</summary>
internal sealed unsafe class Mpi
{
    /// <summary>The variable that names the library, or is "off".</summary>
    public const string Variable = "REEL_MPI";

    private readonly SharedLibrary library;
    private readonly Abi abi;

    /// <summary>All the ranks, until they are split.</summary>
    private nint communicator;

    /// <summary>Initialises the library. That waits for all the launcher's ranks.</summary>
    /// <exception cref="ReelException">It is no MPI of a known binary interface.</exception>
    public Mpi(SharedLibrary library)
    {
        (this.library, abi) = (library, AbiOf(library));
        communicator = abi.World;
        int provided;
        var initialise = (delegate* unmanaged<void*, void*, int, int*, int>)Function("MPI_Init_thread");
        Check(initialise(null, null, abi.ThreadFunneled, &provided));
        ReadRankAndSize();
    }

    public int Rank { get; private set; }

    public int Size { get; private set; }

    /// <summary>From now on, the ranks are those that gave the same colour.</summary>
    public void Split(int colour)
    {
        // MPICH's handle fills only the low half.
        nint part = 0;
        Check(((delegate* unmanaged<nint, int, int, nint*, int>)Function("MPI_Comm_split"))(communicator, colour, Rank, &part));
        communicator = part;
        ReadRankAndSize();
    }

    /// <summary>Adds over the ranks. One adds and tells the others, so that all get the same bits and make the same choices.</summary>
    public void Sum(Span<double> values)
    {
        var reduce = (delegate* unmanaged<void*, void*, int, nint, nint, int, nint, int>)Function("MPI_Reduce");
        fixed (double* own = values.ToArray(), all = values)
        {
            Check(reduce(own, all, values.Length, abi.Double, abi.Sum, 0, communicator));
        }

        Broadcast(MemoryMarshal.AsBytes(values), 0);
    }

    public void Broadcast(Span<byte> buffer, int root)
    {
        var broadcast = (delegate* unmanaged<void*, int, nint, int, nint, int>)Function("MPI_Bcast");
        fixed (byte* start = buffer)
        {
            Check(broadcast(start, buffer.Length, abi.Byte, root, communicator));
        }
    }

    public void Finish() => Check(((delegate* unmanaged<int>)Function("MPI_Finalize"))());

    /// <summary>
    /// There are three. MPI 5's standard one says so itself. Open MPI's handles are the addresses of its globals. MPICH's
    /// family (Intel MPI, MVAPICH, Cray) is known by the function behind its MPI_DUP_FN. A wrong handle would crash.
    /// </summary>
    private static Abi AbiOf(SharedLibrary library)
    {
        int major = -1, minor = -1;
        if (library.Optional("MPI_Abi_get_version") is not 0 and nint getVersion)
        {
            Check(((delegate* unmanaged<int*, int*, int>)getVersion)(&major, &minor));
        }

        if (major == 1)
        {
            return new(World: 0x101, Sum: 0x21, Double: 0x214, Byte: 0x247, ThreadFunneled: 1024);
        }

        if (library.Optional("ompi_mpi_comm_world") is not 0 and nint world)
        {
            nint Global(string name) => library.Optional($"ompi_mpi_{name}");
            return new(world, Global("op_sum"), Global("double"), Global("byte"), ThreadFunneled: 1);
        }

        return library.Optional("MPIR_Dup_fn") != 0
            ? new(World: 0x44000000, Sum: 0x58000003, Double: 0x4c00080b, Byte: 0x4c00010d, ThreadFunneled: 1)
            : throw NotMpi(library, "has none of the binary interfaces of Open MPI, MPICH and MPI 5");
    }

    private static ReelException NotMpi(SharedLibrary library, string reason) =>
        new($"'{library.File}' {reason}, so it is not MPI that Reel can call; set {Variable} to another library, or to 'off'");

    private static void Check(int status)
    {
        if (status != 0)
        {
            throw new ReelException(Failure.NoResult, $"an MPI call failed with code {status}");
        }
    }

    private void ReadRankAndSize()
    {
        int rank, size;
        Check(((delegate* unmanaged<nint, int*, int>)Function("MPI_Comm_rank"))(communicator, &rank));
        Check(((delegate* unmanaged<nint, int*, int>)Function("MPI_Comm_size"))(communicator, &size));
        (Rank, Size) = (rank, size);
    }

    private nint Function(string name) =>
        library.Optional(name) is not 0 and nint address ? address : throw NotMpi(library, $"has no {name}");

    /// <summary>A binary interface: its MPI_COMM_WORLD, MPI_SUM, MPI_DOUBLE, MPI_BYTE and MPI_THREAD_FUNNELED.</summary>
    private sealed record Abi(nint World, nint Sum, nint Double, nint Byte, int ThreadFunneled);
}
