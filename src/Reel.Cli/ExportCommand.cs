using System.CommandLine;
using Reel.Data;
using Reel.Kernels;
using Reel.Onnx;
using Reel.Simulation;

namespace Reel.Cli;

/// <summary><c>reel export</c>.</summary>
internal static class ExportCommand
{
    public static Command Create()
    {
        Argument<string> source = new("MODEL") { Description = "A fit.json; or a .reel file, sintering or nanovoid, with --spacing" };
        Option<string?> output = Flags.Path("--output", "The ONNX file to write", "-o");
        Option<OnnxGraph?> graph = Flags.Choice<OnnxGraph>(
            "--graph", "Fields to time derivatives (the default), parameters to the factors of the features, one time step, or the unknown functions");
        Option<double?> step = Flags.Number("--dt", "The length of the step graph's step");
        Option<TimeScheme?> scheme = Flags.Choice(
            "--time-scheme", "How the step graph steps; by default as suits the fit", ("rk4", TimeScheme.RungeKutta4), ("forward", TimeScheme.Euler));
        Option<OnnxPrecision?> precision = Flags.Choice<OnnxPrecision>("--precision", "The graph's numbers; by default float64");
        Option<bool> batch = new("--batch") { Description = "Give every array a leading batch axis" };
        Option<bool> theta =
            new("--theta") { Description = "Take the parameters as an input, which defaults to the learned values" };
        Option<string[]> spacing = Flags.List("--spacing", "AXIS=STEP", "Steps other than the fit's, as in x=0.5,y=0.5");
        Option<bool> quiet = new("--quiet") { Description = "Print no notes" };
        ModelFlags flags = new();
        output.Required = true;
        scheme.HelpName = "euler|rk4";
        Command command = new("export", "Write a learned model as an ONNX graph.")
        {
            source, output, graph, step, scheme, precision, batch, theta, spacing, quiet,
        };
        flags.AddTo(command, learning: false);
        command.SetAction(parsed =>
        {
            (string name, string path) = (parsed.GetRequiredValue(source), parsed.GetRequiredValue(output)!);
            (Model model, FitResult? fit) = ModelFlags.Load(name);
            model = flags.Apply(parsed, model);
            OnnxOptions options = new OnnxOptions
            {
                Graph = parsed.GetValue(graph) ?? OnnxGraph.Rates,
                TimeStep = parsed.GetValue(step),
                Scheme = parsed.GetValue(scheme),
                Precision = parsed.GetValue(precision) ?? OnnxPrecision.Float64,
                Batch = parsed.GetValue(batch),
                Theta = parsed.GetValue(theta),
            }.For(fit);
            options.Check();
            using Output saved = new(path, name);
            string summary = $"{ParametersGraph.Input} ({string.Join(", ", model.Parameters)}) to {ParametersGraph.Output}";
            if (options.Graph == OnnxGraph.Parameters)
            {
                saved.Write(() => ParametersGraph.Write(model, options.Precision));
            }
            else if (options.Graph == OnnxGraph.Functions)
            {
                saved.Write(() => FunctionsGraph.Write(model, options));
                summary = $"{string.Join(", ", FunctionsGraph.Inputs(model))} to {string.Join(", ", model.Functions)}";
            }
            else
            {
                Grid grid = GridOf(name, fit, [.. parsed.Pairs(spacing)]);
                Observations.CheckRank(model, grid);
                Boundary[] boundaries = flags.Boundaries(parsed, fit).Or(Boundaries.Of(model.Boundaries)).Resolve(grid.Rank, Boundary.Periodic);
                Discretisation stencils = new(flags.SpaceOrder(parsed) ?? fit?.SpaceOrder ?? 2, TimeDifference.Forward, boundaries);
                Discretisation.CheckSpaceOrder(stencils.SpaceOrder);
                saved.Write(() => OnnxExport.OnGrid(model, grid, stencils, options));
                summary = Summary(model, stencils, options);
            }

            using Terminal terminal = new(json: false, parsed.GetValue(quiet));
            terminal.Print(() => "", () => $"{path}: {summary}", Notes(name, fit, options), fit?.Warnings ?? []);
        });
        return command;
    }

    private static string Summary(Model model, Discretisation stencils, OnnxOptions options)
    {
        Dynamics dynamics = new(model.System);
        string theta = options.Theta ? $", {Ports.Theta} ({string.Join(", ", model.Parameters)})" : "";
        string step = options.TimeStep is double length ? $", one step of {Spelling.Number(length, 9)} by {SimulationFlags.Word(options.Scheme!.Value)}" : "";
        return $"{string.Join(", ", Ports.Inputs(dynamics))}{theta} to {string.Join(", ", Ports.Outputs(dynamics, options.Graph))}; "
            + $"{stencils.Boundaries.Length}-D, stencils of order {stencils.SpaceOrder}, "
            + $"{Spelling.List(stencils.Boundaries.Distinct().Select(Spelling.Word))} boundaries{step}";
    }

    private static IEnumerable<string> Notes(string name, FitResult? fit, OnnxOptions options)
    {
        if (fit is null)
        {
            yield return $"{name} is not a fit, so the values are those in the model";
        }

        if (options.Scheme == TimeScheme.RungeKutta4)
        {
            yield return "the step is explicit, so too long a --dt is unstable; 'reel validate' tries it";
        }
    }

    /// <summary>The fit's grid, with the steps that were given. Without a fit, they also give the number of axes.</summary>
    private static Grid GridOf(string name, FitResult? fit, (string Axis, string Step)[] steps)
    {
        Axis[] axes = fit is null ? new Axis[Math.Min(steps.Length, Grid.AxisNames.Length)] : [.. fit.Grid.Axes];
        foreach ((string axis, string step) in steps)
        {
            int a = axis is [char letter] ? Grid.AxisNames.IndexOf(letter, 0, axes.Length) : -1;
            axes[a >= 0 ? a : throw new ReelException($"--spacing {axis}: the axes are {Spelling.List(Grid.AxisNames.Take(axes.Length).Select(each => $"{each}"))}")] =
                new(Math.Max(axes[a].Count, 1), DataFlags.Step(axis, step), axes[a].Origin);
        }

        return axes.Length > 0 && axes.All(axis => axis.Count > 0) ? new(axes)
            : throw new ReelException($"{name} is not a fit, and has no grid; give the step of each axis, as in --spacing x=0.5,y=0.5");
    }
}
