using Reel.Models;
using Reel.Tests.Kernels;

namespace Reel.Tests.Models;

public class SplitTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Terms_add_up_to_the_right_hand_side_at_the_centre(int rank)
    {
        for (int seed = 0; seed < 25; seed++)
        {
            RandomModels random = new(seed, rank);
            Model model = random.Model();
            Split split = Split.Of(model.System, 2);
            double[] away = split.IsExact ? [1.9, -0.6, 2.4] : model.System.Values;
            Assert.True(Gap(split, away, new RandomModels(seed, rank)) < 1e-11, model.Text);
        }
    }

    [Theory]
    [InlineData("a*exp(-b/u)*lap(v)")]
    [InlineData("div(exp(-a*u - b*v^2)*grad(c*u))")]
    [InlineData("a*u/(b + c*v)")]
    [InlineData("dxx(u^b) + sin(a*u + c)*tanh(b*v)")]
    [InlineData("sqrt(a + b*u)*log(c + v)")]
    public void The_remainder_falls_with_the_power_after_the_order(string right)
    {
        EquationSystem system = Model.Parse($"field u, v\ninput q\nparam a = 0.7, b = 1.3, c = 0.4\ndt(u) = {right}\ndt(v) = 0").System;
        for (int order = 1; order <= 4; order++)
        {
            Split split = Split.Of(system, new Expansion(order, system.Values, [-0.9, -1.1]));
            double At(double step) => Gap(split, [0.7 + step, 1.3 - step, 0.4 + (0.5 * step)], new RandomModels(1, 1));
            Assert.InRange(Math.Log2(At(0.04) / At(0.02)), order + 0.8, order + 1.2);
        }
    }

    [Fact]
    public void The_tape_differentiates_like_a_difference_quotient()
    {
        EquationSystem system = Model.Parse("field u\nparam a = 0.7, b = 1.3\ndt(u) = a^b*exp(-a/b)*sqrt(a + b)*atan(a*b)/tanh(b) + log(a)*cos(b)").System;
        Tape tape = new([system.Equations[0].Right], [0, 1]);
        double At(double a, double b)
        {
            double[] value = [0];
            tape.Evaluate([a, b], value);
            return value[0];
        }

        double[] expected = [(At(0.7 + 1e-6, 1.3) - At(0.7 - 1e-6, 1.3)) / 2e-6, (At(0.7, 1.3 + 1e-6) - At(0.7, 1.3 - 1e-6)) / 2e-6], slopes = [0, 0];
        At(0.7, 1.3);
        tape.Differentiate(slopes);
        Assert.InRange(Compiled.Gap(expected, slopes), 0, 1e-8);
    }

    private static double Gap(Split split, double[] values, RandomModels random)
    {
        Grid grid = random.Grid();
        double[][] arrays = random.Frames(grid);
        Boundary[] periodic = [.. Enumerable.Repeat(Boundary.Periodic, grid.Rank)];
        Func<Expr, Expr> assign = Algebra.Assigner(values);
        return split.Equations.Where(equation => equation.Terms.Length > 0).Max(equation =>
        {
            double[][] frames = Compiled.Frames([.. equation.Terms.Select(term => term.Feature), assign(equation.Equation.Right)], grid, periodic, arrays);
            double[] phi = [.. equation.Terms.Select(term => assign(term.Coefficient).Value)];
            return Compiled.Gap(frames[^1], [.. Enumerable.Range(0, grid.Cells).Select(cell => phi.Select((weight, i) => weight * frames[i][cell]).Sum())]);
        });
    }
}
