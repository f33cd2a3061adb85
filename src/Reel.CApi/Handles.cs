using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Reel.CApi;

/// <summary>
/// The objects that the host holds. A handle is a number that is never used again, so a stale or foreign one is an
/// error and no crash.
/// </summary>
internal static partial class Handles
{
    /// <summary>A few times what the collector keeps in any case: less is not worth a collection's milliseconds.</summary>
    private const long WorthReturning = 16 << 20;

    private static readonly ConcurrentDictionary<nint, object> Live = new();
    private static long last;

    /// <summary>Makes an object, once it is known that there is a place for its handle.</summary>
    public static void Add(nint place, Func<object> make)
    {
        ref nint handle = ref Host.Place<nint>(place, "the place for the handle");
        object made = make();
        Live[handle = (nint)(16 * Interlocked.Increment(ref last))] = made;
    }

    public static T Get<T>(nint handle, string kind)
        where T : class => Live.TryGetValue(handle, out object? found) && found is T wanted ? wanted
        : throw (handle == 0 ? Host.Null($"the {kind}") : new ReelException($"the {kind} has been destroyed, or is no {kind}"));

    /// <summary>As with <c>free</c>, NULL is allowed.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static void Destroy<T>(nint handle, string kind)
        where T : class
    {
        if (handle != 0 && Get<T>(handle, kind) is T found && Live.TryRemove(handle, out _))
        {
            (found as IDisposable)?.Dispose();
        }
    }

    /// <summary>
    /// Also gives the memory back to the system. Nothing else would make the collector run, once the host has stopped
    /// calling.
    /// </summary>
    public static void DestroyLarge<T>(nint handle, string kind)
        where T : class
    {
        Destroy<T>(handle, kind);
        if (Math.Max(GC.GetTotalMemory(false), GC.GetGCMemoryInfo().TotalCommittedBytes) > WorthReturning)
        {
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            GC.WaitForPendingFinalizers();
        }

        _ = TrimHeap(WorthReturning);
    }

    /// <summary>The C library keeps freed blocks of up to 32 MB for itself.</summary>
    [LibraryImport("libc", EntryPoint = "malloc_trim")]
    private static partial int TrimHeap(long keptBytes);
}
