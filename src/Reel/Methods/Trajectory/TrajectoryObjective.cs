using Reel.Inference;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The weighted squared distance between simulated shots and the data. No values are simulated twice with tangents.
/// </summary>
/// <param name="job">The grid, boundaries and threads.</param>
/// <param name="start">The setting, the fields' weights, and the values that are known already.</param>
internal sealed class TrajectoryObjective(Job job, Stage start) : IObjective
{
    /// <summary>
    /// So few tangents cost little beside the state, so a trial that will probably be accepted carries them at once.
    /// </summary>
    private const int FewUnknowns = 6;

    private bool lastGained = true;
    private int passes;

    /// <summary>The values last linearised.</summary>
    public Stage Current { get; private set; } = start;

    public double Loss(double[] values)
    {
        bool eager = lastGained && Current.Unknowns.Length <= FewUnknowns;
        FrameComparison? comparison = Compare(values, eager);
        double loss = comparison is null ? double.NaN : Dense.Dot(Current.Weights, comparison.Errors);
        lastGained = loss < Current.Total.Loss;
        if (eager && lastGained)
        {
            Current = Current.At(values, comparison!);
        }

        return loss;
    }

    public NormalEquations Linearise(double[] values)
    {
        if (!values.SequenceEqual(Current.Values))
        {
            if (Compare(values, tangents: true) is not FrameComparison comparison)
            {
                return new(Current.Unknowns.Length) { Loss = double.NaN };
            }

            Current = Current.At(values, comparison);
        }

        return Current.Comparison.Total(Current.Weights);
    }

    private FrameComparison? Compare(double[] values, bool tangents)
    {
        Job numbered = job with { Stage = $"{job.Stage}, step {++passes}" };
        return new ShotPass(numbered, Current.Setting, [new(values, [])], tangents, Current.Budget).Run()[0];
    }
}
