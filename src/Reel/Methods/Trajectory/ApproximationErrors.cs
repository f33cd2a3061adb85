namespace Reel.Methods.Trajectory;

/// <summary>How far each approximation may have moved each scalar.</summary>
internal sealed class ApproximationErrors(int scalars, int unknowns)
{
    public double[] Stencils { get; set; } = new double[scalars];

    public double[] Steps { get; set; } = new double[scalars];

    /// <summary>How far finer time steps moved each unknown. It is added to the result, and <see cref="Steps"/> is what is left.</summary>
    public double[] StepCorrection { get; set; } = new double[unknowns];

    /// <summary>Of open edges between the frames, and of gaps within them.</summary>
    public double[] Interpolation { get; set; } = new double[scalars];

    /// <summary>Between shots that the data correct and a free simulation, where the model does not explain them.</summary>
    public double[] Corrections { get; set; } = new double[scalars];

    /// <summary>Of the velocities at the starts, which lack what noise hides of them.</summary>
    public double[] Velocities { get; set; } = new double[scalars];

    public double[][] All => [Stencils, Steps, Interpolation, Corrections, Velocities];

    /// <summary>The distance between the minima of two fits, for each scalar.</summary>
    public static double[] Gaps(ShotFit a, ShotFit b) => [.. a.Moved(a.Step).Zip(b.Moved(b.Step), (x, y) => Math.Abs(x - y))];

    /// <summary>
    /// What stencils of ever higher order would still change in each scalar, from the last three. Their gaps would add up as a
    /// geometric series, but shrink more slowly on fields that the grid barely resolves, so the sum is doubled.
    /// </summary>
    public static double[] Remainders(ShotFit finest, ShotFit coarser, ShotFit coarsest)
    {
        const double Slowest = 0.6;
        return [.. Gaps(finest, coarser).Zip(Gaps(coarser, coarsest), (last, before) =>
        {
            double ratio = last < Slowest * before ? last / before : Slowest;
            return 2 * last * ratio / (1 - ratio);
        })];
    }
}
