using System.Globalization;
using System.Text;

namespace Reel.Kernels;

/// <summary>
/// Measures a job's schedule for more cores than the machine has. If REEL_SCHEDULE names a file, parallel loops run on one thread, which
/// plays each of the workers in turn, so that what a worker costs to set up is measured too. At exit the file gets a line for each loop:
/// its threads, and each item's nanoseconds on the processor. All other time, and any loop inside an item, counts as serial.
/// </summary>
internal static class ScheduleTrace
{
    private static readonly string? Path = Environment.GetEnvironmentVariable("REEL_SCHEDULE");
    private static readonly List<(int Threads, long[] Ticks)> Loops = [];

    [ThreadStatic]
    private static int depth;

    public static bool IsOn => !string.IsNullOrEmpty(Path);

    public static void Run(int items, int threads, Action<int, int> body)
    {
        long[] ticks = new long[items];
        if (depth++ == 0)
        {
            Keep(threads, ticks);
        }

        try
        {
            for (int item = 0; item < items; item++)
            {
                TimeSpan start = Environment.CpuUsage.TotalTime;
                body(item % threads, item);
                ticks[item] = (Environment.CpuUsage.TotalTime - start).Ticks;
            }
        }
        finally
        {
            depth--;
        }
    }

    private static void Keep(int threads, long[] ticks)
    {
        lock (Loops)
        {
            if (Loops.Count == 0)
            {
                AppDomain.CurrentDomain.ProcessExit += (_, _) => Save();
            }

            Loops.Add((threads, ticks));
        }
    }

    private static void Save()
    {
        StringBuilder text = new();
        foreach ((int threads, long[] ticks) in Loops)
        {
            text.Append(CultureInfo.InvariantCulture, $"{threads} ");
            text.AppendJoin(' ', ticks.Select(each => each * TimeSpan.NanosecondsPerTick)).Append('\n');
        }

        try
        {
            File.WriteAllText(Path!, text.ToString());
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Console.Error.WriteLine($"warning: REEL_SCHEDULE: {error.Message}");
        }
    }
}
