using Reel.Tests.Cli;

namespace Reel.Tests.Docs;

/// <summary>The manual's C#, line for line. It names its file by a relative path, so nothing else may run meanwhile.</summary>
[Collection(nameof(Examples))]
[CollectionDefinition(nameof(Examples), DisableParallelization = true)]
public class Examples
{
    private const string Text = "field u\nparam D = 0.2\nboundary periodic\ninit u = rand()\ndt(u) = D*lap(u)";

    [Fact]
    public void A_file_is_fitted_and_exported()
    {
        using Workshop shop = new();
        File.WriteAllText(shop["heat.reel"], Text);
        shop.Reel("simulate heat.reel --size 40x30 --steps 30 --dt 0.1 --set D=0.7 -o run.h5");
        (string text, string before) = (Text, Environment.CurrentDirectory);
        Environment.CurrentDirectory = shop.Folder;
        try
        {
            var model = Model.Parse(text);
            using var data = Dataset.Open("run.h5");
            var fit = model.Fit(data, new FitOptions { Method = Method.Reel, Ratio = 0.01 });
            Console.WriteLine(fit["D"]);

            using var graph = OnnxModel.Load(fit.ToOnnx());
            Console.WriteLine(graph.Validate(data).MeanSquaredErrors["u"]);

            CancellationToken cancellation = default;
            var job = new FitJob(model, data) { Options = new() { Method = Method.Exact }, Checkpoint = "fit.kept", Report = "fit.html" };
            var found = job.Run(cancellation);
            var check = new ValidationJob(found.Model, data) { Options = found.SimulationOptions, Report = "check.html" }.Run(cancellation);

            Assert.Equal(0.7, found["D"].Value, 1e-10);
            Assert.InRange(check.MeanSquaredErrors["u"], 0, 1e-20);
            Assert.All(["fit.html", "check.html"], page => Assert.Contains("Simulation against data", File.ReadAllText(page)));
            Assert.Equal(0.7, fit["D"].Value, 1e-10);
            Assert.InRange(graph.Validate(data).MeanSquaredErrors["u"], 0, 1e-20);
        }
        finally
        {
            Environment.CurrentDirectory = before;
        }
    }

    [Fact]
    public void A_solver_learns_as_it_runs()
    {
        (Model model, Grid grid, double dt) = (Model.Parse(Text), new(new Axis(50, 1)), 0.1);
        double[] u = [.. Enumerable.Range(0, 50).Select(cell => Math.Sin(cell * cell))];
        void Advance(double[] cells) => cells.Select((own, i) => own + (dt * 0.7 * (cells[(i + 1) % 50] + cells[(i + 49) % 50] - (2 * own)))).ToArray().CopyTo(cells, 0);

        using var learner = new Learner(model, grid);
        for (int step = 0; step < 100; step++)
        {
            learner.Put("u", u);
            learner.Push(step * dt);
            Advance(u);
        }

        Console.WriteLine(learner.Fit()["D"]);
        Assert.Equal(0.7, learner.Fit()["D"].Value, 1e-10);
    }

    [Fact]
    public void A_solver_on_a_mesh_learns_as_it_runs()
    {
        (Model model, double[] coordinates) = (Model.Parse(Text), Points.Scatter.Jittered(2, 12, 1).Coordinates);
        using var learner = Learner.AtPoints(model, rank: 2, coordinates);
        for (int step = 0; step < 8; step++)
        {
            learner.Put("u", [.. coordinates.Chunk(2).Select(at => Math.Exp(-0.07 * step) * Math.Sin((0.6 * at[0]) + (0.8 * at[1])))]);
            learner.Push(0.1 * step);
        }

        Assert.Equal(0.7, learner.Fit()["D"].Value, 1e-5);
    }
}
