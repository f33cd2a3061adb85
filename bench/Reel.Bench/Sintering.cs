using Reel.Data;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;

namespace Reel.Bench;

/// <summary>Frames of the built-in sintering model, and a start that is up to a quarter off.</summary>
internal sealed class Sintering
{
    public Sintering(int size, int frames, int every = 1, int seed = 0)
        : this(Simulate(Truth, size, frames * every, every, seed), seed)
    {
    }

    public Sintering(DataSource data, int seed = 0)
    {
        Data = data;
        Start = Truth.Parameters.Index().Aggregate(Truth, (model, each) => model.Set(each.Item, Truth.Values[each.Item] * Math.Pow(1.25, (2 * Hashing.Uniform(Hashing.Key(seed, each.Index))) - 1)));
        Job = Problem.Bind(Start, Data, new() { Threads = 1, Seed = seed }, Shard.Whole, default).Job;
    }

    public static Model Truth { get; } = Model.BuiltIn("sintering").Set("laser", 2.5);

    public DataSource Data { get; }

    public Model Start { get; }

    /// <summary>On one thread, with the simulator's own scheme.</summary>
    public Job Job { get; }

    public static ArrayData Simulate(Model model, int size, int steps, int every, int seed) =>
        model.Simulate(new(new(size, 1), new(size, 1)), new() { Steps = steps, TimeStep = 1e-3, Every = every, Seed = seed, Threads = 1 });

    public Split Split(int order) => Models.Split.Of(Start.System, order);

    public RowProgram Rows(Split split) => new(split, Job.Discretisation, new Tiling(Job.Grid));

    public Stretch Frames(RowProgram rows, int count) => new(Job.Data.Runs[0], 0, count, 0, 0, rows.Program.Tiling.Count, 0);

    /// <summary>As in the paper: T in the frequency domain, the rest as values.</summary>
    public ProjectionMap Map(RowProgram rows, double ratio, Projection projection, long seed = 0) => new ProjectionSketcher(
        Start.System,
        Job with { Seed = seed, Diagnostics = new() },
        new() { Ratio = ratio, Projection = projection, Domains = Start.Fields.ToDictionary(field => field, field => field == "T" && ratio < 1 ? Domain.Frequency : Domain.Value) },
        decomposes: true).Map(rows);
}
