using Reel.Tests.Fitting;

namespace Reel.Tests.Streaming;

public sealed class LearnerTests
{
    internal static readonly Model Reaction = Model.Parse("field u\ninput q\nparam D = 0.3, r = 0.7, s = 0.2\ndt(u) = D*lap(u) + r*u*(1 - u) + s*q");

    /// <summary>T starts all but uniform, and spreads as q heats it.</summary>
    internal static readonly Model Heated = Model.Parse("""
        field u, T
        input q
        param D = 2 in [0, inf], Q = 2.5 in [0, inf], k = 0.05 in [0, inf]
        dt(u) = div(D*exp(-Q/T)*grad(u))
        dt(T) = k*lap(T) + (q - 0.4)^2
        """);

    [Theory]
    [InlineData(Method.Exact, 3)]
    [InlineData(Method.Exact, 150)]
    [InlineData(Method.Rapid, 150)]
    [InlineData(Method.Reel, 150)]
    public void A_stream_gives_what_a_fit_of_all_frames_gives(Method method, int frames)
    {
        EulerRun run = new EulerRun(Reaction, EulerRun.Plane(24, 40), frames, 0.01).Noisy(1e-5);
        FitOptions options = Feed.Periodic(method) with
        {
            SpaceOrder = 2,
            TimeDifference = TimeDifference.Forward,
            Compression = new() { Ratio = 0.25, Domains = new Dictionary<string, Domain> { ["u"] = Domain.Frequency } },
        };
        (FitResult stream, FitResult whole) = (Feed.Fit(run, options), run.Fit(options));
        Assert.Equal(whole.Rows, stream.Rows);
        Assert.All(whole.Parameters.Zip(stream.Parameters), pair => Assert.Equal(pair.First.Value, pair.Second.Value, 1e-10));
        Assert.All(stream.Parameters, each => Assert.InRange(Math.Abs(each.Value - Reaction.Values[each.Name]), 1e-10, 4 * each.StandardError));
    }

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    [InlineData(Method.Reel)]
    public void Neither_threads_nor_early_fits_change_the_answer(Method method)
    {
        EulerRun run = new EulerRun(Reaction, EulerRun.Plane(160, 250), 18, 0.01).Noisy(1e-6);
        FitOptions options = Feed.Periodic(method) with { SpaceOrder = 2, TimeDifference = TimeDifference.Forward };

        // At the default ratio the first fit has so few rows that 1e-4 is two standard errors, which one draw in twenty misses.
        options = method == Method.Reel ? options with { Compression = new() { Ratio = 0.05 } } : options;
        using Learner asked = new(Feed.Guess(Reaction), run.Grid, options with { Threads = 3 });
        foreach ((int from, int to) in (ReadOnlySpan<(int, int)>)[(0, 2), (2, 14), (14, 18)])
        {
            asked.Push(run, from, to);
            Assert.All(asked.Fit().Parameters, each => Assert.InRange(Math.Abs(each.Value - Reaction.Values[each.Name]), 0, Math.Min(5 * each.StandardError, 1e-4)));
        }

        Assert.Equal(Feed.Fit(run, options).Numbers(), asked.Fit().Numbers());
    }

    [Theory]
    [InlineData(Boundary.Periodic)]
    [InlineData(Boundary.Open)]
    public void A_sample_copies_every_cell_that_it_reads(Boundary boundary)
    {
        EulerRun run = new(Reaction, EulerRun.Plane(100, 200), 200, 0.005);
        FitResult fit = Feed.Fit(run, Feed.Periodic(Method.Sample) with { Ratio = 0.03, Boundaries = boundary });
        Assert.InRange(run.Error(fit), 0, 1e-10);
        Assert.InRange(fit.Rows / (199.0 * run.Grid.Cells), 0.02, 0.04);
    }

    [Fact]
    public void The_first_frames_settle_a_centred_scheme_of_high_order()
    {
        const int Cells = 64;
        using Learner learner = new(Model.Parse("field u\nparam D = 1, c = 1\ndt(u) = D*dxx(u) - c*dx(u)"), new(new Axis(Cells, 2 * Math.PI / Cells)), Feed.Periodic());
        for (double t = 0; t < 1; t += 0.02)
        {
            double Exact(int i) => Enumerable.Range(1, 4).Sum(k => Math.Exp(-0.1 * k * k * t) * Math.Sin(k * ((2 * Math.PI * i / Cells) - (0.7 * t))));
            learner.Put("u", [.. Enumerable.Range(0, Cells).Select(Exact)]);
            learner.Push(t);
        }

        FitResult fit = learner.Fit();
        Assert.Equal(0.1, fit["D"].Value, 1e-6);
        Assert.Equal(0.7, fit["c"].Value, 1e-6);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void A_temperature_may_drift_far_from_that_of_the_first_frames()
    {
        EulerRun run = new(Heated, EulerRun.Line(), 300, 0.01);
        FitResult fit = Feed.Fit(run, Feed.Periodic());
        Assert.InRange(run.Arrays[1][^run.Grid.Cells..].Max(), 3, 10);
        Assert.InRange(run.Error(fit), 0, 1e-7);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Series_that_fail_give_a_warning_and_are_then_centred_anew()
    {
        EulerRun run = Delayed();
        using Learner learner = new(Heated.Set("Q", 9), run.Grid, Feed.Periodic() with { TaylorOrder = 2 });
        learner.Push(run, 0, 60);
        Assert.Contains(learner.Fit().Warnings, warning => warning.Contains("Taylor series leave out"));
        learner.Push(run, 60);
        FitResult fit = learner.Fit();
        Assert.InRange(Math.Abs(fit["Q"].Value - 2.5), 0, 1e-6);
        Assert.Empty(fit.Warnings);
        Assert.Contains(fit.Notes, note => note.Contains("centred anew"));
    }

    [Fact]
    public void Frames_before_anything_happens_settle_nothing()
    {
        EulerRun run = new(Reaction, EulerRun.Line(), 30, 0.01);
        using Learner learner = new(Feed.Guess(Reaction), run.Grid, Feed.Periodic());
        for (int frame = -24; frame < 0; frame++)
        {
            learner.Put("u", [.. Enumerable.Repeat(double.NaN, run.Grid.Cells)]);
            learner.Put("q", new float[run.Grid.Cells]);
            learner.Push(0.01 * frame);
        }

        Assert.Equal(Failure.NoResult, Assert.Throws<ReelException>(learner.Fit).Failure);
        learner.Push(run);
        Assert.InRange(run.Error(learner.Fit()), 0, 1e-10);
    }

    [Fact]
    public void An_input_that_comes_once_is_steady()
    {
        EulerRun run = new(Reaction, EulerRun.Line(), 40, 0.01);
        using Learner learner = new(Feed.Guess(Reaction), run.Grid, Feed.Periodic());
        learner.Put("q", run.Arrays[1].AsSpan(0, 96));
        for (int frame = 0; frame < 40; frame++)
        {
            learner.Put("u", run.Arrays[0].AsSpan(frame * 96, 96));
            learner.Push(run.Times[frame]);
            learner.Restore(learner.Checkpoint());
        }

        Assert.InRange(run.Error(learner.Fit()), 0, 1e-10);
        Assert.Contains("it is steady", Assert.Throws<ReelException>(() => learner.Put("q", new double[96])).Message);
    }

    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    public void A_push_allocates_nothing(Method method)
    {
        EulerRun run = new(Reaction, EulerRun.Line(), 2, 0.01);
        using Learner learner = new(Reaction, run.Grid, Feed.Periodic(method));
        int frame = 0;
        void Push(int frames)
        {
            for (int end = frame + frames; frame < end; frame++)
            {
                learner.Put("u", run.Arrays[0].AsSpan(frame % 2 * 96, 96));
                learner.Put("q", run.Arrays[1].AsSpan(0, 96));
                learner.Push(frame);
            }
        }

        Push(100);
        Assert.InRange(Kernels.Allocations.PerRound(() => Push(500)), 0, 500);
    }

    [Fact]
    public void Wrong_calls_are_refused_and_do_no_harm()
    {
        static void Refused(string words, Action call) => Assert.Contains(words, Assert.Throws<ReelException>(call).Message);
        EulerRun run = new(Reaction, EulerRun.Line(), 20, 0.01);
        Refused("needs all frames", () => _ = new Learner(Reaction, run.Grid, Feed.Periodic(Method.Trajectory)));
        Refused("rapid needs a model that splits exactly", () => _ = new Learner(Heated, run.Grid, Feed.Periodic(Method.Rapid)));
        Learner learner = new(Feed.Guess(Reaction), run.Grid, Feed.Periodic());
        Refused("at least 2 frames", () => learner.Fit());
        Refused("no field or input 'v'", () => learner.Put("v", new double[96]));
        Refused("has 95 values", () => learner.Put("u", new double[95]));
        learner.Push(run, 0, 15);
        Refused("frame 15 has no 'u'", () => learner.Push(1));
        Refused("must be finite and increase", () => learner.Push(run, 3, 4));
        learner.Push(run, 15);
        Assert.Equal(Feed.Fit(run, Feed.Periodic()).Numbers(), learner.Fit().Numbers());
        learner.Dispose();
        Assert.Throws<ObjectDisposedException>(learner.Fit);
    }

    /// <summary>T is uniform for 20 frames, which leaves Q open, and is then heated unevenly.</summary>
    internal static EulerRun Delayed()
    {
        EulerRun run = new(Heated, EulerRun.Line(), 100, 0.01);
        (double[] u, double[] t, double[] q) = (run.Arrays[0], run.Arrays[1], run.Arrays[2]);
        t.AsSpan(0, 96).Fill(1);
        q.AsSpan(0, 20 * 96).Fill(0.4);
        for (int at = 0; at < 99 * 96; at++)
        {
            (int left, int right) = (at % 96 == 0 ? at + 95 : at - 1, at % 96 == 95 ? at - 95 : at + 1);
            double Flux(int to) => (Math.Exp(-2.5 / t[at]) + Math.Exp(-2.5 / t[to])) * (u[to] - u[at]);
            u[at + 96] = u[at] + (0.01 * (Flux(left) + Flux(right)) / 0.25);
            t[at + 96] = t[at] + (0.01 * ((0.05 * (t[left] - (2 * t[at]) + t[right]) / 0.25) + Math.Pow(q[at] - 0.4, 2)));
        }

        return run;
    }
}
