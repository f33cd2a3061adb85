using System.Diagnostics;
using Reel.Inference;
using Reel.Jobs;
using Reel.Jobs.Options;
using Reel.Jobs.Results;

namespace Reel.Cli;

/// <summary>The command as a front end: results go to standard output, and progress and warnings to standard error.</summary>
internal sealed class Terminal(CancellationToken cancellation) : IFrontEnd
{
    private const int BarWidth = 20;

    /// <summary>Work that ends sooner shows no bar.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(0.7), Refresh = TimeSpan.FromSeconds(0.1);

    private readonly Stopwatch clock = Stopwatch.StartNew();

    /// <summary>A signal's thread may end the command while the work still draws or prints.</summary>
    private readonly Lock printing = new();

    private TimeSpan next = Patience;
    private int drawn;
    private bool json, quiet, published, ended;

    public CancellationToken Cancellation => cancellation;

    public JobRanks? Ranks { get; set; }

    /// <summary>Null unless a fit is running.</summary>
    public BestValues? Best { get; set; }

    /// <summary>True in the one process that prints.</summary>
    private bool Leads => Ranks is not { Rank: > 0 };

    public void Configure(OptionValues values) => (json, quiet) = (values.Get(RunOptionSet.Json), values.Get(RunOptionSet.Quiet));

    /// <summary>Draws the progress bar, if standard error is a terminal.</summary>
    public void Report(FitStatus value)
    {
        if (clock.Elapsed < next || quiet || !Leads || Console.IsErrorRedirected || cancellation.IsCancellationRequested)
        {
            return;
        }

        next = clock.Elapsed + Refresh;
        string bar = new string('#', (int)(BarWidth * value.Share)).PadRight(BarWidth, '.');
        string left = value.Remaining is { TotalSeconds: >= 1 } time ? $", {(int)time.TotalSeconds} s left" : "";
        string line = $"[{bar}] {(int)(100 * value.Share),3}%  {(int)clock.Elapsed.TotalSeconds} s  {value.Stage}{left}";
        lock (printing)
        {
            Console.Error.Write($"\r{line.PadRight(drawn)}");
            drawn = Math.Max(drawn, line.Length);
        }
    }

    /// <summary>
    /// Prints a result in the form that was asked for, then its notes and warnings. JSON holds the notes itself. Only the
    /// first result is printed, so the output is one document even if a fit ends just as it is interrupted.
    /// </summary>
    public void Publish(JobResult result)
    {
        lock (printing)
        {
            WipeBar();
            if (published || !Leads)
            {
                return;
            }

            published = true;
            ILookup<bool, Diagnostic> alarming =
                result.Diagnostics.ToLookup(each => each.Level == DiagnosticLevel.Warning || each.Code == Diagnostics.MissingLibrary);
            IEnumerable<string> notes = quiet ? [] : alarming[false].Select(note => $"{note}");
            Console.Out.WriteLine(json ? result.Json() : string.Join(Environment.NewLine, notes.Prepend(result.Text())));
            foreach (Diagnostic warning in alarming[true].OrderBy(each => each.Level))
            {
                Console.Error.WriteLine($"warning: {warning.Text}");
            }
        }
    }

    /// <summary>The last words of the command. An interrupted fit first says how far it came.</summary>
    public void End(int status, string message)
    {
        lock (printing)
        {
            WipeBar();
            if (status == JobStatus.Interrupted && Best is not null)
            {
                Publish(UnfinishedFit.Result(Best.Latest));
            }

            if (message.Length > 0 && !ended)
            {
                Console.Error.WriteLine($"reel: {message}");
            }

            ended = true;
        }
    }

    private void WipeBar()
    {
        if (drawn > 0)
        {
            Console.Error.Write($"\r{new string(' ', drawn)}\r");
            drawn = 0;
        }
    }
}
