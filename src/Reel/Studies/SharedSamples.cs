using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Systems;

namespace Reel.Studies;

/// <summary>Scores rival experiments on the samples that all of them count, under one noise.</summary>
internal static class SharedSamples
{
    /// <exception cref="ReelException">Two of the experiments take an array for different things.</exception>
    public static void Check(ExperimentProblem[] rivals)
    {
        static Dictionary<(int, string), (int, bool)> Layout(ExperimentProblem rival) => SharedNoise.Keys(rival.Bound)
            .Zip(rival.Bound.Sets.Select(set => (set.Values.Length, rival.IsSegmented(set.Observable)))).ToDictionary();
        Dictionary<(int, string), (int, bool)> first = Layout(rivals[0]);
        foreach (ExperimentProblem other in rivals.Skip(1))
        {
            if (Layout(other).Except(first).Concat(first.Except(Layout(other))).ToList() is [{ Key: (_, string array) }, ..])
            {
                throw new ReelException($"{rivals[0].Model.Name} and {other.Model.Name} read '{array}' differently: as other runs, "
                    + "on other axes, or only one as zeros and ones; they can be compared only on the same samples");
            }
        }
    }

    public static ModelScore[] Score(ExperimentFit[] fits, Diagnostics diagnostics)
    {
        // A start from the data, a held side or a 'where' leaves samples out.
        Dictionary<(int, string), double[]> counted = [];
        foreach (((int, string) key, SampleSet set) in
            fits.SelectMany(fit => SharedNoise.Keys(fit.Problem.Bound).Zip(fit.Problem.Bound.Sets)))
        {
            counted[key] = [.. counted.GetValueOrDefault(key, set.Values).Zip(set.Values, (all, own) => double.IsNaN(own) ? own : all)];
        }

        RunModel Masked(RunModel run, int number) =>
            run with { Samples = Array.ConvertAll(run.Samples, set => set with { Values = counted[(number, set.Name)] }) };
        ExperimentProblem Afresh(ExperimentFit fit) => fit.Problem.With(fit.Model, new(), Masked);
        int samples = counted.Values.Sum(values => values.Count(value => !double.IsNaN(value)));
        if (fits.Any(fit => fit.Problem.Counts.Sum() > samples))
        {
            diagnostics.Note("comparison", $"the models count different samples, and are compared on the {samples} that all count");
            fits = Array.ConvertAll(fits, fit => fit.Problem.Counts.Sum() > samples ? ExperimentMethod.Fit(Afresh(fit)) : fit);
        }

        ExperimentFit closest = fits.MinBy(Misfit)!;
        SharedNoise noise = new(closest);
        if (!fits.All(noise.Suits))
        {
            diagnostics.Note("comparison", $"all models are scored under the noise that {closest.Model.Name}, the closest, leaves");
        }

        if (noise.Dispersion > Tolerances.SameNoise)
        {
            diagnostics.Note("comparison", "the noise of a start or a side from the data, or a correlation that is left, "
                + $"lets a term gain {Spelling.Number(noise.Dispersion, 2)} times as much by chance, which the scores allow for");
        }

        return Array.ConvertAll(fits, fit => noise.Score(noise.Suits(fit) ? fit : ExperimentFit.Try(noise.Imposed(Afresh(fit))) ?? fit));
    }

    /// <summary>Σ n·log(Σ|error|) over the arrays. It needs no model of the noise, and glitches sway it little.</summary>
    private static double Misfit(ExperimentFit fit) => fit.Problem.Bound.Sets.Zip(fit.Solution.Residuals.Errors)
        .GroupBy(each => each.First.Observable, each => each.Second.Where(double.IsFinite).Sum(Math.Abs))
        .Sum(array => fit.Problem.Counts[array.Key] * Math.Log(array.Sum() + double.Epsilon));
}
