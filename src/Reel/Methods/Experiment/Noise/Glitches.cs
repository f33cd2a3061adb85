using MathNet.Numerics.Distributions;
using Reel.Inference;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>Tells a logger's glitches from a model's misfit, and names them.</summary>
internal static class Glitches
{
    /// <summary>In the median's deviations. Normal noise never gets there, nor does noise that is uneven by a factor of 2.</summary>
    private const int Far = 10;

    /// <summary>Unless they are abrupt, more than one in so many samples are not glitches, but uneven noise or a pattern.</summary>
    private const int Rare = 100;

    /// <summary>A number for each sample, one sensor's log after another, with NaN after each. A profile is one line.</summary>
    public static double[] InLines(IEnumerable<(SampleSet Set, double[] Values)> sets)
    {
        (SampleSet Set, double[] Values)[] all = [.. sets];
        static int Count(SampleSet set) => set.Times.Length > 1 ? set.Cells : 1;
        (double[] lines, int next) = (new double[all.Sum(each => each.Values.Length + Count(each.Set))], 0);
        foreach ((SampleSet set, double[] values) in all)
        {
            for (int line = 0, count = Count(set); line < count; line++)
            {
                for (int sample = line; sample < values.Length; sample += count)
                {
                    lines[next++] = values[sample];
                }

                lines[next++] = double.NaN;
            }
        }

        return lines;
    }

    /// <summary>
    /// True if most of what the suspect residuals hold, in squares, comes and goes with a jump. A misfit rises by degrees, and
    /// must not be discounted.
    /// </summary>
    /// <param name="lines">The residuals, as <see cref="InLines"/> gives them.</param>
    /// <param name="isSuspect">Tells a residual that may be a glitch.</param>
    public static bool AreAbrupt(double[] lines, Func<double, bool> isSuspect)
    {
        (double abrupt, double gradual) = (0, 0);
        for (int first = 0, end = 0; first < lines.Length; first = ++end)
        {
            (double squares, double peak) = (0, 0);
            for (; !double.IsNaN(lines[end]) && isSuspect(lines[end]); end++)
            {
                (squares, peak) = (squares + (lines[end] * lines[end]), Math.Max(peak, Math.Abs(lines[end])));
            }

            if (end > first)
            {
                double rise = first > 0 ? Math.Abs(lines[first] - lines[first - 1]) : double.NaN;
                double fall = Math.Abs(lines[end - 1] - lines[end]);
                bool jumps = !(double.MaxNumber(rise, fall) < peak / 2);
                (abrupt, gradual) = jumps ? (abrupt + squares, gradual) : (abrupt, gradual + squares);
            }
        }

        return abrupt > gradual;
    }

    /// <summary>Names the worst of an array's glitches: in a note if the fit has discounted them, and else in a warning.</summary>
    public static void Report(Residuals found, int observable)
    {
        (ExperimentProblem problem, NoiseTraits traits) = (found.Problem, found.Problem.NoiseModel.Traits[observable]);
        (SampleSet Set, double[] Sizes)[] sets = [.. problem.Bound.Sets.Select((set, number) => (Set: set, Number: number))
            .Where(each => each.Set.Observable == observable)
            .Select(each => (each.Set, Sizes(traits, found.Errors[each.Number], found.Predicted[each.Number])))];
        double[] sizes = Array.FindAll([.. sets.SelectMany(each => each.Sizes)], double.IsFinite);

        // However exact the other samples are, noise that would mislead nobody makes no glitch.
        double typical = Robust.Quantile(sizes, 0.5) / Normal.InvCDF(0, 1, 0.75);
        double limit = traits.Tails is null
            ? Far * Math.Max(typical, Tolerances.Immaterial * problem.Spreads[observable])
            : Significance.ClearAmong(sizes.Length) * traits.Deviation;
        double[] far = Array.FindAll(sizes, size => size > limit);
        bool dominate = far.Length <= Math.Max(1, sizes.Length / Rare) && 2 * Dense.Dot(far, far) > Dense.Dot(sizes, sizes);
        if (far.Length == 0 || (traits.Tails is null && !dominate))
        {
            return;
        }

        double worst = far.Max();
        (SampleSet set, double[] own) = sets.First(each => each.Sizes.Contains(worst));
        string which = $"{far.Length} of its {sizes.Length} samples, the worst being {Describe(problem, set, Array.IndexOf(own, worst))}";
        if (traits.Tails is null)
        {
            problem.Diagnostics.Warn(
                "glitches", $"most of the misfit of {set.Name} comes from {which}; leave a faulty reading blank, or NaN");
        }
        else
        {
            problem.Diagnostics.Note("glitches", $"{set.Name} has glitches in {which}; the fit gives them next to no weight");
        }
    }

    private static double[] Sizes(NoiseTraits traits, double[] errors, double[] predicted)
    {
        double[] sizes = new double[errors.Length];
        for (int k = 0; k < sizes.Length; k++)
        {
            sizes[k] = Math.Abs(errors[k]) / Math.Sqrt(traits.VarianceAt(predicted[k]));
        }

        return sizes;
    }

    private static string Describe(ExperimentProblem problem, SampleSet set, int sample)
    {
        IEnumerable<string> place = set.Axes
            .Select(axis => $"{Grid.AxisNames[axis]} = {Spelling.Number(set.Position(sample, axis), 6)}")
            .Concat(problem.Options.Steady ? [] : [$"t = {Spelling.Number(set.Time(sample), 6)}"]);
        RunModel[] runs = problem.Bound.Runs;
        string run = runs.Length > 1 ? $" in {runs.First(each => each.Samples.Contains(set)).Name}" : "";
        return $"{Spelling.Number(set.Values[sample], 6)} at {string.Join(", ", place)}{run}";
    }
}
