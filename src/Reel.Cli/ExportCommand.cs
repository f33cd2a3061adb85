using System.CommandLine;
using Reel.Data;
using Reel.Kernels;
using Reel.Onnx;

namespace Reel.Cli;

/// <summary><c>reel export</c>.</summary>
internal static class ExportCommand
{
    public static Command Create()
    {
        Argument<string> source = new("MODEL") { Description = "A fit.json; or a .reel file, sintering or nanovoid, with --spacing" };
        Option<string?> output = Flags.Path("--output", "The ONNX file to write", "-o");
        Option<OnnxGraph?> graph = Flags.Choice<OnnxGraph>("--graph", "Fields to time derivatives (the default), or parameters to the functions that multiply the features");
        Option<string[]> spacing = Flags.List("--spacing", "AXIS=STEP", "Steps other than the fit's, as in x=0.5,y=0.5");
        Option<bool> quiet = new("--quiet") { Description = "Print no notes" };
        ModelFlags flags = new();
        output.Required = true;
        Command command = new("export", "Write a learned model as an ONNX graph.") { source, output, graph, spacing, quiet };
        flags.AddTo(command, learning: false);
        command.SetAction(parsed =>
        {
            (string name, string path) = (parsed.GetRequiredValue(source), parsed.GetRequiredValue(output)!);
            (Model model, FitResult? fit) = ModelFlags.Load(name);
            model = flags.Apply(parsed, model);
            using Output saved = new(path, name);
            string summary = $"{ParametersGraph.Input} ({string.Join(", ", model.Parameters)}) to {ParametersGraph.Output}";
            if (parsed.GetValue(graph) == OnnxGraph.Parameters)
            {
                saved.Write(() => ParametersGraph.Write(model));
            }
            else
            {
                Grid grid = GridOf(name, fit, [.. parsed.Pairs(spacing)]);
                Observations.CheckRank(model, grid);
                Boundary[] boundaries = flags.Boundaries(parsed, fit).Or(Boundaries.Of(model.Boundaries)).Resolve(grid.Rank, Boundary.Periodic);
                int order = flags.SpaceOrder(parsed) ?? fit?.SpaceOrder ?? 2;
                Discretisation.CheckSpaceOrder(order);
                saved.Write(() => RatesGraph.Write(model, grid, new(order, TimeDifference.Forward, boundaries)));
                summary = $"{string.Join(", ", RatesGraph.Inputs(new(model.System)))} to {string.Join(", ", RatesGraph.Outputs(model.System))}; "
                    + $"{grid.Rank}-D, stencils of order {order}, {Spelling.List(boundaries.Distinct().Select(Spelling.Word))} boundaries";
            }

            using Terminal terminal = new(json: false, parsed.GetValue(quiet));
            terminal.Print(() => "", () => $"{path}: {summary}", fit is null ? [$"{name} is not a fit, so the values are those in the model"] : [], fit?.Warnings ?? []);
        });
        return command;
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
