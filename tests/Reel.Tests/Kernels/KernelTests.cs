using Reel.Models;
using Reel.Tests.Models;

namespace Reel.Tests.Kernels;

public class KernelTests
{
    public static TheoryData<int, Boundary> Layouts()
    {
        TheoryData<int, Boundary> all = [];
        for (int rank = 1; rank <= 3; rank++)
        {
            Array.ForEach(Enum.GetValues<Boundary>(), kind => all.Add(rank, kind));
        }

        return all;
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void Random_models_agree_with_the_plain_evaluator(int rank, Boundary kind)
    {
        for (int seed = 0; seed < 12; seed++)
        {
            RandomModels random = new(seed + (100 * (int)kind), rank);
            (Model model, Grid grid) = (random.Model(), random.Grid(least: 7));
            double[][] arrays = random.Frames(grid);
            Boundary[] boundaries = [.. Enumerable.Repeat(kind, rank)];
            boundaries[0] = seed % 3 == 0 ? Boundary.Periodic : kind;
            Expr[] rights = [.. model.System.Equations.Select(equation => Algebra.Assigner(model.System.Values)(equation.Right))];
            double[][] compiled = Compiled.Frames(rights, grid, boundaries, arrays, time: 0.3);
            PlainEvaluator plain = new(grid, boundaries, arrays, [], 0.3);
            Assert.All(rights.Zip(compiled), pair => Assert.True(Compiled.Gap(plain.Frame(pair.First), pair.Second) < 1e-11, $"{grid}\n{model.Text}"));
        }
    }

    [Fact]
    public void Every_short_length_agrees_with_the_plain_evaluator()
    {
        Expr right = Model.Parse("field u\ndt(u) = dx(u^2)*exp(-u) + dxx(u)").System.Equations[0].Right;
        for (int length = 1; length <= 256; length++)
        {
            Grid grid = new(new Axis(length, 0.5));
            double[][] arrays = new RandomModels(length, 1).Frames(grid);
            double[] plain = new PlainEvaluator(grid, [Boundary.Periodic], arrays, [], 0).Frame(right);
            Assert.InRange(Compiled.Gap(plain, Compiled.Frames([right], grid, [Boundary.Periodic], arrays)[0]), 0, 1e-13);
        }
    }

    [Theory]
    [InlineData("dx(u)", "cos(x)")]
    [InlineData("dxx(u)", "-sin(x)")]
    [InlineData("dxxx(u)", "-cos(x)")]
    [InlineData("dxxxx(u)", "sin(x)")]
    [InlineData("lap(u)", "-sin(x)")]
    [InlineData("dot(grad(u), grad(u))", "cos(x)^2")]
    [InlineData("div((2 + u)*grad(u))", "cos(x)^2 - (2 + sin(x))*sin(x)")]
    public void Each_stencil_converges_at_its_order(string stencil, string exact)
    {
        Expr error = Model.Parse($"field u\ndt(u) = {stencil} - ({exact})").System.Equations[0].Right;
        foreach (int order in new[] { 2, 4, 6, 8 })
        {
            double Error(int cells)
            {
                double h = 2 * Math.PI / cells;
                double[] u = [.. Enumerable.Range(0, cells).Select(i => Math.Sin(i * h))];
                return Compiled.Frames([error], new(new Axis(cells, h)), [Boundary.Periodic], [u], order)[0].Max(Math.Abs);
            }

            Assert.InRange(Math.Log2(Error(24) / Error(48)), order - 0.2, order + 0.2);
        }
    }

    [Theory]
    [InlineData("exp(u)", -745, 709)]
    [InlineData("sin(u)", -1e4, 1e4)]
    [InlineData("cos(u)", -1e9, 1e9)]
    [InlineData("tanh(u)", -30, 30)]
    [InlineData("tanh(u)", -1e-5, 1e-5)]
    [InlineData("log(u)", -1, 100)]
    [InlineData("atan(u)", -50, 50)]
    [InlineData("u^0.3", -1, 100)]
    public void Functions_are_right_to_a_few_units_in_the_last_place(string function, double low, double high)
    {
        Expr call = Model.Parse($"field u\ndt(u) = {function}").System.Equations[0].Right;
        Random random = new(1);
        double[] u = [double.NaN, 0, .. Enumerable.Range(0, 2000).Select(_ => low + ((high - low) * random.NextDouble()))];
        Grid grid = new(new Axis(u.Length, 1));
        double[] plain = new PlainEvaluator(grid, [Boundary.Open], [u], [], 0).Frame(call);
        Assert.All(plain.Zip(Compiled.Frames([call], grid, [Boundary.Open], [u])[0]), pair =>
            Assert.True(pair.First.Equals(pair.Second) || Math.Abs(pair.First - pair.Second) <= (1e-14 * Math.Abs(pair.First)) + 1e-300, $"{pair}"));
    }
}
