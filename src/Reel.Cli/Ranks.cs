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

    private const string Advice =
        $"set {Mpi.Variable} to the path of the launcher's own MPI library, or to 'off' to let each rank work alone";

    private const string Waiting = "reel: waiting for the launcher's other ranks to start Reel. "
        + $"If they run something else, interrupt this, and set {Mpi.Variable}=off to let this rank work alone";

    /// <summary>A rank waits so long for the others to start, and then says so.</summary>
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(5);

    /// <summary>A rank that has failed waits so long for the others, then leaves, which makes the launcher end them.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    /// <summary>Null for a rank that could not join the others.</summary>
    private readonly Mpi? mpi;
    private bool stopped;

    private Ranks(Mpi? mpi, string note) => (this.mpi, Note) = (mpi, note);

    public int Rank => mpi?.Rank ?? 0;

    public int Size => mpi?.Size ?? 1;

    /// <summary>Tells the user who shares the work.</summary>
    public string Note { get; }

    /// <summary>The job's cores on this machine, shared among the ranks on it.</summary>
    public static int Threads => Launcher.Own.Threads(Environment.ProcessorCount);

    /// <summary>
    /// Joins the ranks that have the same arguments and folder, if a launcher started several or REEL_MPI names a library.
    /// REEL_MPI=off keeps all apart.
    /// </summary>
    public static Ranks? Join(string[] args)
    {
        Launcher launcher = Launcher.Own;
        string? named = Environment.GetEnvironmentVariable(Mpi.Variable) is { Length: > 0 } given ? given : null;
        if (named == "off" || (named is null && !launcher.HasRanks))
        {
            return null;
        }

        string[] files = named is null ? launcher.Libraries : [named];
        if (files.Length == 0)
        {
            return Apart("the launcher offers no MPI; to share a job, give srun its option for PMIx or PMI2");
        }

        if (!launcher.ClaimRank())
        {
            return Apart("another program or an earlier command has used this rank's MPI");
        }

        if ((SharedLibrary.FindIn(launcher.LibraryFolders, files) ?? SharedLibrary.Find(files)) is SharedLibrary library)
        {
            return Start(library, launcher, args);
        }

        return named is null
            ? Apart($"{files[0]} cannot be loaded; to share a job, set {Mpi.Variable} to the MPI library's path")
            : throw new ReelException($"cannot load {named} to join the MPI job; {Advice}");
    }

    /// <exception cref="RankFailure">Another rank has failed.</exception>
    public void Sum(double[] values)
    {
        if (Confer(0, "") is RankFailure failure)
        {
            throw failure;
        }

        mpi?.Sum(values);
    }

    /// <summary>Ends the job with this rank's outcome, and gives the job's. Its message is empty on ranks that must not print.</summary>
    public (int Status, string Message) Leave(int status, string message)
    {
        if (!stopped)
        {
            using Timer? deadline = status == 0 ? null : new(_ => Abandon(status, message), null, Patience, Timeout.InfiniteTimeSpan);
            (status, message) = Confer(status, message) is RankFailure failure ? (failure.Status, failure.Message) : (0, "");
        }

        return (status, Rank == 0 ? message : "");
    }

    /// <summary>
    /// Called last, once the message is out. It waits for all ranks, also of other jobs, which the launcher would end if
    /// this one failed.
    /// </summary>
    public void Finish() => mpi?.Finish();

    private static Ranks Apart(string reason) => new(null, $"this rank worked alone: {reason}");

    /// <summary>MPI cannot tell a rank that is late from one that will never come.</summary>
    private static Ranks Start(SharedLibrary library, Launcher launcher, string[] args)
    {
        using Timer notice = new(_ => Console.Error.WriteLine(Waiting), null, Silence, Timeout.InfiniteTimeSpan);
        Mpi mpi = new(library);
        if (!launcher.AgreesWith(mpi.Size))
        {
            mpi.Finish();
            string started = launcher.Size is int size ? $"{size}" : $"at least {launcher.LocalRanks}";
            throw new ReelException($"the launcher started {started} ranks, but {library.File} finds {mpi.Size}; {Advice}");
        }

        return WithSameJob(mpi, args);
    }

    /// <summary>The same words may name other files in another folder, as they do in many task farms.</summary>
    private static Ranks WithSameJob(Mpi mpi, string[] args)
    {
        const int SpareBits = 64 - 53;
        byte[] job = Encoding.UTF8.GetBytes(string.Join('\0', [Environment.CurrentDirectory, .. args]));
        (double[] jobs, int all) = (new double[mpi.Size], mpi.Size);
        double own = jobs[mpi.Rank] = System.IO.Hashing.XxHash64.HashToUInt64(job) >> SpareBits;
        mpi.Sum(jobs);
        mpi.Split(Array.IndexOf(jobs, own));
        string others =
            mpi.Size == all ? "" : $"; the other {all - mpi.Size} of {all} ranks had other arguments or folders, and ran apart";
        return new(mpi, (mpi.Size == 1 ? "this rank worked alone" : $"{mpi.Size} MPI ranks shared the work") + others);
    }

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
        mpi?.Sum(statuses);
        int failed = Array.FindIndex(statuses, each => each != 0);
        if (failed < 0)
        {
            return null;
        }

        stopped = true;
        byte[] text = Encoding.UTF8.GetBytes(message);
        Array.Resize(ref text, LongestMessage);
        mpi?.Broadcast(text, failed);
        string source = statuses.Contains(0) ? $"rank {failed}: " : "";
        return new((int)statuses[failed], source + Encoding.UTF8.GetString(text).TrimEnd('\0'));
    }
}

/// <summary>The failure of some rank, as all hear of it.</summary>
internal sealed class RankFailure(int status, string message) : Exception(message)
{
    public int Status => status;
}
