using System.Runtime.InteropServices;

namespace Reel.Kernels.Compiler;

/// <summary>Pages of code, which are written first and only then made executable: never both at once. The collector frees them.</summary>
internal sealed unsafe partial class MachineCode : SafeHandle
{
    private const int Readable = 1, Writable = 2, Executable = 4;
    private const int PrivateAnonymous = 0x22;

    private readonly nuint length;

    private MachineCode(nint start, nuint length)
        : base(-1, ownsHandle: true)
    {
        SetHandle(start);
        this.length = length;
    }

    public override bool IsInvalid => handle == -1;

    /// <summary>Keep this object alive while code runs from here.</summary>
    public byte* Start => (byte*)handle;

    /// <summary>Null if the system refuses.</summary>
    public static MachineCode? Map(ReadOnlySpan<byte> code)
    {
        nuint length = (nuint)code.Length;
        MachineCode pages = new(MapPages(0, length, Readable | Writable, PrivateAnonymous, -1, 0), length);
        if (!pages.IsInvalid)
        {
            code.CopyTo(new Span<byte>(pages.Start, code.Length));
            if (Protect(pages.handle, length, Readable | Executable) == 0)
            {
                return pages;
            }
        }

        pages.Dispose();
        return null;
    }

    protected override bool ReleaseHandle() => Unmap(handle, length) == 0;

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial nint MapPages(nint address, nuint length, int protection, int flags, int file, nint offset);

    [LibraryImport("libc", EntryPoint = "mprotect")]
    private static partial int Protect(nint address, nuint length, int protection);

    [LibraryImport("libc", EntryPoint = "munmap")]
    private static partial int Unmap(nint address, nuint length);
}
