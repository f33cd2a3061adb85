using System.Diagnostics;

namespace Reel.Cli;

/// <summary>Where a command talks: results to standard output; progress and warnings to standard error.</summary>
internal sealed class Terminal(bool json, bool quiet) : IProgress<double>, IProgress<FitStatus>, IDisposable
{
    private const int BarWidth = 20;

    /// <summary>Work that ends sooner shows no bar.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(0.7), Refresh = TimeSpan.FromSeconds(0.1);

    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly IListener? listener = Caller.Current.Listener;
    private TimeSpan next = Patience;
    private int drawn;

    public bool Json => json;

    /// <summary>Only simulations report a bare share.</summary>
    public void Report(double value) =>
        Report(new FitStatus("simulating", value, value > 0 ? clock.Elapsed * (1 - value) / value : null));

    /// <summary>Draws the progress bar, if standard error is a terminal.</summary>
    public void Report(FitStatus value)
    {
        if (listener is not null)
        {
            listener.Report(value);
        }
        else if (clock.Elapsed >= next && !quiet && !Console.IsErrorRedirected)
        {
            next = clock.Elapsed + Refresh;
            string bar = new string('#', (int)(BarWidth * value.Share)).PadRight(BarWidth, '.');
            string left = value.Remaining is { TotalSeconds: >= 1 } time ? $", {(int)time.TotalSeconds} s left" : "";
            string line =
                $"[{bar}] {(int)(100 * value.Share),3}%  {(int)clock.Elapsed.TotalSeconds} s  {value.Stage}{left}".PadRight(drawn);
            Console.Error.Write($"\r{line}");
            drawn = line.Length;
        }
    }

    /// <summary>Prints a result in the form that was asked for, then its notes and warnings. JSON holds the notes itself.</summary>
    public void Print(Func<string> asJson, Func<string> asText, IEnumerable<string> notes, IEnumerable<string> warnings)
    {
        Dispose();
        if (!DataJob.Leads)
        {
            return;
        }

        if (listener is not null)
        {
            listener.Print(asJson(), asText(), notes, warnings);
            return;
        }

        string[] slow = [.. notes.Where(note => note.StartsWith("a library is missing: ", StringComparison.Ordinal))];
        Console.Out.WriteLine(json ? asJson() : string.Join(Environment.NewLine, [asText(), .. quiet ? [] : notes.Except(slow).Select(note => $"note: {note}")]));
        slow.Concat(warnings).ToList().ForEach(warning => Console.Error.WriteLine($"warning: {warning}"));
    }

    /// <summary>Left-aligned columns, two spaces apart.</summary>
    public static string Table(IReadOnlyList<string[]> rows) => string.Join(Environment.NewLine, rows.Select(row =>
        string.Join("  ", row.Select((cell, column) => cell.PadRight(rows.Max(other => other.ElementAtOrDefault(column)?.Length ?? 0)))).TrimEnd()));

    /// <summary>Wipes the bar.</summary>
    public void Dispose()
    {
        if (drawn > 0)
        {
            Console.Error.Write($"\r{new string(' ', drawn)}\r");
            drawn = 0;
        }
    }
}
