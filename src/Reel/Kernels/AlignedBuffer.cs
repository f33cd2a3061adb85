using System.Runtime.InteropServices;

namespace Reel.Kernels;

/// <summary>Zeroed doubles outside the managed heap, aligned to a cache line.</summary>
internal sealed unsafe class AlignedBuffer : IDisposable
{
    private const int CacheLine = 64, HugePage = 2 << 20;

    /// <summary>
    /// Huge pages pay once small ones overflow the processor's table of them. A virtual machine may take milliseconds to
    /// provide each.
    /// </summary>
    private const int LeastHugeBytes = 4 * HugePage;

    private nint block = Pages.Refused;

    /// <summary>The block's length if it is whole pages, and 0 if it comes from the C library.</summary>
    private readonly nuint mapped;

    public AlignedBuffer(int length)
    {
        long bytes = (long)length * sizeof(double);
        if (bytes >= LeastHugeBytes && OperatingSystem.IsLinux())
        {
            mapped = (nuint)(RoundUp(bytes, HugePage) + HugePage);
            block = Pages.Take(mapped);
        }

        if (block == Pages.Refused)
        {
            (mapped, block) = (0, (nint)NativeMemory.AllocZeroed((nuint)(bytes + CacheLine)));
        }
        else
        {
            Pages.PreferHuge(block, mapped);
        }

        Pointer = (double*)RoundUp(block, mapped > 0 ? HugePage : CacheLine);
        Length = length;
    }

    ~AlignedBuffer() => Free();

    public double* Pointer { get; private set; }

    public int Length { get; private set; }

    public Span<double> Span => new(Pointer, Length);

    public void Dispose()
    {
        Free();
        GC.SuppressFinalize(this);
    }

    private static long RoundUp(long number, long multiple) => (number + multiple - 1) & -multiple;

    private void Free()
    {
        if (block != Pages.Refused && mapped > 0)
        {
            Pages.Release(block, mapped);
        }
        else if (block != Pages.Refused)
        {
            NativeMemory.Free((void*)block);
        }

        (block, Length) = (Pages.Refused, 0);
        Pointer = null;
    }
}
