using Reel.Cli;
using Reel.Fitting;
using Reel.Sketching;
using Reel.Tests.Fitting;

namespace Reel.Tests.Cli;

public sealed class CheckpointTests : IDisposable
{
    private static readonly Model Heat = Model.Parse("field u\nparam a = 0.3, b = 2\ndt(u) = a*exp(-b/u)*dxx(u)");
    private static readonly FitOptions Options = new() { Method = Method.Exact, Threads = 1, Boundaries = Boundary.Periodic };

    private readonly Workshop shop = new();
    private readonly EulerRun run = new(Heat, EulerRun.Line(16), 40, 0.01);

    public void Dispose() => shop.Dispose();

    [Fact]
    public void A_killed_job_resumes_to_the_same_bits()
    {
        Assert.Throws<OperationCanceledException>(() => Fit(shop["c"], Options, killed: true));
        FitResult resumed = Fit(shop["c"], Options with { Threads = 2 });
        Assert.Equal(Heat.Fit(run.Data, Options).Parameters, resumed.Parameters);
        Assert.Contains($"resumed from {shop["c"]}", resumed.Notes);
    }

    [Fact]
    public void Another_job_is_refused_and_the_file_is_kept()
    {
        Assert.Throws<OperationCanceledException>(() => Fit(shop["c"], Options, killed: true));
        byte[] before = File.ReadAllBytes(shop["c"]);
        Assert.Contains("--space-order is auto, not 4", Assert.Throws<ReelException>(() => Fit(shop["c"], Options with { SpaceOrder = 4 })).Message);
        Assert.Equal(before, File.ReadAllBytes(shop["c"]));
    }

    [Fact]
    public void A_checkpoint_of_version_1_resumes()
    {
        // Its data are made by exact arithmetic, so that they are the same bits on any machine.
        Model model = Model.Parse("field u\nparam a = 1\ndt(u) = -a*u");
        double[] u = [.. Enumerable.Range(0, 40 * 4).Select(at => Math.ScaleB(1 + (at % 4), -(at / 4)))];
        ArrayData data = new ArrayData(new(new Axis(4, 1)), Enumerable.Range(0, 40).Select(frame => (double)frame)).Add("u", u);
        File.Copy(StoredFiles.Path("command-1.checkpoint"), shop["c"]);
        FitResult fit = Fit(model, data, shop["c"], Options with { TimeDifference = TimeDifference.Forward }, killed: false);
        Assert.Contains($"resumed from {shop["c"]}", fit.Notes);
        Assert.Equal((0.5, 39 * 4), (Math.Round(fit["a"].Value, 12), fit.Rows));
    }

    private static FitResult Fit(Model model, DataSource data, string path, FitOptions options, bool killed)
    {
        Saving share = new(killed);
        Problem problem = Problem.Bind(model, data, options, share, default);
        share.Checkpoint = new(path, TimeSpan.Zero, problem);
        return ModelFitting.Fit(problem);
    }

    private FitResult Fit(string path, FitOptions options, bool killed = false) => Fit(Heat, run.Data, path, options, killed);

    private sealed class Saving(bool killed) : Share(0, 1)
    {
        public Checkpoint Checkpoint { get; set; } = null!;

        public override int Begin(Summary summary, int units, Func<Summary> firstUnit) => Checkpoint.Begin(summary, units, firstUnit);

        public override void Reached(Summary summary, int done)
        {
            Checkpoint.Reached(summary, done);
            new CancellationToken(killed).ThrowIfCancellationRequested();
        }
    }
}
