using Reel.Numerics;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Some of a run's readings, whose derivatives by all directions come from an adjoint for each. That fills the columns that tangents
/// would, and is the cheaper way where samples are few and variables many.
/// </summary>
/// <param name="run">The run.</param>
/// <param name="rows">The readings, each at one sample.</param>
internal sealed class AdjointColumns(RunModel run, (int Set, int Reading, int Sample)[] rows)
{
    /// <summary>Why a solve fails whose adjoints broke down. Its tangents may yet serve.</summary>
    public const string Breakdown = "its adjoints are undefined";

    /// <summary>A sheet of a steady run's adjoints takes about this share of the work of a sheet of tangents.</summary>
    private const double SteadyShare = 0.5;

    /// <summary>The number of its readings.</summary>
    public int Length => rows.Length;

    /// <summary>True if adjoints cost less than the tangents of so many directions.</summary>
    public static bool Pay(RunModel run, int directions, double until)
    {
        int count = (int)Math.Min(Count(run, until), 1 << 24);
        double dearness = run.Steady ? SteadyShare * Math.Ceiling((double)count / Lanes.Count) : TransientRun.AdjointDearness(run, count);
        return Math.Ceiling((double)count / PartSize(run)) + dearness + 1 < LinearisedRun.TangentDearness(run, directions);
    }

    /// <summary>The readings at all the samples up to a time.</summary>
    public static long Count(RunModel run, double until) => run.Samples.Sum(set => (long)set.Readings.Length * Samples(run, set, until));

    /// <summary>A run's readings, in parts that are worked out side by side. Those of one part are near one another in time.</summary>
    public static AdjointColumns[] Parts(RunModel run, double until)
    {
        IEnumerable<(int, int, int)> all =
            from set in run.Samples.Index()
            from reading in Enumerable.Range(0, set.Item.Readings.Length)
            from sample in Enumerable.Range(0, Samples(run, set.Item, until))
            orderby set.Item.Time(sample)
            select (set.Index, reading, sample);
        return [.. all.Chunk(PartSize(run)).DefaultIfEmpty([]).Select(part => new AdjointColumns(run, part))];
    }

    /// <summary>Writes the derivatives of its readings.</summary>
    /// <param name="linearised">The run's simulation.</param>
    /// <param name="directions">The variable of each column.</param>
    /// <param name="readings">Where they go.</param>
    /// <param name="phase">The share of the readings that wait to the end, so that runs do not wait for one another's.</param>
    public SolveOutcome Fill(LinearisedRun linearised, int[] directions, Readings[] readings, double phase)
    {
        (int Set, int Reading, int Sample)[][] passes = [.. rows.Chunk(run.Steady ? Lanes.Count : LinearisedRun.MostAdjoints)];
        for (int k = 0; k < passes.Length && linearised.Outcome.Failure is null; k++)
        {
            (int Set, int Reading, int Sample)[] own = passes[(k + (int)(phase * passes.Length)) % passes.Length];
            double Weight(int sum, int set, int reading, int sample) => own[sum] == (set, reading, sample) ? 1 : 0;
            double[][] gradients = linearised.Transposed(own.Length, Weight, run.Samples[own[^1].Set].Time(own[^1].Sample));
            foreach (((int set, int reading, int sample), double[] gradient) in own.Zip(gradients))
            {
                double[][] columns = readings[set].Columns[reading];
                for (int column = 0; column < directions.Length; column++)
                {
                    if (!double.IsFinite(columns[1 + column][sample] = gradient[directions[column]]))
                    {
                        return linearised.Outcome with { Failure = Breakdown };
                    }
                }
            }
        }

        return linearised.Outcome;
    }

    /// <summary>The places that <see cref="Fill"/> writes.</summary>
    public IEnumerable<ArraySegment<double>> Written(Readings[] readings) =>
        from row in rows
        from column in readings[row.Set].Columns[row.Reading].Skip(1)
        select new ArraySegment<double>(column, row.Sample, 1);

    private static int Samples(RunModel run, SampleSet set, double until) => run.Steady ? set.Values.Length : set.Until(until);

    /// <summary>Each part simulates the run for itself. A steady run's factors are too dear for that.</summary>
    private static int PartSize(RunModel run) => run.Steady ? 1 << 24 : LinearisedRun.MostAdjoints;
}
