using System.CommandLine;
using Reel.Data;
using Reel.Jobs;
using Reel.Jobs.Options;
using Reel.Jobs.Requests;
using Reel.Kernels;
using Reel.Models;
using Reel.Onnx;
using Reel.Systems;
using static Reel.Jobs.Options.OptionForms;

namespace Reel.Cli;

/// <summary><c>reel export</c>. Only the command has it, so that the C library needs no ONNX Runtime.</summary>
internal static class ExportCommand
{
    private static readonly JobOption<string?> Target = Output("The ONNX file to write");

    private static readonly JobOption<OnnxGraph?> Graph = Choice<OnnxGraph>(
        OptionName.Graph,
        "Fields to time derivatives (the default), parameters to the factors of the features, one time step, or the unknown functions");

    private static readonly JobOption<double?> Step = Number(OptionName.TimeStep, "The length of the step graph's step");

    private static readonly JobOption<TimeScheme?> Scheme =
        SimulationOptionSet.Scheme("How the step graph steps; by default as suits the fit") with { Form = "euler|rk4" };

    private static readonly JobOption<OnnxPrecision?> Precision =
        Choice<OnnxPrecision>(OptionName.Precision, "The graph's numbers; by default float64");

    private static readonly JobOption<bool>
        Batch = Switch(OptionName.Batch, "Give every array a leading batch axis"),
        Theta = Switch(OptionName.Theta, "Take the parameters as an input, which defaults to the learned values"),
        Quiet = Switch(OptionName.Quiet, "Print no notes");

    private static readonly JobOption<Dictionary<string, double>> Spacing =
        Pairs(OptionName.Spacing, "AXIS=STEP", "Steps other than the fit's, as in x=0.5,y=0.5", DataOptionSet.Step);

    public static Command Create(Terminal terminal)
    {
        Argument<string> source = new("MODEL") { Description = "A fit.json; or a .reel file, sintering or nanovoid, with --spacing" };
        Command command = new("export", "Write a learned model as an ONNX graph.") { source };
        Flags flags = new(
            command, [Target, Graph, Step, Scheme, Precision, Batch, Theta, Spacing, Quiet, .. ModelOptionSet.WithoutLearning]);
        command.SetAction(parsed => Export(parsed.GetRequiredValue(source), flags.Read(parsed), terminal));
        return command;
    }

    private static void Export(string name, OptionValues values, Terminal terminal)
    {
        (Model model, FitResult? fit) = new ModelInput(name).Load();
        model = ModelOptionSet.Read(values).Apply(model);
        model = model.IsExperiment || values.Get(Graph) == OnnxGraph.Functions ? model : model.Local("an ONNX graph", needsRates: true);
        OnnxOptions options = new OnnxOptions
        {
            Graph = values.Get(Graph) ?? OnnxGraph.Rates,
            TimeStep = values.Get(Step),
            Scheme = values.Get(Scheme),
            Precision = values.Get(Precision) ?? OnnxPrecision.Float64,
            Batch = values.Get(Batch),
            Theta = values.Get(Theta),
        }.For(fit);
        options.Check();
        string path = values.Get(Target)!, summary;
        using OutputFile saved = new(path, [name]);
        if (options.Graph == OnnxGraph.Parameters)
        {
            saved.Write(() => ParametersGraph.Write(model, options.Precision));
            summary = $"{ParametersGraph.Input} ({string.Join(", ", model.Parameters)}) to {ParametersGraph.Output}";
        }
        else if (options.Graph == OnnxGraph.Functions)
        {
            saved.Write(() => FunctionsGraph.Write(model, options));
            summary = $"{string.Join(", ", FunctionsGraph.Inputs(model))} to {string.Join(", ", model.Functions)}";
        }
        else
        {
            Grid grid = GridOf(name, fit, values.Get(Spacing));
            model = Observations.OnGrid(model, grid);
            Discretisation stencils = StencilsOf(model, fit?.Grid.Scattered > 0 ? null : fit, grid.Rank, values);
            saved.Write(() => OnnxExport.OnGrid(model, grid, stencils, options));
            summary = Summary(model, stencils, options);
        }

        terminal.Configure(values);
        terminal.Publish(new(() => "", () => $"{path}: {summary}", Remarks(name, fit, options)));
    }

    private static Discretisation StencilsOf(Model model, FitResult? fit, int rank, OptionValues values)
    {
        int order = values.Get(ModelOptionSet.SpaceOrder) ?? fit?.SpaceOrder ?? 2;
        Discretisation.CheckSpaceOrder(order);
        Boundaries boundaries = values.Get(ModelOptionSet.Boundary).Or(fit?.Boundaries ?? default).Or(Boundaries.Of(model.Boundaries));
        return new(order, TimeDifference.Forward, boundaries.Resolve(rank, Boundary.Periodic));
    }

    private static string Summary(Model model, Discretisation stencils, OnnxOptions options)
    {
        Dynamics dynamics = new(model.System);
        string theta = options.Theta ? $", {Ports.Theta} ({string.Join(", ", model.Parameters)})" : "";
        string step = options.TimeStep is double length
            ? $", one step of {Spelling.Number(length, 9)} by {SimulationOptionSet.Word(options.Scheme!.Value)}"
            : "";
        return $"{string.Join(", ", Ports.Inputs(dynamics))}{theta} to {string.Join(", ", Ports.Outputs(dynamics, options.Graph))}; "
            + $"{stencils.Boundaries.Length}-D, stencils of order {stencils.SpaceOrder}, "
            + $"{Spelling.List(stencils.Boundaries.Distinct().Select(Spelling.Word))} boundaries{step}";
    }

    /// <summary>The export's own notes, and the warnings of its fit.</summary>
    private static Diagnostic[] Remarks(string name, FitResult? fit, OnnxOptions options)
    {
        Diagnostics notes = new();
        if (fit is null)
        {
            notes.Note("export", $"{name} is not a fit, so the values are those in the model");
        }

        if (options.Scheme == TimeScheme.RungeKutta4)
        {
            notes.Note("export", $"the step is explicit, so too long a {OptionName.TimeStep} is unstable; 'reel validate' tries it");
        }

        return [.. notes.All, .. fit?.Diagnostics.Where(each => each.Level == DiagnosticLevel.Warning) ?? []];
    }

    /// <summary>The fit's grid, with the steps that were given. Without a fit, they also give the number of axes.</summary>
    private static Grid GridOf(string name, FitResult? fit, Dictionary<string, double> steps)
    {
        Axis[] axes = fit is null ? new Axis[Math.Min(steps.Count, Grid.AxisNames.Length)]
            : fit.Grid.Scattered > 0 ? new Axis[fit.Grid.Rank]
            : [.. fit.Grid.Axes];
        string[] letters = [.. Grid.AxisNames.Take(axes.Length).Select(letter => $"{letter}")];
        foreach ((string axis, double step) in steps)
        {
            int a = Array.IndexOf(letters, axis);
            if (a < 0)
            {
                throw new ReelException($"{OptionName.Spacing} {axis}: the axes are {Spelling.List(letters)}");
            }

            axes[a] = new(Math.Max(axes[a].Count, 1), step, axes[a].Origin);
        }

        return axes.Length > 0 && axes.All(axis => axis.Count > 0) ? new(axes) : throw new ReelException(
            $"{name} is {(fit is null ? "not a fit" : "a fit at scattered points")}, and has no grid; "
            + $"give the step of each axis, as in {OptionName.Spacing.Is("x=0.5,y=0.5")}");
    }
}
