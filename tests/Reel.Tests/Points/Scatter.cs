using Reel.Data;

namespace Reel.Tests.Points;

/// <summary>Formulas sampled at scattered points.</summary>
internal sealed class Scatter(PointCloud cloud, double[] times) : DataSource
{
    public const string Growth = "field u\nparam nu = 1, a = 1, c = 1\ndt(u) = nu*lap(u) - a*dot(grad(u), grad(u)) - c*dx(u)";

    public PointCloud Cloud => cloud;

    public double[] Times => times;

    /// <summary>Each as [frame, point].</summary>
    public Dictionary<string, double[]> Arrays { get; } = [];

    public static double[] Steps(int frames, double step) => [.. Enumerable.Range(0, frames).Select(frame => frame * step)];

    /// <summary>A lattice over a cube, with each point moved at random by up to a third of a step, in random order.</summary>
    public static PointCloud Jittered(int rank, int side, double length, int seed = 0)
    {
        Random random = new(seed);
        double[][] points = [.. Enumerable.Range(0, (int)Math.Pow(side, rank)).Select(point => Enumerable.Range(0, rank)
            .Select(axis => ((point / (int)Math.Pow(side, axis) % side) + ((random.NextDouble() - 0.5) / 1.5)) * length / side).ToArray())];
        random.Shuffle(points);
        return new(rank, [.. points.SelectMany(point => point)]);
    }

    /// <summary>A solution of <see cref="Growth"/> for ν = 0.04, a = 0.1 and c = 0.5, since w = exp(−a·u/ν) is carried along and diffuses.</summary>
    public static double Grown(double t, double[] at)
    {
        double[][] waves = [[1.3, 0.4, 0.9], [-0.7, 1.9, 0.6], [2.1, 1.1, -1.2]];
        return -0.4 * Math.Log(1 + waves.Sum(k => 0.22 * Math.Exp(-0.04 * t * k[..at.Length].Sum(each => each * each))
            * Math.Cos(at.Zip(k, (x, each) => x * each).Sum() - (0.5 * k[0] * t) + k[2])));
    }

    public Scatter With(string name, Func<double, double[], double> formula, double noise = 0, int seed = 0)
    {
        double[] values = [.. times.SelectMany(t => Enumerable.Range(0, cloud.Count).Select(point => formula(t, cloud[point].ToArray())))];
        double mean = values.Where(double.IsFinite).Average();
        double size = noise * Math.Sqrt(values.Where(double.IsFinite).Average(value => Math.Pow(value - mean, 2)));
        Arrays[name] = [.. values.Select((value, i) => value + (noise == 0 ? 0 : size * Hashing.Normal(Hashing.Key(i, seed, Arrays.Count))))];
        return this;
    }

    internal override int FamilySize(string name) => 0;

    internal override Recording Bind(DataRequest request, Diagnostics diagnostics) => new(
        Grid.At(cloud), [new("scatter", times, [.. request.Fields.Concat(request.Inputs).Select(name => new MemoryFrames(Arrays[name], cloud.Count))])]);

    internal override IReadOnlyList<MeasuredRun> Measure(MeasurementRequest request, Diagnostics diagnostics) =>
        throw new ReelException("these data are no experiment's");
}
