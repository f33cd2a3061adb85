using System.Text.RegularExpressions;
using Reel.Data;
using Reel.Inference;
using Reel.Methods.Experiments;
using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Systems.Staggered;
using Reel.Tests.Experiments;
using Reel.Tests.Models;

namespace Reel.Tests.Functions;

/// <summary>The adjoints of steady experiments against their tangents, which share no code for the functions or the solves.</summary>
public class AdjointTests
{
    private const string Wells = "domain x in [0.5, 1.5], y in [0.5, 1.5]; hidden u; input p; param s = 2; function g(x, y) = 0; "
        + "dt(u) = div(exp(g(x, y))*grad(u)) - s*exp(-(x - p)^2/0.1); boundary noflux; at left: u = p; observe w = u + exp(g(x, y))*dx(u)";

    public static TheoryData<int> Seeds => [.. Enumerable.Range(0, 12)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Adjoints_agree_with_tangents_on_random_models(int seed)
    {
        // Decay gives every random model a steady state.
        int rank = seed % 3 == 2 ? 2 : 1;
        string text = Regex.Replace(new RandomModels(seed, rank).Experiment(2).Text, @"\bt\b", "c")
            .Replace("dt(u) = ", "dt(u) = -12*u + ").Replace("dt(v) = ", "dt(v) = -12*v + ");
        Compare(Model.Parse(text), Samples.Of(Sensors(rank, scattered: seed % 2 == 0)), rank, threads: 1);
    }

    [Fact]
    public void Runs_with_one_matrix_share_it_and_give_the_same_bits_on_any_threads()
    {
        Samples data = new([.. ((double[])[0.7, 1, 1.2]).Select(p =>
            (Measurement[])[Sensors(2, scattered: true), new("p", [p], [], [[], []], Scattered: false)])]);
        (Predictor predictor, double[] alone) = Compare(Samples.Parse(Wells), data, 2, threads: 1);
        Assert.Equal(3, Assert.Single(predictor.Runs.Select(run => run.Operator).Distinct())!.Runs);
        Assert.Equal(alone, Compare(Samples.Parse(Wells), data, 2, threads: 3).Slopes);

        Predictor apart = new([.. predictor.Runs.Select(run => run with { Operator = null })], predictor.Resolutions);
        double[] Predicted(Predictor each) => [.. each.Predictions(each.Run([2], _ => false, new(1, default))).SelectMany(set => set)];
        Assert.All(Predicted(apart).Zip(Predicted(predictor)), pair => Assert.Equal(pair.First, pair.Second, 1e-9));

        string unlike = Wells.Replace("div(exp(", "div(exp(p*");
        Assert.All(Compare(Samples.Parse(unlike), data, 2, threads: 1).Predictor.Runs, run => Assert.Null(run.Operator));
    }

    [Fact]
    public void A_steady_state_that_depends_on_its_start_has_no_adjoints()
    {
        Model model = Samples.Parse(
            "domain x in [0.5, 1.5]; hidden u; function f(x) = 1; boundary noflux; dt(u) = dxx(u); init u = f(x); observe w = u");
        (SplineSimulator simulator, ParameterVector vector, Resolution[] mesh) = Bind(model, Samples.Of(Sensors(1, false)), 1, 1);
        Assert.Null(simulator.WithAdjoints(vector, simulator.At(vector, mesh)));
        Trace trace = simulator.WithDerivatives(simulator.Run(vector, simulator.At(vector, mesh)));
        Assert.Equal(1, trace.Readings[0][0].Columns[0].Skip(1).Sum(column => column[0]), 1e-6);
    }

    private static Measurement Sensors(int rank, bool scattered)
    {
        double[][] places = [[0.55, 0.7, 0.8, 0.95, 1.1, 1.3, 1.45], [1.4, 0.6, 1, 0.75, 1.2, 0.9, 0.52]];
        return scattered
            ? new("w", [.. places[0]], [], places[..rank], Scattered: true)
            : Samples.Lattice("w", (_, x, _, _) => x, [], [.. places[..rank].Select(_ => places[0])]);
    }

    /// <summary>With random functions, on knots that some arguments leave.</summary>
    private static (SplineSimulator, ParameterVector, Resolution[]) Bind(Model model, Samples data, int rank, int threads)
    {
        ExperimentProblem problem = ExperimentProblem.Bind(model, data, new() { Steady = true, Threads = threads }, default);
        Random random = new(3);
        Spline Rough(Spline spline, int arguments) => spline with
        {
            Axes = [.. Enumerable.Range(0, arguments).Select(axis => new Knots(0.1, 1.2, 3 - axis))],
            Coefficients = [.. Enumerable.Range(0, arguments == 1 ? 6 : 30).Select(_ => 0.8 + (0.2 * random.NextDouble()))],
        };
        ParameterVector vector = new(problem.Model.With(problem.Model.System.Functions.Select(f => Rough(f.Spline, f.Arguments.Length))));
        return (new(problem), vector, [.. problem.Bound.Runs.Select(_ => new Resolution([.. Enumerable.Repeat(10, rank)], 1e-9))]);
    }

    private static (Predictor Predictor, double[] Slopes) Compare(Model model, Samples data, int rank, int threads)
    {
        (SplineSimulator simulator, ParameterVector vector, Resolution[] mesh) = Bind(model, data, rank, threads);
        Predictor predictor = simulator.At(vector, mesh);
        Trace tangents = simulator.WithTangents(vector, mesh);
        Assert.True(tangents.Failure is null, $"{tangents.Failure}: {model.Text}");
        double[] Slopes(Trace trace) =>
        [
            .. from run in trace.Readings.Index()
               from columns in run.Item.SelectMany(set => set.Columns)
               from variable in Enumerable.Range(0, vector.Count).Select(vector.Variable)
               let column = Array.IndexOf(trace.Directions[run.Index], variable)
               from slope in column < 0 ? new double[columns[0].Length] : columns[1 + column]
               select slope,
        ];
        (double[] expected, double[] found) = (Slopes(tangents), Slopes(simulator.WithAdjoints(vector, predictor)!));
        Assert.InRange(expected.Max(Math.Abs), 1e-3, 1e3);
        double error = expected.Zip(found, (a, b) => Math.Abs(a - b)).Max() / expected.Max(Math.Abs);
        Assert.True(error < 1e-6, $"the adjoints are {error} off: {model.Text}");
        return (predictor, found);
    }
}
