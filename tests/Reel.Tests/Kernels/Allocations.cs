namespace Reel.Tests.Kernels;

internal static class Allocations
{
    /// <summary>
    /// The most bytes that a round of work allocates, but for two rounds: those that may compile its tile program and its
    /// Gram matrix.
    /// </summary>
    public static long PerRound(Action round)
    {
        long[] bytes = new long[6];
        for (int i = 0; i < bytes.Length; i++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            round();
            bytes[i] = GC.GetAllocatedBytesForCurrentThread() - before;
        }

        return bytes.OrderDescending().ElementAt(2);
    }
}
