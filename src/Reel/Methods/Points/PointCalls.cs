using Reel.Data;
using Reel.Models;

namespace Reel.Methods.Points;

/// <summary>Finds where data at scattered points call a function.</summary>
internal static class PointCalls
{
    private const int Batch = LocalFits.Batch;

    /// <summary>The arguments are evaluated at up to so many points, in so many frames of each of so many episodes.</summary>
    private const int Sites = 1 << 14, Looks = 2 * Batch, MostEpisodes = 16;

    /// <summary>Adds the calls in a model's equations, and sets their noise to what a replica changes in them.</summary>
    public static void Survey(ModelFunction function, EquationSystem system, PointData data, PointPlan plan, CallSamples seen)
    {
        PointLowering lowering = new(system, data.Geometry.Rank, hasWindows: false);
        Func<Expr, Expr> assign = Algebra.Assigner(system.Values);
        (double[] squares, double[] point, long before) = (new double[seen.Noise.Length], new double[seen.Noise.Length], seen.Count);
        foreach (Equation equation in system.Equations)
        {
            foreach (Expr call in function.Calls([equation.Right]))
            {
                PointColumns columns = new(lowering,
                [
                    (equation with { Where = equation.Where is null ? null : assign(equation.Where) },
                        Array.ConvertAll(call.Args, argument => (PointTerm[])[new(0, default, lowering.Pointwise(assign(argument)))])),
                ]);
                PointOperators operators = (plan with { Window = 0, Sites = Sites }).Operators(data.Geometry, columns);
                using PointRows rows = new(data, columns, operators, data.Job.Threads);
                foreach ((Run run, int[] frames) in Batches(data))
                {
                    rows.Evaluate(run, frames);
                    double[][] own = Array.ConvertAll(rows.Parts, part => part.ToArray());
                    rows.Evaluate(run, frames, new(0, 1));
                    foreach (int at in Enumerable.Range(0, own[0].Length).Where(at => at % Batch < frames.Length))
                    {
                        for (int k = 0; k < point.Length; k++)
                        {
                            double change = rows.Parts[k][at] - (point[k] = own[k][at]);
                            squares[k] += double.IsFinite(change) ? change * change : 0;
                        }

                        seen.Add(point);
                    }
                }
            }
        }

        Array.ConvertAll(squares, sum => Math.Sqrt(sum / Math.Max(1, seen.Count - before))).CopyTo(seen.Noise, 0);
    }

    /// <summary>Warns if a fitted model calls a known function beyond the rows of its table.</summary>
    public static void CheckTables(Model fitted, PointData data, PointPlan plan, Diagnostics diagnostics)
    {
        ModelFunction[] tables = [.. fitted.Tabulated];
        CallSamples[] visits = CallSamples.For(tables);
        foreach ((ModelFunction table, CallSamples seen) in tables.Zip(visits))
        {
            Survey(table, fitted.System, data, plan, seen);
        }

        CallSamples.CheckWithin(tables, visits, diagnostics);
    }

    private static IEnumerable<(Run Run, int[] Frames)> Batches(PointData data) =>
        from episode in data.Episodes.Where((_, i) => i % (1 + (data.Episodes.Count / MostEpisodes)) == 0)
        let spread = Enumerable.Range(0, Looks).Select(look => episode.First + (look * (episode.Frames - 1) / (Looks - 1)))
        from frames in spread.Distinct().Chunk(Batch)
        select (episode.Run, frames);
}
