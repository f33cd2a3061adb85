using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Reel.Kernels;

/// <summary>
/// Asks for the rows of the next tile while this one is computed. They are short and far apart, so the processor does not
/// foresee them. An address is only a hint: it may be stale, or lie outside its frame.
/// </summary>
internal sealed unsafe class ReadAhead(TileProgram program)
{
    private const int CacheLine = 64;

    private readonly int chunks = Math.Max(1, (int)program.Tiling.Largest.Product / TileProgram.ChunkCells);
    private (nint Start, nint End)[] rows = [];
    private int count, done;

    /// <summary>How many cells further on in the frame the next tile starts; 0 if that is not known.</summary>
    public int Distance { get; private set; }

    public void Begin(int distance)
    {
        (Distance, count, done) = (distance, 0, 0);
        if (distance > 0 && rows.Length == 0)
        {
            rows = new (nint, nint)[program.Gathered.Length * program.Padded.A * program.Padded.B];
        }
    }

    /// <summary>Notes a row of this tile.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add<T>(T* row, int length)
        where T : unmanaged => rows[count++] = ((nint)(row + Distance), (nint)(row + Distance + length));

    /// <summary>Asks for the share of the rows that goes with one chunk.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Step()
    {
        for (int last = Math.Min(count, done + 1 + (count / chunks)); Sse.IsSupported && done < last; done++)
        {
            (nint start, nint end) = rows[done];
            for (nint line = start & -CacheLine; line < end; line += CacheLine)
            {
                Sse.Prefetch0((void*)line);
            }
        }
    }
}
