using System.Globalization;
using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>
/// What this process can tell of the launcher that started it: Open MPI's, Hydra (MPICH's and Intel's), Cray's PALS, Flux,
/// Slurm, or any of PMI or PMIx. The earlier of these may run inside the later, whose variables they pass on, and so count first.
/// </summary>
/// <param name="variable">Reads the environment.</param>
/// <param name="self">This process.</param>
internal sealed partial class Launcher(Func<string, string?> variable, LinuxProcess self)
{
    private static readonly string[] OpenMpi = ["libmpi.so.40"];
    private static readonly string[] Cray = ["libmpi_cray.so.12"];
    private static readonly string[] Mpich = ["libmpi.so.12", "libmpich.so.12"];
    private static readonly string[] AnyMpi = ["libmpi_abi.so.1", "libmpi.so", "libmpi.dylib"];

    /// <summary>Together, these tell one rank of one job from any other process.</summary>
    private static readonly string[] RankVariables =
        ["PMIX_NAMESPACE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "PMI_PORT", "PMI_ID", "PALS_RANKID", "FLUX_TASK_RANK", "SLURM_PROCID"];

    public static Launcher Own { get; } = new(Environment.GetEnvironmentVariable, LinuxProcess.Self);

    /// <summary>
    /// The number of ranks, if the launcher tells it. Slurm's count is the step's, since a batch script sees its job's tasks
    /// without being one of several.
    /// </summary>
    public int? Size => Count("OMPI_COMM_WORLD_SIZE") ?? Count("PMI_SIZE")
        ?? (IsHydra ? null : Count("FLUX_JOB_SIZE") ?? Count("SLURM_STEP_NUM_TASKS"));

    /// <summary>True if there are other ranks, or may be.</summary>
    public bool HasRanks => Size is int size ? size > 1 : Has("PMIX_RANK") || Has("PMI_PORT") || Has("PALS_RANKID");

    /// <summary>The ranks on this machine. Flux tells only the totals, and spreads its tasks evenly.</summary>
    public int LocalRanks =>
        Count("OMPI_COMM_WORLD_LOCAL_SIZE") ?? Count("MPI_LOCALNRANKS") ?? Count("PALS_LOCAL_SIZE") ?? Count("PMI_LOCAL_SIZE")
        ?? ((Count("FLUX_JOB_SIZE") - 1) / Count("FLUX_JOB_NNODES")) + 1 ?? SlurmLocalRanks() ?? 1;

    /// <summary>The MPI libraries that could join the ranks, the likeliest first; none if the launcher offers no way to.</summary>
    public string[] Libraries =>
        IsOpenMpi ? [.. OpenMpi, .. AnyMpi]
        : IsHydra ? [.. Mpich, .. AnyMpi]
        : Has("PALS_RANKID") ? [.. Cray, .. Mpich, .. OpenMpi, .. AnyMpi]
        : Has("PMIX_RANK") ? [.. OpenMpi, .. Mpich, .. Cray, .. AnyMpi]
        : Has("PMI_SIZE") || Has("PMI_PORT") ? [.. Mpich, .. Cray, .. AnyMpi]
        : [];

    /// <summary>Where the libraries of the launcher's own installation would be. A scheduler has none.</summary>
    public string[] LibraryFolders =>
        (IsOpenMpi || IsHydra) && Path.GetDirectoryName(Path.GetDirectoryName(Process?.Program)) is string prefix
            ? [$"{prefix}/lib", $"{prefix}/lib64", $"{prefix}/lib/release"]
            : [];

    private bool IsOpenMpi => Has("OMPI_COMM_WORLD_SIZE");

    private bool IsHydra => Has("MPI_LOCALNRANKS");

    /// <summary>The launcher's own process on this machine.</summary>
    private LinuxProcess? Process => Ancestors().LastOrDefault();

    /// <summary>This rank's share of the cores that the job has on this machine.</summary>
    /// <param name="usable">The cores that this process may use, within a container's quota.</param>
    public int Threads(int usable)
    {
        // A rank may be bound to a part of the allocation, and its launcher is not; or else the launcher tells nothing of it.
        int own = self.Cores ?? usable;
        int allowed = Process?.Cores is int cores && cores >= own ? cores : self.MachineCores ?? own;
        int quota = usable < own ? usable : allowed;
        int allocated = Math.Min(Math.Min(allowed, quota), Count("SLURM_CPUS_ON_NODE") ?? allowed);
        return Math.Clamp(allocated / LocalRanks, 1, usable);
    }

    /// <summary>False if a library finds other ranks than the launcher started, as one of another MPI does.</summary>
    public bool AgreesWith(int worldSize) => Size is int size ? worldSize == size : worldSize >= LocalRanks;

    /// <summary>Takes this rank's one chance to start MPI. A second start would end the whole job, or hang it.</summary>
    /// <returns>False if a program that started this one, or an earlier command of the rank's script, has had it.</returns>
    public bool ClaimRank() => !Ancestors().Any(HasLoadedMpi) && !HasHungUp() && LeaveMark();

    private static bool HasLoadedMpi(LinuxProcess process) =>
        process.MappedFiles.Any(file => Path.GetFileName(file).StartsWith("libmpi", StringComparison.Ordinal));

    [LibraryImport("libc", EntryPoint = "poll")]
    private static partial int Poll(ref PollDescriptor watched, nuint count, int milliseconds);

    private static int? Number(string? text) => int.TryParse(text, CultureInfo.InvariantCulture, out int number) ? number : null;

    /// <summary>
    /// The ancestors within this rank, such as its script, and last the one that made it a rank: the launcher, or a program
    /// that started MPI by itself. What runs above that is no part of the job.
    /// </summary>
    private IEnumerable<LinuxProcess> Ancestors()
    {
        for (LinuxProcess? process = self.Parent; process is not null; process = process.Parent)
        {
            yield return process;
            if (RankVariables.Any(name => process.Variable(name) != variable(name)))
            {
                break;
            }
        }
    }

    private bool Has(string name) => variable(name) is not null;

    private int? Count(string name) => Number(variable(name)) is int count ? Math.Max(count, 1) : null;

    /// <summary>Slurm lists the tasks by node: "4(x2),3" is 4, 4 and 3.</summary>
    private int? SlurmLocalRanks()
    {
        int node = Number(variable("SLURM_NODEID")) ?? 0;
        foreach (string entry in (variable("SLURM_STEP_TASKS_PER_NODE") ?? "").Split(','))
        {
            string[] parts = entry.TrimEnd(')').Split("(x");
            node -= Number(parts.ElementAtOrDefault(1)) ?? 1;
            if (node < 0)
            {
                return Number(parts[0]) is int tasks and > 0 ? tasks : null;
            }
        }

        return null;
    }

    /// <summary>
    /// A PMI launcher closes a rank's socket when its MPI ends. Only that, or a closed descriptor, wakes a poll for
    /// nothing.
    /// </summary>
    private bool HasHungUp()
    {
        PollDescriptor watched = new() { Descriptor = Count("PMI_FD") ?? -1 };
        return watched.Descriptor >= 0 && Poll(ref watched, 1, 0) > 0;
    }

    /// <summary>
    /// Without a socket to ask, an empty file tells a rank's later commands. A PMIx launcher has a folder for the job, which
    /// it removes at the end. A launcher that listens on a port has none, and is known by its port and process.
    /// </summary>
    private bool LeaveMark()
    {
        (string? folder, string rank) = Has("PMI_PORT")
            ? (Path.GetTempPath(), $"{variable("PMI_PORT")}.{Process?.Id}.{variable("PMI_ID")}")
            : (IsHydra ? null : variable("PMIX_SERVER_TMPDIR"), $"{variable("PMIX_NAMESPACE")}.{variable("PMIX_RANK")}");
        if (!Directory.Exists(folder))
        {
            return true;
        }

        string mark = Path.Combine(folder, $"reel.{Uri.EscapeDataString(rank)}");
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
    private struct PollDescriptor
    {
        public int Descriptor;
        public short Wanted, Found;
    }
}
