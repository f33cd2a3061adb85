using Reel.Kernels;
using Reel.Models;
using Reel.Tests.Cli;
using Reel.Tests.Kernels;
using Reel.Tests.Models;

namespace Reel.Tests.Onnx;

/// <summary>Steps, single precision, batches and θ, against the plain evaluator and the simulator.</summary>
public sealed class InferenceTests
{
    private const double Time = 0.37, Step = 1e-3;

    private const string Wave = "field u, w\nparam c = 0.8, g = 0.1\ninit u = sin(x) + 0.3*rand()\ninit w = rand()\n"
        + "dtt(u) = c*dxx(u) - g*dt(u) + sin(t)\ndt(w) = g*dxx(w) + u*x/9";

    public static TheoryData<int> Seeds => [.. Enumerable.Range(0, 12)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void A_batch_at_other_parameters_agrees_frame_by_frame(int seed)
    {
        (RandomModels random, Grid grid, Boundary[] boundaries) = Setting(seed);
        (Model model, double[][] arrays) = (random.Model(2), random.Frames(grid, 3));
        Model changed = model.Set("a", 1.1).Set("c", 0.9);
        bool single = seed % 2 == 0;
        OnnxOptions options =
            new() { Batch = true, Theta = true, Precision = single ? OnnxPrecision.Float32 : OnnxPrecision.Float64 };
        using OnnxModel graph = Export(model, grid, boundaries, options);

        foreach (Model values in (Model[])[graph.Model, changed])
        {
            Dictionary<string, double[]> rates = graph.Run(values, grid, Named(arrays), Time);
            for (int frame = 0; frame < 3; frame++)
            {
                Range cells = (frame * grid.Cells)..((frame + 1) * grid.Cells);
                PlainEvaluator plain = new(grid, boundaries, [.. arrays.Select(array => array[cells])], [], Time);
                double[][] expected =
                    [.. values.System.Equations.Select(each => plain.Frame(Algebra.Assigner(values.System.Values)(each.Right)))];
                Assert.InRange(Compiled.Gap(expected[0], rates["dt_u"][cells]), 0, single ? 1e-4 : 1e-12);
                Assert.InRange(Compiled.Gap(expected[1], rates["dt_v"][cells]), 0, single ? 1e-4 : 1e-12);
            }
        }
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void A_step_is_the_simulators(int seed)
    {
        (RandomModels random, Grid grid, Boundary[] boundaries) = Setting(seed);
        (Model model, double[][] arrays) = (random.Model(2), random.Frames(grid));
        TimeScheme scheme = seed < 6 ? TimeScheme.Euler : TimeScheme.RungeKutta4;
        ArrayData start = new ArrayData(grid, [Time]).Add("u", arrays[0]).Add("v", arrays[1]).Add("q", arrays[2]);
        ArrayData run = model.SimulateFrom(start, new() { Steps = 1, TimeStep = Step, Scheme = scheme, Boundaries = Boundaries.Of(boundaries) });

        using OnnxModel graph = Export(model, grid, boundaries, new() { Graph = OnnxGraph.Step, TimeStep = Step, Scheme = scheme, Batch = seed % 2 == 0 });
        IReadOnlyDictionary<string, double[]> next = graph.Step(grid, Named(arrays), Time);

        Assert.InRange(Compiled.Gap(run["u"][grid.Cells..].ToArray(), next["next_u"]), 0, 1e-14);
        Assert.InRange(Compiled.Gap(run["v"][grid.Cells..].ToArray(), next["next_v"]), 0, 1e-14);
    }

    [Theory]
    [InlineData(TimeScheme.Euler, 1)]
    [InlineData(TimeScheme.Euler, 3)]
    [InlineData(TimeScheme.RungeKutta4, 2)]
    public void A_wave_is_validated_as_the_model_itself_is(TimeScheme scheme, int every)
    {
        (Model model, Grid grid) = (Model.Parse(Wave), new(new Axis(30, 0.4)));
        SimulationOptions options = new() { Scheme = scheme, SpaceOrder = 2, Boundaries = Boundaries.Of([Boundary.NoFlux]) };
        ArrayData data = model.Set("c", 0.7).Simulate(grid, options with { Steps = 30, TimeStep = 0.05, Every = every });
        Validation expected = model.Validate(data, options with { TimeStep = every == 1 ? null : 0.05 });

        using OnnxModel graph =
            Export(model, grid, [Boundary.NoFlux], new() { Graph = OnnxGraph.Step, TimeStep = 0.05, Scheme = scheme });

        Assert.All(graph.Validate(data).MeanSquaredErrors, error => Assert.Equal(1, error.Value / expected.MeanSquaredErrors[error.Key], 1e-9));
    }

    [Fact]
    public void The_command_exports_and_validates_each_form()
    {
        using Workshop shop = new();
        File.WriteAllText(shop["m.reel"], "field u\nparam D = 0.2\nconst k = 1\ninit u = rand()\ndt(u) = D*lap(u) - k*atan(u)");
        shop.Reel("simulate m.reel --size 12x10 --steps 8 --dt 0.1 -o run.npz");
        double Error(string graph, string options = "") =>
            (double)shop.Reel($"validate {graph} run.npz --json{options}").Json["relative_error"]!["u"]!;
        void Export(string options) => Assert.Equal(0, shop.Reel($"export m.reel --spacing x=1,y=1 {options}").Status);

        Export("--graph step --dt 0.1 --precision float32 --batch --theta --set D=0.3 -o all.onnx");
        Export("--graph step --dt 0.04 --time-scheme rk4 --boundary open -o between.onnx");

        Assert.InRange(Error("all.onnx", " --set D=0.2"), 1e-9, 1e-6);
        Assert.InRange(Error("all.onnx"), 1e-2, 1);
        shop.Reel("validate all.onnx run.npz --set k=2").AssertRefused("k built in");
        shop.Reel("validate between.onnx run.npz").AssertRefused("between the graph's steps", "divides 0.1");
        const string Check =
            "import onnx; [onnx.checker.check_model(onnx.load(name + '.onnx'), full_check=True) for name in ('all', 'between')]";
        Assert.Equal(new(0, "", ""), shop.Run("/usr/bin/python3", "-c", Check));
    }

    [Fact]
    public void What_a_graph_cannot_be_is_named()
    {
        FitResult fit = FitResult.FromJson(File.ReadAllText(StoredFiles.Path("fit-1.json")));
        string Refusal(OnnxOptions options) => Assert.Throws<ReelException>(() => fit.ToOnnx(options)).Message;
        string RefusalOf(string text, OnnxOptions options) =>
            Assert.Throws<ReelException>(() => Export(Model.Parse(text), fit.Grid, [Boundary.Open], options)).Message;

        Assert.Contains("positive time step", Refusal(new() { Graph = OnnxGraph.Step }));
        Assert.Contains("TimeStep and Scheme are for OnnxOptions.Graph", Refusal(new() { TimeStep = 1 }));
        Assert.Contains("RungeKutta4", Refusal(new() { Graph = OnnxGraph.Step, TimeStep = 1, Scheme = TimeScheme.Stiff }));
        Assert.Contains("no arrays to batch", Refusal(new() { Graph = OnnxGraph.Parameters, Batch = true }));
        Assert.Contains("1e-50, which float32", RefusalOf("field u\ndt(u) = 1e-50*u", new() { Precision = OnnxPrecision.Float32 }));
        Assert.Contains("'theta'", RefusalOf("field theta\nparam a = 1\ndt(theta) = a", new() { Theta = true }));
        Assert.Contains("no parameters", RefusalOf("field u\ndt(u) = u", new() { Theta = true }));
    }

    /// <summary>Each holds dt(u) = a·exp(−b/u)·dxx(u) − u/9 with a = 0.3 and b = 2, whose rate at u = 9 everywhere is −1.</summary>
    [Fact]
    public void Stored_graphs_of_each_version_run()
    {
        static OnnxModel Open(string name) => OnnxModel.Load(File.ReadAllBytes(StoredFiles.Path(name)));
        (Grid grid, Dictionary<string, double[]> arrays) = (new(new Axis(3, 0.5)), new() { ["u"] = [9, 9, 9] });
        using OnnxModel rates = Open("rates-1.onnx"), parameters = Open("parameters-1.onnx"), step = Open("step-2.onnx");

        Assert.Equal(-1, rates.Rates(grid, arrays)["dt_u"][1], 1e-14);
        Assert.Equal(parameters.Features.Count, parameters.Coefficients().Count(double.IsFinite));
        Assert.Equal(0.3, parameters.Model.Values["a"], 1e-9);
        Assert.Equal(8.75, step.Step(grid, arrays)["next_u"][1], 1e-5);
    }

    private static (RandomModels Random, Grid Grid, Boundary[] Boundaries) Setting(int seed)
    {
        RandomModels random = new(seed, 1 + (seed % 3));
        Grid grid = new([.. random.Grid().Axes.Select((axis, a) => axis with { Count = 11 + a })]);
        return (random, grid, [.. grid.Axes.Select((_, axis) => (Boundary)((seed + axis) % 4))]);
    }

    private static Dictionary<string, double[]> Named(double[][] arrays) =>
        new() { ["u"] = arrays[0], ["v"] = arrays[1], ["q"] = arrays[2] };

    private static OnnxModel Export(Model model, Grid grid, Boundary[] boundaries, OnnxOptions options) =>
        OnnxModel.Load(OnnxExport.OnGrid(model, grid, new Discretisation(2, TimeDifference.Forward, boundaries), options));
}
