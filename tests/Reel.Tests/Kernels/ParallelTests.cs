using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Models;
using Reel.Passes;
using Reel.Tests.Fitting;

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
    public void Restarts_find_the_same_minimum_on_any_threads()
    {
        // The rate is 0.6·u, which needs a³ − 3a = 2.1. From the start, a search ends on that cubic's hump at −1.
        Model model = Model.Parse("field u\nparam a = -1.2\ndt(u) = (a^3 - 3*a - 1.5)*u");
        ArrayData data = Formula.Data(Formula.Ring(16), Formula.Times(4, 1), (t, at) => Math.Pow(1.6, t) * (2 + Math.Sin(at[0])));
        Job job = Problem.Bind(model, data, new(), Shard.Whole, default).Job;
        double Found(Solver solver) =>
            solver.Solve(new ExactSketcher(job), Split.Of(model.System), model.System.Values).OrThrow().Values[0];
        Assert.Equal(-1, Found(new() { Restarts = 0 }), 1e-3);
        double alone = Found(new() { Restarts = 30 });
        Assert.Equal(2.1, Math.Pow(alone, 3) - (3 * alone), 1e-9);
        Assert.Equal(alone, Found(new() { Restarts = 30, Threads = 7 }));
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
