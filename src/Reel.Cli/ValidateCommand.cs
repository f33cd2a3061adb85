using System.CommandLine;
using Reel.Simulation;

namespace Reel.Cli;

/// <summary><c>reel validate</c>.</summary>
internal static class ValidateCommand
{
    public static Command Create()
    {
        Argument<string> model = new("MODEL") { Description = "A fit.json, a .reel file, sintering or nanovoid" };
        Argument<string[]> data = new("DATA") { Description = "Files or folders: separate runs, or the frames of one", Arity = ArgumentArity.OneOrMore };
        SimulationFlags flags = new(
            "How many frames after the first to compare; by default all",
            "The longest step of euler and rk4; by default from frame to frame",
            "By default the one that predicts the second frame best");
        Command command = new("validate", "Simulate from the data's first frame, and compare with the later ones.") { model, data };
        flags.AddTo(command, stepsRequired: false);
        command.SetAction(parsed =>
        {
            using Terminal terminal = flags.Run.Terminal(parsed);
            (Model loaded, FitResult? fit) = ModelFlags.Load(parsed.GetRequiredValue(model));
            (SimulationOptions options, Remarks remarks) = (flags.Read(parsed, fit, terminal), new());
            using Dataset dataset = Dataset.Open(parsed.GetRequiredValue(data), flags.Data.Read(parsed));
            Print(new Validator(Validator.Bind(flags.Model.Apply(parsed, loaded), dataset, options, remarks), options, remarks, Program.Cancellation).Run(), terminal);
        });
        return command;
    }

    private static void Print(Validation result, Terminal terminal) => terminal.Print(
        () => Json.Write(writer =>
        {
            writer.Numbers("mse", result.MeanSquaredErrors);
            writer.Numbers("relative_error", result.RelativeErrors);
            writer.WriteNumber("steps", result.Steps);
            writer.WriteNumber("space_order", result.SpaceOrder);
            writer.WriteString("time_scheme", SimulationFlags.Word(result.Scheme));
            writer.Strings("warnings", result.Warnings);
            writer.Strings("notes", result.Notes);
        }),
        () => Terminal.Table(
        [
            ["field", "mean squared error", "relative error"],
            .. result.MeanSquaredErrors.Select(field => (string[])[field.Key, Spelling.Number(field.Value), Spelling.Number(result.RelativeErrors[field.Key], 2)]),
        ]) + Environment.NewLine + Environment.NewLine + Terminal.Table(
        [
            ["method", $"{SimulationFlags.Word(result.Scheme)}, stencils of order {result.SpaceOrder}, {result.Steps} frames after the first"],
            .. FitTable.Axes(result.Grid, result.Boundaries),
        ]),
        result.Notes,
        result.Warnings);
}
