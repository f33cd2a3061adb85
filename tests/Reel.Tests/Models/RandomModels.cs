using System.Globalization;
using Reel.Data;

namespace Reel.Tests.Models;

/// <summary>Seeded model text, grids and frames. Fields are u and v, the input is q, and the parameters are a, b and c.</summary>
internal sealed class RandomModels(int seed, int rank)
{
    private readonly Random random = new(seed);

    public Grid Grid(int least = 5)
    {
        int most = rank == 1 ? 2500 : rank == 2 ? 130 : 14;
        return new([.. Enumerable.Range(0, rank).Select(axis =>
            new Axis(
                random.Next(least, least + (rank == 2 && axis == 0 ? 25 : most)), 0.5 + random.NextDouble(), random.NextDouble() - 0.5))]);
    }

    public Model Model(int depth = 3) => Reel.Model.Parse(
        "field u, v\ninput q\nparam a = 0.7\nparam b = 1.3\nparam c = 0.4\n"
        + $"dt(u) = {Expression(depth)} + a*u\ndt(v) = {Expression(depth)} + b*c*v");

    /// <summary>
    /// A smooth and well-posed experiment on [0.5, 1.5] along each axis. Its fields are hidden, it observes w, and it has
    /// the unknown functions f and g in place of the input.
    /// </summary>
    public Model Experiment(int depth)
    {
        string[] sides = ["left", "right", "bottom", "top", "back", "front"];
        string symmetry = rank == 1 ? Pick("", " cylindrical", " spherical") : rank == 2 ? Pick("", " cylindrical") : "";
        string Any() => Smooth(depth, withFields: true);
        string Condition(int side)
        {
            // A flux leaves through a side in proportion to the field there.
            string outward = $"{(side % 2 == 0 ? "-" : "")}d{"xyz"[side / 2]}(u)";
            return Pick($"u = {Smooth(depth, withFields: false)}", $"a*{outward} = tanh({Any()}) - u", $"{outward} = c*f(t)");
        }

        string[] lines =
        [
            $"domain {string.Join(", ", "xyz"[..rank].Select(axis => $"{axis} in [0.5, 1.5]"))}{symmetry}",
            "hidden u, v", "param a = 0.7, b = 1.3, c = 0.4", "function f(u) = 1", "function g(u, v) = 1", "boundary noflux",
            $"dt(u) = {Pick("a*lap(u)", "div(a*(1 + f(u)^2)*grad(u))", $"a*lap(u) - c*d{Axis()}(u)")} + {Any()} + g(u, v)",
            $"dt(v) = c*lap(v) + {Any()} + b*f(u)",
            $"init u = 1 + sin({Axis()}*a)/4",
            $"init v = b*cos({Axis()})",
            .. Enumerable.Range(0, 2 * rank).Where(side => side == 0 || random.Next(2) == 0)
                .Select(side => $"at {sides[side]}: {Condition(side)}"),
            $"observe w = u + v*{Pick(Any(), $"mean({Any()})", $"integral({Any()})", "probe(u, x=1 + c/4)", "blur(u*v, c/2)")}",
        ];
        return Reel.Model.Parse(string.Join('\n', lines));
    }

    /// <summary>Frames of u, v and q with values in [0.5, 1.5].</summary>
    public double[][] Frames(Grid grid, int frames = 1) =>
        [.. Enumerable.Range(0, 3).Select(_ => Enumerable.Range(0, grid.Cells * frames).Select(_ => 0.5 + random.NextDouble()).ToArray())];

    public static FrameSource[] Sources(Grid grid, double[][] frames) => [.. frames.Select(values => new MemoryFrames(values, grid.Cells))];

    private string Pick(params string[] choices) => choices[random.Next(choices.Length)];

    private string Axis() => $"{"xyz"[random.Next(rank)]}";

    /// <summary>An expression without kinks or derivatives.</summary>
    private string Smooth(int depth, bool withFields)
    {
        if (depth == 0)
        {
            return withFields && random.Next(3) > 0 ? Pick("u", "v", "b*u", "c*v") : Pick("a", "b*t", $"sin({Axis()})", "0.6");
        }

        string A() => Smooth(depth - 1, withFields);
        return random.Next(7) switch
        {
            0 => $"({A()} {Pick("+", "-")} {A()})",
            1 => $"{A()}*{A()}",
            2 => $"{A()}/(2 + ({A()})^2)",
            3 => $"{Pick("sin", "cos", "tanh", "atan")}({A()})",
            4 => $"{Pick("log", "sqrt")}(1 + ({A()})^2)",
            5 => $"f({A()})",
            _ => $"g({A()}, {A()})",
        };
    }

    private string Expression(int depth)
    {
        if (depth == 0)
        {
            string Number() => (0.2 + random.NextDouble()).ToString("F2", CultureInfo.InvariantCulture);
            return Pick("u", "v", "u", "v", "q", "a", "b*u", "c*v", $"sin({Axis()})", "t", Number());
        }

        string A() => Expression(depth - 1);
        return random.Next(14) switch
        {
            0 => $"({A()} + {A()})",
            1 => $"({A()} - {A()})",
            2 or 3 => $"{A()}*{A()}",
            4 => $"{A()}/(2 + ({A()})^2)",
            5 => $"{Pick("sin", "cos", "tanh", "atan")}({A()})",
            6 => $"exp(-({A()})^2/9)",
            7 => $"{Pick("log", "sqrt")}(1 + ({A()})^2)",
            8 => $"{Pick("min", "max")}({A()}, {A()})",
            9 => $"d{Axis()}{Pick("", "", Axis())}({A()})",
            10 => $"lap({A()})",
            11 => $"div({A()}*grad({Pick("u", "v")} + {A()}))",
            12 => $"dot(grad(u*{A()}), grad(v))",
            _ => $"(abs({A()}) + 0.5)^{Pick("2", "3", "-1", "1.5", "0.3", "7")}",
        };
    }
}
