using System.Runtime.InteropServices;

namespace Reel.Kernels;

/// <summary>Memory straight from Linux.</summary>
internal static partial class Pages
{
    public const nint Refused = -1;

    private const int Readable = 1, Writable = 2, Executable = 4;
    private const int PrivateAnonymous = 0x22, NotNeeded = 4, UseHugePages = 14;

    /// <summary>Zeroed, writable pages, or <see cref="Refused"/>.</summary>
    public static nint Take(nuint length) => Map(0, length, Readable | Writable, PrivateAnonymous, -1, 0);

    /// <summary>They are then no longer writable. False if the system refuses.</summary>
    public static bool MakeExecutable(nint start, nuint length) => Protect(start, length, Readable | Executable) == 0;

    /// <summary>The system is free to ignore this.</summary>
    public static void PreferHuge(nint start, nuint length) => _ = Advise(start, length, UseHugePages);

    /// <summary>
    /// Drops a mapped file's pages from the process, on all threads. Unmapping would do so on one, and after a pass on many cores that
    /// takes as long as the pass.
    /// </summary>
    public static void Drop(nint start, long length)
    {
        const int Piece = 16 << 20;
        if (OperatingSystem.IsLinux() && WorkerPool.Widest > 1 && length > Piece)
        {
            WorkerPool.For((int)(length / Piece), WorkerPool.Widest, (thread, piece) =>
                _ = Advise(start + ((nint)piece * Piece), Piece, NotNeeded));
        }
    }

    /// <summary>The same for all of a small file, on this thread. They come back when they are read.</summary>
    public static void Forget(nint start, long length) => _ = OperatingSystem.IsLinux() ? Advise(start, (nuint)length, NotNeeded) : 0;

    public static bool Release(nint start, nuint length) => Unmap(start, length) == 0;

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial nint Map(nint address, nuint length, int protection, int flags, int file, nint offset);

    [LibraryImport("libc", EntryPoint = "mprotect")]
    private static partial int Protect(nint address, nuint length, int protection);

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(nint address, nuint length, int advice);

    [LibraryImport("libc", EntryPoint = "munmap")]
    private static partial int Unmap(nint address, nuint length);
}
