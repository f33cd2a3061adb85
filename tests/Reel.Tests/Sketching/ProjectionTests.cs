using Reel.Inference;
using Reel.Interop;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;
using Reel.Tests.Fitting;
using Reel.Tests.Interop;

namespace Reel.Tests.Sketching;

public class ProjectionTests
{
    private static readonly Model Fisher = Model.Parse("field u\nparam D = 0.3, k = 1.5\nboundary periodic\ndt(u) = D*lap(u) + k*u*(1 - u)");
    private static readonly EulerRun Run = new(Fisher, EulerRun.Plane(33, 30), 12, 0.02);

    public static IEnumerable<object[]> Everything =>
        from fft in (string[])["fftw", "managed"]
        from blas in (string[])["openblas", "mkl", "managed"]
        from domain in Enum.GetValues<Domain>()
        select new object[] { fft, blas, domain };

    private static Job JobOf(EulerRun run) => Problem.Bind(run.Model, run.Data, new(), Shard.Whole, default).Job;

    private static double[] Gram(Job job, Compression options, (Fft, Blas)? libraries = null) =>
        new ProjectionSketcher(Fisher.System, job, options, decomposes: true) { Libraries = libraries }.Sketch(Split.Of(Fisher.System)).Total().Gram(0, 0).ToArray();

    private static Compression In(Domain domain, double ratio, Projection projection = Projection.Sparse) =>
        new() { Ratio = ratio, Projection = projection, Domains = new Dictionary<string, Domain> { ["u"] = domain } };

    [SkippableTheory]
    [MemberData(nameof(Everything))]
    public void Every_back_end_gives_the_same_summary(string fft, string blas, Domain domain)
    {
        Compression options = In(domain, 0.05, Projection.Gaussian);
        double[] usual = Gram(JobOf(Run), options), own = Gram(JobOf(Run), options, (Fft.Open(fft), BackEnds.OpenBlas(blas)));
        Assert.All(own.Zip(usual), pair => Assert.Equal(pair.Second, pair.First, 1e-11 * usual.Max()));
    }

    [Theory]
    [InlineData(Domain.Frequency)]
    [InlineData(Domain.Split)]
    public void Without_projection_the_parts_add_up_to_the_full_loss(Domain domain)
    {
        double[] exact = new ExactSketcher(JobOf(Run)).Sketch(Split.Of(Fisher.System)).Total().Gram(0, 0).ToArray();
        Assert.All(Gram(JobOf(Run), In(domain, 1)).Zip(exact), pair => Assert.Equal(pair.Second, pair.First, 1e-12 * exact.Max()));
    }

    [Fact]
    public void A_steady_column_is_transformed_again_while_a_hole_changes_it()
    {
        Model heated = Model.Parse("field u\ninput q\nparam D = 0.3, s = 2\nboundary periodic\ndt(u) = D*lap(u) + s*q");
        EulerRun run = new(heated, EulerRun.Plane(131, 130), 9, 0.02);
        run.Arrays[0][(4 * run.Grid.Cells) + 500] = double.NaN;
        (Job job, Split split) = (JobOf(run) with { Threads = 1 }, Split.Of(heated.System));
        double[] exact = new ExactSketcher(job).Sketch(split).Total().Gram(0, 0).ToArray();
        Summary transformed =
            new ProjectionSketcher(heated.System, job, In(Domain.Frequency, 1), decomposes: true).Sketch(split).Total();
        Assert.All(transformed.Gram(0, 0).ToArray().Zip(exact), pair => Assert.Equal(pair.Second, pair.First, 1e-12 * exact.Max()));
    }

    [Fact]
    public void A_whole_spectrum_is_computed_for_a_sparse_projection_only_on_request()
    {
        static double Wave(double t, double[] at) => Math.Exp(-0.3 * t) * Math.Sin(at[0]);
        Job job = Problem.Bind(Fisher, Formula.Data(Formula.Ring(256), Formula.Times(6, 0.01), Wave), new(), Shard.Whole, default).Job;
        RowProgram rows = new(Split.Of(Fisher.System), job.Discretisation, new(job.Grid));
        Domain Taken(Compression options) =>
            new ProjectionSketcher(Fisher.System, job, options, decomposes: true).Map(rows).Placements[0].Domain;
        Assert.Equal(Domain.Frequency, Taken(new() { Projection = Projection.Gaussian }));
        Assert.Equal(Domain.Frequency, Taken(In(Domain.Frequency, 0.01)));
        Assert.Equal(Domain.Value, Taken(new()));
        Assert.Contains(job.Diagnostics.Notes, note => note.Contains("Compression.Domains[\"u\"]", StringComparison.Ordinal));
    }

    [Fact]
    public void The_largest_frames_stay_in_the_value_domain_or_are_refused_with_a_cure()
    {
        Job small = JobOf(Run), job = small with { Data = small.Data with { Grid = EulerRun.Plane(1 << 15, 1 << 15) } };
        RowProgram rows = new(Split.Of(Fisher.System), job.Discretisation, new(job.Grid));
        ProjectionSketcher Sketcher(Compression options) => new(Fisher.System, job, options, decomposes: true);
        Assert.Equal(Domain.Value, Sketcher(new()).Map(rows).Placements[0].Domain);
        foreach (Compression options in (Compression[])[In(Domain.Frequency, 0.01), In(Domain.Value, 0.9), In(Domain.Value, 0.01, Projection.Gaussian)])
        {
            Assert.Contains("use FitOptions.Method = Method.Exact", Assert.Throws<ReelException>(() => Sketcher(options).Prepare(rows)).Message, StringComparison.Ordinal);
        }
    }

    /// <summary>
    /// The quotient has mean 1 and a variance of at most 2/n. Its mean over 300 seeds is tested at five standard errors. For a
    /// Gaussian P it leaves (1 ± δ)² with a chance below 2·exp(−nδ²/2), which is 1e-9 here, so the test fails by chance once in a million runs.
    /// </summary>
    [Theory]
    [InlineData(Projection.Gaussian, Domain.Value)]
    [InlineData(Projection.Gaussian, Domain.Split)]
    [InlineData(Projection.Sparse, Domain.Value)]
    [InlineData(Projection.Sparse, Domain.Split)]
    public void The_projected_loss_stays_near_the_full_one(Projection projection, Domain domain)
    {
        const int Seeds = 300, Rows = 256;
        Job job = JobOf(new(Fisher, EulerRun.Plane(32, 32), 2, 0.02));
        double[] wrong = [0.7, -0.4, -1];
        double full = Dense.Quadratic(Gram(job, In(Domain.Value, 1)), wrong), delta = Math.Sqrt(2 * Math.Log(2e9) / Rows);
        double[] quotients = [.. Enumerable.Range(0, Seeds).Select(seed => Dense.Quadratic(Gram(job with { Seed = seed }, In(domain, Rows / 1024.0, projection)), wrong) / full)];
        Assert.All(quotients, quotient => Assert.InRange(Math.Sqrt(quotient), 1 - delta, 1 + delta));
        Assert.Equal(1, quotients.Average(), 5 * Math.Sqrt(2.0 / Rows / Seeds));
        Assert.InRange(quotients.Average(quotient => Math.Pow(quotient - 1, 2)), 0.2 / Rows, 3.0 / Rows);
    }

    [Theory]
    [InlineData(Method.Reel, Projection.Sparse)]
    [InlineData(Method.Reel, Projection.Gaussian)]
    [InlineData(Method.Rapid, Projection.Sparse)]
    [InlineData(Method.Rapid, Projection.Gaussian)]
    public void Clean_data_give_the_true_values_at_any_thread_count(Method method, Projection projection)
    {
        FitResult[] fits = [.. ((int[])[1, 7]).Select(threads => Run.Fit(new() { Method = method, Threads = threads, Compression = new() { Projection = projection, Keep = 0.1 } }, ("D", 1), ("k", 0.1)))];
        Assert.InRange(Run.Error(fits[0]), 0, 1e-10);
        Assert.Equal(fits[0].Parameters, fits[1].Parameters);
    }

    [Fact]
    public void The_error_bars_of_one_frame_allow_for_the_projection()
    {
        EulerRun run = new(Fisher, EulerRun.Plane(100, 100), 2, 0.02);
        run.Arrays[0] = [.. run.Arrays[0].Select((value, at) => value + (1e-6 * Hashing.Normal((ulong)at)))];
        double Bar(Method method) => run.Fit(new() { Method = method, SpaceOrder = 2, TimeDifference = TimeDifference.Forward, Ratio = 0.01 })["D"].StandardError;
        Assert.InRange(Bar(Method.Rapid) / Bar(Method.Exact), 5, 15);
    }

    [Fact]
    public void The_papers_own_masks_bias_the_fit_and_say_so()
    {
        FitResult fit = Run.Fit(new() { Method = Method.Reel, Compression = new() { Ratio = 0.3, Keep = 0.01, Mask = Mask.Own } });
        Assert.InRange(Run.Error(fit), 1e-4, double.MaxValue);
        Assert.Contains(fit.Warnings, warning => warning.Contains("Compression.Mask = Mask.Own"));
    }

    [Fact]
    public void Rapid_refuses_a_Taylor_series()
    {
        EulerRun run = new(Model.Parse("field u\nparam q = 0.5\ndt(u) = exp(-q/u)"), EulerRun.Line(), 5, 0.01);
        Assert.Contains("Taylor", Assert.Throws<ReelException>(() => run.Fit(new() { Method = Method.Rapid })).Message);
    }

    [Fact]
    public void A_series_about_zero_is_far_worse_than_one_about_the_estimate()
    {
        EulerRun run = new(Model.Parse("field u\nparam D = 0.2, q = 0.6\ndt(u) = D*dxx(u) + exp(-q/u)"), EulerRun.Line(), 20, 0.01);
        FitResult zero = run.Fit(new() { Method = Method.Exact, TaylorCentre = TaylorCentre.Zero });
        Assert.InRange(run.Error(zero), 1e-4, 0.1);
        Assert.NotEmpty(zero.Warnings);
        Assert.InRange(run.Error(run.Fit(new() { Method = Method.Exact }, ("q", 2))), 0, 1e-9);
    }

    [Theory]
    [InlineData(Optimizer.Sgd)]
    [InlineData(Optimizer.Adam)]
    public void Gradient_descent_reaches_the_minimum(Optimizer optimizer) =>
        Assert.InRange(Run.Error(Run.Fit(new() { Method = Method.Reel, Ratio = 0.1, Optimizer = optimizer }, ("D", 1), ("k", 0.1))), 0, 1e-4);

    [Fact]
    public void A_frame_allocates_nothing()
    {
        Job job = JobOf(Run);
        RowProgram rows = new(Split.Of(Fisher.System), job.Discretisation, new(job.Grid));
        foreach (Projection projection in Enum.GetValues<Projection>())
        {
            using IUnitWorker<Stretch> worker = new ProjectionSketcher(Fisher.System, job, In(Domain.Split, 0.1, projection), decomposes: true).Prepare(rows)();
            (Stretch unit, Summary part) = (new(job.Data.Runs[0], 0, 10, 0, 0, rows.Program.Tiling.Count, 0), new(rows.Columns, 1));
            worker.Add(unit, part);
            Assert.Equal(0, Kernels.Allocations.PerRound(() => worker.Add(unit, part)));
        }
    }
}
