using System.Numerics;
using Reel.Tests.Fitting;

namespace Reel.Tests.Streaming;

/// <summary>Streams that no stencil matches: a spectral solver's, noisy ones, and those with a rough start.</summary>
public sealed class WeakStreamTests
{
    private static readonly Model CahnHilliard =
        Model.Parse("field c\nparam M = 1, kappa = 1.5\ndt(c) = M*lap(c^3 - c - kappa*lap(c))");

    private static readonly Model Heat = Model.Parse("field u\nparam D = 0.3, k = 0.5\ndt(u) = D*lap(u) - k*u");

    [Theory]
    [InlineData(Method.Auto, 0.1, 300)]
    [InlineData(Method.Auto, 0.1, 9)]
    [InlineData(Method.Auto, 1, 100)]
    [InlineData(Method.Weak, 0.1, 100)]
    public void A_semi_implicit_solver_is_learned_within_its_error_bars(Method method, double roughness, int frames)
    {
        EulerRun run = Spectral(frames, roughness);
        FitResult fit = Feed.Fit(run, Feed.Periodic(method));
        Assert.Equal(Method.Weak, fit.Method);
        Assert.All(fit.Parameters, each => Assert.InRange(Math.Abs(each.Value - run.Model.Values[each.Name]), 0, 3 * each.StandardError));
        Assert.InRange(run.Error(fit), 0, 0.02);
    }

    [Fact]
    public void A_stream_turns_to_windows_when_its_fronts_outgrow_the_stencils()
    {
        EulerRun run = Spectral(600, 0, step: 0.002, every: 50);
        Assert.Equal(Method.Exact, Feed.Fit(Spectral(40, 0, step: 0.002, every: 50), Feed.Periodic(Method.Auto)).Method);
        FitResult fit = Feed.Fit(run, Feed.Periodic(Method.Auto));
        Assert.Equal(Method.Weak, fit.Method);
        Assert.InRange(run.Error(fit), 0, 0.005);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Exact)]
    [InlineData(Method.Sample)]
    public void A_rough_first_frame_does_no_harm(Method method)
    {
        EulerRun run = new(Heat, EulerRun.Plane(40, 36), 40, 0.01);
        Random random = new(1);
        for (int cell = 0; cell < run.Grid.Cells; cell++)
        {
            run.Arrays[0][cell] += 0.1 * (random.NextDouble() - 0.5);
        }

        FitResult fit = Feed.Fit(run, Feed.Periodic(method));
        Assert.InRange(run.Error(fit), 0, 1e-4);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Weak)]
    public void Noise_is_averaged_over_the_whole_stream(Method method)
    {
        EulerRun run = new EulerRun(Heat, EulerRun.Plane(48, 40), 200, 0.002).Noisy(0.003);
        FitResult fit = Feed.Fit(run, Feed.Periodic(method));
        Assert.Equal(Method.Weak, fit.Method);
        Assert.Contains(fit.Notes, note => note is "streamed 200 frames" or "streamed 188 frames");
        Assert.All(fit.Parameters, each => Assert.InRange(Math.Abs(each.Value - run.Model.Values[each.Name]), 0, 4 * each.StandardError));
        Assert.InRange(run.Error(fit), 0, 0.02);
    }

    [Fact]
    public void Taylor_series_and_inputs_work_in_windows()
    {
        EulerRun run = new(LearnerTests.Heated, EulerRun.Plane(30, 36), 80, 0.01);
        Assert.InRange(run.Error(Feed.Fit(run, Feed.Periodic(Method.Weak))), 0, 1e-6);
    }

    [Theory]
    [InlineData(Method.Auto, 2, 1)]
    [InlineData(Method.Weak, 1, 3)]
    public void Ranks_share_one_pilot(Method method, int alongX, int alongY)
    {
        EulerRun run = Spectral(80, 0.1, side: 128);
        FitResult[] fits = RankTests.Fit(run, Feed.Periodic(method), [alongX, alongY], ghosts: 2);
        Assert.All(fits, fit => Assert.Equal(fits[0].Numbers(), fit.Numbers()));
        Assert.Equal(Method.Weak, fits[0].Method);
        Assert.InRange(run.Error(fits[0]), 0, 0.03);
    }

    [Fact]
    public void A_large_grid_keeps_a_share_of_its_segments()
    {
        EulerRun run = new EulerRun(Heat, EulerRun.Line(66_000), 100, 0.002).Noisy(1e-6);
        long Rows(double ratio) => Feed.Fit(run, Feed.Periodic(Method.Auto) with { Ratio = ratio }).Rows;
        Assert.InRange((double)Rows(0.25) / Rows(1), 0.2, 0.35);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Weak)]
    public void Restoring_after_every_frame_changes_no_bit(Method method)
    {
        EulerRun run = Spectral(80, 0.1, side: 32);
        FitOptions options = Feed.Periodic(method);
        Assert.Equal(Feed.Fit(run, options).Numbers(), RestoreTests.Broken(run, Feed.Guess(run.Model), options).Numbers());
    }

    [Fact]
    public void A_checkpoint_of_version_2_goes_on()
    {
        EulerRun run = new(Heat, EulerRun.Line(32), 140, 0.01);
        using Learner learner = new(Feed.Guess(run.Model), run.Grid, Feed.Periodic(Method.Weak));
        learner.Restore(File.ReadAllBytes(StoredFiles.Path("learner-2.checkpoint")));
        Assert.Equal(66, learner.Frames);
        Assert.InRange(run.Error(learner.Fit()), 0, 1e-9);
        learner.Push(run, 66);
        Assert.InRange(run.Error(learner.Fit()), 0, 1e-9);
    }

    /// <summary>The usual Fourier solver, implicit in the fourth derivative, from white noise or else from long waves.</summary>
    private static EulerRun Spectral(int frames, double roughness, double step = 0.05, int every = 1, int side = 64)
    {
        Grid grid = roughness > 0 ? new(new Axis(side, 1), new Axis(side, 1)) : new(new Axis(2 * side, 1));
        EulerRun run =
            new(Model.Parse("field c\ndt(c) = 0"), grid, frames, step * every, mean: 0, amplitude: 0.1) { Model = CahnHilliard };
        Random random = new(0);
        double[] c = [.. run.Arrays[0][..grid.Cells].Select(smooth => roughness > 0 ? roughness * Math.Sqrt(12) * (random.NextDouble() - 0.5) : smooth)];
        int last = grid.Axes[^1].Count;
        double Square(int mode) => Math.Pow(2 * Math.PI * Math.Min(mode, last - mode) / last, 2);
        for (int n = 0; n < frames * every; n++)
        {
            if (n % every == 0)
            {
                c.CopyTo(run.Arrays[0], n / every * grid.Cells);
            }

            Complex[] field = Transform([.. c.Select(u => (Complex)u)], last), potential = Transform([.. c.Select(u => (Complex)((u * u * u) - u))], last);
            for (int i = 0; i < field.Length; i++)
            {
                double k2 = Square(i / last) + Square(i % last);
                field[i] = Complex.Conjugate((field[i] - (step * k2 * potential[i])) / (1 + (step * 1.5 * k2 * k2)));
            }

            c = [.. Transform(field, last).Select(u => u.Real)];
        }

        return run;
    }

    /// <summary>The unitary transform of a line, or of a square.</summary>
    private static Complex[] Transform(Complex[] values, int side)
    {
        static Complex[] Line(Complex[] line)
        {
            MathNet.Numerics.IntegralTransforms.Fourier.Forward(line);
            return line;
        }

        Complex[] Turned(Complex[] square) => [.. square.Select((_, i) => square[(i % side * side) + (i / side)])];
        Complex[] Rows(Complex[] all) => [.. all.Chunk(side).SelectMany(Line)];
        return values.Length == side ? Line(values) : Turned(Rows(Turned(Rows(values))));
    }
}
