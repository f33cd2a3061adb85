namespace Reel.Jobs;

/// <summary>How a job can end. These are the command's exit statuses, and the first three are also the C API's.</summary>
internal static class JobStatus
{
    public const int Fault = 1, BadInput = 2, NoResult = 3, Interrupted = 130;

    private const string OutOfMemory = "out of memory; use fewer threads or less data, or raise 'ulimit -v' if it is set";

    /// <summary>The status that an exception ends a job with, and what to tell the user.</summary>
    public static (int Status, string Message) Of(Exception error) => error switch
    {
        ReelException ours => (ours.Failure == Failure.NoResult ? NoResult : BadInput, ours.Message),
        OperationCanceledException => (Interrupted, "interrupted"),
        OutOfMemoryException or ThreadStartException => (NoResult, OutOfMemory),
        AggregateException or TypeInitializationException or TaskSchedulerException when error.InnerException is { } cause => Of(cause),
        IOException => (BadInput, error.Message),
        _ => (Fault, $"internal fault; please report it: {error}"),
    };
}
