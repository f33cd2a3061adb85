using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Tests.Experiments;
using Reel.Tests.Functions;

namespace Reel.Tests.Models;

/// <summary>Properties of seeded random models with a domain, conditions on sides, observables and unknown functions.</summary>
public sealed class RandomExperimentTests
{
    [Fact]
    public void An_experiment_is_printed_as_text_that_parses_to_the_same()
    {
        for (int seed = 0; seed < 150; seed++)
        {
            Model model = new RandomModels(seed, 1 + (seed % 3)).Experiment(1 + (seed % 2));
            (EquationSystem system, Printer printer) = (model.System, new(model.System, digits: 17));
            string[] lines =
            [
                model.Text[..model.Text.IndexOf("dt(u)", StringComparison.Ordinal)],
                .. system.Fields.Zip(system.Equations, (field, equation) => $"dt({field}) = {printer.Print(equation.Right)}"),
                .. system.Fields.Zip(system.Starts, (field, start) => $"init {field} = {printer.Print(start!)}"),
                .. system.Experiment!.Conditions.Select(each => $"at {each.Side}: {printer.Print(each.Balance)} = 0"),
                .. system.Experiment.Observables.Select(each => $"observe {each.Name} = {printer.Print(each.Value)}"),
            ];

            EquationSystem again = Model.Parse(string.Join('\n', lines)).System;

            Assert.True(system.Fitted.Select(Fingerprint).Zip(again.Fitted.Select(Fingerprint)).All(pair =>
                Math.Abs(pair.First - pair.Second) <= 1e-12 * (1 + Math.Abs(pair.First))), $"seed {seed}:\n{model.Text}");
            Assert.Equal(system.Fitted.Count(), again.Fitted.Count());
        }
    }

    [Theory]
    [InlineData(1, 10)]
    [InlineData(2, 2)]
    public void Tangents_through_functions_sides_and_instruments_agree_with_differences(int rank, int trials)
    {
        double[][] places = [.. Enumerable.Repeat<double[]>([0.6, 0.95, 1.4], rank)];
        Samples samples = Samples.Of(Samples.Lattice("w", (_, _, _, _) => 0, [0.05, 0.1], places));
        for (int seed = 0; seed < trials; seed++)
        {
            Model model = new RandomModels(seed, rank).Experiment(1)
                .With([Known.Random("f", seed, new Knots(-1, 3, 2)), Known.Random("g", seed + 1, new(-1, 3, 1), new(-1, 3, 1))]);
            BoundExperiment bound = new ExperimentSimulation(new(), new(), default).Bind(model, samples);
            Assert.Equal(3, SensitivityTests.AssertSlopesMatchDifferences(bound, [.. places.Select(_ => 8)], model.Text));
        }
    }

    /// <summary>They include parameters without effect, tied ones, and an amplitude that is seen only at its node.</summary>
    [Fact]
    public void Careless_small_experiments_end_with_intervals_that_hold()
    {
        List<bool> held = [];
        foreach (int seed in Enumerable.Range(19, 9).Concat([1, 2, 5, 6, 7, 10, 11, 12, 33, 34]))
        {
            RandomExperiment experiment = new(seed);
            using CancellationTokenSource patience = new(TimeSpan.FromMinutes(1));
            FitResult fit = Samples.Parse(experiment.Text).Fit(experiment.Data, cancellation: patience.Token);
            held.AddRange(fit.Parameters.Where(each => each.Identifiable).Select(each =>
                each.Interval.Lower <= experiment.Truth[each.Name] && experiment.Truth[each.Name] <= each.Interval.Upper));
        }

        Assert.InRange(held.Count, 40, 200);
        Assert.InRange(held.Average(each => each ? 1 : 0), 0.85, 1);
    }

    /// <summary>
    /// The value of an expression when each leaf is some number and each operator some function. Weights that differ by
    /// rounding give nearly the same one, and another structure does not.
    /// </summary>
    private static double Fingerprint(Expr e)
    {
        double[] args = Array.ConvertAll(e.Args, Fingerprint);
        double kind = (int)e.Op + (0.37 * e.Index) + (0.61 * e.Value) + (0.11 * (e.PiecewiseCubic?.Spline.Name[0] ?? 0));
        return e.Op switch
        {
            Op.Number or Op.Sum => e.Value + args.Zip(e.Weights, (arg, weight) => weight * arg).Sum(),
            Op.Product => args.Zip(e.Weights, (arg, power) => Math.Pow(Math.Abs(arg), power)).Aggregate((a, b) => a * b),
            _ => 1.5 + Math.Sin(kind + args.Select((arg, i) => arg / (i + 1)).Sum()),
        };
    }
}
