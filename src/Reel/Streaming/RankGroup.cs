using Reel.Passes;

namespace Reel.Streaming;

/// <summary>Replaces each value by its sum over all processes, with the same bits on each.</summary>
internal delegate void Reduce(Span<double> values);

/// <summary>The processes are out of step, or one has failed. All have heard of it, so it needs no roll call of its own.</summary>
internal sealed class RankGroupException(string message) : Exception(message);

/// <summary>
/// The processes that share a grid, each with its own block. Every sum is preceded by a roll call of fixed size, so that
/// a process that has failed, or is out of step, gives an error on all of them and never leaves the others waiting.
/// </summary>
/// <param name="reduce">Null for a process alone.</param>
/// <param name="block">This process's.</param>
/// <param name="settings">A hash of all that the processes must agree on.</param>
internal sealed class RankGroup(Reduce? reduce, Block block, ulong settings) : Shard(0, 1)
{
    /// <summary>A hash of how far the stream has got.</summary>
    private ulong position;

    public override Shard Aside => this;

    /// <summary>As of the last roll call.</summary>
    public int Size { get; private set; } = 1;

    public override void End(Summary summary) => Sum(summary.Values);

    public override bool Any(bool here)
    {
        Span<double> votes = [here ? 1 : 0];
        Sum(votes);
        return votes[0] > 0;
    }

    public void Sum(Span<double> values)
    {
        RollCall(values.Length, failed: false);
        reduce?.Invoke(values);
    }

    /// <summary>Runs work that holds sums, on all processes at once. It succeeds on all, or fails on all.</summary>
    public T Together<T>(long frames, double time, Func<T> work)
    {
        position = Hashing.Key(frames, BitConverter.SingleToInt32Bits((float)time));
        try
        {
            T result;
            try
            {
                result = work();
            }
            catch (Exception error) when (error is not RankGroupException)
            {
                RollCall(0, failed: true);
                throw;
            }

            RollCall(0, failed: false);
            return result;
        }
        catch (RankGroupException error)
        {
            throw new ReelException(error.Message);
        }
    }

    private void RollCall(int length, bool failed)
    {
        if (reduce is null)
        {
            return;
        }

        // Numbers are all equal just if n·Σx² = (Σx)². With 16 bits each, the sums are exact.
        static double Mark(ulong hash) => Hashing.Mix(hash) >> 48;
        (double x, double y, double z) = (Mark(settings), Mark(position), Mark((ulong)length));
        Span<double> sums = [1, failed ? 1 : 0, block.Own.Cells, x, x * x, y, y * y, z, z * z];
        reduce(sums);
        Size = (int)sums[0];
        bool Differ(ReadOnlySpan<double> pair) => Size * (Int128)pair[1] != (Int128)pair[0] * (Int128)pair[0];
        string? fault = Differ(sums[3..]) ? "the ranks differ in their model, starting values, grid, ghost layers or options; give all the same"
            : Differ(sums[5..]) ? "the ranks have pushed different numbers of frames, or different times; each must push every frame"
            : sums[2] != block.Grid.Cells ? $"the blocks of {Size} ranks hold {(long)sums[2]} cells, but the grid has {block.Grid.Cells}; they must cover it once"
            : failed ? null
            : sums[1] > 0 ? $"{(int)sums[1]} of {Size} ranks failed; their own errors say why"
            : Differ(sums[7..]) ? "the ranks are out of step: all must make the same calls, and the sum must give each the same bits"
            : null;
        if (fault is not null)
        {
            throw new RankGroupException(fault);
        }
    }
}
