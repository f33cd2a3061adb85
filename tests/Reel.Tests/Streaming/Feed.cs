using Reel.Data;
using Reel.Streaming;
using Reel.Tests.Fitting;

namespace Reel.Tests.Streaming;

/// <summary>Hands a stored run to learners, as a host would.</summary>
internal static class Feed
{
    public static FitOptions Periodic(Method method = Method.Exact) => new() { Method = method, Boundaries = Boundary.Periodic, Threads = 1 };

    /// <summary>The model with every parameter wrong by a factor.</summary>
    public static Model Guess(Model model, double factor = 1.5) => model.Parameters.Aggregate(model, (guess, name) => guess.Set(name, factor * model.Values[name]));

    public static void Push(this Learner learner, EulerRun run, int from = 0, int? to = null)
    {
        for (int frame = from; frame < (to ?? run.Times.Length); frame++)
        {
            foreach ((string name, double[] values) in run.Model.Fields.Concat(run.Model.Inputs).Zip(run.Arrays))
            {
                learner.Put(name, Cut(values.AsSpan(frame * run.Grid.Cells, run.Grid.Cells), learner.Block));
            }

            learner.Push(run.Times[frame]);
        }
    }

    public static FitResult Fit(EulerRun run, FitOptions options)
    {
        using Learner learner = new(Guess(run.Model), run.Grid, options);
        learner.Push(run);
        return learner.Fit();
    }

    /// <summary>The values and error bars, to compare to the last bit.</summary>
    public static (double, double)[] Numbers(this FitResult fit) => [.. fit.Parameters.Select(parameter => (parameter.Value, parameter.StandardError))];

    public static EulerRun Noisy(this EulerRun run, double level)
    {
        Random random = new(5);
        foreach (double[] values in run.Arrays.Take(run.Model.Fields.Count))
        {
            Array.ConvertAll(values, value => value + (level * (random.NextDouble() - 0.5))).CopyTo(values, 0);
        }

        return run;
    }

    /// <summary>A block with its ghost cells. Those that a learner must not read hold nonsense.</summary>
    private static double[] Cut(ReadOnlySpan<double> frame, Block block)
    {
        (Triple size, Triple shape) = (Triple.Size(block.Grid), block.Padded);
        double[] values = new double[shape.Product];
        for (int i = 0; i < values.Length; i++)
        {
            Triple at = block.Own.Start - block.Ghosts + new Triple(i / (shape.B * shape.C), i / shape.C % shape.B, i % shape.C);
            bool Unread(int place) => (uint)at[place] >= size[place] && !(block.IsDivided(place) && block.Boundaries[place - 3 + block.Grid.Rank] == Boundary.Periodic);
            Triple cell = Triple.Of(place => (at[place] + (8 * size[place])) % size[place]);
            values[i] = Unread(0) || Unread(1) || Unread(2) ? 1e6 : frame[(((cell.A * size.B) + cell.B) * size.C) + cell.C];
        }

        return values;
    }
}
