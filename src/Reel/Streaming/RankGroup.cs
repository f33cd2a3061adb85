using System.Text;
using Reel.Methods;
using Reel.Passes;

namespace Reel.Streaming;

/// <summary>Replaces each value by its sum over all processes, with the same bits on each.</summary>
internal delegate void Reduce(Span<double> values);

/// <summary>The host's calls in which the ranks may meet.</summary>
internal enum HostCall
{
    Push,
    Fit,
}

/// <summary>The processes are out of step, or one has failed. All have heard of it, so it needs no further check.</summary>
internal sealed class RankGroupException(string message) : Exception(message);

/// <summary>
/// The processes that share a grid, each with its own block. Every sum is preceded by a check of fixed size, so that
/// a process that has failed, or is out of step, gives an error on all of them and never leaves the others waiting.
/// </summary>
/// <param name="reduce">Null for a process alone.</param>
/// <param name="share">The cells of this process's block, and of the whole grid.</param>
/// <param name="corner">A hash of where the block lies, which tells the ranks apart.</param>
/// <param name="settings">A hash of all that the processes must agree on.</param>
internal sealed class RankGroup(Reduce? reduce, (long Own, long Whole) share, ulong corner, ulong settings) : Shard(0, 1)
{
    /// <summary>A hash of how far the stream has got.</summary>
    private ulong position;
    private HostCall call;

    /// <summary>
    /// Why the ranks can meet no more. After they have met in different calls, one may be gone by the time that another makes
    /// its next; so from then on each fails by itself, at once.
    /// </summary>
    private string? outOfStep;

    public override Shard Aside => this;

    /// <summary>The number of ranks, as of the last check.</summary>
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
        CheckAgreement(values.Length, failed: false);
        reduce?.Invoke(values);
    }

    /// <summary>Adds the other processes' summaries to those of a digest.</summary>
    public Digest Total(Digest own)
    {
        Sum(own.Summary.Values);
        if (own.Noise is not null)
        {
            Sum(own.Noise.Values);
        }

        return own;
    }

    /// <summary>
    /// True on just one rank: that with the largest amount. Sums cannot compare, so it is found a byte at a time.
    /// </summary>
    public bool HasMost(double amount)
    {
        UInt128 key = new(BitConverter.DoubleToUInt64Bits(amount), corner);
        bool leading = true;
        for (int shift = 120; shift >= 0; shift -= 8)
        {
            (double[] counts, byte digit) = (new double[256], (byte)(key >> shift));
            counts[digit] = leading ? 1 : 0;
            Sum(counts);
            int highest = Array.FindLastIndex(counts, count => count > 0);
            leading &= digit == highest;
            if (counts[highest] == 1)
            {
                break;
            }
        }

        return leading;
    }

    /// <summary>Gives all ranks the text that one of them has.</summary>
    public string Broadcast(string? text)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(text ?? "");
        Span<double> length = [bytes.Length];
        Sum(length);
        double[] letters = [.. bytes.Select(letter => (double)letter), .. new double[(int)length[0] - bytes.Length]];
        Sum(letters);
        return text ?? Encoding.UTF8.GetString([.. letters.Select(letter => (byte)letter)]);
    }

    /// <exception cref="ReelException">The ranks are out of step.</exception>
    public void RequireInStep()
    {
        if (outOfStep is not null)
        {
            throw new ReelException(outOfStep);
        }
    }

    /// <summary>Lets the ranks meet again, once they have gone back to a checkpoint.</summary>
    public void Rejoin() => outOfStep = null;

    /// <summary>Runs work that holds sums, on all processes at once. It succeeds on all, or fails on all.</summary>
    public T Together<T>(HostCall from, long frames, double time, Func<T> work)
    {
        RequireInStep();
        (call, position) = (from, Hashing.Key(frames, BitConverter.SingleToInt32Bits((float)time)));
        try
        {
            T result;
            try
            {
                result = work();
            }
            catch (Exception error) when (error is not RankGroupException)
            {
                CheckAgreement(0, failed: true);
                throw;
            }

            CheckAgreement(0, failed: false);
            return result;
        }
        catch (RankGroupException error)
        {
            throw new ReelException(error.Message);
        }
    }

    private void CheckAgreement(int length, bool failed)
    {
        if (reduce is null)
        {
            return;
        }

        // Numbers are all equal just if n·Σx² = (Σx)². With 16 bits each, the sums are exact.
        static double Mark(ulong hash) => Hashing.Mix(hash) >> 48;
        (double x, double y, double z) = (Mark(settings), Mark(position), Mark((ulong)length));
        Span<double> sums = [1, failed ? 1 : 0, share.Own, x, x * x, y, y * y, z, z * z, call == HostCall.Push ? 1 : 0];
        reduce(sums);
        (Size, int failures, int pushing) = ((int)sums[0], (int)sums[1], (int)sums[9]);
        bool Differ(ReadOnlySpan<double> pair) => Size * (Int128)pair[1] != (Int128)pair[0] * (Int128)pair[0];
        if (Differ(sums[3..]))
        {
            Disagree("the ranks differ in their model, starting values, grid, ghost layers or options; give all the same", pushing);
        }

        if (Differ(sums[5..]))
        {
            Disagree("the ranks have pushed different numbers of frames, or different times; each must push every frame", pushing);
        }

        if (pushing > 0 && pushing < Size)
        {
            Disagree(
                $"{Size - pushing} of {Size} ranks asked for a fit while the others pushed; a push of theirs may have failed", pushing);
        }

        if (sums[2] != share.Whole)
        {
            Disagree(
                $"the blocks of {Size} ranks hold {(long)sums[2]} cells, but the grid has {share.Whole}; they must cover it once", pushing);
        }

        if (!failed && failures > 0)
        {
            throw new RankGroupException($"{failures} of {Size} ranks failed; their own errors say why");
        }

        if (!failed && Differ(sums[7..]))
        {
            Disagree("the ranks are out of step: all must make the same calls, and the sum must give each the same bits", pushing);
        }
    }

    /// <summary>Ranks that all asked for a fit are still in step, and one that lacks a frame may yet push it.</summary>
    private void Disagree(string fault, int pushing)
    {
        outOfStep = pushing > 0 ? fault : null;
        throw new RankGroupException(fault);
    }
}
