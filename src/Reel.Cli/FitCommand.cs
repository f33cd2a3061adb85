using System.CommandLine;
using Reel.Cli.Reporting;
using Reel.Storage;

namespace Reel.Cli;

/// <summary><c>reel fit</c>, of data or of sketches.</summary>
internal static class FitCommand
{
    public static Command Create()
    {
        Argument<string> model = new("MODEL") { Description = "A .reel file, sintering, nanovoid or an earlier fit.json; or the first of some sketches" };
        Argument<string[]> data = new("DATA") { Description = "Files or folders: separate runs, or the frames of one", Arity = ArgumentArity.ZeroOrMore };
        Option<string?> output = Flags.Path("--output", "Save the fit as JSON", "-o");
        Option<string?> report = Flags.Path("--report", "Write a page to look at: the fit, and a simulation of it beside the data");
        FitFlags flags = new();
        Command command = new("fit", "Learn a model's parameters from data, or from sketches.") { model, data, output, report };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            (string first, string[] paths) = (parsed.GetRequiredValue(model), parsed.GetValue(data) ?? []);
            bool sketches = SketchFiles.IsSketch(first);
            using Terminal terminal = flags.Run.Terminal(parsed);
            using DataJob? job = sketches ? null : new(first, paths, flags, parsed, terminal, (0, 1));
            using Output saved = new(parsed.GetValue(output), first.EndsWith(".json", StringComparison.OrdinalIgnoreCase) ? paths : [first, .. paths]);
            using Output page = saved.Beside(parsed.GetValue(report), [first, .. paths]);
            FitResult fit = job is null ? FitSketches([first, .. paths], flags, parsed)
                : job.Problem is null ? ModelFitting.Fit(job.Experiment!)
                : ModelFitting.Fit(job.Problem);
            saved.Write(fit.ToJson);
            job?.Finish();
            FitTable.Print(fit, terminal);
            page.Write(() => FitReport.Write(fit, job));
        });
        return command;
    }

    private static FitResult FitSketches(string[] paths, FitFlags flags, ParseResult parsed)
    {
        string[] open = ["--output", "--report", "--set", "--fix", "--free", "--select", "--optimizer", "--threads", "--seed", "--json", "--quiet"];
        if (parsed.CommandResult.Command.Options.FirstOrDefault(option => !open.Contains(option.Name) && parsed.GetResult(option) is { Implicit: false }) is Option settled)
        {
            throw new ReelException($"{settled.Name} was settled when {paths[0]} was made; give it to 'reel compress'");
        }

        Sketch sketch = SketchMerge.Of([.. paths.Select(SketchFiles.Read)]);
        return sketch.Fit(flags.Model.Apply(parsed, sketch.Model), flags.Read(parsed, null, null));
    }
}
