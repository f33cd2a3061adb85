using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Differences;

/// <summary>
/// The method <c>sample</c>: draws more and more tiles, until two halves that share none give the same values.
/// </summary>
internal sealed class SampleMethod : DifferenceMethod
{
    /// <summary>The cells of the first sample, and the factor by which each further one is larger.</summary>
    private const int FirstCells = 1 << 18, Growth = 4;

    /// <summary>A sample, with its checks, takes about as long as reading so many cells in order.</summary>
    private const int CostInCells = 4_000_000;

    /// <summary>Small tiles cost more a cell than large ones, so past this share it is as quick to read everything.</summary>
    private const double LargestShare = 0.3;

    /// <summary>Where a tile costs the decoding of its whole frame, the first sample comes from so many frames.</summary>
    private const int DecodedFrames = 24;

    public override Method Name => Method.Sample;

    public override IReadOnlyList<string> Settings => ["--ratio", .. base.Settings];

    public override bool IsRandomised => true;

    public override Attempt<Plan> BestCase(Problem problem) => PlanToRead(problem, CostInCells, "the data are large");

    /// <summary>A shard cannot compare halves, so its sample is generous by default.</summary>
    protected override ISketcher Sketcher(Problem problem, DifferencePilot pilot) =>
        Sketcher(problem, pilot, problem.Options.Ratio ?? Math.Clamp(Growth * FirstCells / problem.Cells, 0.02, 1));

    protected override Solution Solve(Problem problem, DifferencePilot pilot)
    {
        double? asked = problem.Options.Ratio;
        double first = asked ?? Math.Min(LargestShare, FirstCells / problem.Cells);
        for (double share = first; share <= (asked ?? LargestShare); share *= Growth)
        {
            Attempt<Solution> attempt = pilot.Solve(Sketcher(problem, pilot, share));
            if (attempt.IsRejected && asked is null)
            {
                continue;
            }

            Solution solution = attempt.OrThrow();
            (double spread, double heldOut) = CompareHalves(solution, pilot.Bias);
            if (asked is not null || (solution.Converged && spread <= 1))
            {
                problem.Diagnostics.Note(
                    "sample",
                    $"sampled {Spelling.Percent(share)} of the cells; a fit to half of them leaves "
                    + $"{Solution.Spell(heldOut)} of the rates unexplained on the other half");
                return solution;
            }
        }

        problem.Diagnostics.Note("sample", "no small sample gave a stable result, so every cell was used");
        return pilot.Solve(new ExactSketcher(pilot.Job)).OrThrow();
    }

    private static SampleSketcher Sketcher(Problem problem, DifferencePilot pilot, double share)
    {
        Job job = pilot.Job;
        Schedule schedule = new(job.Data, RowProgram.FramesRead(problem.System, job.Discretisation));
        double cells = share * schedule.Frames * job.Grid.Cells;
        long frames = schedule.Direct ? long.MaxValue : (long)Math.Max(DecodedFrames, 2 * share * schedule.Frames);
        return new(job with { Seed = ~job.Seed }, pilot.Survey, cells, frames, Hashing.Uniform((ulong)job.Seed));
    }

    /// <summary>
    /// The halves' largest disagreement, in units of what is allowed; and the residual of one's fit on the other.
    /// </summary>
    private static (double Spread, double HeldOut) CompareHalves(Solution solution, double[] bias)
    {
        SummaryObjective whole = solution.Objective;
        Summary[] summaries = [whole.Summary.Total(block => block % 2 == 0), whole.Summary.Total(block => block % 2 == 1)];
        if (summaries.Any(half => half.RowsByEquation().Contains(0)))
        {
            return (double.PositiveInfinity, double.NaN);
        }

        SummaryObjective[] halves =
            [.. summaries.Select(half => SummaryObjective.Of(whole.Split, half, whole.Scalars).OrThrow())];
        Array.ForEach(halves, half => half.Weights = whole.Weights);
        double[][] fits = Array.ConvertAll(halves, half =>
            new LevenbergMarquardt(half, whole.Scalars) { Far = false, Steps = 20 }.Minimise(solution.Values).Values);
        NormalEquations normal = whole.Linearise(solution.Values);
        Identifiability known = new(whole.Split, whole.Scalars, solution.Values, normal);
        double Spread(int index, int unknown)
        {
            double gap = Math.Abs(fits[0][index] - fits[1][index]) / 2;
            double value = Math.Abs(solution.Values[index]);

            // A value that is zero within its spread can only be judged by the value at which its term would be the whole rate.
            double whollyExplaining = Math.Sqrt(normal.Signal / normal.Diagonal(unknown));
            double unresolved = (value < Significance.Clear * gap ? Solution.Perfect : 1e-10) * whollyExplaining;

            // The gap is one draw of the standard error, which should leave five digits, or hide behind the stencils' bias.
            double allowed = Math.Max(Significance.Likely * Solution.Precise * value, Math.Max(bias[index] / 3, unresolved));
            return known.Determined[unknown] && gap > 0 ? gap / allowed : 0;
        }

        return (NormalEquations.Unknowns(whole.Scalars).Select(Spread).Max(), halves[1].Residuals(fits[0]).Max());
    }
}
