using System.Runtime.InteropServices;

namespace Reel.Kernels;

/// <summary>Zeroed doubles outside the managed heap, aligned to a cache line.</summary>
internal sealed unsafe class AlignedBuffer : IDisposable
{
    public AlignedBuffer(int length)
    {
        Length = length;
        Pointer = (double*)NativeMemory.AlignedAlloc((nuint)Math.Max(length, 1) * sizeof(double), 64);
        Span.Clear();
    }

    ~AlignedBuffer() => NativeMemory.AlignedFree(Pointer);

    public double* Pointer { get; private set; }

    public int Length { get; private set; }

    public Span<double> Span => new(Pointer, Length);

    public void Dispose()
    {
        NativeMemory.AlignedFree(Pointer);
        Pointer = null;
        Length = 0;
        GC.SuppressFinalize(this);
    }
}
