using System.CommandLine;

namespace Reel.Cli;

/// <summary><c>reel inspect</c>: tells what kind of file it was given, and hands it on.</summary>
internal static class InspectCommand
{
    public static Command Create()
    {
        Argument<string[]> paths = new("FILE") { Description = "Data, a model, a sketch or a fit", Arity = ArgumentArity.OneOrMore };
        Option<int?> taylorOrder = Flags.Count("--taylor-order", "The degree to which a model's Taylor series are shown; by default 1");
        Option<bool> json = new("--json") { Description = "Print JSON" };
        (DataFlags dataFlags, ModelFlags modelFlags) = (new(), new());
        Command command = new("inspect", "Show a data file's arrays, a model's split, a sketch or a fit.") { paths };
        dataFlags.AddTo(command);
        modelFlags.AddTo(command, learning: true);
        command.AddAll(taylorOrder, json);
        command.SetAction(parsed =>
        {
            string[] files = parsed.GetRequiredValue(paths);
            using Terminal terminal = new(parsed.GetValue(json), quiet: false);
            if (SketchFiles.IsSketch(files[0]))
            {
                SketchFiles.Print(Storage.SketchMerge.Of([.. files.Select(SketchFiles.Read)]), terminal);
                return;
            }

            if (files is not [string only] || !IsModel(only))
            {
                DataInspection.Print(files, dataFlags.Read(parsed), terminal.Json);
                return;
            }

            (Model model, FitResult? fit) = ModelFlags.Load(only);
            if (fit is not null)
            {
                FitTable.Print(fit, terminal);
                return;
            }

            if (model.IsExperiment)
            {
                ExperimentInspection.Print(modelFlags.Apply(parsed, model), modelFlags.Boundaries(parsed, null), terminal);
                return;
            }

            new FitOptions { TaylorOrder = parsed.GetValue(taylorOrder) }.Check();
            ModelInspection.Print(modelFlags.Apply(parsed, model), parsed.GetValue(taylorOrder) ?? 1, terminal);
        });
        return command;
    }

    private static bool IsModel(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".reel" or ".json" || (!Path.Exists(path) && Model.BuiltInNames.Contains(path));
}
