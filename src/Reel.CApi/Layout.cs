using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Streaming;

namespace Reel.CApi;

/// <summary>A <c>reel_grid</c>, checked.</summary>
internal sealed unsafe record Layout(Grid Grid, Boundaries Boundaries, Extent Own, Triple Ghosts)
{
    public static Layout Read(nint pointer)
    {
        Given given = Host.Place<Given>(pointer, "the grid");
        int rank = given.Rank is >= 1 and <= 3 ? given.Rank : throw new ReelException($"a grid has 1 to 3 space axes, not {given.Rank}");
        (Axis[] axes, Boundary?[] kinds) = (new Axis[rank], new Boundary?[rank]);
        (int[] ghosts, int[] start, int[] count) = (new int[rank], new int[rank], new int[rank]);
        for (int a = 0; a < rank; a++)
        {
            (axes[a], ghosts[a], start[a]) = (new(given.Cells[a], given.Spacing[a], given.Origin[a]), given.Ghosts[a], given.Start[a]);
            count[a] = given.Count[a] == 0 ? given.Cells[a] : given.Count[a];
            kinds[a] = given.Boundary[a] switch
            {
                0 => null,
                1 => Boundary.Open,
                2 => Boundary.Periodic,
                3 => Boundary.NoFlux,
                4 => Boundary.Fixed,
                int other => throw new ReelException($"along {Grid.AxisNames[a]}, {other} is no reel_boundary"),
            };
        }

        Extent own = new(Triple.ByAxis(rank, a => start[a]), Triple.ByAxis(rank, a => count[a], 1));
        return new(Grid.Divided(axes), Boundaries.Of(kinds), own, Triple.ByAxis(rank, a => ghosts[a]));
    }

    /// <summary>The host's memory and its strides, once they are known to hold the block with its ghost cells.</summary>
    public static Span<T> View<T>(Block block, Passed array, out Triple steps)
        where T : unmanaged
    {
        (Triple shape, int rank) = (block.Padded, block.Grid.Rank);
        Span<long> strides = [(long)shape.B * shape.C, shape.C, 1];
        double needed = 1;
        for (int place = 0; place < 3; place++)
        {
            strides[place] = place < 3 - rank ? 0 : array.Strides == 0 ? strides[place] : ((long*)array.Strides)[place - 3 + rank];
            needed += strides[place] >= 0
                ? (shape[place] - 1.0) * strides[place]
                : throw new ReelException($"the stride along {block.Name(place)} is negative");
        }

        if (array.Strides == 0 ? array.Length != needed : array.Length < needed)
        {
            (string whole, string parts) = block.Grid.Points is null ? ("the block", "cells") : ("a frame", "points");
            throw new ReelException($"'{Host.Text(array.Name, "the name")}' has {array.Length} values, "
                + $"but {whole}{(array.Strides == 0 ? "" : " at these strides")}, with its ghost {parts}, "
                + $"has {Spelling.Number(needed, 12)}");
        }

        steps = needed <= int.MaxValue
            ? new((int)strides[0], (int)strides[1], (int)strides[2])
            : throw new ReelException($"an array is past the limit of {int.MaxValue} elements");
        return MemoryMarshal.CreateSpan(ref Host.Place<T>(array.Values, "the array"), (int)needed);
    }

    [StructLayout(LayoutKind.Sequential)]
    private struct Given
    {
        public int Rank;
        public fixed int Boundary[3];
        public fixed int Cells[3];
        public fixed int Ghosts[3];
        public fixed int Start[3];
        public fixed int Count[3];
        public fixed double Spacing[3];
        public fixed double Origin[3];
    }
}

/// <summary>The arguments of a call that passes an array.</summary>
internal readonly record struct Passed(nint Owner, nint Name, nint Values, long Length, nint Strides);
