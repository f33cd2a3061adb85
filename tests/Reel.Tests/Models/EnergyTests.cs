using Reel.Models;
using Reel.Storage;
using Reel.Tests.Kernels;

namespace Reel.Tests.Models;

public class EnergyTests
{
    /// <summary>F(u + εh) − F(u − εh) = 2ε·∫h·δF/δu, on a ring, where the sum over the cells is exact for smooth fields.</summary>
    [Fact]
    public void Vary_is_the_slope_of_random_energies()
    {
        Axis ring = new(20, Math.Tau / 20);
        for (int seed = 0; seed < 10; seed++)
        {
            Random random = new(seed);
            string energy = $"{Density(random, 2)} + {Density(random, 2)}";
            double[] Means(string step, string right) => [.. Analytic.Rights(
                Model.Parse($"field r\ninput u, v vector, h, k vector\nlet f = {energy}\ndt(r) = {right}\n"
                    + "let du = cos(x - 1) + sin(x + y) + 0.5\nlet dv = [sin(y + 2) + 0.3, cos(x)*sin(y) + sin(x)]\ninit h = du\ninit k = dv\n"
                    + $"init u = 0.3*sin(x) + 0.2*cos(x + y) + 0.1 + {step}*du\n"
                    + $"init v = [0.2*sin(x - y), 0.3*cos(y) + 0.1*sin(x)] + {step}*dv"),
                new(ring, ring)).Select(values => values.Average())];
            double slope = (Means("1e-5", "f")[0] - Means("-1e-5", "f")[0]) / 2e-5;
            double varied = Means("0", "h*vary(f, u) + dot(k, vary(f, v))")[0];
            Assert.True(Math.Abs(slope - varied) < 1e-6 * Math.Max(1, Math.Abs(slope)), $"{slope} is not {varied} for {energy}");
        }
    }

    [Theory]
    [InlineData("vary(k/2*norm(grad(u))^2 + u^4, u)", "4*u^3 - k*lap(u)")]
    [InlineData("vary(k*dx(u)^2, u)", "-2*k*dxx(u)")]
    [InlineData("vary(lap(u)^2/2, u)", "lap(lap(u))")]
    [InlineData("vary(g(u)*dot(grad(u), grad(u)), u)", "diff(g(u), u)*dot(grad(u), grad(u)) - 2*div(g(u)*grad(u))")]
    [InlineData("sum(vary(sum(eta^2)^2, eta))", "4*sum(eta*sum(eta^2))")]
    [InlineData("vary(u*blur(u, k), u)", "2*blur(u, k)")]
    [InlineData("twice(twice(k))", "4*k*u^2")]
    [InlineData("sum(twice(eta))", "2*sum(eta*u)")]
    [InlineData("shadow(3)", "3*u + 3")]
    public void What_is_expanded_is_what_one_would_write(string one, string other)
    {
        static Expr Right(string text) => Model.Parse("field u, eta[2]\nparam k\nfunction g(u)\nlet twice(a) = 2*a*u\nlet own = u\n"
            + $"let shadow(u) = u*own + u\ndt(eta) = g(u)\ndt(u) = {text}").System.Equations[0].Right;
        Assert.Equal(Right(other), Right(one));
    }

    /// <summary>Sketches merge if their equations are equal, and checkpoints go on if the columns and the hash are.</summary>
    [Theory]
    [InlineData("sintering")]
    [InlineData("nanovoid")]
    public void A_built_in_model_is_what_it_was_without_its_energy(string name)
    {
        (Model now, Model before) = (Model.BuiltIn(name), Model.Parse(File.ReadAllText(StoredFiles.Path($"{name}-1.reel"))));
        static IEnumerable<Term> Columns(Model model) => Split.Of(model.System).Equations.SelectMany(equation => equation.Terms);
        Assert.Equal(before.System.Equations.Select(equation => equation.Right), now.System.Equations.Select(equation => equation.Right));
        Assert.Equal(Columns(before), Columns(now));
        Assert.Equal(JobIdentity.HashOf(before), JobIdentity.HashOf(now));
    }

    [Fact]
    public void A_flat_picture_has_no_angle_and_no_slopes()
    {
        Model model = Model.Parse("field p\nlet size = 1 + 0.1*cos(4*atan2(dy(p), dx(p)))\n"
            + "dt(p) = vary((size*norm(grad(p)))^2 + norm(grad(p)), p) + atan(dy(p)/dx(p))");
        Grid grid = new(new Axis(9, 1), new Axis(9, 1));
        Expr right = model.System.Equations[0].Right;
        Expr second = Calculus.Variation(leaf => leaf.Op == Op.Array ? Expr.Array(1) : 0)(right);
        double[][] arrays = [[.. Enumerable.Repeat(0.4, grid.Cells)], new RandomModels(0, 2).Frames(grid)[0]];
        double[][] frames = Compiled.Frames([right, second], grid, [Boundary.Periodic, Boundary.Periodic], arrays);
        Assert.All(frames[0], value => Assert.Equal(0, value));
        Assert.All(frames[1], value => Assert.True(double.IsFinite(value)));
    }

    [Fact]
    public void Rows_that_the_model_makes_NaN_are_named()
    {
        Model model = Model.Parse("field u\nparam k = 1\nboundary periodic\ndt(u) = k*lap(u)\ninit u = sin(x) + 0.5");
        ArrayData data = model.Simulate(new(new Axis(32, Math.Tau / 32)), new() { Steps = 10, TimeStep = 0.005 });
        FitResult Fit(string more) => Model.Parse($"field u\nparam k = 2, b = 1\nboundary periodic\ndt(u) = k*lap(u) + {more}", "m")
            .Fit(data, new() { Method = Method.Exact });
        Assert.Contains(Fit("b*log(u)").Diagnostics, each => each is { Code: "undefined_rows", Level: DiagnosticLevel.Warning }
            && each.Text.StartsWith("m:4: log(u) is undefined in 3", StringComparison.Ordinal));
        Assert.DoesNotContain(Fit("b*log(u) where u > 0").Diagnostics, each => each.Code == "undefined_rows");
        Assert.Contains("sqrt(u - 2) is undefined in 100%", Assert.Throws<ReelException>(() => Fit("b*sqrt(u - 2)")).Message);
    }

    [Fact]
    public void Rounding_is_no_excuse_for_a_missing_term()
    {
        const string Front = "field p\nparam a = 1\nboundary noflux\ndt(p) = a*lap(p) + p*(1 - p)*(p - 0.3)";
        Grid grid = new(new Axis(160, 0.4));
        ArrayData exact = Model.Parse(Front + " + 0.1*dx(p)^2\ninit p = (1 - tanh((x - 20)/3))/2")
            .Simulate(grid, new() { Steps = 1200, TimeStep = 0.05, Every = 20 });
        ArrayData rounded = new ArrayData(grid, exact.Times).Add("p", exact["p"].ToArray().Select(p => Math.Round(255 * p) / 255).ToArray());
        Assert.Contains(Model.Parse(Front).Fit(rounded, new() { Method = Method.Weak }).Diagnostics, each => each.Code == "misfit");
    }

    private static string Density(Random random, int depth)
    {
        string Pick(params string[] choices) => choices[random.Next(choices.Length)];
        string A() => Density(random, depth - 1);
        return depth == 0
            ? Pick("u", "dx(u)", "dy(u)", "dxy(u)", "dxxx(u)", "lap(u)", "v.x", "div(v)", "curl(v)", "dot(v, grad(u))", "norm(grad(u))^2")
            : random.Next(9) switch
            {
                0 or 1 or 2 => $"{A()}*{A()}",
                3 => $"{Pick("sin", "cos", "erf")}({A()})",
                4 => $"atan2({A()}, 4 + {A()})",
                5 => $"u*div({A()}*grad(u))",
                6 => $"{A()}*dot(grad({A()}), grad(u))",
                7 => $"{A()}*mean(u*{A()})",
                _ => $"{A()}*norm(sym(grad(v)) + 3*I)",
            };
    }
}
