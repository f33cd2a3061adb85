using System.Runtime.CompilerServices;

namespace Reel.Kernels.Compiler;

/// <summary>
/// Compiles something once interpreting it has cost about as much as compiling would, which is never more than twice the
/// best choice in hindsight. Both give the same bits, so it does not matter which thread compiles, or when.
/// </summary>
/// <param name="choice">The path.</param>
/// <param name="operations">The arithmetic that one cell takes.</param>
/// <param name="compile">Gives null if the system refuses the memory.</param>
internal sealed class LazyCompilation<T>(KernelChoice choice, long operations, Func<T?> compile)
    where T : class
{
    private readonly Lock gate = new();
    private volatile bool settled = choice.Path == KernelPath.Interpreter;
    private T? compiled;
    private long work;

    /// <summary>Counts cells that are about to be computed, and returns the compiled form if there is one by now.</summary>
    public T? For(long cells)
    {
        if (settled)
        {
            return compiled;
        }

        if (choice.Forced)
        {
            gate.Enter();
        }
        else if (!CompileCost.IsRepaid(ref work, cells, operations) || !gate.TryEnter())
        {
            return null;
        }

        try
        {
            compiled = settled ? compiled : compile();
            settled = true;
            return compiled;
        }
        finally
        {
            gate.Exit();
        }
    }
}

/// <summary>
/// What compiling costs, counted in interpreted operations on one cell, which take about a tenth of a nanosecond each.
/// </summary>
internal static class CompileCost
{
    /// <summary>Mapping, protecting and freeing the pages.</summary>
    private const long PerProgram = 500_000;

    /// <summary>Scheduling and encoding an instruction.</summary>
    private const long PerOperation = 10_000;

    /// <summary>Once in a process: the assembler's tables, and in a build that is not native, compiling the compiler.</summary>
    private static readonly long StartUp = RuntimeFeature.IsDynamicCodeCompiled ? 1_000_000_000 : 50_000_000;

    private static long processWork;

    public static bool IsRepaid(ref long work, long cells, long operations)
    {
        long own = Interlocked.Add(ref work, cells * operations);
        bool started = Volatile.Read(ref processWork) >= StartUp || Interlocked.Add(ref processWork, cells * operations) >= StartUp;
        return started && own >= PerProgram + (PerOperation * operations);
    }
}
