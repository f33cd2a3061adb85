using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>The weighted squared distance between simulated shots and the data, in one setting.</summary>
/// <param name="job">The threads, the ranks and the progress.</param>
/// <param name="start">Gives the setting and the fields' weights.</param>
internal sealed class TrajectoryObjective(Job job, ShotFit start) : IObjective
{
    /// <summary>So few tangents cost little beside the state, so a trial carries them at once.</summary>
    private const int FewUnknowns = 6;

    /// <summary>No values are simulated twice with tangents.</summary>
    private readonly List<ShotFit> known = [start];
    private int passes;

    private Job Numbered => job with { Stage = $"{job.Stage}, step {++passes}" };

    public double Loss(double[] values) => Try(values, start.Values).Loss;

    public Trial Try(double[] values, double[] from)
    {
        long budget = (Known(from) ?? start).Budget;
        if (start.Unknowns.Length <= FewUnknowns)
        {
            return new(values, At(values, budget)?.Total.Loss ?? double.NaN);
        }

        FrameComparison? comparison = new ShotPass(Numbered, start.Setting, [new(values)], tangents: false, budget).Run()[0];
        return new(values, comparison is null ? double.NaN : Dense.Dot(start.Weights, comparison.Errors));
    }

    public NormalEquations Linearise(double[] values) =>
        At(values)?.Comparison.Total(start.Weights) ?? new(start.Unknowns.Length) { Loss = double.NaN };

    /// <summary>The fit at values that are known to be simulable; null if their tangents blow up.</summary>
    public ShotFit? At(double[] values) => At(values, long.MaxValue / 2);

    private ShotFit? Known(double[] values) => known.FindLast(fit => fit.Values.SequenceEqual(values));

    private ShotFit? At(double[] values, long budget)
    {
        if (Known(values) is null && ShotFit.Of(Numbered, start.Setting, values, budget, start.Weights) is ShotFit made)
        {
            known.Add(made);
        }

        return Known(values);
    }
}
