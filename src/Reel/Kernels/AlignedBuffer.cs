using System.Runtime.InteropServices;

namespace Reel.Kernels;

/// <summary>Zeroed doubles outside the managed heap, aligned to a cache line. Pages that are never used cost nothing.</summary>
internal sealed unsafe partial class AlignedBuffer : IDisposable
{
    private const int CacheLine = 64, HugePage = 2 << 20;

    /// <summary>Linux's MADV_HUGEPAGE.</summary>
    private const int UseHugePages = 14;

    private void* block;

    public AlignedBuffer(int length)
    {
        // A huge page takes one fault, where small ones take 512.
        long bytes = (long)length * sizeof(double);
        bool huge = bytes >= HugePage && OperatingSystem.IsLinux();
        long alignment = huge ? HugePage : CacheLine;
        block = NativeMemory.AllocZeroed((nuint)(bytes + alignment));
        Pointer = (double*)(((long)block + alignment - 1) & -alignment);
        Length = length;
        if (huge)
        {
            _ = Advise(Pointer, (nuint)(bytes & -HugePage), UseHugePages);
        }
    }

    ~AlignedBuffer() => NativeMemory.Free(block);

    public double* Pointer { get; private set; }

    public int Length { get; private set; }

    public Span<double> Span => new(Pointer, Length);

    public void Dispose()
    {
        NativeMemory.Free(block);
        block = Pointer = null;
        Length = 0;
        GC.SuppressFinalize(this);
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(void* address, nuint length, int advice);
}
