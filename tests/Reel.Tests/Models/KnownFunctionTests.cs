using System.Text.Json.Nodes;
using Reel.Data;
using Reel.Models;
using static Reel.Tests.Experiments.Samples;

namespace Reel.Tests.Models;

/// <summary>Functions from tables: between their rows, in files, in fits, and in what is stored.</summary>
public class KnownFunctionTests
{
    /// <summary>Logistic growth at each place, u = 1/(1 + exp(−x − 0.7t)), with f(u) = u(1 − u) from a table.</summary>
    private const string Growth = "field u\ninput f(s)\nparam r = 1\ndt(u) = r*f(u)\ninit u = 1/(1 + exp(-x))\n";

    private static readonly double[] Uneven = [0, 0.1, 0.15, 0.4, 0.5, 0.8, 1], Times = Between(0, 2, 41), Places = Between(-2, 1, 16);

    [Fact]
    public void A_rising_parabola_and_its_derivatives_are_exact_and_go_on_straight()
    {
        PiecewiseCubic f = new(Spline.Through("f", [Uneven], [.. Uneven.Select(s => 1e-18 * s * (s + 1))]));
        Assert.All(Between(0, 0.99, 34), s =>
        {
            Assert.Equal(s * (s + 1), 1e18 * f.Evaluate(s, 0), 1e-13);
            Assert.Equal((2 * s) + 1, 1e18 * f.Slope(0).Evaluate(s, 0), 1e-12);
            Assert.Equal(2, 1e18 * f.Slope(0).Slope(0).Evaluate(s, 0), 1e-10);
        });
        Assert.Equal(-2, 1e18 * f.Evaluate(-2, 0), 1e-12);
        Assert.Equal(5, 1e18 * f.Evaluate(2, 0), 1e-12);
        Assert.Equal(double.NaN, f.Evaluate(double.NaN, 0));
    }

    [Fact]
    public void Between_two_rows_it_runs_from_one_to_the_other_without_a_kink()
    {
        double[] values = [0, 0, 0.01, 5, 5.001, 1, 1];
        PiecewiseCubic f = new(Spline.Through("f", [Uneven], values));
        for (int row = 0; row + 1 < values.Length; row++)
        {
            double[] inside = [.. Between(Uneven[row], Uneven[row + 1], 50).Select(s => f.Evaluate(s, 0))];
            Assert.Equal(values[row], inside[0], 1e-13);
            Assert.All(inside.Zip(inside.Skip(1)), pair => Assert.True((pair.Second - pair.First) * (values[row + 1] - values[row]) >= 0));
            Assert.InRange(inside.Max(), 0, Math.Max(values[row], values[row + 1]) + 1e-13);
            Assert.Equal(f.Slope(0).Evaluate(Uneven[row + 1] - 1e-12, 0), f.Slope(0).Evaluate(Uneven[row + 1], 0), 1e-7);
        }
    }

    [Fact]
    public void A_product_of_rising_parabolas_is_exact_with_its_slopes()
    {
        static double Of(double a, double b) => (1 + a + (a * a)) * b * b;
        double[][] rows = [Uneven, [1, 2, 2.5, 4]];
        PiecewiseCubic f = new(Spline.Through("f", rows, [.. Spline.Lattice(rows).Select(point => Of(point[0], point[1]))]));
        Assert.All(Spline.Lattice([Between(0, 1, 9), Between(1, 4, 8)]), point =>
        {
            (double a, double b) = (point[0], point[1]);
            Assert.Equal(Of(a, b), f.Evaluate(a, b), 1e-12);
            Assert.Equal((1 + (2 * a)) * 2 * b, f.Slope(0).Slope(1).Evaluate(a, b), 1e-10);
        });
    }

    /// <summary>Each table is f(T) = 2T + 1, or f(T, c) = 2T + c. The log beside it has a field T as well.</summary>
    [Theory]
    [InlineData("f(T)", "b:T,f|4,9|0,1|1,3", "")]
    [InlineData("f(T)", "b:n,T·(K),f·[W],other|1,0,1,7|2,4,9,7|3,5,,7", "")]
    [InlineData("f(T)", "b:heat,value|0,1|4,9", "--var f=value")]
    [InlineData("f(T)", "b:heat,value,other|0,1,5|4,9,6", "--var f=value --coord f.T=heat")]
    [InlineData("f(T)", "f:0,1|4,9|5,11", "")]
    [InlineData("f(x)", "b:x,f|4,9|0,1|1,3", "")]
    [InlineData("f(T, c)", "b:c,T,f|0,0,0|3,4,11|0,4,8|3,0,3", "")]
    [InlineData("f(x, t)", "b:t,x,f|0,0,0|3,4,11|0,4,8|3,0,3", "")]
    [InlineData("f(T, c)", "f:T,0,3,5|0,0,3,5|4,8,11,13", "")]
    public void A_table_is_found_among_the_data_and_set_apart(string function, string table, string flags)
    {
        Model model = Parse($"field T; input {function}; dt(T) = {(function.Contains(',') ? "f(T, 1)" : "f(T)")}");
        using Dataset data = Formats.MeasurementTests.Open($"a:t,x,T|0,0,1|0,1,2|1,0,3|1,1,4 {table}", flags);
        Diagnostics diagnostics = new();
        Observations bound = Observations.Bind(model, data, default, Boundary.Open, diagnostics);
        Assert.Equal(6, new PiecewiseCubic(bound.Model.System.Functions[0].Spline).Evaluate(2.5, 1), 1e-12);
        Assert.Equal([1, 2, 3, 4], Formats.Samples.ReadAll(bound.Data, Assert.Single(bound.Data.Runs)));
        Assert.Empty(diagnostics.Warnings);
    }

    [Theory]
    [InlineData("f(s)", "b:s,g|0,1|1,2", "no table for f(s)")]
    [InlineData("f(T)", "b:t,q,f|0,1,1|1,2,2", "no column 'T'")]
    [InlineData("f(s)", "b:s,f|0,1|0,1", "two or more values of s")]
    [InlineData("f(s)", "b:p,q,f|0,1,1|1,2,2", "--coord f.s=NAME")]
    [InlineData("f(s)", "b:s,f|0,1|1,2 c:s,f|0,1|1,3", "different tables")]
    [InlineData("f(s, c)", "b:s,c,f|0,0,1|1,0,2|0,1,3", "no value at (1, 1)")]
    public void An_unfit_table_is_refused(string function, string tables, string cause)
    {
        Model model = Parse($"field u; input {function}; dt(u) = {(function.Contains(',') ? "f(u, 1)" : "f(u)")}");
        using Dataset data = Formats.MeasurementTests.Open(tables, "");
        Assert.Contains(cause, Assert.Throws<ReelException>(() => model.WithTables(data)).Message);
    }

    [Theory]
    [InlineData("")]
    [InlineData("domain x in [-2, 1]")]
    public void A_fit_takes_its_table_from_the_data_and_keeps_it(string domain)
    {
        using Dataset both = Dataset.FromArrays([.. Frames(), .. Table(1)]), frames = Dataset.FromArrays(Frames());
        FitResult fit = Model.Parse(Growth + domain).Fit(both), saved = FitResult.FromJson(fit.ToJson());
        Assert.Equal(0.7, fit["r"].Value, 1e-4);
        Assert.Equal(4, (int)JsonNode.Parse(fit.ToJson())!["version"]!);
        Assert.InRange(saved.Model.Validate(frames).RelativeErrors["u"], 0, 1e-4);
        Assert.InRange(Model.Parse(Growth + domain).Set("r", 0.7).Validate(both).RelativeErrors["u"], 0, 1e-4);
    }

    [Fact]
    public void A_simulation_needs_the_table_and_warns_beyond_its_rows()
    {
        (Model model, Grid grid) = (Model.Parse(Growth).Set("r", 0.7), new(new Axis(16, 0.2, -2)));
        SimulationOptions options = new() { Steps = 2, TimeStep = 1, Scheme = TimeScheme.Adaptive };
        Assert.Contains("no table for f(s)", Assert.Throws<ReelException>(() => model.Simulate(grid, options)).Message);
        using Dataset whole = Dataset.FromArrays(Table(1)), part = Dataset.FromArrays([.. Frames(), .. Table(0.6)]);
        Assert.Equal(Logistic(2, 1), model.WithTables(whole).Simulate(grid, options)["u"].Span[^1], 1e-5);
        Assert.Contains("the table of f(s) has s in [0, 0.6]", Assert.Single(model.Validate(part).Warnings));
    }

    [Theory]
    [InlineData(1, "", false)]
    [InlineData(0.6, "", true)]
    [InlineData(0.6, "where u < 0.6", false)]
    public void Dense_data_that_leave_the_table_are_noticed(double end, string where, bool warns)
    {
        using Dataset data = Dataset.FromArrays([.. Frames(), .. Table(end)]);
        Assert.Equal(warns, Model.Parse(Growth + where).Fit(data).Warnings.Any(text => text.Contains("the table of f(s)")));
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(0.8, true)]
    public void An_experiment_that_leaves_the_table_is_noticed(double end, bool warns)
    {
        using Dataset data = Dataset.FromArrays([.. Frames(), .. Table(end)]);
        FitResult fit = Model.Parse(Growth + "domain x in [-2, 1]").Fit(data);
        Assert.Equal(warns, fit.Warnings.Any(text => text.Contains("the table of f(s)")));
    }

    [Fact]
    public void Another_table_makes_another_definition()
    {
        using Dataset one = Dataset.FromArrays(Table(1)), other = Dataset.FromArrays(Table(0.9));
        Model model = Model.Parse(Growth);
        Assert.Equal(model.WithTables(one).Definition, model.WithTables(one).Definition);
        Assert.NotEqual(model.WithTables(one).Definition, model.WithTables(other).Definition);
    }

    [Fact]
    public void What_cannot_hold_a_table_says_so()
    {
        Model model = Model.Parse(Growth);
        Assert.Contains("known from a table", Assert.Throws<ReelException>(() => model.Free("f")).Message);
        Assert.Contains("cannot hold the table of f(s)", Assert.Throws<ReelException>(() => model.RefuseFunctions("a sketch")).Message);
    }

    [Theory]
    [InlineData(OnnxPrecision.Float64, 1e-13)]
    [InlineData(OnnxPrecision.Float32, 1e-6)]
    public void A_graph_evaluates_tables_as_Reel_does(OnnxPrecision precision, double tolerance)
    {
        double[][] rows = [Uneven, [0, 0.3, 0.4, 0.9]];
        Spline curve = Spline.Through("f", [Uneven], [0, 0, 0.01, 0.5, 0.51, 0.1, 0.2]);
        Spline surface = Spline.Through("g", rows, [.. Spline.Lattice(rows).Select(point => Math.Sin((3 * point[0]) + point[1]))]);
        Model model = Parse("field u, v; input f(s), g(s, c); dt(u) = f(u); dt(v) = g(u, v)").With([curve, surface]);
        double[] u = [.. Between(-0.2, 1.2, 29), .. Uneven, double.NaN], v = [.. u.Select(value => 1 - value)];
        Grid grid = new(new Axis(u.Length, 1));
        using OnnxModel graph = OnnxModel.Load(
            OnnxExport.OnGrid(model, grid, new(2, TimeDifference.Forward, [Boundary.Open]), new() { Precision = precision }));
        IReadOnlyDictionary<string, double[]> rates = graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = u, ["v"] = v });
        for (int cell = 0; cell < u.Length; cell++)
        {
            Assert.Equal(new PiecewiseCubic(curve).Evaluate(u[cell], 0), rates["dt_u"][cell], tolerance);
            Assert.Equal(new PiecewiseCubic(surface).Evaluate(u[cell], v[cell]), rates["dt_v"][cell], tolerance);
        }
    }

    [Fact]
    public void The_stored_fit_and_graph_of_version_4_still_open()
    {
        using Dataset frames = Dataset.FromArrays(Frames()), other = Dataset.FromArrays([.. Frames(), .. Table(0.99)]);
        FitResult fit = FitResult.FromJson(File.ReadAllText(StoredFiles.Path("fit-4.json")));
        using OnnxModel graph = OnnxModel.Load(File.ReadAllBytes(StoredFiles.Path("tables-4.onnx")));
        Assert.InRange(fit.Model.Validate(frames).RelativeErrors["u"], 0, 1e-4);
        Assert.InRange(graph.Validate(frames).RelativeErrors["u"], 0, 1e-4);
        Assert.Contains("f(s) built in", Assert.Throws<ReelException>(() => graph.Validate(other)).Message);
    }

    private static double Logistic(double t, double x) => 1 / (1 + Math.Exp(-x - (0.7 * t)));

    private static DataArray[] Frames() =>
    [
        new("u", Times.SelectMany(t => Places.Select(x => Logistic(t, x))).ToArray(), Times.Length, Places.Length),
        new("t", Times),
        new("x", Places),
    ];

    private static DataArray[] Table(double end) =>
        [new("s", Between(0, end, 11)), new("f", Between(0, end, 11).Select(s => s * (1 - s)).ToArray())];
}
