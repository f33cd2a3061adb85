using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>
/// What the environment tells of the launcher that started this process: Open MPI's, MPICH's, Slurm's or any of PMIx.
/// </summary>
/// <param name="variable">Reads the environment.</param>
internal sealed partial class Launcher(Func<string, string?> variable)
{
    private static readonly string[] OpenMpi = ["libmpi.so.40", "libmpi.so", "libmpi.dylib"];
    private static readonly string[] Mpich = ["libmpi.so.12", "libmpich.so.12", "libmpi_cray.so.12", "libmpi.so"];

    public static Launcher Own { get; } = new(Environment.GetEnvironmentVariable);

    /// <summary>
    /// True if there are other ranks, or may be: PMIx alone does not say. Slurm's count is the step's, since a batch
    /// script sees its job's tasks without being one of several.
    /// </summary>
    public bool HasRanks => (Count("OMPI_COMM_WORLD_SIZE") ?? Count("PMI_SIZE") ?? Count("SLURM_STEP_NUM_TASKS")) is int size
        ? size > 1
        : variable("PMIX_RANK") is not null;

    /// <summary>The ranks on this machine. Slurm lists them by node, as in "4(x2),3".</summary>
    public int LocalRanks =>
        Count("OMPI_COMM_WORLD_LOCAL_SIZE") ?? Count("MPI_LOCALNRANKS") ?? Count("SLURM_STEP_TASKS_PER_NODE") ?? 1;

    /// <summary>The MPI libraries that could join the ranks, the likeliest first; none if the launcher offers no way to.</summary>
    public string[] Libraries
    {
        get
        {
            if (variable("OMPI_COMM_WORLD_SIZE") is not null)
            {
                return OpenMpi;
            }

            if (variable("PMIX_RANK") is not null)
            {
                return [.. OpenMpi, .. Mpich];
            }

            return variable("PMI_SIZE") is null ? [] : Mpich;
        }
    }

    /// <summary>Takes this rank's one chance to start MPI. A second start would end the whole job, or hang it.</summary>
    /// <returns>False if a program that started this one, or an earlier command of the rank's script, has had it.</returns>
    public bool ClaimRank() => !AnAncestorUsesMpi() && !HasHungUp() && LeaveMark();

    private static bool AnAncestorUsesMpi()
    {
        static string ParentOf(string process) =>
            File.ReadLines($"/proc/{process}/status").First(line => line.StartsWith("PPid:", StringComparison.Ordinal))[5..].Trim();
        try
        {
            for (string process = ParentOf("self"); process != "0"; process = ParentOf(process))
            {
                if (File.ReadLines($"/proc/{process}/maps").Any(line => line.Contains("/libmpi", StringComparison.Ordinal)))
                {
                    return true;
                }
            }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // The search has reached the system's own processes, or there is no /proc.
        }

        return false;
    }

    [LibraryImport("libc", EntryPoint = "poll")]
    private static partial int Poll(ref Watch watch, nuint count, int milliseconds);

    private int? Count(string name) =>
        int.TryParse(string.Concat((variable(name) ?? "").TakeWhile(char.IsAsciiDigit)), out int count) ? Math.Max(count, 1) : null;

    /// <summary>
    /// A PMI launcher closes a rank's socket when its MPI ends. Only that, or a closed descriptor, wakes a poll for
    /// nothing.
    /// </summary>
    private bool HasHungUp()
    {
        Watch watch = new() { Descriptor = Count("PMI_FD") ?? -1 };
        return watch.Descriptor >= 0 && Poll(ref watch, 1, 0) > 0;
    }

    /// <summary>A PMIx launcher has a folder for the job, which it removes at the end.</summary>
    private bool LeaveMark()
    {
        if (variable("PMIX_SERVER_TMPDIR") is not string folder || !Directory.Exists(folder))
        {
            return true;
        }

        string mark = Path.Combine(folder, $"reel.{Uri.EscapeDataString($"{variable("PMIX_NAMESPACE")}.{variable("PMIX_RANK")}")}");
        try
        {
            File.Open(mark, FileMode.CreateNew).Dispose();
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return !File.Exists(mark);
        }
    }

    /// <summary>A <c>pollfd</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct Watch
    {
        public int Descriptor;
        public short Wanted, Found;
    }
}
