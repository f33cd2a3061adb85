using Reel.Kernels;
using Reel.Passes;

namespace Reel.Tests.Kernels;

public class ParallelTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(40)]
    public void Every_item_runs_once_and_no_two_threads_share_a_number_even_in_nested_loops(int threads)
    {
        (int[] runs, int[] busy, int caller) = (new int[200 * 5], new int[threads], Environment.CurrentManagedThreadId);
        WorkerPool.For(200, threads, (thread, item) =>
        {
            Assert.Equal(1, Interlocked.Increment(ref busy[thread]));
            Assert.Equal(thread == 0, Environment.CurrentManagedThreadId == caller);
            WorkerPool.For(5, threads, (_, inner) => Interlocked.Increment(ref runs[(5 * item) + inner]));
            Interlocked.Decrement(ref busy[thread]);
        });
        Assert.All(runs, count => Assert.Equal(1, count));
    }

    [Fact]
    public void Summaries_are_added_in_their_own_order_however_they_finish()
    {
        double[] values = [.. Enumerable.Range(0, 300).Select(i => Math.Exp(20 * Hashing.Normal((ulong)i)) * (1 - (2 * (i % 2))))];
        Summary total = new([1], 1);
        OrderedSum sum = new(total, span: 1, window: 4, _ => 0);
        WorkerPool.For(values.Length, 8, (_, item) => sum.Add(item, part =>
        {
            Thread.Sleep(item % 50 == 0 ? 3 : 0);
            part.Gram(0, 0)[0] += values[item];
        }));
        Assert.Equal(values.Aggregate((a, b) => a + b), total.Gram(0, 0)[0]);
    }

    [Fact]
    public void An_error_reaches_the_caller_and_frees_the_threads_that_wait_for_its_item()
    {
        OrderedSum sum = new(new([1], 1), span: 1, window: 2, _ => 0);
        ReelException error = Assert.Throws<ReelException>(() => WorkerPool.For(100, 8, (_, item) => sum.Add(item, _ =>
        {
            if (item == 5)
            {
                Thread.Sleep(20);
                throw new ReelException("unreadable");
            }
        })));
        Assert.Equal("unreadable", error.Message);
    }
}
