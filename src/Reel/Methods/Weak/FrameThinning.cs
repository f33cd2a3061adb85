using Reel.Data;
using Reel.Inference;

namespace Reel.Methods.Weak;

/// <summary>
/// Noise that both neighbouring cells and neighbouring frames share is smooth along every axis, so roughness misses most of
/// it. Frames that lie further apart than it lasts have independent noise, and those between them add little.
/// </summary>
/// <param name="Problem">The problem on the frames that are kept.</param>
/// <param name="Stride">One frame in so many is kept.</param>
internal sealed record FrameThinning(Problem Problem, int Stride)
{
    /// <summary>Fewer frames would show too little of their noise.</summary>
    private const int FewestFrames = 12;

    private static readonly int[] Strides = [2, 3, 4, 6, 8, 12, 16, 24, 32];

    /// <summary>
    /// The thinnings at which roughness in time has risen, and then levelled off. The model plays no part in this, so a
    /// wrong one does not pass for noise. A signal's own roughness goes on rising.
    /// </summary>
    public static IEnumerable<FrameThinning> Candidates(Problem problem)
    {
        bool suits = !problem.IsStream && problem.Forcings.Length == 0
            && problem.Options.TimeDifference is null or TimeDifference.Central;

        // What is left cannot be a solver's own steps.
        FitOptions options = problem.Options with { TimeDifference = TimeDifference.Central };
        FrameThinning Thin(int stride) =>
            new(new(problem.Model, problem.Job with { Data = Thinned(problem, stride, 0) }, options), stride);
        FrameThinning[] all = [.. Strides.Where(stride => suits && problem.Frames / stride >= FewestFrames).Select(Thin)];

        // Neither chance nor white noise doubles the variance.
        bool HasRisen(int i) => all[i].ShowsMoreNoiseThan(problem, Math.Sqrt(2));
        bool StillRises(int i) => i + 1 < all.Length && all[i + 1].ShowsMoreNoiseThan(all[i].Problem, NoiseLevel.SameRoughness);
        return all.Where((_, i) => HasRisen(i) && !StillRises(i));
    }

    /// <summary>
    /// The noise model of a field, with its correlation from frame to frame of the <paramref name="whole"/> data.
    /// </summary>
    public NoiseLevel NoiseIn(Problem whole, int field)
    {
        const int Cells = 4096;
        NoiseLevel level = Problem.Noise[field] with { Clipping = whole.Noise[field].Clipping };
        if (Stride == 1 || !level.IsNoisy)
        {
            return level;
        }

        Grid grid = whole.Job.Grid;
        Triple size = Triple.Of(place => Math.Min(Triple.Size(grid)[place], (int)Math.Pow(Cells, 1.0 / grid.Rank)));

        // One frame more keeps each frame of one series a whole stride from all of the other but its neighbour.
        int apart = Stride + 1;
        int frames = (int)Math.Min(FewestFrames * Cells / size.Product, whole.Job.Data.Runs.Max(run => run.Frames) / apart);
        double[] Rough(int offset)
        {
            Run run = Thinned(whole, apart, offset).Runs.MaxBy(each => each.Frames)!;
            return Patch.Read(run.Sources[field], grid, run, 0, frames, new(default, size)).Roughness(Patch.Time).Values;
        }

        return level with { TimeCorrelation = Robust.Correlation(Rough(0), Rough(1), Robust.Outlying * level.Largest) };
    }

    private static Recording Thinned(Problem problem, int stride, int offset)
    {
        Run Thin(Run run)
        {
            (int First, int Frames)[] kept =
                [.. Enumerable.Range(0, run.Frames).Where(frame => frame % stride == offset).Select(frame => (frame, 1))];
            return run with
            {
                Times = Array.ConvertAll(kept, each => run.Times[each.First]),
                Sources = [.. run.Sources.Select(source =>
                    source.Steady ? source : new AveragedFrames(source, kept, source.Direct))],
            };
        }

        return problem.Job.Data with { Runs = [.. problem.Job.Data.Runs.Select(Thin)] };
    }

    /// <summary>
    /// True if some field is rougher in time by the factor, and every such field shows noise there, not signal.
    /// </summary>
    private bool ShowsMoreNoiseThan(Problem denser, double factor)
    {
        NoiseLevel[] rougher = [.. Problem.Noise.Where((level, field) => level.InTime > factor * denser.Noise[field].InTime)];
        return rougher.Length > 0 && rougher.All(level => level.IsSmoothInSpace && level.Steepness < NoiseLevel.SameRoughness);
    }
}
