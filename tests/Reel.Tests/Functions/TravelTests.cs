using System.Text.Json.Nodes;
using Reel.Data;
using Reel.Models;
using Reel.Onnx;
using Reel.Streaming;
using Reel.Tests.Cli;
using Reel.Tests.Fitting;

namespace Reel.Tests.Functions;

/// <summary>
/// A learned function in files, simulations, graphs and a host's rates. The stored fit is of f(u) = u(1 − u) and D = 0.05.
/// </summary>
public sealed class TravelTests
{
    private const string Truth = "field u; boundary periodic; init u = 0.5 + 0.45*sin(2*x); dt(u) = 0.05*dxx(u) + u*(1 - u)";

    private static readonly string Text = File.ReadAllText(StoredFiles.Path("fit-3.json"));
    private static readonly FitResult Stored = FitResult.FromJson(Text);
    private static readonly SimulationOptions Short = new() { Steps = 3, TimeStep = 0.01 };

    [Fact]
    public void The_stored_fit_opens_whole()
    {
        Assert.Equal(0.21, Stored.Functions["f"].Evaluate(0.3), 1e-4);
        Assert.Equal(0.05, Stored["D"].Value, 1e-4);
        (JsonNode before, JsonNode after) = (JsonNode.Parse(Text)!, JsonNode.Parse(Stored.ToJson())!);
        Assert.True(after["parameters"]!["D"]!.AsObject().Remove("interval"));
        Assert.All(["functions", "splines", "parameters"], (string key) => Assert.True(JsonNode.DeepEquals(before[key], after[key]), key));
        Assert.Contains("takes 1 argument", Assert.Throws<ReelException>(() => Stored.Functions["f"].Evaluate(1, 2)).Message);
    }

    [Theory]
    [InlineData("\"intervals\": ", "\"intervals\": 1")]
    [InlineData("\"splines\"", "\"other\"")]
    [InlineData("\"data_share\": [", "\"data_share\": [1, ")]
    public void A_damaged_fit_is_refused(string part, string damage) =>
        Assert.Contains("damaged", Assert.Throws<ReelException>(() => FitResult.FromJson(Text.Replace(part, damage))).Message);

    [Fact]
    public void The_law_validates_as_a_model_and_as_a_graph()
    {
        ArrayData data = Known.Simulate(Truth, 1);
        using OnnxModel graph = OnnxModel.Load(Stored.ToOnnx());
        Assert.All([Stored.Model.Validate(data), graph.Validate(data)], (Validation result) =>
        {
            Assert.InRange(result.MeanSquaredErrors["u"], 0, 1e-8);
            Assert.Empty(result.Warnings);
        });
    }

    [Fact]
    public void A_held_function_stays_as_it_was_learned()
    {
        FitResult fit = Stored.Model.Fix("f").Set("D", 1).Fit(Known.Simulate(Truth.Replace("0.05", "0.08"), 1));
        Assert.Equal(0.08, fit["D"].Value, 1e-4);
        Assert.Empty(fit.Functions);
        Assert.Equal(Stored.Model.System.Functions[0].Spline.Coefficients, FitResult.FromJson(fit.ToJson()).Model.System.Functions[0].Spline.Coefficients);
    }

    [Fact]
    public void A_host_gets_the_rates()
    {
        Grid grid = Formula.Ring(8);
        Block block = Block.Of(grid, new(default, Triple.Size(grid)), default, [Boundary.Periodic]);
        using BlockRates rates = new(Stored.Model.System, block, 2, 1);
        double[] cells = [.. Enumerable.Repeat(0.3, 8)];
        rates.Put("u", HostArray<double>.Dense(cells, Triple.Size(grid)));
        rates.Evaluate(0);
        rates.Write<double>("u", cells, new(8, 8, 1));
        Assert.All(cells, rate => Assert.Equal(0.21, rate, 1e-4));
    }

    [Theory]
    [InlineData(OnnxPrecision.Float64, 1e-12)]
    [InlineData(OnnxPrecision.Float32, 1e-4)]
    public void The_graph_of_functions_gives_their_values(OnnxPrecision precision, double tolerance)
    {
        Model model = Known.Parse("field u; function f(a) in [0, 1], g(a, b), h(a, b, c); dt(u) = f(u) + g(u, x) + h(u, x, t)")
            .With([Known.Random("f", 1, new Knots(0, 1, 5)), Known.Random("g", 2, new(0, 1, 3), new(-1, 1, 4)), Known.Random("h", 3, new(0, 1, 2), new(-1, 1, 1), new(0, 2, 3))]);
        (double[] a, double[] b) = ([-3, -0.1, 0, 0.37, 1, 1.2, 8, double.NaN], [0.3, -2, 1, 0.2, -1, 3, 0, 0]);
        double[] c = [1, 0.1, 2.5, 0.7, -1, 1.9, 0, 1], f = new double[a.Length], g = new double[a.Length], h = new double[a.Length];
        using Session session =
            new(FunctionsGraph.Write(model, new() { Graph = OnnxGraph.Functions, Precision = precision }), "functions.onnx", precision);
        session.Run(
            [new("a", a, [a.Length]), new("b", b, [a.Length]), new("c", c, [a.Length])],
            [new("f", f, [a.Length]), new("g", g, [a.Length]), new("h", h, [a.Length])]);
        foreach ((ModelFunction function, double[] found) in model.System.Functions.Zip([f, g, h]))
        {
            PiecewiseCubic lookup = new(function.Spline);
            Assert.All(found.Index(), each => Assert.Equal(lookup.Evaluate(a[each.Index], b[each.Index], c[each.Index]), each.Item, tolerance));
        }
    }

    [Fact]
    public void The_stored_graph_opens()
    {
        using OnnxModel graph = OnnxModel.Load(File.ReadAllBytes(StoredFiles.Path("functions-3.onnx")));
        Assert.Equal(OnnxGraph.Functions, graph.Graph);
        Assert.Equal(Stored.Model.System.Functions[0].Spline.Coefficients, graph.Model.System.Functions[0].Spline.Coefficients);
    }

    [Fact]
    public void A_simulation_that_leaves_the_range_is_told()
    {
        ArrayData Around(double middle) => Formula.Data(Formula.Ring(32), [0, 0.01], (_, x) => middle + (0.4 * Math.Sin(x[0])));
        Assert.Contains("leaves that range", Assert.Single(Stored.Model.Validate(Around(1)).Warnings));
        Assert.Contains("where it has no values", Assert.Throws<ReelException>(() => Stored.Model.SimulateFrom(Around(3), Short)).Message);
    }

    [Fact]
    public void What_cannot_hold_a_function_names_it()
    {
        (Model model, ArrayData data) = (Known.Parse(Known.Reaction), Known.Simulate(Truth, 0.1));
        Action[] refused =
        [
            () => new Learner(model, data.Grid).Dispose(),
            () => model.SimulateFrom(data, Short),
            () => model.Validate(data),
            () => model.Fit(data, new() { Method = Method.Reel }),
            () => model.Fit(data, new() { Select = true }),
            () => Stored.ToOnnx(OnnxGraph.Parameters),
        ];
        Assert.All(refused, action => Assert.Contains("f(u)", Assert.Throws<ReelException>(action).Message));
    }

    [Fact]
    public void The_command_tabulates_draws_and_refuses()
    {
        using Workshop shop = new();
        File.WriteAllText(shop["function.reel"], Known.Parse(Known.Reaction).Text);
        shop.Save("run", Known.Simulate(Truth, 1, 0.002));
        Assert.Matches(@"u +f\(u\) +std\. error", shop.Reel("fit function.reel run --report fit.html").Output);
        Assert.Contains("f, with its 95% band", File.ReadAllText(shop["fit.html"]));
        shop.Reel("compress function.reel run -o run.sketch").AssertRefused("a sketch", "f(u)");
        shop.Reel("fit function.reel run --checkpoint saved").AssertRefused("checkpoint", "f(u)");
    }
}
