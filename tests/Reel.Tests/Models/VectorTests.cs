using Reel.Models;
using Reel.Tests.Kernels;

namespace Reel.Tests.Models;

public class VectorTests
{
    private const string Flow = "field v vector\nhidden p\nparam nu = 0.1\ndt(v) = -dot(v, grad(v)) - grad(p) + nu*lap(v)\nsolve p: div(v) = 0";

    private const string Decay = "field v vector\nparam nu = 1\nboundary periodic\ndt(v) = nu*lap(v)";

    [Theory]
    [InlineData(3, "curl(grad(u))", "0")]
    [InlineData(3, "div(curl(v))*w", "0")]
    [InlineData(3, "curl(curl(v))", "grad(div(v)) - lap(v)")]
    [InlineData(2, "curl(curl(v))", "grad(div(v)) - lap(v)")]
    [InlineData(2, "dot(v, grad(v))", "grad(norm(v)^2/2) + curl(v)*[-v.y, v.x]")]
    [InlineData(3, "div(u*v)*w", "(u*div(v) + dot(v, grad(u)))*w")]
    [InlineData(3, "div(2*sym(grad(v)))", "lap(v) + grad(div(v))")]
    [InlineData(2, "div(u*grad(v))", "u*lap(v) + dot(grad(u), grad(v))")]
    [InlineData(3, "div(u*I)", "grad(u)")]
    [InlineData(3, "grad(dot(v, w))", "dot(grad(v), w) + dot(grad(w), v)")]
    [InlineData(2, "[grad(v)[0][1], grad(v).yx]", "[dx(v.y), dy(v[0])]")]
    [InlineData(2, "tr(grad(grad(u)))*w", "lap(u)*w")]
    [InlineData(2, "dot(dot([[1, u], [x, 2]], grad(v)), w)", "dot([[1, u], [x, 2]], dot(grad(v), w))")]
    [InlineData(2, "norm(grad(v))*w", "sqrt(dx(v_x)^2 + dy(v_x)^2 + dx(v_y)^2 + dy(v_y)^2)*w")]
    [InlineData(2, "dxy(u*v)", "[dxy(u*v.x), dxy(u*v.y)]")]
    [InlineData(2, "diff(norm(v)^4, v)", "4*dot(v, v)*v")]
    [InlineData(1, "dot(v, grad(w)) + div(u*I)", "[v.x*dx(w.x) + dx(u)]")]
    public void Identities_hold(int rank, string one, string other) => AssertSame(rank, "", one, other);

    /// <summary>The right-hand sides are those of textbooks in r and z.</summary>
    [Theory]
    [InlineData(1, "spherical", "div(2*sym(grad(v)) + 3*div(v)*I)", "[5*dx(dx(v.x) + 2*v.x/x)]")]
    [InlineData(1, "spherical", "lap(v)", "grad(div(v))")]
    [InlineData(1, "spherical", "tr(grad(v))*w", "dx(x^2*v.x)/x^2*w")]
    [InlineData(2, "cylindrical", "div(grad(v))", "[dx(dx(x*v.x)/x) + dyy(v.x), dx(x*dx(v.y))/x + dyy(v.y)]")]
    [InlineData(2, "cylindrical", "div(2*sym(grad(v)))", "lap(v) + grad(div(v))")]
    [InlineData(2, "cylindrical", "vary(norm(sym(grad(v)))^2 + div(v)^2/2, v)", "-div(2*sym(grad(v)) + div(v)*I)")]
    public void Round_bodies_have_their_hoop_terms(int rank, string symmetry, string one, string other) =>
        AssertSame(rank, symmetry, one, other);

    [Fact]
    public void A_gradient_in_a_flux_keeps_its_compact_form()
    {
        static Expr Right(string text) => Model.Parse($"field c\ninput v vector\ndt(c) = {text}").System.Equations[0].Right;
        Assert.Equal(Right("div(c*grad(c)) - dx(c*v_x) - dy(c*v_y)"), Right("div(c*grad(c) - c*v)"));
    }

    [Fact]
    public void Vectors_follow_the_number_of_axes()
    {
        Model flow = Model.Parse(Flow);
        Assert.Equal(["v_x", "v_y", "p"], flow.Fields);
        Assert.Equal(["v_x", "v_y", "v_z", "p"], flow.OnAxes(3).Set("nu", 2).Fields);
        Assert.Equal(1, flow.LeastAxes);
        Assert.Equal(3, Model.Parse("field B vector\ninput E vector\ndt(B) = -curl(E)").Fields.Count);
        Assert.Null(Model.Parse("field u\ndt(u) = div(u*grad(u)) + norm(grad(u))").System.Rank);
    }

    [Fact]
    public void The_normal_of_a_box_is_its_axis_and_that_of_a_shape_is_a_leaf()
    {
        static string[] Sides(string domain, string side)
        {
            EquationSystem system =
                Model.Parse($"domain x in [0, 1], y in [0, 1] {domain}\nfield v vector\ndt(v) = lap(v)\nat {side}").System;
            return [.. system.Experiment!.Conditions.Select(each => new Printer(system).Print(each.Balance))];
        }

        Assert.Equal(["-dy(v_x)", "-dy(v_y) - 1"], Sides("", "bottom: dn(v) = [0, 1]"));
        Assert.Equal(["v_y"], Sides("", "left: v - dot(v, normal)*normal = 0"));
        Assert.Equal(["v_x*normal.x + v_y*normal.y"], Sides("where x > y", "edge: dot(v, normal) = 0"));
    }

    [Fact]
    public void Only_what_needs_a_simulation_is_an_experiment()
    {
        Assert.False(Model.Parse(Flow).IsExperiment);
        Assert.True(Model.Parse(Flow).AsExperiment().Set("nu", 1).IsExperiment);
        Assert.True(Model.Parse("field u, s lumped\ndt(u) = s\ndt(s) = mean(u)").IsExperiment);
        Assert.True(Model.Parse("field u\nhidden w\ndt(u) = w\ndt(w) = u").IsExperiment);
    }

    [Fact]
    public void A_models_own_names_win()
    {
        Model model = Model.Parse("field I, solve, vector\nconst normal = 2\nfunction norm(u)\nlet tr(u) = 3*u\n"
            + "dt(I) = normal*tr(I)\ndt(solve) = norm(vector)\ndt(vector) = solve");
        Assert.Equal("3*normal*I", new Printer(model.System).Print(model.System.Equations[0].Right));
    }

    [Theory]
    [InlineData("v_x v_y", null)]
    [InlineData("vx vy", null)]
    [InlineData("U W", "U,W")]
    [InlineData("v", null)]
    [InlineData("velocity", "velocity")]
    [InlineData("velocity", "velocity[...,0], velocity[...,1]")]
    public void Components_are_found_in_any_spelling(string names, string? variable)
    {
        const int Frames = 10, Nx = 16, Ny = 12;
        double[] t = [.. Enumerable.Range(0, Frames).Select(n => 0.1 * n)];
        double[] x = [.. Enumerable.Range(0, Nx).Select(i => Math.Tau * i / Nx)], y = [.. Enumerable.Range(0, Ny).Select(j => Math.Tau * j / Ny)];
        double[][] cells = [.. from time in t from a in x from b in y
            select (double[])[Math.Sin(a) * Math.Cos(b) * Math.Exp(-0.2 * time), Math.Cos(a) * Math.Exp(-0.1 * time), 0]];
        IEnumerable<DataArray> arrays = names.Contains(' ', StringComparison.Ordinal)
            ? names.Split(' ').Select((name, axis) => new DataArray(name, cells.Select(cell => cell[axis]).ToArray(), [Frames, Nx, Ny]))
            : [new DataArray(names, cells.SelectMany(cell => cell).ToArray(), [Frames, Nx, Ny, 3])];
        using Dataset data = Dataset.FromArrays(
            [.. arrays, new("t", t, [Frames]), new("x", x, [Nx]), new("y", y, [Ny])],
            new() { Variables = variable is null ? new() : new Dictionary<string, string> { ["v"] = variable } });
        FitResult fit = Model.Parse(Decay).Fit(data, new() { Method = Method.Exact });
        Assert.Equal(["v_x", "v_y"], fit.Model.Fields);
        Assert.Equal(0.1, fit["nu"].Value, 1e-4);
    }

    [Fact]
    public void A_fit_on_three_axes_is_stored_with_them()
    {
        Model model = Model.Parse(Decay + "\ninit v = grad(sin(x + y)*cos(z))").Set("nu", 0.3);
        Axis axis = new(8, Math.Tau / 8);
        ArrayData data = model.Simulate(new(axis, axis, axis), new() { Steps = 4, TimeStep = 0.01 });
        FitResult fit = model.Set("nu", 1).Fit(data, new() { SpaceOrder = 2, TimeDifference = TimeDifference.Forward });
        Assert.Equal(0.3, fit["nu"].Value, 1e-9);
        Assert.Equal(["v_x", "v_y", "v_z"], Reel.Storage.FitJson.Read(fit.ToJson(), "fit.json").Model.Fields);
    }

    private static void AssertSame(int rank, string symmetry, string one, string other)
    {
        string Vector(params string[] components) => $"[{string.Join(", ", components[..rank])}]";
        Grid grid = new([.. Enumerable.Repeat(new Axis(2, 0.4, 0.5), rank)]);
        double[] Values(string right) => [.. Analytic.Rights(
            Model.Parse(string.Join(
                '\n',
                $"domain {string.Join(", ", "xyz"[..rank].Select(axis => $"{axis} in [0, 1]"))} {symmetry}",
                "field r vector\ninput u, v vector, w vector",
                $"let a = x\nlet b = {(rank > 1 ? "y" : "0.3")}\nlet c = {(rank > 2 ? "z" : "0.2")}",
                $"dt(r) = {right}\ninit u = sin(a*b + 2*c) + a^3",
                $"init v = {Vector("a^2*exp(b - c)", "cos(a + b*c)*b^2", "a*b^3*c^2")}",
                $"init w = {Vector("1 + a*b", "c - a^2", "sin(b)")}")),
            grid,
            symmetry switch { "spherical" => 2, "cylindrical" => 1, _ => 0 }).SelectMany(values => values)];
        Assert.InRange(Compiled.Gap(Values(other), Values(one)), 0, 1e-12);
    }
}
