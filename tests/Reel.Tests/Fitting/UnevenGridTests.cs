using Reel.Tests.Cli;

namespace Reel.Tests.Fitting;

/// <summary>Fits and simulations on uneven axes, against closed forms.</summary>
public class UnevenGridTests
{
    private static readonly Model Burgers = Model.Parse("field u\nparam nu = 1, c = 0.5\ndt(u) = div(nu*grad(u)) - c*u*dx(u)");
    private static readonly Model True = Burgers.Set("nu", 0.2).Set("c", 1);

    [Theory]
    [InlineData(Method.Exact, Boundary.Open)]
    [InlineData(Method.Exact, Boundary.Periodic)]
    [InlineData(Method.Sample, Boundary.Fixed)]
    [InlineData(Method.Reel, Boundary.Periodic)]
    [InlineData(Method.Rapid, Boundary.Open)]
    [InlineData(Method.Weak, Boundary.Periodic)]
    [InlineData(Method.Trajectory, Boundary.Periodic)]
    public void Every_method_fits_irregular_points_with_a_hole(Method method, Boundary boundary)
    {
        (Grid grid, double[] times) = (Irregular(201), Formula.Times(24, 0.03));
        double[] u = Formula.Values(grid, times, Formula.Burgers);
        u[(9 * 201) + 30] = double.NaN;
        FitResult fit = Burgers.Fit(new ArrayData(grid, times).Add("u", u), new() { Method = method, Boundaries = boundary });
        Assert.Equal(0.2, fit["nu"].Value, 2e-5);
        Assert.Equal(1, fit["c"].Value, 1e-4);
        Assert.Equal(boundary, fit.Boundaries.X);
        Assert.Empty(fit.Warnings);
    }

    [Theory]
    [InlineData(Boundary.Open)]
    [InlineData(Boundary.Periodic)]
    public void Noise_costs_irregular_points_little_more_than_even_ones(Boundary boundary)
    {
        ParameterEstimate Fit(Grid grid) => Burgers.Fit(
            Formula.Data(grid, Formula.Times(60, 0.03), Formula.Burgers, noise: 0.005), new() { Method = Method.Weak, Boundaries = boundary })["nu"];
        (ParameterEstimate even, ParameterEstimate irregular) = (Fit(Formula.Ring(160)), Fit(Irregular(161)));
        Assert.InRange(even.StandardError, 0, 0.002);
        Assert.InRange(irregular.StandardError, 0, 2.5 * even.StandardError);
        Assert.Equal(0.2, irregular.Value, 3.5 * irregular.StandardError);
    }

    [Theory]
    [InlineData(Boundary.Periodic, "period")]
    [InlineData(Boundary.NoFlux, "walls")]
    public void No_fit_rests_on_a_guess_of_where_an_axis_ends(Boundary boundary, string unknown)
    {
        Grid grid = new(Axis.Through(Formula.Uneven(201, 2 * Math.PI, rough: true).Points()[..^1]));
        ArrayData data = Formula.Data(grid, Formula.Times(24, 0.03), Formula.Burgers);
        FitResult fit = Burgers.Fit(data, new() { Method = Method.Exact, Boundaries = boundary });
        Assert.Equal(0.2, fit["nu"].Value, 2e-5);
        Assert.Contains(fit.Notes, note => note.Contains(unknown, StringComparison.Ordinal) && note.Contains("open", StringComparison.Ordinal));
    }

    [Fact]
    public void A_stored_fit_keeps_its_points_and_follows_the_data()
    {
        ArrayData data = Formula.Data(Irregular(201), Formula.Times(24, 0.03), Formula.Burgers);
        FitResult fit = Burgers.Fit(data, new() { Method = Method.Exact, Boundaries = Boundary.Periodic });
        FitResult read = FitResult.FromJson(fit.ToJson());
        Assert.Equal(fit.Grid.Axes, read.Grid.Axes);
        Assert.Equal(2 * Math.PI, read.Grid.Axes[0].Length, 1e-12);
        Assert.InRange(read.Model.Validate(data, read.SimulationOptions).RelativeErrors["u"], 0, 1e-5);
    }

    [Fact]
    public void Heat_between_walls_decays_as_it_should()
    {
        Grid grid = new(Axis.Through(Enumerable.Range(0, 32).Select(i => Math.PI * Math.Sinh((i + 0.5) / 32) / Math.Sinh(1))));
        SimulationOptions options =
            new() { Steps = 1, TimeStep = 1, Scheme = TimeScheme.Adaptive, SpaceOrder = 6, Boundaries = Boundary.NoFlux };
        ArrayData made = Model.Parse("field u\ndt(u) = 0.3*lap(u)\ninit u = cos(x)").Simulate(grid, options);
        Assert.All(made["u"][32..].ToArray().Index(), cell => Assert.Equal(Math.Exp(-0.3) * Math.Cos(grid.Axes[0][cell.Index]), cell.Item, 1e-5));
    }

    [Theory]
    [InlineData("made.pvd")]
    [InlineData("made.npz")]
    public void Written_frames_keep_their_points_and_can_be_binned(string name)
    {
        using Workshop shop = new();
        ArrayData data =
            Formula.Data(new(Formula.Uneven(200, 2 * Math.PI, rough: false)), Formula.Times(16, 0.03), Formula.Burgers);
        shop.Save(name, data);
        using Dataset read = Dataset.Open(shop[name]);
        Assert.Equal(data.Grid.Axes, read.Bind(new(["u"], []), new()).Grid.Axes);
        using Dataset binned = Dataset.Open([shop[name]], new() { Bins = new Dictionary<string, int> { ["x"] = 2 } });
        Assert.Equal(0.2, Burgers.Fit(binned, new() { Method = Method.Exact })["nu"].Value, 2e-5);
    }

    [Fact]
    public void What_cannot_hold_an_uneven_axis_says_so()
    {
        ArrayData data = Formula.Data(Irregular(41), Formula.Times(12, 0.03), Formula.Burgers);
        FitResult fit = True.Fit(data, new() { Method = Method.Exact });
        Assert.Contains("ONNX", Assert.Throws<ReelException>(() => fit.ToOnnx()).Message);
        Assert.Contains("stream", Assert.Throws<ReelException>(() => new Learner(True, data.Grid)).Message);
        FitOptions transformed = new() { Method = Method.Reel, Compression = new() { Keep = 0.1 } };
        Assert.Contains("no frequency domain", Assert.Throws<ReelException>(() => True.Fit(data, transformed)).Message);
    }

    private static Grid Irregular(int points) => new(Formula.Uneven(points, 2 * Math.PI, rough: true));
}
