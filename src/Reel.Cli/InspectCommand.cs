using System.CommandLine;
using Reel.Jobs;
using Reel.Jobs.Options;
using Reel.Jobs.Requests;
using Reel.Jobs.Results;

namespace Reel.Cli;

/// <summary><c>reel inspect</c>: tells what kind of file it was given, and hands it on.</summary>
internal static class InspectCommand
{
    private static readonly JobOption<int?> TaylorOrder =
        OptionForms.Count(OptionName.TaylorOrder, "The degree to which a model's Taylor series are shown; by default 1");

    public static Command Create(Terminal terminal)
    {
        Argument<string[]> paths = new("FILE") { Description = "Data, a model, a sketch or a fit", Arity = ArgumentArity.OneOrMore };
        Command command = new("inspect", "Show a data file's arrays, a model's split, a sketch or a fit.") { paths };
        Flags flags = new(
            command, [.. DataOptionSet.All, .. ModelOptionSet.All, TaylorOrder, RunOptionSet.Json with { Description = "Print JSON" }]);
        command.SetAction(parsed =>
        {
            (string[] files, OptionValues values) = (parsed.GetRequiredValue(paths), flags.Read(parsed));
            terminal.Configure(values);
            if (SketchFiles.IsSketch(files[0]))
            {
                terminal.Publish(SketchTable.Result(SketchFiles.Merge(files)));
            }
            else if (files is [string only] && IsModel(only))
            {
                terminal.Publish(InspectModel(only, values));
            }
            else
            {
                DataInspection.Print(files, DataOptionSet.Read(values), values.Get(RunOptionSet.Json));
            }
        });
        return command;
    }

    private static JobResult InspectModel(string name, OptionValues values)
    {
        (Model model, FitResult? fit) = new ModelInput(name).Load();
        if (fit is not null)
        {
            return FitTable.Result(fit);
        }

        int order = values.Get(TaylorOrder) ?? 1;
        new FitOptions { TaylorOrder = order, SpaceOrder = values.Get(ModelOptionSet.SpaceOrder) }.Check();
        model = ModelOptionSet.Read(values).Apply(model);
        return model.IsExperiment
            ? ExperimentInspection.Result(model, values.Get(ModelOptionSet.Boundary))
            : ModelInspection.Result(model, order);
    }

    private static bool IsModel(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".reel" or ".json" || (!Path.Exists(path) && Model.BuiltInNames.Contains(path));
}
