using System.CommandLine;
using System.Text;
using Reel.Formats;

namespace Reel.Cli;

/// <summary><c>reel fit</c>.</summary>
internal static class FitCommand
{
    public static Command Create()
    {
        Argument<string> modelName = new("MODEL") { Description = "A .reel file, sintering, nanovoid, or an earlier fit.json" };
        Argument<string[]> paths = new("DATA") { Description = "Files or folders: separate runs, or the frames of one", Arity = ArgumentArity.ZeroOrMore };
        Option<string?> output = Flags.Path("--output", "Save the fit as JSON", "-o");
        FitFlags flags = new();
        Command command = new("fit", "Learn a model's parameters from data.") { modelName, paths, output };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            using Terminal terminal = flags.Run.Terminal(parsed);
            (Model model, FitResult? earlier) = ModelFlags.Load(parsed.GetRequiredValue(modelName));
            model = flags.Model.Apply(parsed, model);
            FitOptions options = flags.Read(parsed, earlier, terminal);
            using Dataset data = Dataset.Open(
                parsed.GetValue(paths) is { Length: > 0 } given ? given : throw new ReelException("fit needs data after the model: reel fit MODEL DATA..."),
                flags.Data.Read(parsed));

            // Opened first, so that a path that cannot be written is refused before the work.
            using AtomicFile? file = parsed.GetValue(output) is string path ? new(path) : null;
            FitResult fit = model.Fit(data, options, Program.Cancellation);
            if (file is not null)
            {
                AtomicFile.Writing(parsed.GetValue(output)!, () => file.Stream.Write(Encoding.UTF8.GetBytes(fit.ToJson() + "\n")));
                file.Commit();
            }

            FitTable.Print(fit, terminal);
        });
        return command;
    }
}
