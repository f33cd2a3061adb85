using System.Runtime.InteropServices;
using Iced.Intel;
using Opcode = Iced.Intel.Code;
using X86 = Iced.Intel.Instruction;

namespace Reel.Kernels.Compiler;

/// <summary>
/// An instruction's operand: vector register number <paramref name="Vector"/>, or if that is −1, the memory at a base and
/// an offset in bytes.
/// </summary>
internal readonly record struct Location(int Vector, Register Base = Register.None, int Offset = 0)
{
    public static implicit operator Location(int vector) => new(vector);

    public static Location Memory(Register start, int bytes) => new(-1, start, bytes);
}

/// <summary>
/// Which operand of a multiply-add is the addend, by the digits in its mnemonic. The target is always overwritten.
/// </summary>
internal enum Addend
{
    /// <summary>132: target·third + second.</summary>
    Second,

    /// <summary>213: second·target + third.</summary>
    Third,

    /// <summary>231: second·third + target.</summary>
    Target,
}

/// <summary>
/// Encodes functions of the System V calling convention, with vectors of either width. The code may be placed at any page.
/// </summary>
internal sealed class VectorAssembler : CodeWriter
{
    private const int CacheLine = 64;
    private const byte Trap = 0xCC;

    private readonly List<byte> bytes = [];
    private readonly Dictionary<long, int> constants = [];
    private readonly Encoder encoder;
    private readonly bool wide;

    public VectorAssembler(KernelPath path) => (wide, encoder) = (path == KernelPath.Avx512, Encoder.Create(64, this));

    public int Lanes => wide ? 8 : 4;

    public int VectorBytes => Lanes * sizeof(double);

    public int Registers => wide ? 32 : 16;

    /// <summary>Where the next instruction goes.</summary>
    public int Position => bytes.Count;

    public override void WriteByte(byte value) => bytes.Add(value);

    /// <summary>Null if the system refuses.</summary>
    public MachineCode? Finish() => MachineCode.Map(CollectionsMarshal.AsSpan(bytes));

    /// <summary>A vector of these bits among the code. Ask for it before the function that reads it begins.</summary>
    public Location Constant(long bits)
    {
        if (!constants.TryGetValue(bits, out int offset))
        {
            constants[bits] = offset = Align(VectorBytes);
            for (int lane = 0; lane < Lanes; lane++)
            {
                bytes.AddRange(MemoryMarshal.AsBytes(new ReadOnlySpan<long>(in bits)));
            }
        }

        return Location.Memory(Register.RIP, offset);
    }

    /// <returns>The function's entry.</returns>
    public int BeginFunction() => Align(CacheLine);

    public void EndFunction()
    {
        Emit(X86.Create(Opcode.VEX_Vzeroupper));
        Emit(X86.Create(Opcode.Retnq));
    }

    public void Copy(Register target, Register source) => Emit(X86.Create(Opcode.Mov_r64_rm64, target, source));

    public void Load(Register target, Location source) => Emit(X86.Create(Opcode.Mov_r64_rm64, target, Address(source)));

    public void Advance(Register pointer, int count) => Emit(X86.Create(Opcode.Add_rm64_imm32, pointer, count));

    /// <summary>Goes back to <paramref name="start"/> while <paramref name="pointer"/> is below <paramref name="end"/>.</summary>
    public void RepeatWhileBelow(Register pointer, Register end, int start)
    {
        Emit(X86.Create(Opcode.Cmp_r64_rm64, pointer, end));
        Emit(X86.CreateBranch(Opcode.Jb_rel32_64, (ulong)start));
    }

    public void Move(int target, Location source) =>
        Emit(Pick(Opcode.VEX_Vmovupd_ymm_ymmm256, Opcode.EVEX_Vmovupd_zmm_k1z_zmmm512), target, source);

    public void Store(Location target, int source) =>
        Emit(X86.Create(Pick(Opcode.VEX_Vmovupd_ymmm256_ymm, Opcode.EVEX_Vmovupd_zmmm512_k1z_zmm), Address(target), Vector(source)));

    /// <summary>Fills a register with the function's first argument of type double.</summary>
    public void SpreadArgument(int target) =>
        Emit(X86.Create(Pick(Opcode.VEX_Vbroadcastsd_ymm_xmm, Opcode.EVEX_Vbroadcastsd_zmm_k1z_xmmm64), Vector(target), Register.XMM0));

    public void Root(int target, Location source) =>
        Emit(Pick(Opcode.VEX_Vsqrtpd_ymm_ymmm256, Opcode.EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er), target, source);

    /// <summary>Picks each 32 bits of the target from the source, by the indices in <paramref name="order"/>.</summary>
    public void PermuteHalves(int target, int order, Location source) =>
        Emit(Pick(Opcode.VEX_Vpermps_ymm_ymm_ymmm256, Opcode.EVEX_Vpermps_zmm_k1z_zmm_zmmm512b32), target, order, source);

    public void Shift(VectorOp direction, int target, int source, int bits)
    {
        Opcode opcode = direction == VectorOp.ShiftLeft
            ? Pick(Opcode.VEX_Vpsllq_ymm_ymm_imm8, Opcode.EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8)
            : Pick(Opcode.VEX_Vpsrlq_ymm_ymm_imm8, Opcode.EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8);
        Emit(X86.Create(opcode, Vector(target), Vector(source), bits));
    }

    public void Compare(ComparePredicate comparison, int target, int a, int b)
    {
        if (wide)
        {
            CompareIntoMask(comparison, a, b);
            Emit(X86.Create(Opcode.EVEX_Vpmovm2q_zmm_kr, Vector(target), Register.K1));
        }
        else
        {
            Emit(X86.Create(Opcode.VEX_Vcmppd_ymm_ymm_ymmm256_imm8, Vector(target), Vector(a), Vector(b), (int)comparison));
        }
    }

    /// <summary>Writes a byte with a bit for each lane that is NaN. It may overwrite <paramref name="spare"/> and RAX.</summary>
    public void StoreHoles(Location target, int source, int spare)
    {
        if (wide)
        {
            CompareIntoMask(ComparePredicate.Unordered, source, source);
            Emit(X86.Create(Opcode.VEX_Kmovb_m8_kr, Address(target), Register.K1));
        }
        else
        {
            Compare(ComparePredicate.Unordered, spare, source, source);
            Emit(X86.Create(Opcode.VEX_Vmovmskpd_r32_ymm, Register.EAX, Vector(spare)));
            Emit(X86.Create(Opcode.Mov_rm8_r8, Address(target), Register.AL));
        }
    }

    public void Binary(VectorOp operation, int target, int a, Location b) => Emit(BinaryOpcode(operation), target, a, b);

    public void MultiplyAdd(Addend addend, Signs signs, int target, int second, Location third) =>
        Emit(MultiplyAddOpcode(addend, signs), target, second, third);

    private static MemoryOperand Address(Location place) =>
        new(place.Base, place.Offset, displSize: place.Base == Register.RIP ? 8 : 1);

    private Opcode BinaryOpcode(VectorOp operation) => operation switch
    {
        VectorOp.Add => Pick(Opcode.VEX_Vaddpd_ymm_ymm_ymmm256, Opcode.EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er),
        VectorOp.Subtract => Pick(Opcode.VEX_Vsubpd_ymm_ymm_ymmm256, Opcode.EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er),
        VectorOp.Multiply => Pick(Opcode.VEX_Vmulpd_ymm_ymm_ymmm256, Opcode.EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er),
        VectorOp.Divide => Pick(Opcode.VEX_Vdivpd_ymm_ymm_ymmm256, Opcode.EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er),
        VectorOp.Lesser => Pick(Opcode.VEX_Vminpd_ymm_ymm_ymmm256, Opcode.EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae),
        VectorOp.Greater => Pick(Opcode.VEX_Vmaxpd_ymm_ymm_ymmm256, Opcode.EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae),
        VectorOp.And => Pick(Opcode.VEX_Vandpd_ymm_ymm_ymmm256, Opcode.EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64),
        VectorOp.Or => Pick(Opcode.VEX_Vorpd_ymm_ymm_ymmm256, Opcode.EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64),
        VectorOp.Xor => Pick(Opcode.VEX_Vxorpd_ymm_ymm_ymmm256, Opcode.EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64),
        VectorOp.SubtractWhole => Pick(Opcode.VEX_Vpsubq_ymm_ymm_ymmm256, Opcode.EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64),
        VectorOp.Scale when wide => Opcode.EVEX_Vscalefpd_zmm_k1z_zmm_zmmm512b64_er,
        _ => throw new InvalidOperationException($"{operation} is no instruction of two operands"),
    };

    private Opcode MultiplyAddOpcode(Addend addend, Signs signs) => (signs, addend) switch
    {
        (Signs.None, Addend.Second) =>
            Pick(Opcode.VEX_Vfmadd132pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.None, Addend.Third) =>
            Pick(Opcode.VEX_Vfmadd213pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.None, _) => Pick(Opcode.VEX_Vfmadd231pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusProduct, Addend.Second) =>
            Pick(Opcode.VEX_Vfnmadd132pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusProduct, Addend.Third) =>
            Pick(Opcode.VEX_Vfnmadd213pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusProduct, _) =>
            Pick(Opcode.VEX_Vfnmadd231pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusAddend, Addend.Second) =>
            Pick(Opcode.VEX_Vfmsub132pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusAddend, Addend.Third) =>
            Pick(Opcode.VEX_Vfmsub213pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er),
        (Signs.MinusAddend, _) => Pick(Opcode.VEX_Vfmsub231pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er),
        (_, Addend.Second) => Pick(Opcode.VEX_Vfnmsub132pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmsub132pd_zmm_k1z_zmm_zmmm512b64_er),
        (_, Addend.Third) => Pick(Opcode.VEX_Vfnmsub213pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmsub213pd_zmm_k1z_zmm_zmmm512b64_er),
        (_, _) => Pick(Opcode.VEX_Vfnmsub231pd_ymm_ymm_ymmm256, Opcode.EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er),
    };

    private Opcode Pick(Opcode avx2, Opcode avx512) => wide ? avx512 : avx2;

    private Register Vector(int number) => (wide ? Register.ZMM0 : Register.YMM0) + number;

    private int Align(int multiple)
    {
        while (bytes.Count % multiple != 0)
        {
            bytes.Add(Trap);
        }

        return bytes.Count;
    }

    private void CompareIntoMask(ComparePredicate comparison, int a, int b) =>
        Emit(X86.Create(Opcode.EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae, Register.K1, Vector(a), Vector(b), (int)comparison));

    private void Emit(Opcode opcode, int target, Location source) => Emit(source.Vector < 0
        ? X86.Create(opcode, Vector(target), Address(source))
        : X86.Create(opcode, Vector(target), Vector(source.Vector)));

    private void Emit(Opcode opcode, int target, int second, Location third) => Emit(third.Vector < 0
        ? X86.Create(opcode, Vector(target), Vector(second), Address(third))
        : X86.Create(opcode, Vector(target), Vector(second), Vector(third.Vector)));

    /// <summary>An offset takes one byte if the encoder finds that it fits, and else four.</summary>
    private void Emit(in X86 instruction) => encoder.Encode(instruction, (ulong)bytes.Count);
}
