using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>The rules by which a fit of parameters, or of functions, moves from one <see cref="ShotSetting"/> to the next.</summary>
internal static class ShotTuning
{
    public const double LeastTolerance = 1e-8;

    /// <summary>Each longer setting has this many times the memory of the last.</summary>
    private const int Lengthening = 3;

    /// <summary>A search begins with as many shots as hold so many cells, within a range.</summary>
    private const int FirstCells = 1 << 14, FewestShots = 2, MostShots = 8;

    public static string SomeFramesBlowUp =>
        $"the simulation blows up from some frames, so only a few are used; leave out the bad ones with {OptionName.Slice}";

    /// <summary>A few short shots with cheap stencils.</summary>
    public static ShotSetting First(ShootingProblem shooting, Problem problem)
    {
        int span = shooting.Shots.FirstSpan;
        Shot[] all = shooting.Shots.Of(span);
        int count = Math.Min(Math.Clamp(FirstCells / shooting.Grid.Cells, FewestShots, MostShots), all.Length);
        Shot[] few = [.. Enumerable.Range(0, count).Select(i => all[((2 * i) + 1) * all.Length / (2 * count)])];
        Denoiser denoiser = new(shooting, [.. problem.Noise.Select(level => level.Deviation)]);
        return new(shooting, denoiser, few, problem.SpaceOrders[0], Tolerances.Immaterial)
        {
            Gain = 1 / Math.Sqrt(span),
            Margin = shooting.FirstMargin,
        };
    }

    /// <summary>
    /// Orders guesses by their loss. One under which nothing moves may beat one that moves wrongly, but it is many steps further
    /// from the truth, so it comes last.
    /// </summary>
    public static (bool IsStill, double Loss) Rank(this ShotSetting setting, FrameComparison guess) => (
        guess.Errors.Zip(guess.Changes).All(field => Math.Abs(field.First - field.Second) < ShotFit.SameMisfit * field.Second),
        guess.Variances.Zip(setting.Shooting.Shots.Changes, (variance, change) => variance / (change * change)).Sum());

    public static bool IsNoisy(this ShotFit fit) => NoiseEffect.Matters(fit, fit.Setting.Denoiser.Deviations);

    /// <summary>The setting with steps whose error stays well below what is left anyway.</summary>
    public static ShotSetting WithFineSteps(this ShotFit fit)
    {
        double wanted = Math.Max(LeastTolerance, Significance.Negligible / Significance.Clear * fit.Misfit);
        return fit.Setting with { Tolerance = Math.Min(fit.Setting.Tolerance, wanted) };
    }

    /// <summary>The tolerance that shows the error of a fit's steps.</summary>
    public static double FinerTolerance(this ShotFit fit) =>
        Math.Min(fit.WithFineSteps().Tolerance, Significance.Negligible * fit.Setting.Tolerance);

    /// <summary>What the model explains is no noise, though a rough signal may have passed for it.</summary>
    public static ShotSetting WithOwnNoise(this ShotFit fit)
    {
        double[] assumed = fit.Setting.Denoiser.Deviations, left = Array.ConvertAll(fit.Comparison.Variances, Math.Sqrt);
        return assumed.Where((deviation, field) => deviation > Tolerances.SameNoise * left[field]).Any()
            ? fit.Setting with { Denoiser = new(fit.Setting.Shooting, [.. assumed.Zip(left, Math.Min)]) }
            : fit.Setting;
    }

    /// <summary>All frames, in shots eight times as long as the memory that a gain gives, so that their starts cost little.</summary>
    public static ShotSetting OnAllFrames(this ShotSetting setting, double gain) =>
        setting with { Gain = gain, Shots = setting.Shooting.Shots.Of(gain == 1 ? 1 : (int)Math.Ceiling(8 / gain)) };

    /// <summary>A lower gain, which averages noise and gaps over more frames; null if the runs are too short for it.</summary>
    public static ShotSetting? Longer(this ShotSetting setting) =>
        setting.Shooting.Shots.Longest > (setting.Gain == 1 ? 1 : 2 / setting.Gain)
            ? setting.OnAllFrames(setting.Gain / Lengthening)
            : null;

    public static bool GainsFromLength(this ShotFit fit) => fit.IsNoisy() || fit.Comparison.Dropped > 0;

    /// <summary>
    /// The factor within which two stencils' misfits on all frames are the same: a clear likelihood ratio, and a little for how
    /// differently they treat the noise in a start.
    /// </summary>
    public static double SameStencilMisfit(this ShotFit fit) =>
        double.Hypot(1, Significance.Negligible) + (Significance.Clear * Significance.Clear / fit.Rows.Sum());

    /// <summary>How many cells a rate reads along any axis.</summary>
    public static int Reach(this ShotFit fit)
    {
        RatesPool programs = fit.Setting.Shooting.Programs;
        using RatesPool.Loan loan = programs.Borrow(programs.Models(tangents: false)[0], fit.Setting.SpaceOrder, 1, fit.Values);
        return Math.Max(loan.Rates.Reach.A, Math.Max(loan.Rates.Reach.B, loan.Rates.Reach.C));
    }

    /// <summary>True if some cells lie at an edge or a hole beyond which nothing is known.</summary>
    public static bool HasOpenEdges(this ShotFit fit) => fit.Reach() > 0
        && (fit.Setting.Shooting.Edges.Any(kind => kind is Boundary.Open or Boundary.Fixed)
            || fit.Setting.Shots[0].PersistentHoles.Contains(true));

    /// <summary>
    /// Between distant frames an open edge is only guessed. This is the setting without the outermost ring of cells, if its
    /// errors are clearly larger than those within, and <paramref name="leastRows"/> remain; else null.
    /// </summary>
    public static ShotSetting? WithoutOuterRing(this ShotFit fit, double leastRows, Job job)
    {
        bool mirrored = fit.Setting.Shooting.Arrangement.Mirrored;
        if (!fit.HasOpenEdges() || !(mirrored || fit.Unexplained.Sum() > 0))
        {
            return null;
        }

        int margin = Math.Max(fit.Setting.Margin, mirrored ? 0 : fit.Reach());
        ShotSetting setting = fit.Setting with { Margin = margin + Math.Max(2, margin / 3) };
        if (fit.Compare(setting, job) is not FrameComparison within || within.Rows.Sum() < leastRows)
        {
            return null;
        }

        (double inner, double ringRows) = (Dense.Dot(fit.Weights, within.Errors), fit.Rows.Sum() - within.Rows.Sum());
        double ratio = (fit.Total.Loss - inner) / ringRows / (inner / within.Rows.Sum());
        return ratio > Math.Max(Tolerances.SameNoise, Tolerances.VarianceRatio(ringRows, Significance.Clear)) ? setting : null;
    }

    /// <summary>Notes how the frames were simulated.</summary>
    public static void Describe(this ShotSetting setting, int runs, Diagnostics diagnostics)
    {
        int span = setting.Shots.Max(shot => shot.Last - shot.First);
        string what = setting.Shots.Length == runs
            ? $"simulated {(runs == 1 ? "the" : "each")} run in one shot"
            : $"simulated {setting.Shots.Length} shots, each from a frame of the data over up to {span} more";
        diagnostics.Note("shots", setting.Gain is > 0 and < 1 ? $"{what}, drawn towards each frame after it was compared" : what);
        if (setting.Shooting.Arrangement.Reversed)
        {
            diagnostics.Note("reversed_time", "the equation is stable only backwards in time, so it was simulated that way");
        }

        if (setting.Shooting.Arrangement.Mirrored)
        {
            diagnostics.Note("edge_margin", $"the {setting.Margin} cells next to an open edge feel what lies beyond it, and are left out");
        }
    }
}
