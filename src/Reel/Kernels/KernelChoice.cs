using System.Numerics;
using Reel.Kernels.Compiler;

namespace Reel.Kernels;

/// <summary>What runs the tile programs and adds up the Gram matrices.</summary>
internal enum KernelPath
{
    Interpreter,
    Avx2,
    Avx512,
}

/// <summary>The path in use.</summary>
/// <param name="Path">Compiled paths interpret a program until it has run long enough to repay compiling it.</param>
/// <param name="Forced">True if every program is compiled at once.</param>
/// <param name="Reason">Why nothing is compiled, if the interpreter was not asked for.</param>
internal sealed record KernelChoice(KernelPath Path, bool Forced = false, string? Reason = null)
{
    public const string Variable = "REEL_KERNEL";

    private static readonly Lazy<KernelChoice> Chosen = new(() => Open(Environment.GetEnvironmentVariable(Variable)));

    /// <summary>The path that REEL_KERNEL names, else the fastest that this host allows.</summary>
    public static KernelChoice Default => Chosen.Value;

    /// <summary>The doubles in a vector, which is also the number of partial sums that each product of a Gram matrix has.</summary>
    public int Lanes => Path switch
    {
        KernelPath.Avx512 => 8,
        KernelPath.Avx2 => 4,
        _ => Vector<double>.Count,
    };

    public string Name => Path switch
    {
        KernelPath.Avx512 => "compiled for AVX-512",
        KernelPath.Avx2 => "compiled for AVX2",
        _ => Reason is null ? "interpreter" : $"interpreter ({Reason})",
    };

    /// <param name="choice">interpreter, avx2 or avx512; null, empty or auto for the fastest.</param>
    /// <exception cref="ReelException">The word is unknown, or this host cannot take that path.</exception>
    public static KernelChoice Open(string? choice) => (choice ?? "").ToUpperInvariant() switch
    {
        "" or "AUTO" => Processor.Fastest(),
        "INTERPRETER" => new(KernelPath.Interpreter, Forced: true),
        "AVX2" => Force(KernelPath.Avx2, choice!),
        "AVX512" => Force(KernelPath.Avx512, choice!),
        _ => throw new ReelException($"{Variable} must be auto, interpreter, avx2 or avx512, not '{choice}'"),
    };

    private static KernelChoice Force(KernelPath path, string word)
    {
        KernelChoice fastest = Processor.Fastest();
        if (path > fastest.Path)
        {
            string reason = fastest.Reason ?? "this processor has no AVX-512";
            throw new ReelException($"{Variable}={word}, but {reason}; unset {Variable}");
        }

        return new(path, Forced: true);
    }
}
