using Reel.Data;
using Reel.Inference;
using Reel.Methods;
using Reel.Passes;
using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>Functions from dense data that are very noisy, blurred, or far apart in time.</summary>
public sealed class SpoiledFunctionTests
{
    private const int Cells = 96;
    private const string Diffusion = "field u; function D(u) = 0.1 in [0, inf]; boundary periodic; dt(u) = div(D(u)*grad(u))";

    private static readonly ArrayData Wetting = Known.Simulate(
        "field u; boundary periodic; init u = 0.5 + 0.45*tanh(2*sin(3*x) + cos(5*x)); dt(u) = div(0.02*exp(1.5*u)*grad(u))", 5);

    /// <summary>Near equilibrium the two terms nearly cancel, so noise in narrow windows would shrink both to nothing.</summary>
    [Fact]
    public void A_free_energy_is_learned_on_a_line()
    {
        ArrayData data = Known.Simulate(
            "field u; boundary periodic; init u = 0.2*sin(3*x) + 0.1*cos(4*x) + 0.1*sin(x); dt(u) = dxx(u^3 - u - 0.05*dxx(u))", 2, 0.005);
        FitResult fit =
            Known.Parse("field u; param K = 0.1; function f(u) = 0; boundary periodic; dt(u) = dxx(f(u) - K*dxx(u))").Fit(data);
        Assert.Equal(0.05, fit["K"].Value, Math.Min(0.001, 4 * fit["K"].StandardError));
        Assert.Equal(-0.375, fit.Functions["f"].Evaluate(0.5) - fit.Functions["f"].Evaluate(0), 0.01);
        Assert.Empty(fit.Warnings);
    }

    [Fact]
    public void Heavy_noise_does_not_shrink_a_function()
    {
        FitResult fit = Known.Parse(Diffusion).Fit(Known.Noisy(Wetting, 0.05, 0), new() { Method = Method.Weak });
        Assert.Equal(Diffusivity([0.5]), fit.Functions["D"].Evaluate(0.5), 0.004);
    }

    [Fact]
    public void Six_distant_frames_are_simulated()
    {
        double[] frames = [.. Wetting["u"].ToArray().Chunk(Cells).Where((_, frame) => frame % 8 == 0).SelectMany(frame => frame)];
        FitResult fit = Known.Parse(Diffusion)
            .Fit(Known.Noisy(new ArrayData(Wetting.Grid, Formula.Times(6, 1)).Add("u", frames), 0.003, 0));
        Assert.Equal(Method.Trajectory, fit.Method);
        Known.AssertLearned(fit.Functions["D"], Diffusivity, 0.002);
    }

    [Fact]
    public void Outliers_are_repaired()
    {
        double[] frames = Known.Noisy(Wetting, 0.003, 0)["u"].ToArray();
        Array.ForEach([500, 1234, 2100, 3001], at => frames[at] += 1);
        FitResult fit = Known.Parse(Diffusion).Fit(new ArrayData(Wetting.Grid, Wetting.Times).Add("u", frames));
        Assert.Contains(fit.Notes, note => note.Contains("outliers"));
        Known.AssertLearned(fit.Functions["D"], Diffusivity, 0.001);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void Spikes_that_obey_the_model_are_not_repaired(int seed)
    {
        // Three cells start far above their neighbours, and Euler's steps spread them.
        const string Spikes = "0.3*((abs(x - 1) < 0.03) + (abs(x - 3) < 0.03) + (abs(x - 5.1) < 0.03))";
        ArrayData data = Known.Noisy(
            Known.Parse($"field u; boundary periodic; init u = 0.5 + 0.4*sin(x) + {Spikes}; dt(u) = 0.01*dxx(u) - u^2")
                .Simulate(Formula.Ring(Cells), new() { Steps = 40, TimeStep = 0.05 }),
            1e-4,
            seed);
        Model model = Known.Parse(Known.Reaction);
        Problem problem = Problem.Bind(model, data, new(), Shard.Whole, default);
        Assert.NotSame(problem, Repairs.Apply(problem, new()));

        FitResult fit = model.Fit(data);
        Assert.DoesNotContain(fit.Notes, note => note.Contains("outliers"));
        Known.AssertLearned(fit.Functions["f"], u => -u[0] * u[0], 0.002);
        Assert.Equal(0.01, fit["D"].Value, 5e-5);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.25)]
    public void Blur_is_allowed_for_only_where_there_is_some(double side)
    {
        double[] sharp = Known.Simulate("field u; boundary periodic; init u = sin(x); dt(u) = 0.1*dxx(u) - u*dx(u)", 3)["u"].ToArray();
        double[] Blurred(double[] u) => [.. u.Select((own, at) =>
            own + (side * (u[at - (at % Cells) + ((at + 1) % Cells)] + u[at - (at % Cells) + ((at + Cells - 1) % Cells)] - (2 * own))))];
        ArrayData data = new ArrayData(Formula.Ring(Cells), Formula.Times(41, 0.075)).Add("u", Blurred(Blurred(sharp)));
        FitResult fit = Known.Parse("field u; param nu = 1; function F(u) = 0; boundary periodic; dt(u) = nu*dxx(u) - dx(F(u))")
            .Fit(Known.Noisy(data, 0.002, 0));
        Assert.Equal(side > 0, fit.Notes.Any(note => note.Contains("look blurred")));
        Assert.Equal(0.1, fit["nu"].Value, Math.Min(0.001, 3 * fit["nu"].StandardError));
    }

    [Theory]
    [InlineData("dxx(f(u) - dxx(u))", true)]
    [InlineData("div(u*grad(f(u)))", true)]
    [InlineData("dx(u*f(u))", false)]
    [InlineData("dxx(f(u)) + f(u)", false)]
    public void The_algebra_shows_whether_a_constant_matters(string right, bool ignored)
    {
        ParameterVector vector = new(Known.Parse($"field u; function f(u); dt(u) = {right}"));
        Assert.Equal(ignored, vector.IgnoresLevel(vector.Functions[0]));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(8)]
    public void A_replica_of_lingering_noise_fades_geometrically(int lag)
    {
        const int Frames = 4000;
        NoiseLevel level = new(1, 1, false) { TimeCorrelation = 0.8 };
        MemoryFrames zeros = new(new double[Frames * Cells], Cells, steady: false);
        FrameSource replica = new NoiseReplica(7).AddTo(zeros, Formula.Ring(Cells), level, default);
        double[][] frames = [.. Enumerable.Range(0, Frames).Select(_ => new double[Cells])];
        foreach ((int frame, double[] cells) in frames.Index())
        {
            replica.Read(frame, 0, cells);
        }

        Assert.Equal(Math.Pow(0.8, lag), frames.Zip(frames.Skip(lag), (a, b) => Dense.Dot(a, b) / Cells).Average(), 0.04);
    }

    private static double Diffusivity(double[] at) => 0.02 * Math.Exp(1.5 * at[0]);
}
