using System.Numerics.Tensors;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;

namespace Reel.Bench;

/// <summary>The paper's experiments on sintering. Each gives a table with its header.</summary>
internal static class PaperCurves
{
    public const int TaylorOrder = 4;

    private static readonly double[] Ratios = [1, 0.1, 0.05, 0.01];

    /// <summary>Mean squared errors after 200 steps from unseen starts, for models trained on 100² cells.</summary>
    public static IEnumerable<object[]> Unseen(bool full)
    {
        const int Size = 100, Steps = 200;
        int frames = full ? 200 : 20;
        Sintering run = new(Size, frames);
        FitOptions usual =
            new() { Method = Method.Reel, Compression = new() { Ratio = Ratios[^1], Projection = Projection.Gaussian } };
        (string Training, double Ratio, Model Model)[] models =
        [
            ("None: starts up to 25% off", 0, run.Start),
            .. InParallel(Ratios.Length, i => ("SGD", Ratios[i], run.Start.Set(Recipe(new(run.Data), Ratios[i], frames)))),
            ("Levenberg–Marquardt", Ratios[^1], run.Start.Fit(run.Data, usual).Model),
        ];
        object[][] Errors(int seed)
        {
            ArrayData truth = Sintering.Simulate(Sintering.Truth, Size, Steps, Steps, seed);
            double Error(ArrayData own, string field) =>
                Math.Pow(TensorPrimitives.Distance(own[field].Span[(Size * Size)..], truth[field].Span[(Size * Size)..]) / Size, 2);
            return
            [
                .. from each in models
                   let own = Sintering.Simulate(each.Model, Size, Steps, Steps, seed)
                   select (object[])[each.Training, each.Ratio, frames, seed, Error(own, "phi"), Error(own, "T")],
            ];
        }

        return [["training", "ratio", "frames", "seed", "phi", "T"], .. InParallel(full ? 200 : 4, i => Errors(1 + i)).SelectMany(rows => rows)];
    }

    /// <summary>One frame's projected loss over its full loss, for phi's equation at the starting values.</summary>
    public static IEnumerable<object[]> Distortion(bool full)
    {
        Sintering run = new(64, 1);
        Split split = Split.Of(run.Start.Fix(run.Start.Parameters.Where(name => name != "eps_phi")).System);
        RowProgram rows = run.Rows(split);
        double[] phi = new double[split.Columns[0]];
        new Tape([.. split.Equations[0].Terms.Select(term => term.Coefficient), -1], []).Evaluate(split.System.Values, phi);
        double Loss(double ratio, Projection projection, int seed)
        {
            Summary summary = new(rows.Columns, 1);
            using ProjectionWorker worker = new(rows, run.Map(rows, ratio, projection, seed));
            worker.Add(run.Frames(rows, 1), summary);
            return Dense.Quadratic(summary.Gram(0, 0), phi);
        }

        double whole = Loss(1, Projection.Sparse, 0);
        return
        [
            ["projection", "rows", "quotient"],
            .. from projection in Enum.GetValues<Projection>()
               from kept in (int[])[32, 64, 128, 256, 512, 1024, 2048]
               from loss in InParallel(full ? 400 : 40, seed => Loss(kept / 4096.0, projection, seed))
               select (object[])[Spelling.Word(projection), kept, loss / whole],
        ];
    }

    private static T[] InParallel<T>(int count, Func<int, T> make)
    {
        T[] made = new T[count];
        WorkerPool.For(count, Environment.ProcessorCount, (_, item) => made[item] = make(item));
        return made;
    }

    /// <summary>The values that the paper's training finds.</summary>
    private static double[] Recipe(Sintering run, double ratio, int frames)
    {
        Split split = run.Split(TaylorOrder);
        RowProgram rows = run.Rows(split);
        using RowStore store = new(rows.Columns, frames, ratio * run.Job.Grid.Cells, long.MaxValue);
        using ProjectionWorker worker = new(rows, run.Map(rows, ratio, Projection.Gaussian), store.Keep);
        worker.Add(run.Frames(rows, frames), new(rows.Columns, 1));
        return new RowDescent(split, store.Parts).Train();
    }
}
