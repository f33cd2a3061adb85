using System.CommandLine;
using System.Globalization;
using Reel.Storage;

namespace Reel.Cli;

/// <summary><c>reel compress</c>.</summary>
internal static class CompressCommand
{
    private const int MostShards = 100_000;

    public static Command Create()
    {
        Argument<string> model = new("MODEL") { Description = "A .reel file, sintering, nanovoid or an earlier fit.json" };
        Argument<string[]> data = new("DATA") { Description = "Files or folders: separate runs, or the frames of one", Arity = ArgumentArity.OneOrMore };
        Option<string?> output = Flags.Path("--output", "The sketch to write", "-o");
        Option<string?> shard = new("--shard") { HelpName = "I/N", Description = "Summarise only part I of N of the data; I counts from 0" };
        output.Required = true;
        FitFlags flags = new();
        Command command = new("compress", "Reduce data to a small sketch, which 'reel fit' can merge and fit without them.") { model, data, output, shard };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            (string name, string[] paths) = (parsed.GetRequiredValue(model), parsed.GetRequiredValue(data));
            (int, int) part = Shard(parsed.GetValue(shard) ?? "0/1");
            using Terminal terminal = flags.Run.Terminal(parsed);
            using DataJob job = new(name, paths, flags, parsed, terminal, part, sketches: true);
            if (job.Problem!.Options.Select)
            {
                throw new ReelException("a sketch keeps every term; give --select to 'reel fit', with the sketch");
            }

            using Output saved = new(parsed.GetValue(output), [name, .. paths]);
            Sketch sketch = Sketch.Compress(job.Problem!, part) with { Name = parsed.GetValue(output)! };
            saved.Write(() => SketchFormat.Write(sketch));
            job.Finish();
            SketchFiles.Print(sketch, terminal);
        });
        return command;
    }

    private static (int, int) Shard(string text) =>
        text.Split('/') is [string top, string bottom] && int.TryParse(top, CultureInfo.InvariantCulture, out int index)
        && int.TryParse(bottom, CultureInfo.InvariantCulture, out int count) && index >= 0 && index < count && count <= MostShards
            ? (index, count)
            : throw new ReelException($"--shard takes I/N, with I from 0 to N - 1 and N up to {MostShards}; not '{text}'");
}
