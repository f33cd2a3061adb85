using Reel.Tests.Fitting;

namespace Reel.Tests.Streaming;

public sealed class RestoreTests
{
    [Theory]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    [InlineData(Method.Reel)]
    public void A_run_that_is_restored_after_every_frame_ends_with_the_same_bits(Method method)
    {
        EulerRun run = new EulerRun(LearnerTests.Reaction, EulerRun.Plane(64, 132), 70, 0.01).Noisy(1e-6);
        FitOptions options = Feed.Periodic(method) with { Compression = new() { Ratio = 0.08, Keep = 0.05 } };
        Assert.Equal(Feed.Fit(run, options).Numbers(), Broken(run, Feed.Guess(run.Model), options).Numbers());
    }

    [Fact]
    public void So_does_one_that_is_centred_anew()
    {
        (EulerRun run, Model model, FitOptions options) = (LearnerTests.Delayed(), LearnerTests.Heated.Set("Q", 9), Feed.Periodic() with { TaylorOrder = 2 });
        using Learner whole = new(model, run.Grid, options);
        whole.Push(run);
        Assert.Equal(whole.Fit().Numbers(), Broken(run, model, options).Numbers());
    }

    [Fact]
    public void A_checkpoint_of_another_learner_or_a_damaged_one_is_refused()
    {
        EulerRun run = new(LearnerTests.Reaction, EulerRun.Line(), 20, 0.01);
        using Learner learner = new(run.Model, run.Grid, Feed.Periodic());
        learner.Push(run);
        byte[] bytes = learner.Checkpoint();
        string Refusal(Model model, Grid grid, Method method)
        {
            using Learner other = new(model, grid, Feed.Periodic(method));
            return Assert.Throws<ReelException>(() => other.Restore(bytes, "a.ckpt")).Message;
        }

        Assert.Equal("a.ckpt was made by another learner: its method is exact, not sample", Refusal(run.Model, run.Grid, Method.Sample));
        Assert.Contains("its grid is 96 cells", Refusal(run.Model, EulerRun.Line(95), Method.Exact));
        Assert.Contains("its scalar D is started at", Refusal(run.Model.Fix("D"), run.Grid, Method.Exact));
        bytes[^100] ^= 1;
        Assert.Contains("damaged", Assert.Throws<ReelException>(() => learner.Restore(bytes)).Message);
        Assert.InRange(run.Error(learner.Fit()), 0, 1e-10);
    }

    [Fact]
    public void A_checkpoint_of_version_1_goes_on()
    {
        EulerRun run = new(Model.Parse("field u\nparam D = 0.3\ndt(u) = D*dxx(u)"), EulerRun.Line(32), 30, 0.01);
        using Learner learner = new(Feed.Guess(run.Model), run.Grid, Feed.Periodic(Method.Sample));
        learner.Restore(File.ReadAllBytes(StoredFiles.Path("learner-1.checkpoint")));
        Assert.Equal(20, learner.Frames);
        learner.Push(run, 20);
        Assert.Equal(29 * 32, learner.Fit().Rows);
        Assert.InRange(run.Error(learner.Fit()), 0, 1e-10);
    }

    internal static FitResult Broken(EulerRun run, Model model, FitOptions options)
    {
        byte[]? saved = null;
        for (int frame = 0; ; frame++)
        {
            using Learner learner = new(model, run.Grid, options);
            learner.Restore(saved ?? learner.Checkpoint());
            if (frame == run.Times.Length)
            {
                return learner.Fit();
            }

            learner.Push(run, frame, frame + 1);
            saved = learner.Checkpoint();
        }
    }
}
