using System.CommandLine;
using Reel.Cli;
using Reel.Cli.Reporting;

namespace Reel.CApi.Jobs;

/// <summary>The page of <c>reel fit --report</c>, for a fit that has been made already. It takes the options of the fit.</summary>
internal static class ReportCommand
{
    public static Command Create()
    {
        Argument<string> model = new("FIT");
        Argument<string[]> data = new("DATA") { Arity = ArgumentArity.ZeroOrMore };
        Option<string?> output = Flags.Path("--output", "The page to write");
        FitFlags flags = new();
        output.Required = true;
        Command command = new("report") { model, data, output };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            (string name, string[] paths) = (parsed.GetRequiredValue(model), parsed.GetValue(data) ?? []);
            FitResult fit = ModelFlags.Load(name).Fit
                ?? throw new ReelException($"{name} is not a fit; a report shows a fit's JSON or file");
            using Terminal terminal = flags.Run.Terminal(parsed);
            using DataJob? job = paths.Length == 0 ? null : new(name, paths, flags, parsed, terminal, (0, 1));
            using Output page = new(parsed.GetValue(output), [name, .. paths]);
            page.Write(() => FitReport.Write(fit, job));
            FitTable.Print(fit, terminal);
        });
        return command;
    }
}
