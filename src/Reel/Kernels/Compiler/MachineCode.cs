using System.Runtime.InteropServices;

namespace Reel.Kernels.Compiler;

/// <summary>
/// Pages of code, which are written first and only then made executable: never both at once. The collector frees them.
/// </summary>
internal sealed unsafe class MachineCode : SafeHandle
{
    private readonly nuint length;

    private MachineCode(nint start, nuint length)
        : base(Pages.Refused, ownsHandle: true)
    {
        SetHandle(start);
        this.length = length;
    }

    public override bool IsInvalid => handle == Pages.Refused;

    /// <summary>Keep this object alive while code runs from here.</summary>
    public byte* Start => (byte*)handle;

    /// <summary>Null if the system refuses.</summary>
    public static MachineCode? Map(ReadOnlySpan<byte> code)
    {
        nuint length = (nuint)code.Length;
        MachineCode pages = new(Pages.Take(length), length);
        if (!pages.IsInvalid)
        {
            code.CopyTo(new Span<byte>(pages.Start, code.Length));
            if (Pages.MakeExecutable(pages.handle, length))
            {
                return pages;
            }
        }

        pages.Dispose();
        return null;
    }

    protected override bool ReleaseHandle() => Pages.Release(handle, length);
}
