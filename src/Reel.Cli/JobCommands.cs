using System.CommandLine;
using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Requests;

namespace Reel.Cli;

/// <summary>The subcommands that each run one request.</summary>
internal static class JobCommands
{
    private delegate T Reader<T>(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values);

    public static Command Fit(Terminal terminal) => Create(
        new("fit", "Learn a model's parameters from data, or from sketches."),
        "A .reel file, sintering, nanovoid or an earlier fit.json; or the first of some sketches",
        ArgumentArity.ZeroOrMore,
        FitRequest.Options,
        FitRequest.Read,
        terminal,
        request =>
        {
            terminal.Best = new();
            request.Run(terminal);
        });

    public static Command Compress(Terminal terminal) => Create(
        new("compress", "Reduce data to a small sketch, which 'reel fit' can merge and fit without them."),
        "A .reel file, sintering, nanovoid or an earlier fit.json",
        ArgumentArity.OneOrMore,
        CompressRequest.Options,
        CompressRequest.Read,
        terminal,
        request => request.Run(terminal));

    public static Command Simulate(Terminal terminal) => Create(
        new("simulate", "Run a model forward in time."),
        "A .reel file, sintering, nanovoid or a fit.json",
        null,
        SimulateRequest.Options,
        SimulateRequest.Read,
        terminal,
        request => request.Run(terminal));

    public static Command Validate(Terminal terminal) => Create(
        new("validate", "Simulate from the data's first frame, and compare with the later ones; or compare an experiment with its data."),
        "A fit.json, an exported .onnx, a .reel file, sintering or nanovoid",
        ArgumentArity.OneOrMore,
        ValidateRequest.Options,
        ValidateRequest.Read,
        terminal,
        request =>
        {
            using OnnxModel? graph = request.NamesGraph ? OpenGraph(request.Inputs.Model.Name) : null;
            (graph is null ? request : request with { Graph = (graph.Model, graph.Validator) }).Run(terminal);
        });

    public static Command Compare(Terminal terminal) => Create(
        new("compare", "Fit rival models to the same data, and rank them by BIC."),
        null,
        ArgumentArity.OneOrMore,
        CompareRequest.Options,
        (_, data, values) => CompareRequest.Read(null, data, values, name => new(name)),
        terminal,
        request => request.Run(terminal));

    public static Command Design(Terminal terminal) => Create(
        new("design", "Give the error bars to expect of a plan, and pick its best times, places or runs. Of DATA, only coordinates and inputs count."),
        "A .reel file or a fit.json, whose values are taken to be true",
        ArgumentArity.ZeroOrMore,
        DesignRequest.Options,
        DesignRequest.Read,
        terminal,
        request => request.Run(terminal));

    private static OnnxModel OpenGraph(string path) => OnnxModel.Load(FileFaults.Reading(path, () => File.ReadAllBytes(path)), path);

    /// <summary>Gives a command the argument MODEL if that has a description, DATA if it takes any files, and its flags.</summary>
    private static Command Create<T>(
        Command command, string? models, ArgumentArity? files, JobOption[] options, Reader<T> read, Terminal terminal, Action<T> run)
    {
        Argument<string> model = new("MODEL") { Description = models };
        Argument<string[]> data = new("DATA") { Description = "Files or folders: separate runs, or the frames of one" };
        if (models is not null)
        {
            command.Arguments.Add(model);
        }

        if (files is ArgumentArity arity)
        {
            data.Arity = arity;
            command.Arguments.Add(data);
        }

        Flags flags = new(command, options);
        T Read(ParseResult parsed)
        {
            OptionValues values = flags.Read(parsed);
            string[] paths = files is null ? [] : parsed.GetValue(data) ?? [];
            terminal.Configure(values);
            try
            {
                return read(new(models is null ? "" : parsed.GetRequiredValue(model)), [.. paths.Select(path => new DataPart(path))], values);
            }
            catch (ReelException error)
            {
                throw Flags.Misuse(parsed, error.Message);
            }
        }

        command.SetAction(parsed => run(Read(parsed)));
        return command;
    }
}
