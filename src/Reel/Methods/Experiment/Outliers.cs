using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>Finds the few samples, such as a logger's glitches, that hold most of an array's squared residuals.</summary>
internal static class Outliers
{
    /// <summary>
    /// In the median's deviations. Normal noise never gets there, nor does noise that is uneven by a factor of 2.
    /// </summary>
    private const double Far = 10;

    /// <summary>More than this share of the samples are not glitches, but uneven noise or a pattern.</summary>
    private const double Few = 0.01;

    /// <summary>A residual below this share of the data's spread is no glitch, however exact the others are.</summary>
    private const double Slight = 0.01;

    /// <summary>The median size of a standard normal number.</summary>
    private const double MedianOfNormal = 0.6745;

    /// <summary>Warns of an observable's outliers, and names the worst.</summary>
    public static void Report(ExperimentProblem problem, Rung rung, int observable)
    {
        (SampleSet Set, double[] Residuals)[] sets =
            [.. problem.Bound.Sets.Zip(rung.Residuals).Where(each => each.First.Observable == observable)];
        double[] sizes = [.. sets.SelectMany(each => each.Residuals).Where(double.IsFinite).Select(Math.Abs)];
        if (sizes.Length == 0)
        {
            return;
        }

        double typical = MathNet.Numerics.Statistics.ArrayStatistics.MedianInplace(sizes) / MedianOfNormal;
        double limit = Math.Max(Far * typical, Slight * problem.Spreads[observable] / rung.Noise[observable]);
        double[] far = Array.FindAll(sizes, size => size > limit);
        if (far.Length > Math.Max(1, Few * sizes.Length) || 2 * far.Sum(size => size * size) <= sizes.Sum(size => size * size))
        {
            return;
        }

        double worst = far.Max();
        (SampleSet set, double[] residuals) = sets.First(each => each.Residuals.Any(residual => Math.Abs(residual) == worst));
        int sample = Array.FindIndex(residuals, residual => Math.Abs(residual) == worst);
        IEnumerable<string> place = set.Axes
            .Select(axis => $"{Grid.AxisNames[axis]} = {Spelling.Number(set.Position(sample, axis), 6)}")
            .Concat(problem.Options.Steady ? [] : [$"t = {Spelling.Number(set.Time(sample), 6)}"]);
        RunModel[] runs = problem.Bound.Runs;
        string run = runs.Length > 1 ? $" in {runs.First(each => each.Samples.Contains(set)).Name}" : "";
        problem.Diagnostics.Warn($"most of the misfit of {set.Name} comes from {far.Length} of its {sizes.Length} samples, "
            + $"the worst being {Spelling.Number(set.Values[sample], 6)} at {string.Join(", ", place)}{run}; "
            + "leave a faulty reading blank, or NaN");
    }
}
