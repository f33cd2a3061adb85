using Reel.Kernels;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>The method <c>sample</c>: draws more and more tiles, until two halves that share none give the same parameters.</summary>
internal static class SampleFit
{
    private const double FirstCells = 1 << 18, Growth = 4;

    /// <summary>Small tiles cost more a cell than large ones, so past this share it is as quick to read everything.</summary>
    private const double LargestShare = 0.3;

    /// <summary>The halves must agree to this share of each value.</summary>
    private const double Agreement = 2e-5;

    /// <summary>Where a tile costs the decoding of its whole frame, the first sample comes from so many frames.</summary>
    private const int DecodedFrames = 24;

    /// <summary>A sample for a pass whose result cannot be checked, such as a shard's: by default a generous one.</summary>
    public static SampleSketcher Blind(Problem problem) => Sketcher(problem, problem.Options.Ratio ?? Math.Clamp(Growth * FirstCells / problem.Cells, 0.02, 1));

    private static SampleSketcher Sketcher(Problem problem, double share)
    {
        Job job = problem.Piloted;
        Schedule schedule = new(job.Data, RowProgram.FramesRead(problem.System, job.Discretisation));
        double cells = share * schedule.Frames * job.Grid.Cells;
        long frames = schedule.Direct ? long.MaxValue : (long)Math.Max(DecodedFrames, 2 * share * schedule.Frames);
        return new(job with { Seed = ~job.Seed }, problem.Pilot.Survey, cells, frames, Hashing.Uniform((ulong)job.Seed));
    }

    public static Solution Run(Problem problem)
    {
        double? asked = problem.Options.Ratio;
        for (double share = asked ?? Math.Min(LargestShare, FirstCells / problem.Cells); share <= (asked ?? LargestShare); share *= Growth)
        {
            SampleSketcher sketcher = Sketcher(problem, share);
            Solution solution;
            try
            {
                solution = problem.Solve(sketcher);
            }
            catch (ReelException) when (asked is null)
            {
                // The sample holds no usable row. If the data hold none either, the full pass says so.
                continue;
            }

            (double spread, double heldOut) = Check(solution, problem.Pilot.Bias);
            if (asked is not null || (solution.Converged && spread <= 1))
            {
                problem.Remarks.Note($"sampled {Spelling.Percent(share)} of the cells; a fit to half of them leaves "
                    + $"{Solution.Spell(heldOut)} of the rates unexplained on the other half");
                return solution;
            }
        }

        problem.Remarks.Note("no small sample gave a stable result, so every cell was used");
        return problem.Solve(new ExactSketcher(problem.Piloted));
    }

    /// <summary>The halves' largest disagreement, in units of what is allowed; and the residual of one half's fit on the other.</summary>
    private static (double Spread, double HeldOut) Check(Solution solution, double[] bias)
    {
        SummaryObjective whole = solution.Objective;
        Summary[] halves = [whole.Summary.Total(block => block % 2 == 0), whole.Summary.Total(block => block % 2 == 1)];
        if (halves.Any(half => whole.Equations.Any(equation => half.Rows(0, equation) == 0)))
        {
            return (double.PositiveInfinity, double.NaN);
        }

        SummaryObjective[] objectives = Array.ConvertAll(halves, half => new SummaryObjective(whole.Split, half, whole.Scalars) { Weights = whole.Weights });
        NormalEquations normal = whole.Linearise(solution.Values);
        int[] unknowns = NormalEquations.Unknowns(whole.Scalars);
        Identifiability known = new(whole.Split, whole.Scalars, solution.Values, normal);
        double[][] fits = Array.ConvertAll(objectives, half => new LevenbergMarquardt(half, whole.Scalars) { Far = false, Steps = 20 }.Minimise(solution.Values).Values);
        double Spread(int index, int i)
        {
            // A value that is zero within its spread can only be judged by the size of its term.
            (double gap, double value) = (Math.Abs(fits[0][index] - fits[1][index]) / 2, Math.Abs(solution.Values[index]));
            double whollyExplaining = Math.Sqrt(normal.Signal / normal.Diagonal(i));
            return !known.Determined[i] || gap == 0 ? 0 : gap / Math.Max(Math.Max(Agreement * value, 0.3 * bias[index]), (value < 3 * gap ? 1e-6 : 1e-10) * whollyExplaining);
        }

        return (unknowns.Select(Spread).Max(), objectives[1].Residuals(fits[0]).Max());
    }
}
