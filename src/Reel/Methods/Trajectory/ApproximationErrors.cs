using Reel.Inference;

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

    /// <summary>Of a first frame whose contrast is not that of the others. A long shot trusts it more than any other.</summary>
    public double[] FirstFrame { get; set; } = new double[scalars];

    public double[][] All => [Stencils, Steps, Interpolation, Corrections, Velocities, FirstFrame];

    /// <summary>
    /// How far each scalar would move if the way to a <paramref name="rival"/> were one more unknown, as far as its gain is
    /// beyond chance.
    /// </summary>
    public static double[] IfFreed(ShotFit fit, ShotFit rival)
    {
        // Noise in a start doubles the variance of what follows it.
        const double Chance = 2 * Significance.Clear * Significance.Clear;

        // The products of the two fits' errors, once the unknowns have followed each.
        double own = fit.Total.Loss - fit.Promise, other = rival.Total.Loss - rival.Promise;
        double shared = Dense.Dot(fit.Weights, rival.Comparison.Shared) + Dense.Dot(fit.Total.Gradient, rival.Step);
        double curvature = own + other - (2 * shared), length = (own - shared) / curvature;
        double gain = length * length * curvature;
        double share = gain > Chance * fit.LossPerBar ? Math.Abs(length) * Math.Sqrt(1 - (Chance * fit.LossPerBar / gain)) : 0;
        return Array.ConvertAll(Gaps(fit, rival), gap => share * gap);
    }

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
