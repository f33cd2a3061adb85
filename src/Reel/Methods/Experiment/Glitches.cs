using MathNet.Numerics.Distributions;
using Reel.Inference;
using Reel.Systems.Staggered;

namespace Reel.Methods.Experiments;

/// <summary>Finds the few samples, such as a logger's glitches, that hold most of an array's squared residuals.</summary>
internal static class Glitches
{
    /// <summary>In the median's deviations. Normal noise never gets there, nor does noise that is uneven by a factor of 2.</summary>
    private const int Far = 10;

    /// <summary>More than one in so many samples are not glitches, but uneven noise or a pattern.</summary>
    private const int Rare = 100;

    /// <summary>Warns of an observed array's glitches, and names the worst.</summary>
    public static void Report(ExperimentProblem problem, Residuals found, int observable)
    {
        (SampleSet Set, double[] Residuals)[] sets = [.. found.Of(observable)];
        double[] sizes = [.. sets.SelectMany(each => each.Residuals).Where(double.IsFinite).Select(Math.Abs)];
        if (sizes.Length == 0)
        {
            return;
        }

        // However exact the other samples are, noise that would mislead nobody makes no glitch.
        double typical = MathNet.Numerics.Statistics.ArrayStatistics.MedianInplace(sizes) / Normal.InvCDF(0, 1, 0.75);
        double limit = Far * Math.Max(typical, Tolerances.Immaterial * problem.Spreads[observable]);
        double[] far = Array.FindAll(sizes, size => size > limit);
        if (far.Length > Math.Max(1, sizes.Length / Rare) || 2 * far.Sum(size => size * size) <= sizes.Sum(size => size * size))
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
        problem.Diagnostics.Warn("glitches", $"most of the misfit of {set.Name} comes from {far.Length} of its {sizes.Length} samples, "
            + $"the worst being {Spelling.Number(set.Values[sample], 6)} at {string.Join(", ", place)}{run}; "
            + "leave a faulty reading blank, or NaN");
    }
}
