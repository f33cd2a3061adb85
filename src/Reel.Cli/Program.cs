using System.CommandLine;
using System.ComponentModel;
using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using Reel.Jobs;

namespace Reel.Cli;

/// <summary>The <c>reel</c> command: its subcommands, and the ways in which it can end.</summary>
internal static class Program
{
    /// <summary>What the runtime itself returns if it has no room to start. start.c gives it a message and a status.</summary>
    private const int NotStarted = -1;

    private const PosixSignal FileTooLarge = (PosixSignal)25;

    /// <summary>How long work may take to notice Ctrl-C and clear its drafts away.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(2);

    /// <summary>Cancelled by Ctrl-C, and by the signal that batch systems send.</summary>
    private static readonly CancellationTokenSource Interruption = new();

    private static readonly Terminal Terminal = new(Interruption.Token);

    /// <summary>The MPI job that this process is part of, if any.</summary>
    private static Ranks? ranks;

    public static int Main(string[] args)
    {
        StandardStream output;
        try
        {
            output = Start();
        }
        catch (Exception error) when (error.GetBaseException() is Win32Exception or IOException or OutOfMemoryException)
        {
            // The console needs the thread that handles signals, so without it nothing can be printed from here.
            return NotStarted;
        }

        (int status, string message) outcome;
        try
        {
            outcome = Run(args, output);
        }
        catch (Exception error)
        {
            outcome = error is RankFailure heard ? (heard.Status, heard.Message) : JobStatus.Of(error);
        }

        outcome = ranks?.Leave(outcome.status, outcome.message) ?? outcome;
        Terminal.End(outcome.status, outcome.message);
        ranks?.Finish();
        return outcome.status;
    }

    /// <summary>Takes over the standard streams and the signals, and gives the output.</summary>
    private static StandardStream Start()
    {
        // Otherwise .NET sends a terminal its keypad codes, which mpirun would pass on into redirected JSON.
        Environment.SetEnvironmentVariable("TERM", "dumb");
        StandardStream output = StandardStream.Install();
        ExceptionHandling.SetUnhandledExceptionHandler(Abandon);
        Handle(PosixSignal.SIGINT, Interrupt);
        Handle(PosixSignal.SIGTERM, Interrupt);
        if (!OperatingSystem.IsWindows())
        {
            // The signal would kill the process and leave its drafts; ignored, it makes the write fail.
            Handle(FileTooLarge, signal => signal.Cancel = true);
        }

        return output;
    }

    private static (int Status, string Message) Run(string[] args, StandardStream output)
    {
        JobProcess.Prepare(OptionSpelling.Flags);
        ranks = args is ["fit" or "compress", ..] ? Ranks.Join(args) : null;
        Terminal.Ranks = ranks is null ? null : new(ranks.Rank, ranks.Size, Ranks.Threads, ranks.Note, ranks.Sum);
        int status = Parse(args).Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
        return output.Failure is string cause ? (JobStatus.BadInput, $"cannot write to standard output: {cause}") : (status, "");
    }

    private static ParseResult Parse(string[] args)
    {
        RootCommand root = new("Learns a PDE's parameters from snapshots of its fields.")
        {
            JobCommands.Fit(Terminal),
            JobCommands.Compress(Terminal),
            JobCommands.Simulate(Terminal),
            JobCommands.Validate(Terminal),
            JobCommands.Compare(Terminal),
            JobCommands.Design(Terminal),
            ExportCommand.Create(Terminal),
            InspectCommand.Create(Terminal),
            DoctorCommand.Create(),
        };
        ParserConfiguration plain = new() { ResponseFileTokenReplacer = null, EnablePosixBundling = false };
        ParseResult parsed = root.Parse(args.Length == 0 ? ["--help"] : args, plain);
        if (parsed.Errors is [.., var last])
        {
            throw Flags.Misuse(parsed, last.Message);
        }

        Flags.RefuseUnknown(parsed);
        return parsed;
    }

    /// <summary>A signal may arrive late, so its handler lasts until the process exits.</summary>
    private static void Handle(PosixSignal signal, Action<PosixSignalContext> handler) =>
        GCHandle.Alloc(PosixSignalRegistration.Create(signal, handler));

    /// <summary>Each signal comes on a thread of its own. The first leaves the work some time to stop, and a second none.</summary>
    private static void Interrupt(PosixSignalContext signal)
    {
        if (!Interruption.IsCancellationRequested)
        {
            Interruption.Cancel();
            Thread.Sleep(Grace);
        }

        Exit(JobStatus.Of(new OperationCanceledException()));
    }

    /// <summary>An exception on a thread that nobody waits for, as when the runtime's own threads run out of memory.</summary>
    private static bool Abandon(Exception error)
    {
        (int status, string message) = JobStatus.Of(error);
        Terminal.End(status, message);
        Environment.Exit(status);
        return true;
    }

    /// <summary>Ends the process in the midst of its work. A stream that nobody reads must not hold that up.</summary>
    private static void Exit((int Status, string Message) outcome)
    {
        Task.Run(() => Terminal.End(outcome.Status, ranks?.Rank > 0 ? "" : outcome.Message)).Wait(Grace);
        Environment.Exit(outcome.Status);
    }
}
