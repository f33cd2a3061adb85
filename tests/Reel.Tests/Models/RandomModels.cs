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
            new Axis(random.Next(least, least + (rank == 2 && axis == 0 ? 25 : most)), 0.5 + random.NextDouble(), random.NextDouble() - 0.5))]);
    }

    public Model Model(int depth = 3) => Reel.Model.Parse(
        $"field u, v\ninput q\nparam a = 0.7\nparam b = 1.3\nparam c = 0.4\ndt(u) = {Expression(depth)} + a*u\ndt(v) = {Expression(depth)} + b*c*v");

    /// <summary>Frames of u, v and q with values in [0.5, 1.5].</summary>
    public double[][] Frames(Grid grid, int frames = 1) =>
        [.. Enumerable.Range(0, 3).Select(_ => Enumerable.Range(0, grid.Cells * frames).Select(_ => 0.5 + random.NextDouble()).ToArray())];

    public static FrameSource[] Sources(Grid grid, double[][] frames) => [.. frames.Select(values => new MemoryFrames(values, grid.Cells))];

    private string Pick(params string[] choices) => choices[random.Next(choices.Length)];

    private string Axis() => $"{"xyz"[random.Next(rank)]}";

    private string Expression(int depth)
    {
        if (depth == 0)
        {
            return Pick("u", "v", "u", "v", "q", "a", "b*u", "c*v", $"sin({Axis()})", "t", (0.2 + random.NextDouble()).ToString("F2", CultureInfo.InvariantCulture));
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
