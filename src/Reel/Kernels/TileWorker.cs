using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Reel.Data;
using Reel.Kernels.Compiler;
using Reel.Models;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>
/// Runs a <see cref="TileProgram"/> on one thread, without allocating: <c>Load</c> a tile, then take its outputs
/// chunk by chunk with <see cref="Next"/>. A chunk also holds halo cells; <see cref="Seal"/> zeroes them and
/// <c>Scatter</c> skips them.
/// </summary>
internal sealed unsafe class TileWorker : IDisposable
{
    /// <summary>A shorter read takes less time than the call to the system that makes it: 32 kB.</summary>
    private const int LeastBulkCells = 1 << 12;

    /// <summary>A worker's copies should stay in a last-level cache: 32 MB.</summary>
    private const int MostBulkCells = 1 << 22;

    /// <summary>Mapping a page and unmapping it costs about as much as copying it so many times.</summary>
    private const long MostCopies = 3;

    /// <summary>What compiled code needs beyond the interpreter's memory, as a rule.</summary>
    private const int SpillRoom = 4096;

    private readonly TileProgram program;
    private readonly HaloLoader loader;
    private readonly FrameCache?[] caches;
    private readonly FilteredFrames[] filtered;
    private readonly int window, firstFiltered;
    private double time;
    private AlignedBuffer memory;
    private CompiledProgram? compiled;
    private Sweep[] sweeps;
    private (int First, int Count) bulk;
    private Extent tile;
    private int plane;
    private int at;
    private int end;

    public TileWorker(TileProgram program)
    {
        (this.program, loader, memory, sweeps) = (program, new(program), new(program.ScratchLength + SpillRoom), program.Sweeps);
        Expr[] arrays = [.. program.Gathered.Select(step => step.Source!).Where(leaf => leaf.Op == Op.Array)];
        caches = new FrameCache?[arrays.Length == 0 ? 0 : arrays.Max(leaf => leaf.Index) + 1];
        (filtered, firstFiltered) = program.Filters is { } filters
            ? (Array.ConvertAll(filters.All, filter => new FilteredFrames(filter)), filters.First)
            : ([], int.MaxValue);
        window = arrays.Length == 0 ? 1 : (int)(arrays.Max(leaf => leaf.Value) - arrays.Min(leaf => leaf.Value)) + 1;
        foreach (Step step in program.Filled)
        {
            memory.Span.Slice(step.Offset, TileProgram.ChunkCells).Fill(step.Source!.Value);
        }
    }

    /// <summary>The current chunk's length: a multiple of <see cref="TileProgram.Alignment"/>.</summary>
    public int Cells { get; private set; }

    /// <summary>The current chunk's place in the tile's buffer. With the frame and the tile, it identifies the chunk.</summary>
    public int Place => at;

    /// <summary>Sets the values of the program's <see cref="Op.Uniform"/> leaves, by their index.</summary>
    public void SetUniforms(ReadOnlySpan<double> values)
    {
        time = values.IsEmpty ? 0 : values[0];
        foreach (Step step in program.Filled)
        {
            if (step.Source!.Op == Op.Uniform && memory.Pointer[step.Offset] != values[step.Source.Index])
            {
                memory.Span.Slice(step.Offset, TileProgram.ChunkCells).Fill(values[step.Source.Index]);
            }
        }
    }

    /// <summary>
    /// Promises that all of a block's cells will be loaded in so many consecutive frames. Sources that prefer it are then read in
    /// bulk, if the copies fit the cache and few cells are copied in vain. An empty block withdraws the promise.
    /// </summary>
    public void WillCover(Extent block, int frames)
    {
        Triple size = program.GridSize;
        Extent box = new Extent(block.Start - program.Halo, block.Size + program.Halo + program.Halo).Intersect(new(default, size));
        int first = ((box.Start.A * size.B) + box.Start.B) * size.C;
        int count = (((box.Size.A - 1) * size.B) + box.Size.B) * size.C;
        bool fits = count >= LeastBulkCells && (long)count * window * caches.Length <= MostBulkCells;
        bool pays = (long)count * (frames + window - 1) <= MostCopies * frames * block.Cells;
        bulk = fits && pays ? (first, count) : default;
    }

    /// <summary>Gathers a tile from one source for each slot, and runs every sweep but the last.</summary>
    public void Load(IReadOnlyList<FrameSource> sources, int frame, int index) => Load(sources, frame, program.Tiling[index]);

    /// <summary>The same for any block of cells that is no larger than the program's tiles. It may reach past a periodic edge.</summary>
    public void Load(IReadOnlyList<FrameSource> sources, int frame, Extent next)
    {
        if (compiled is null && program.CompiledFor(next.Cells) is CompiledProgram code)
        {
            SwitchTo(code);
        }

        if (next.Size != tile.Size)
        {
            MarkOutside(next.Size);
        }

        tile = next;
        foreach (Step leaf in program.Gathered)
        {
            FrameSource? source = leaf.Source!.Op != Op.Array ? null
                : leaf.Source.Index < firstFiltered ? sources[leaf.Source.Index]
                : filtered[leaf.Source.Index - firstFiltered].Of(sources, time);
            Gather(leaf, source, frame + (int)leaf.Source.Value);
        }

        foreach (Sweep sweep in sweeps.AsSpan(..^1))
        {
            Rewind(sweep);
            while (Advance(sweep))
            {
            }
        }

        Rewind(sweeps[^1]);
    }

    /// <summary>Computes the outputs of the tile's next chunk; false if there is none.</summary>
    public bool Next() => Advance(sweeps[^1]);

    public Span<double> Column(int output) => new(Columns(output), Cells);

    /// <summary>The outputs from <paramref name="first"/> on, <see cref="TileProgram.ChunkStride"/> apart.</summary>
    public double* Columns(int first) => memory.Pointer + program.ChunksStart + (first * TileProgram.ChunkStride);

    /// <summary>In a group of outputs, zeroes each row that is halo or has a value that is not finite.</summary>
    /// <returns>The number of rows left.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int Seal(int first, int count)
    {
        for (int group = 0; compiled is not null && group < compiled.Holes.Length; group++)
        {
            if (program.Groups[group].Equals(first..(first + count)))
            {
                return DropMarked(Columns(first), count, (byte*)(memory.Pointer + compiled.Holes[group]), compiled.Lanes);
            }
        }

        double* columns = Columns(first), marks = memory.Pointer + program.Outside + at;
        nint length = count * TileProgram.ChunkStride;
        Vector<long> rows = Vector<long>.Zero;
        for (nint i = 0; i < Cells; i += V.Count)
        {
            V total = Vector.Load(marks + i);
            for (nint column = i; column < length; column += TileProgram.ChunkStride)
            {
                total += Vector.Load(columns + column);
            }

            V good = Vector.Equals<double>(total - total, V.Zero);
            rows -= Vector.AsVectorInt64(good);
            if (Vector.AsVectorInt64(good) != Vector<long>.AllBitsSet)
            {
                for (nint column = i; column < length; column += TileProgram.ChunkStride)
                {
                    (Vector.Load(columns + column) & good).Store(columns + column);
                }
            }
        }

        return (int)Vector.Sum(rows);
    }

    /// <summary>The chunk's runs of the tile's own cells: where each starts in the chunk and in the frame, and its length.</summary>
    public Runs OwnCells() => OwnCells(new(default, program.GridSize));

    /// <summary>The same, with <paramref name="box"/> in place of the frame.</summary>
    public Runs OwnCells(Extent box) => new(this, box);

    /// <summary>Copies an output's own cells to their places in the tiled region, which is mostly a whole frame.</summary>
    public void Scatter(int output, Span<double> frame) => Scatter(output, 1, frame, 0);

    /// <summary>The same for <paramref name="count"/> outputs, whose frames start <paramref name="stride"/> apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Scatter(int first, int count, Span<double> frames, int stride)
    {
        double* columns = Columns(first);
        fixed (double* target = frames[..(((count - 1) * stride) + (int)program.Tiling.Region.Cells)])
        {
            foreach ((int inChunk, int inFrame, int length) in OwnCells(program.Tiling.Region))
            {
                for (nint column = 0; column < count; column++)
                {
                    RowCopy.Many(columns + (column * TileProgram.ChunkStride) + inChunk, target + (column * stride) + inFrame, length);
                }
            }
        }
    }

    public void Dispose()
    {
        memory.Dispose();
        Array.ForEach(caches, cache => cache?.Dispose());
        Array.ForEach(filtered, source => source.Dispose());
    }

    private void Gather(Step leaf, FrameSource? source, int frame)
    {
        Span<double> buffer = memory.Span.Slice(leaf.Offset, program.TileLength);
        (int first, int count) = source switch
        {
            { Direct: false } => (0, program.Tiling.Grid.Cells),
            { PrefersBulk: true, Steady: false } => bulk,
            _ => default,
        };
        if (count > 0)
        {
            FrameCache cache = caches[leaf.Source!.Index] ??= new(program.Tiling.Grid.Cells, window);
            loader.Load(leaf, source, frame, cache.Cells(source!, frame, first, count), first, tile, buffer);
        }
        else if (source is not null && source.SinglesInPlace(frame) is { IsEmpty: false } singles)
        {
            loader.Load(leaf, source, frame, singles, 0, tile, buffer);
        }
        else
        {
            loader.Load(leaf, source, frame, source is null ? default : source.DoublesInPlace(frame), 0, tile, buffer);
        }
    }

    private void SwitchTo(CompiledProgram code)
    {
        if (code.ScratchLength > memory.Length)
        {
            using AlignedBuffer old = memory;
            memory = new(code.ScratchLength);
            old.Span.CopyTo(memory.Span);
        }

        (compiled, sweeps) = (code, code.Sweeps);
    }

    /// <summary>Zeroes the rows that compiled code has marked, and returns the number left.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int DropMarked(double* columns, int count, byte* holes, int lanes)
    {
        int rows = Cells;
        double* last = columns + (count * TileProgram.ChunkStride);
        for (double* vector = columns, stop = columns + Cells; vector < stop; vector += lanes, holes++)
        {
            double* row = vector;
            for (uint marks = *holes; marks != 0; marks >>= Vector256<double>.Count, row += Vector256<double>.Count)
            {
                Vector256<double> good = Vector256.IsZero(Vector256.Create((long)marks) & Vector256.Create(1, 2, 4, 8)).AsDouble();
                int dropped = BitOperations.PopCount(marks & 0b1111);
                rows -= dropped;
                for (double* cell = row; dropped > 0 && cell < last; cell += TileProgram.ChunkStride)
                {
                    (Vector256.Load(cell) & good).Store(cell);
                }
            }
        }

        return rows;
    }

    private void MarkOutside(Triple size)
    {
        Span<double> outside = memory.Span.Slice(program.Outside, program.TileLength);
        outside.Fill(double.NaN);
        for (int row = 0; row < size.A * size.B; row++)
        {
            outside.Slice(program.Flat(program.Halo + new Triple(row / size.B, row % size.B, 0)), size.C).Clear();
        }
    }

    private void Rewind(Sweep sweep) => (plane, at, end, Cells) = (-sweep.Below.A - 1, 0, 0, 0);

    /// <summary>A sweep covers, plane by plane, the stretch from its first needed cell to its last.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Advance(Sweep sweep)
    {
        at += Cells;
        while (at >= end)
        {
            if (++plane >= tile.Size.A + sweep.Above.A)
            {
                Cells = 0;
                return false;
            }

            Triple first = program.Halo + new Triple(plane, -sweep.Below.B, -sweep.Below.C);
            Triple last = program.Halo + new Triple(plane, tile.Size.B + sweep.Above.B - 1, tile.Size.C + sweep.Above.C);
            (at, end) = (Math.Max(end, program.Flat(first) & -TileProgram.Alignment), TileProgram.RoundUp(program.Flat(last)));
        }

        Cells = Math.Min(TileProgram.ChunkCells, end - at);
        foreach (ref Instruction step in sweep.Instructions.AsSpan())
        {
            step.Loop(ref step, memory.Pointer, at, Cells);
        }

        return true;
    }

    public struct Runs(TileWorker worker, Extent box)
    {
        private int row = (worker.at / worker.program.Padded.C) - 1;

        public (int InChunk, int InFrame, int Length) Current { get; private set; }

        public readonly Runs GetEnumerator() => this;

        public bool MoveNext()
        {
            (Triple padded, Triple halo, Triple size) = (worker.program.Padded, worker.program.Halo, box.Size);
            Extent tile = worker.tile with { Start = worker.tile.Start - box.Start };
            int stop = worker.at + worker.Cells;
            while (++row * padded.C < stop)
            {
                (int a, int b) = ((row / padded.B) - halo.A, (row % padded.B) - halo.B);
                int start = (row * padded.C) + halo.C;
                (int from, int to) = (Math.Max(start, worker.at), Math.Min(start + tile.Size.C, stop));
                if (from < to && (uint)a < (uint)tile.Size.A && (uint)b < (uint)tile.Size.B)
                {
                    int rowInBox = ((tile.Start.A + a) * size.B) + tile.Start.B + b;
                    Current = (from - worker.at, (rowInBox * size.C) + tile.Start.C + from - start, to - from);
                    return true;
                }
            }

            return false;
        }
    }
}
