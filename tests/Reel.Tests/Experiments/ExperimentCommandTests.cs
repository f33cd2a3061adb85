using Reel.Methods.Experiments;
using Reel.Storage;
using Reel.Tests.Cli;

namespace Reel.Tests.Experiments;

/// <summary>An experiment's files: its checkpoint, its fit, its report, and what cannot hold it.</summary>
public sealed class ExperimentCommandTests : IDisposable
{
    private const string Slab = "domain x in [0, 1]; hidden u; param D = 1 in [0, inf]; param offset = 0 per sensor; "
        + "dt(u) = D*dxx(u); at left: u = 0; at right: u = 0; init u = sin(pi*x); observe T = u + offset";

    /// <summary>D is 0.2 and the offsets are 1 and 2. The readings are rounded, and so the same bits on any machine.</summary>
    private static readonly Data.Measurement Readings = Samples.Lattice(
        "T",
        (t, x, _, _) => Math.Round((Math.Exp(-0.2 * Math.PI * Math.PI * t) * Math.Sin(Math.PI * x)) + (4 * x), 3),
        [.. Enumerable.Range(1, 32).Select(frame => frame / 16.0)],
        [0.25, 0.5]);

    private readonly Workshop shop = new();

    public void Dispose() => shop.Dispose();

    [Fact]
    public void A_killed_fit_resumes_to_the_same_bits_without_repeating_its_simulations()
    {
        (FitResult whole, int all) = Resume(null, Readings);
        (FitResult resumed, int rest) = Resume(KilledAfter(5), Readings);
        Assert.Equal(whole.Parameters, resumed.Parameters);
        Assert.Equal(all - 5, rest);
    }

    [Fact]
    public void The_checkpoint_of_other_data_is_refused() => Assert.Contains(
        "another job: its data",
        Assert.Throws<ReelException>(() => Resume(KilledAfter(1), Samples.Noisy(Readings, 1e-9, 0))).Message);

    [Fact]
    public void A_stored_checkpoint_and_a_stored_fit_open()
    {
        FitResult resumed = Resume(File.ReadAllBytes(StoredFiles.Path("experiment-1.checkpoint")), Readings).Fit;
        Assert.Contains("resumed from c", resumed.Notes);
        FitResult stored = FitResult.FromJson(File.ReadAllText(StoredFiles.Path("fit-2.json")));
        Assert.All([resumed, stored], fit =>
        {
            Assert.Equal(Method.Experiment, fit.Method);
            Assert.Equal(0.2, fit["D"].Value, 1e-3);
            Assert.Equal(2, fit["offset[1]"].Value, 1e-3);
            Assert.InRange(fit.Model.Validate(Samples.Of(Readings)).MeanSquaredErrors["T"], 0, 2e-7);
        });
    }

    [Fact]
    public void The_report_leads_with_values_and_pictures_and_ends_with_the_model()
    {
        Save();
        Assert.Equal(0, shop.Reel("fit slab.reel slab.csv --checkpoint c --report fit.html").Status);
        string page = File.ReadAllText(shop["fit.html"]);
        string[] parts = ["offset[1]", "T, x = 0.25", "data − model, x = 0.5", "u (hidden)", "observe T"];
        int[] places = Array.ConvertAll(parts, part => page.IndexOf(part, StringComparison.Ordinal));
        Assert.DoesNotContain(-1, places);
        Assert.Equal(places.Order(), places);
        Assert.False(File.Exists(shop["c"]));
    }

    [Theory]
    [InlineData("x", "y")]
    [InlineData("y", "x")]
    public void An_array_of_a_surface_needs_no_coordinate_for_the_depth(string along, string across)
    {
        File.WriteAllText(shop["plate.reel"], "domain x in [1, 2], y in [1, 2]\nhidden u\nparam D = 1 in [0, inf]\nboundary noflux\n"
            + $"dt(u) = D*lap(u)\ninit u = cos(pi*{along})*cos(2*pi*{across})\nobserve T = probe(u, {across}=2)");
        IEnumerable<string> rows =
            from t in (double[])[0.1, 0.2, 0.3]
            from place in (double[])[1.1, 1.4, 1.8]
            select FormattableString.Invariant($"{t},{place},{Math.Exp(-0.5 * Math.PI * Math.PI * t) * Math.Cos(Math.PI * place):F4}");
        File.WriteAllLines(shop["top.csv"], [$"t,{along},T", .. rows]);
        using var data = Dataset.Open(shop["top.csv"]);
        Assert.Equal(0.1, Model.Parse(File.ReadAllText(shop["plate.reel"])).Fit(data)["D"].Value, 1e-4);
    }

    [Fact]
    public void Sketches_streams_and_graphs_refuse_an_experiment_by_name()
    {
        Save();
        shop.Reel("compress slab.reel slab.csv -o a.sketch").AssertRefused("experiment", "sketch");
        Model model = Samples.Parse(Slab);
        Assert.Contains("stream", Assert.Throws<ReelException>(() => new Learner(model, new(new Axis(8, 1)))).Message);
        Assert.Contains("ONNX", Assert.Throws<ReelException>(() => model.Fit(Samples.Of(Readings)).ToOnnx()).Message);
    }

    private static (ExperimentProblem Problem, Journal Journal) Job(Data.Measurement data)
    {
        var problem = ExperimentProblem.Bind(Samples.Parse(Slab), Samples.Of(data), new() { Threads = 1 }, default);
        Journal journal = new("c", problem);
        problem.Journal = journal;
        return (problem, journal);
    }

    private static byte[] KilledAfter(int entries)
    {
        (ExperimentProblem problem, Journal journal) = Job(Readings);
        journal.Grown = () => new CancellationToken(--entries == 0).ThrowIfCancellationRequested();
        Assert.Throws<OperationCanceledException>(() => ModelFitting.Fit(problem));
        return journal.Write();
    }

    /// <summary>Also gives the entries that had to be computed.</summary>
    private static (FitResult Fit, int Entries) Resume(byte[]? checkpoint, Data.Measurement data)
    {
        (ExperimentProblem problem, Journal journal) = Job(data);
        int entries = 0;
        journal.Grown = () => entries++;
        if (checkpoint is not null)
        {
            journal.Restore(checkpoint);
        }

        FitResult fit = ModelFitting.Fit(problem);
        return (fit, entries);
    }

    private void Save()
    {
        File.WriteAllText(shop["slab.reel"], Slab.Replace("; ", "\n"));
        IEnumerable<string> rows = Readings.Times.Zip(Readings.Values.Chunk(2),
            (t, row) => FormattableString.Invariant($"{t},{row[0]},{row[1]}"));
        File.WriteAllLines(shop["slab.csv"], ["t,x=0.25,x=0.5", .. rows]);
    }
}
