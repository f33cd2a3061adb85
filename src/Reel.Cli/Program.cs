using System.CommandLine;
using System.Runtime;
using System.Runtime.InteropServices;
using Reel.Formats;

namespace Reel.Cli;

/// <summary>The <c>reel</c> command: its subcommands, and what each kind of failure prints and returns.</summary>
internal static class Program
{
    private const int Fault = 1, BadInput = 2, NoResult = 3, Interrupted = 130;

    /// <summary>How long work may take to notice Ctrl-C and clear its drafts away.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(2);

    private static readonly CancellationTokenSource Interruption = new();

    /// <summary>Ends the running command.</summary>
    public static CancellationToken Cancellation => Caller.Current.Cancellation;

    /// <summary>The MPI job that this process is part of, if any.</summary>
    public static Ranks? Ranks { get; private set; }

    public static int Main(string[] args)
    {
        // Otherwise .NET sends a terminal its keypad codes, which mpirun would pass on into redirected JSON.
        Environment.SetEnvironmentVariable("TERM", "dumb");
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
        IgnoreFileSizeSignal();
        CollectInForeground();
        Caller.Current = new Shell();
        OptionSpelling.Current = OptionSpelling.Flags;
        (int status, string message) = (0, "");
        try
        {
            Ranks = args is ["fit" or "compress", ..] ? Ranks.Join(args) : null;
            status = Run(args);
        }
        catch (Exception error)
        {
            (status, message) = Explain(error is AggregateException several ? several.Flatten().InnerExceptions[0] : error);
        }

        (status, message) = Ranks?.Leave(status, message) ?? (status, message);
        if (message.Length > 0)
        {
            Console.Error.WriteLine($"reel: {message}");
        }

        Ranks?.Finish();
        return status;
    }

    /// <summary>
    /// Turns background collections off. The setting ConcurrentGarbageCollection would too, but .NET 10's collector then
    /// crashes, in place of running out of memory, when it fills the address space that 'ulimit -v' has left it.
    /// </summary>
    public static void CollectInForeground() => GCSettings.LatencyMode = GCLatencyMode.Batch;

    private static int Run(string[] args)
    {
        RootCommand root = new("Learns a PDE's parameters from snapshots of its fields.")
        {
            FitCommand.Create(),
            CompressCommand.Create(),
            SimulateCommand.Create(),
            ValidateCommand.Create(),
            ExportCommand.Create(),
            InspectCommand.Create(),
            DoctorCommand.Create(),
        };
        ParseResult parsed = root.Parse(args.Length == 0 ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null, EnablePosixBundling = false });
        if (parsed.Errors.Count > 0)
        {
            string help = parsed.CommandResult.Command == root ? "reel --help" : $"reel {parsed.CommandResult.Command.Name} --help";
            throw new ReelException($"{parsed.Errors[^1].Message.TrimEnd('.')}; see '{help}'");
        }

        Flags.RefuseUnknown(parsed);
        return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false });
    }

    private static (int Status, string Message) Explain(Exception error) => error switch
    {
        ReelException ours => (ours.Failure == Failure.NoResult ? NoResult : BadInput, ours.Message),
        RankFailure heard => (heard.Status, heard.Message),
        OperationCanceledException => (Interrupted, "interrupted"),
        OutOfMemoryException => (NoResult, "out of memory; use fewer --threads, or --slice the data"),
        IOException => (BadInput, error.Message),
        _ => (Fault, $"internal fault; please report it: {error}"),
    };

    /// <summary>SIGXFSZ would kill the process and leave its drafts; ignored, it makes the write fail. It may arrive late, so this lasts until exit.</summary>
    private static void IgnoreFileSizeSignal() =>
        GCHandle.Alloc(OperatingSystem.IsWindows() ? null : PosixSignalRegistration.Create((PosixSignal)25, signal => signal.Cancel = true));

    private static void Interrupt(PosixSignalContext signal)
    {
        signal.Cancel = !Interruption.IsCancellationRequested;
        Interruption.Cancel();
        Task.Delay(Grace).ContinueWith(_ => Environment.Exit(Interrupted), TaskScheduler.Default);
    }

    private sealed class Shell : Caller
    {
        /// <summary>Cancelled by Ctrl-C, and by the signal that batch systems send.</summary>
        public override CancellationToken Cancellation => Interruption.Token;

        public override OnnxModel OpenGraph(string path) =>
            OnnxModel.Load(FileFaults.Reading(path, () => File.ReadAllBytes(path)), path);
    }
}
