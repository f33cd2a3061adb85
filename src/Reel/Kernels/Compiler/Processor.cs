using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Reel.Kernels.Compiler;

/// <summary>
/// Finds what machine code this host can run. A native build knows only the instructions that it was built for, so it asks.
/// </summary>
internal static unsafe class Processor
{
    /// <summary>In EBX of CPUID leaf 7: AVX-512 F and DQ.</summary>
    private const int Avx512Features = (1 << 16) | (1 << 17);

    /// <summary>In XCR0: the system saves the mask registers and all 32 vectors of 512 bits.</summary>
    private const int Avx512State = 0b1110_0110;

    /// <summary>xor ecx, ecx; xgetbv; ret. It is spelled out so that small jobs never start the assembler.</summary>
    private static ReadOnlySpan<byte> ReadSavedState => [0x31, 0xC9, 0x0F, 0x01, 0xD0, 0xC3];

    public static KernelChoice Fastest()
    {
        if (!OperatingSystem.IsLinux() || RuntimeInformation.ProcessArchitecture != Architecture.X64)
        {
            return new(KernelPath.Interpreter, Reason: "code is compiled only for Linux on x86-64");
        }

        // The interpreter must fuse its multiplications too, or the two would round differently.
        if (!Avx2.IsSupported || !Fma.IsSupported)
        {
            return new(KernelPath.Interpreter, Reason: "this processor or this build has no AVX2");
        }

        using MachineCode? probe = MachineCode.Map(ReadSavedState);
        if (probe is null)
        {
            return new(KernelPath.Interpreter, Reason: "this host forbids executable memory");
        }

        int saved = ((delegate* unmanaged<int>)probe.Start)();
        bool wide = (X86Base.CpuId(7, 0).Ebx & Avx512Features) == Avx512Features && (saved & Avx512State) == Avx512State;
        return new(wide ? KernelPath.Avx512 : KernelPath.Avx2);
    }
}
