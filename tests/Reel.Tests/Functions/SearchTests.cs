using Reel.Methods.Experiments;
using Reel.Storage;
using Reel.Tests.Experiments;

namespace Reel.Tests.Functions;

/// <summary>An experiment with a function has the checkpoint and the other starts that any experiment has.</summary>
public class SearchTests
{
    /// <summary>Its solution is f(x)·sin(wt)/w.</summary>
    private static readonly Model Shaken = Samples.Parse(
        "domain x in [0, 1]; field u; param w = 6.8 in [1, 12]; function f(x) = 1; boundary noflux; dt(u) = f(x)*cos(w*t); init u = 0");

    private static readonly double[] Times = Samples.Between(3, 6, 30), Places = Samples.Between(0.05, 0.95, 8);

    private static readonly Samples Data =
        Samples.Of(Samples.Noisy(Samples.Lattice("u", (t, x, _, _) => (1 + (x * x)) * Math.Sin(7 * t) / 7, Times, Places), 0.002, 1));

    [Fact]
    public void An_interrupted_fit_resumes_to_the_same_bits()
    {
        (Journal Journal, ExperimentProblem Problem) Bind(Model model)
        {
            ExperimentProblem problem = ExperimentProblem.Bind(model, Data, new(), default);
            Journal journal = new("kept", problem);
            problem.Journal = journal;
            return (journal, problem);
        }

        int entries = 0;
        (Journal whole, ExperimentProblem unbroken) = Bind(Shaken);
        whole.Grown = () => entries++;
        FitResult expected = ModelFitting.Fit(unbroken);

        (Journal part, ExperimentProblem killed) = Bind(Shaken);
        int done = 0;
        part.Grown = () => new CancellationToken(++done == 4).ThrowIfCancellationRequested();
        Assert.Throws<OperationCanceledException>(() => ModelFitting.Fit(killed));

        (Journal rest, ExperimentProblem resumed) = Bind(Shaken);
        rest.Restore(part.Write());
        rest.Grown = () => done++;
        FitResult found = ModelFitting.Fit(resumed);
        Assert.Equal(entries, done);
        Assert.Equal(expected.Parameters, found.Parameters);
        Assert.Equal(expected.Functions["f"].Values, found.Functions["f"].Values);
        Assert.Equal(expected.Functions["f"].StandardErrors, found.Functions["f"].StandardErrors);
        Assert.Contains("another job", Assert.Throws<ReelException>(() => Bind(Shaken.Set("f", 2)).Journal.Restore(part.Write())).Message);
    }

    [Fact]
    public void A_parameter_beside_a_function_leaves_a_false_minimum()
    {
        FitResult fit = Shaken.Set("w", 2.5).Fit(Data);
        Assert.Equal(7, fit["w"].Value, 0.002);
        Assert.Equal(1.25, fit.Functions["f"].Evaluate(0.5), 0.01);
        Assert.Contains(fit.Notes, note => note.Contains("a wider search"));
    }
}
