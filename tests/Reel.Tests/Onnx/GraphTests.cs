using Reel.Kernels;
using Reel.Models;
using Reel.Onnx;
using Reel.Tests.Kernels;
using Reel.Tests.Models;

namespace Reel.Tests.Onnx;

/// <summary>Exported graphs, run by ONNX Runtime with its default optimisations, against the plain evaluator and the kernel.</summary>
public sealed class GraphTests
{
    private const double Tolerance = 1e-12, Time = 0.37;

    public static TheoryData<int, Boundary?> Settings()
    {
        TheoryData<int, Boundary?> all = [];
        foreach (Boundary? kind in (Boundary?[])[.. Enum.GetValues<Boundary>(), null])
        {
            Array.ForEach([1, 2, 3], rank => all.Add(rank, kind));
        }

        return all;
    }

    public static TheoryData<string, double, double> Cancelling => new()
    {
        { "sinh(u)", 1, 0 },
        { "u - 3*sinh(2*u)/cosh(u)", -5, 0 },
        { "1 - exp(-u)", 1, -0.5 },
        { "2*(exp(0.7*u) - exp(-0.3*u)) + sinh(u)", 3, 0.4 / 3 },
    };

    /// <summary>A null kind mixes them. The grid is never of the size that was exported.</summary>
    [Theory]
    [MemberData(nameof(Settings))]
    public void RatesOfRandomModelsAgree(int rank, Boundary? kind)
    {
        for (int trial = 0; trial < 6; trial++)
        {
            int seed = (100 * rank) + (10 * (int)(kind ?? (Boundary)4)) + trial, order = trial < 3 ? 2 : 2 * (trial - 1);
            RandomModels random = new(seed, rank);
            (Model model, Grid made) = (random.Model(order == 2 ? 3 : 2), random.Grid());
            Grid grid = new([.. made.Axes.Select((axis, a) => axis with { Count = (order == 2 ? 9 : 2 * order) + 4 + a })]);
            Boundary[] boundaries = [.. grid.Axes.Select((_, axis) => kind ?? (Boundary)((trial + axis) % 4))];
            double[][] arrays = random.Frames(grid);
            Expr[] rights = [.. model.System.Equations.Select(equation => Algebra.Assigner(model.System.Values)(equation.Right))];
            double[][] expected = order == 2
                ? [.. rights.Select(new PlainEvaluator(grid, boundaries, arrays, [], Time).Frame)]
                : Compiled.Frames(rights, grid, boundaries, arrays, order, Time);

            using OnnxModel graph = Export(model, made, order, boundaries);
            var rates = graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = arrays[0], ["v"] = arrays[1], ["q"] = arrays[2] }, Time);

            double gap = Math.Max(Compiled.Gap(expected[0], rates["dt_u"]), Compiled.Gap(expected[1], rates["dt_v"]));
            Assert.True(gap < Tolerance, $"seed {seed}: off by {gap} for\n{model.Text}");
        }
    }

    [Fact]
    public void CoefficientsOfRandomModelsAgree()
    {
        for (int seed = 0; seed < 30; seed++)
        {
            Model model = new RandomModels(seed, 1 + (seed % 3)).Model(2);
            Term[] terms = [.. ParametersGraph.SplitOf(model.System).Equations.SelectMany(equation => equation.Terms)];
            double[] Expected(double[] theta) => [.. terms.Select(term => Algebra.Assigner(theta)(term.Coefficient).Value)];

            using var graph = OnnxModel.Load(ParametersGraph.Write(model));

            Assert.InRange(Compiled.Gap(Expected([0.7, 1.3, 0.4]), graph.Coefficients()), 0, Tolerance);
            Assert.InRange(Compiled.Gap(Expected([1.1, 0.2, 2.5]), graph.Coefficients([1.1, 0.2, 2.5])), 0, Tolerance);
        }
    }

    [Fact]
    public void FeaturesTimesCoefficientsGiveTheRightHandSide()
    {
        using var graph = OnnxModel.Load(ParametersGraph.Write(Model.Parse("field u\nparam k = 3, c = 2\nconst h = 5\nc*dt(u) = k*dxx(u) + h*u^2")));

        Dictionary<string, double> terms = graph.Features.Zip(graph.Coefficients([6, 4])).ToDictionary();

        Assert.Equal(new() { ["dxx(u)"] = 6.0 / 4, ["u^2"] = 5.0 / 4 }, terms);
    }

    [Theory]
    [InlineData("atan(u)")]
    [InlineData("tanh(u)")]
    [InlineData("sin(u)")]
    [InlineData("cos(u)")]
    [InlineData("tan(u)")]
    [InlineData("exp(u)")]
    [InlineData("log(u)")]
    [InlineData("sqrt(u)")]
    [InlineData("abs(u)")]
    [InlineData("min(u, 1)")]
    [InlineData("max(u, 1)")]
    [InlineData("max(1, u)")]
    [InlineData("abs(u)^atan(u)")]
    [InlineData("diff(abs(u), u)")]
    [InlineData("0.999999999999*u")]
    [InlineData("u^1.00000001")]
    [InlineData("u + 1e-60")]
    public void FunctionsKeepFloat64AndSpreadHoles(string right)
    {
        double[] sizes = [1e-70, 1e-9, 1e-3, 0.2, 0.5, 1, 1.5, 3, 20, 600, 1e6, 1e200], u = [double.NaN, .. sizes, 0, double.NaN, .. sizes.Select(size => -size), double.NaN];
        (Model model, Grid grid) = (Model.Parse($"field u\ndt(u) = {right}"), new(new Axis(u.Length, 1)));
        double[] expected = new PlainEvaluator(grid, [Boundary.Open], [u], [], 0).Frame(model.System.Equations[0].Right);

        using OnnxModel graph = Export(model, grid, 2, Boundary.Open);

        Assert.All(expected.Zip(graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = u })["dt_u"]), pair =>
            Assert.True(pair.First.Equals(pair.Second) || Math.Abs((pair.Second / pair.First) - 1) < 1e-13, $"{pair}"));
    }

    /// <summary>These are the functions that ONNX Runtime 1.26 has in float64.</summary>
    [Fact]
    public void AFloat64GraphCallsOnlyWhatOlderRuntimesHave()
    {
        string[] known = ["Abs", "Exp", "Log", "Sqrt", "Sin", "Tanh", "Pow", "Min", "Max"];
        string[] plain = ["Sum", "Mul", "Div", "Where", "Greater", "LessOrEqual", "Identity", "Shape"];
        string[] functions = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "abs"];
        Model model = Model.Parse($"field u\ndt(u) = {string.Join('*', functions.Select(name => $"{name}(u)"))} + u^u + (u > 1)");

        byte[] file = OnnxExport.OnGrid(model, new(new Axis(4, 1)), new Discretisation(2, TimeDifference.Forward, [Boundary.Open]), new());

        IEnumerable<string> used = global::Onnx.ModelProto.Parser.ParseFrom(file).Graph.Node.Select(node => node.OpType);
        Assert.Equal(known.Order(), used.Except(plain).Order());
    }

    /// <summary>Each formula is slope·u·(1 + curve·u) to 10⁻⁸ for these u. A float32 graph gets it to rounding.</summary>
    [Theory]
    [MemberData(nameof(Cancelling))]
    public void DifferencesOfExponentialsKeepTheirDigits(string right, double slope, double curve)
    {
        double[] u = [1e-30, -1e-9, 3e-8, 1e-6, -5e-5];
        (Model model, Grid grid) = (Model.Parse($"field u\ndt(u) = {right}"), new(new Axis(u.Length, 1)));
        Discretisation open = new(2, TimeDifference.Forward, [Boundary.Open]);
        using var graph = OnnxModel.Load(OnnxExport.OnGrid(model, grid, open, new() { Precision = OnnxPrecision.Float32 }));

        double[] rates = graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = u })["dt_u"];

        Assert.All(u.Zip(rates), pair => Assert.Equal(1, pair.Second / (slope * pair.First * (1 + (curve * pair.First))), 1e-6));
    }

    [Theory]
    [InlineData(Boundary.Periodic)]
    [InlineData(Boundary.NoFlux)]
    public void StencilsMayBeWiderThanTheGrid(Boundary kind)
    {
        (Model model, Grid grid, double[] u) = (Model.Parse("field u\ndt(u) = dxx(u*dxx(u))"), new(new Axis(3, 1)), [1, 4, 2]);

        using OnnxModel graph = Export(model, grid, 8, kind);

        double[] expected = Compiled.Frames([model.System.Equations[0].Right], grid, [kind], [u], 8)[0];
        Assert.InRange(Compiled.Gap(expected, graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = u })["dt_u"]), 0, Tolerance);
    }

    [Fact]
    public void AFieldOfSecondOrderTakesItsVelocity()
    {
        Grid grid = new(new Axis(2, 1));
        using OnnxModel graph = Export(Model.Parse("field u, ν, w\ndtt(u) = -4*u - dt(u)\ndt(ν) = dtt(u) + 1\ndt(w) = 7"), grid, 2, Boundary.Periodic);

        var rates = graph.Rates(grid, new Dictionary<string, double[]> { ["u"] = [1, 2], ["ν"] = [0, 0], ["w"] = [0, 0], ["dt_u"] = [10, 20] });

        Assert.Equal([-14, -28], rates["dtt_u"]);
        Assert.Equal([-13, -27], rates["dt_ν"]);
        Assert.Equal([7, 7], rates["dt_w"]);
    }

    [Theory]
    [InlineData("field u, dt_u\ndt(u) = u\ndt(dt_u) = u", "'dt_u'")]
    [InlineData("field u, v\ndt(u) = u + dt(v)\ndt(v) = v - dt(u)", "defined by one another")]
    public void WhatCannotBeExportedIsNamed(string text, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Export(Model.Parse(text), new(new Axis(4, 1)), 2, Boundary.Open)).Message);

    [Theory]
    [InlineData(9, 0.25, 0, "step of 0.5")]
    [InlineData(9, 0.5, 1, "start at 0")]
    [InlineData(2, 0.5, 0, "more than 2 cells")]
    public void AGridThatTheGraphWasNotMadeForIsRefused(int count, double spacing, double origin, string cause)
    {
        using OnnxModel graph = Export(Model.Parse("field u\ndt(u) = x*dxx(u)"), new(new Axis(20, 0.5)), 4, Boundary.Fixed);

        Assert.Contains(cause, Assert.Throws<ReelException>(() =>
            graph.Rates(new(new Axis(count, spacing, origin)), new Dictionary<string, double[]> { ["u"] = new double[count] })).Message);
    }

    private static OnnxModel Export(Model model, Grid grid, int order, params Boundary[] boundaries) =>
        OnnxModel.Load(OnnxExport.OnGrid(model, grid, new Discretisation(order, TimeDifference.Forward, boundaries), new()));
}
