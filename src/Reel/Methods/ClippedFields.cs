using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods;

/// <summary>Finds the noisy fields that a floor or a ceiling has clipped, and gives them back as <see cref="UnclippedFrames"/>.</summary>
internal static class ClippedFields
{
    /// <summary>The search reads so many lines of up to so many cells, from up to so many frames that include the first.</summary>
    private const int MostLines = 512, LineCells = 256, Frames = 32;

    /// <summary>Frames that must be decoded whole are fewer: they hold about so many cells in all.</summary>
    private const int DecodedCells = 1 << 20, FewestFrames = 4;

    /// <summary>The problem with those fields restored, and a note on each limit; itself if none was clipped.</summary>
    public static Problem Restore(Problem problem, Diagnostics diagnostics)
    {
        (Recording data, Clipping[] clippings) = (problem.Job.Data, new Clipping[problem.System.Fields.Length]);
        foreach ((int field, string name) in problem.System.Fields.Index())
        {
            double[] samples = Sample(data, field);
            (clippings[field], double deviation) = Find(problem, field, samples);
            double guessed = 0;
            foreach ((string kind, double value) in clippings[field].Figures())
            {
                int side = clippings[field].Side(value);
                double depth = ShareBeside(value, samples);
                UnclippedFrames.Limit limit =
                    new(value, side, DeviationNear(value, samples, clippings[field], deviation), depth > UnclippedFrames.MostClipped);
                data = data.WithSource(field, (run, number) =>
                    new UnclippedFrames(run.Sources[field], data.Grid, limit, Hashing.Key(problem.Job.Seed, number, side * (field + 1))));
                double share = (double)samples.AsSpan().Count(value) / samples.Count(double.IsFinite);
                diagnostics.Note(
                    "clipping",
                    $"about {Spelling.Percent(share)} of {name} is clipped at a {kind} of {Spelling.Number(value)}; "
                    + "those cells were drawn afresh from the noise, or left out where the signal itself lies beyond");

                // Up to a half, the signal lies within the range. Beyond it, the draws miss the shape of what they replace.
                guessed += !limit.IsSolid && depth > (1 + Significance.Negligible) / 2 ? share : 0;
            }

            if (guessed > Significance.Negligible)
            {
                diagnostics.Warn("clipping", $"{Spelling.Percent(guessed)} of {name} is clipped where the signal lies just beyond the "
                    + "range, which can only be roughly restored, so the result may be further off than its errors");
            }
        }

        return clippings.Any(clipping => clipping.Any)
            ? new(problem.Model, problem.Job with { Data = KeptFrames.Over(data) }, problem.Options) { Clippings = clippings }
            : problem;
    }

    /// <summary>Stretches of cells from all over the data, with a NaN after each.</summary>
    private static double[] Sample(Recording data, int field)
    {
        (Schedule schedule, int cells) = (new(data, (0, 0)), data.Grid.Cells);
        int frames = (int)Math.Min(schedule.Frames, schedule.Direct ? Frames : Math.Clamp(DecodedCells / cells, FewestFrames, Frames));
        int length = Math.Min(LineCells, cells), lines = Math.Min(MostLines / frames, cells / length);
        double[] samples = new double[frames * lines * (length + 1)];
        Array.Fill(samples, double.NaN);
        using FrameCache cache = new(cells, 1);
        for (int line = 0; line < frames * lines; line++)
        {
            // Each line lies at a random place within its own part of the frame.
            (Run run, int frame) = schedule[line / lines * schedule.Frames / frames];
            double start = ((double)(line % lines) * cells / lines) + (Hashing.Uniform((ulong)line) * ((cells / lines) - length));
            cache.Over(run.Sources[field]).Read(frame, (int)start, samples.AsSpan(line * (length + 1), length));
        }

        return samples;
    }

    /// <summary>A field's limits, and the deviation of its noise. Piles hide the noise, so it is measured without them.</summary>
    private static (Clipping, double Deviation) Find(Problem problem, int field, double[] samples)
    {
        Clipping piles = Clipping.Of(samples, deviation: double.MaxValue);
        if (!piles.Any)
        {
            return default;
        }

        Recording rest = problem.Job.Data.WithSource(field, (run, _) => new WithoutPiles(run.Sources[field], piles));
        NoiseLevel level = NoiseLevel.Of(rest, field);
        level = level.IsNoisy ? level : problem.Noise[field];
        Clipping found = Clipping.Of(samples, level.IsNoisy ? level.Deviation : 0);

        // A pile that stands apart from all other values is one of dead pixels, or of marks for missing ones.
        double? IfReached(double? limit) =>
            samples.Any(sample => sample != limit && Math.Abs(sample - limit ?? double.NaN) < level.Deviation) ? limit : null;
        return (new(IfReached(found.Floor), IfReached(found.Ceiling)), level.Deviation);
    }

    /// <summary>
    /// Noise may follow the signal, so this is the roughness of the quarter of the samples that is nearest the limit, yet clear of
    /// it. Where the signal never is clear of it, the samples that stand out alone from the pile show the noise.
    /// </summary>
    private static double DeviationNear(double limit, double[] samples, Clipping clipping, double deviation)
    {
        const int Points = NoiseLevel.RoughnessOrder + 1;
        double[] heights = Array.ConvertAll(samples, sample => clipping.Side(sample) == 0 ? Math.Abs(sample - limit) : double.NaN);
        double[] weights = new double[Points], rough = new double[Math.Max(0, samples.Length - Points)], means = [.. rough];
        DifferenceWeights.Roughness([.. Enumerable.Range(0, Points).Select(point => (double)point)], weights);
        Lines.AddCombination(rough, weights, heights, 1);
        Lines.AddCombination(means, [.. Enumerable.Repeat(1.0 / Points, Points)], heights, 1);
        means = Array.ConvertAll(means, mean => mean > Significance.Likely * deviation ? mean : double.NaN);
        double lowest = Robust.Quantile(means, 0.25), clear = Robust.Level([.. rough.Where((_, at) => means[at] <= lowest)]);
        double lone = Robust.Level([.. heights[1..^1].Where((_, before) => samples[before] == limit && samples[before + 2] == limit)]);

        // A rough signal adds to either, and the field's noise model knows better than they do how much is too much.
        double most = Significance.Likely * deviation;
        return Math.Min(most, new[] { clear, lone }.Where(double.IsFinite).DefaultIfEmpty(deviation).Max());
    }

    /// <summary>Of the cells beside a clipped one, the share that is clipped too.</summary>
    private static double ShareBeside(double limit, double[] samples) =>
        (double)samples.Skip(1).Where((sample, before) => sample == limit && samples[before] == limit).Count()
        / samples.AsSpan().Count(limit);

    private sealed class WithoutPiles(FrameSource source, Clipping piles) : FrameSource
    {
        public override bool Direct => source.Direct;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            source.Read(frame, offset, cells);
            foreach (ref double cell in cells)
            {
                cell = piles.Side(cell) == 0 ? cell : double.NaN;
            }
        }
    }
}
