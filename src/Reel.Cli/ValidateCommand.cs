using System.CommandLine;
using Reel.Cli.Reporting;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Cli;

/// <summary><c>reel validate</c>.</summary>
internal static class ValidateCommand
{
    public static Command Create()
    {
        Argument<string> model = new("MODEL") { Description = "A fit.json, an exported .onnx, a .reel file, sintering or nanovoid" };
        Argument<string[]> data = new("DATA") { Description = "Files or folders: separate runs, or the frames of one", Arity = ArgumentArity.OneOrMore };
        Option<string?> report = Flags.Path("--report", "Write a page to look at: the simulation beside the data");
        SimulationFlags flags = new(
            "How many frames after the first to compare; by default all",
            "The longest step of euler and rk4; by default from frame to frame",
            "By default the one that predicts the second frame best");
        Command command = new("validate", "Simulate from the data's first frame, and compare with the later ones; or compare an experiment with its data.") { model, data, report };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            using Terminal terminal = flags.Run.Terminal(parsed);
            string name = parsed.GetRequiredValue(model);
            using OnnxModel? graph = Graph(name);
            (Model loaded, FitResult? fit) = graph is null ? ModelFlags.Load(name) : (graph.Model, null);
            (Model changed, SimulationOptions options, Diagnostics diagnostics) = (flags.Model.Apply(parsed, loaded), flags.Read(parsed, fit, terminal), new());
            using Dataset dataset = Caller.Current.Open(parsed.GetRequiredValue(data), flags.Data.Read(parsed));
            using Output page = new(parsed.GetValue(report), [name, .. parsed.GetRequiredValue(data)]);
            if (changed.IsExperiment)
            {
                ExperimentSimulation simulation = new(options, diagnostics, Program.Cancellation);
                BoundExperiment bound = simulation.Bind(changed, dataset);
                Validation result = simulation.Validate(bound);
                Print(result, terminal, bound.Model);
                page.Write(() => ValidationReport.Write(bound, fit, result, new(options.ThreadCount, Program.Cancellation)));
                return;
            }

            options.CheckOrdinary(changed);
            Validator validator = graph?.Validator(changed, dataset, options, Program.Cancellation)
                ?? new(Validator.Bind(changed, dataset, options, diagnostics), options, diagnostics, Program.Cancellation);
            Print(parsed.GetValue(report) is null ? validator.Run() : ValidationReport.Run(validator, fit, page), terminal, changed);
        });
        return command;
    }

    /// <summary>A table with its heading.</summary>
    public static string[][] Errors(Validation result, Model model) =>
    [
        [model.IsExperiment ? "array" : "field", "mean squared error", "relative error"],
        .. result.MeanSquaredErrors.Select(field => (string[])[field.Key, Spelling.Number(field.Value), Spelling.Number(result.RelativeErrors[field.Key], 2)]),
    ];

    /// <summary>Rows that say how the simulation was made.</summary>
    public static string[][] Facts(Validation result, Model model) => model.IsExperiment ? FitTable.Mesh(model, result.Grid, result.SpaceOrder) :
    [
        ["method", $"{SimulationFlags.Word(result.Scheme)}, stencils of order {result.SpaceOrder}, {result.Steps} frames after the first"],
        .. FitTable.Axes(result.Grid, result.Boundaries),
    ];

    private static OnnxModel? Graph(string path) =>
        path.EndsWith(".onnx", StringComparison.OrdinalIgnoreCase) ? Caller.Current.OpenGraph(path) : null;

    private static void Print(Validation result, Terminal terminal, Model model) => terminal.Print(
        () => Json.Write(writer =>
        {
            writer.Numbers("mse", result.MeanSquaredErrors);
            writer.Numbers("relative_error", result.RelativeErrors);
            writer.WriteNumber("steps", result.Steps);
            writer.WriteNumber("space_order", result.SpaceOrder);
            writer.WriteString("time_scheme", SimulationFlags.Word(result.Scheme));
            DiagnosticsJson.Write(writer, result.Diagnostics);
        }),
        () => Terminal.Table(Errors(result, model)) + Environment.NewLine + Environment.NewLine + Terminal.Table(Facts(result, model)),
        result.Notes,
        result.Warnings);
}
