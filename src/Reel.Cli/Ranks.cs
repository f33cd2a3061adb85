using System.Text;
using Reel.Interop;

namespace Reel.Cli;

/// <summary>
/// The processes of an MPI job that run one command together. Before every reduction, and at the end, they tell each other
/// whether they have failed, so that an error on one ends all, and is printed once.
/// </summary>
internal sealed class Ranks
{
    private const int LongestMessage = 4096;

    /// <summary>A rank that has failed waits so long for the others, then leaves, which makes the launcher end them.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly Mpi mpi;
    private bool stopped;

    private Ranks(Mpi mpi) => this.mpi = mpi;

    public int Rank => mpi.Rank;

    public int Size => mpi.Size;

    /// <summary>The processors of this machine, shared among the ranks on it.</summary>
    public static int Threads
    {
        get
        {
            const string Processors = "/sys/devices/system/cpu";
            int all = Directory.Exists(Processors) ? Directory.GetDirectories(Processors, "cpu*").Count(name => char.IsAsciiDigit(name[^1])) : Environment.ProcessorCount;
            return Math.Clamp(all / Math.Max(Count("OMPI_COMM_WORLD_LOCAL_SIZE"), Count("MPI_LOCALNRANKS")), 1, Environment.ProcessorCount);
        }
    }

    /// <summary>Joins the job if a launcher started several ranks, or if REEL_MPI names a library; REEL_MPI=off keeps ranks apart.</summary>
    public static Ranks? Join()
    {
        string[] libraries = Environment.GetEnvironmentVariable("REEL_MPI") switch
        {
            "off" => [],
            { Length: > 0 } named => [named],
            _ when Count("OMPI_COMM_WORLD_SIZE") > 1 => ["libmpi.so.40", "libmpi.so", "libmpi.dylib"],
            _ when Count("PMI_SIZE") > 1 => ["libmpi.so.12", "libmpich.so.12", "libmpi_cray.so.12", "libmpi.so"],
            _ => [],
        };
        return libraries.Length == 0 ? null : new(Mpi.Start(libraries) ?? throw new ReelException(
            $"cannot load {libraries[0]} to join the MPI job; set REEL_MPI to the MPI library's path, or to 'off' to let each rank work alone"));
    }

    /// <summary>Refuses ranks that were given different commands, whose sums would mean nothing.</summary>
    public void RequireSame(string[] args)
    {
        byte[] own = System.IO.Hashing.XxHash64.Hash(Encoding.UTF8.GetBytes(string.Join('\0', args))), first = [.. own];
        mpi.Broadcast(first, 0);
        if (!own.SequenceEqual(first))
        {
            throw new ReelException("the ranks were given different arguments; set REEL_MPI=off to let each work alone");
        }
    }

    /// <exception cref="RankFailure">Another rank has failed.</exception>
    public void Sum(double[] values)
    {
        if (Confer(0, "") is RankFailure failure)
        {
            throw failure;
        }

        mpi.Sum(values);
    }

    /// <summary>Ends the job with this rank's outcome, and gives the job's. The message is empty on the ranks that must not print.</summary>
    public (int Status, string Message) Leave(int status, string message)
    {
        if (!stopped)
        {
            using Timer? deadline = status == 0 ? null : new(_ => Abandon(status, message), null, Patience, Timeout.InfiniteTimeSpan);
            (status, message) = Confer(status, message) is RankFailure failure ? (failure.Status, failure.Message) : (0, "");
        }

        return (status, Rank == 0 ? message : "");
    }

    /// <summary>Called last, once the message is out: the launcher may end all ranks as soon as one has left.</summary>
    public void Finish() => mpi.Finish();

    private static int Count(string variable) => int.TryParse(Environment.GetEnvironmentVariable(variable), out int count) ? Math.Max(count, 1) : 1;

    private void Abandon(int status, string message)
    {
        Console.Error.WriteLine($"reel: rank {Rank}: {message}");
        Environment.Exit(status);
    }

    /// <summary>The failure of the lowest rank that has one.</summary>
    private RankFailure? Confer(int status, string message)
    {
        double[] statuses = new double[Size];
        statuses[Rank] = status;
        mpi.Sum(statuses);
        int failed = Array.FindIndex(statuses, each => each != 0);
        if (failed < 0)
        {
            return null;
        }

        stopped = true;
        byte[] text = Encoding.UTF8.GetBytes(message);
        Array.Resize(ref text, LongestMessage);
        mpi.Broadcast(text, failed);
        return new((int)statuses[failed], (statuses.Contains(0) ? $"rank {failed}: " : "") + Encoding.UTF8.GetString(text).TrimEnd('\0'));
    }
}

/// <summary>The failure of some rank, as all hear of it.</summary>
internal sealed class RankFailure(int status, string message) : Exception(message)
{
    public int Status => status;
}
