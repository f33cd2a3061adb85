using System.Runtime;

namespace Reel.Jobs;

/// <summary>The settings of a runtime that serves one front end alone, as the command's and the C library's do.</summary>
internal static class JobProcess
{
    public static void Prepare(OptionSpelling spelling)
    {
        OptionSpelling.Default = spelling;

        // No background collections. The setting ConcurrentGarbageCollection would turn them off too, but .NET 10's collector
        // then crashes, in place of running out of memory, when it fills the address space that 'ulimit -v' has left it.
        GCSettings.LatencyMode = GCLatencyMode.Batch;
    }
}
